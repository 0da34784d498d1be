"""The noise on one sample path, as a sum of parts whose sizes are learnt from the replications' own scatter.

| part | what makes it |
| --- | --- |
| a level | random numbers that are kind or unkind to every point |
| a tilt | noise that is smooth in x, so that many points on one path tell little more than a few |
| a tilt on each side of the centre | the same, where each replication has a kink |
| a random walk along each variable | a small change of x disturbs a few events |
| independent noise | random numbers that do not line up |
| noise in proportion to a value's remoteness | overloaded queues, penalties |
"""

import numpy as np
from scipy.spatial.distance import cdist

from ..._types import Floats
from .view import View, scatter_matrix

PARTS = 6
ROUNDS = 6
JITTER = 1e-9


def parts(z: Floats, remoteness: Floats) -> Floats:
    """The covariance of each part at the points `z`, for a size of 1, shape (PARTS, n, n)."""
    sizes = np.abs(z).sum(axis=1)
    walk = (sizes[:, None] + sizes - cdist(z, z, "cityblock")) / (2 * np.sqrt(z.shape[1]))
    sides = np.hstack([z.clip(0), (-z).clip(0)])
    return np.array([np.ones(walk.shape), z @ z.T, sides @ sides.T, walk, np.eye(len(z)), np.diag(remoteness**2)])


def fitted_sizes(view: View, start: Floats | None) -> Floats | None:
    """The parts' variances, by restricted maximum likelihood. None if no point has two replications.

    Each round multiplies a variance by the ratio of the scatter seen along its part to that expected there.
    """
    scatter = scatter_matrix(view.rows) / view.y_unit**2
    every_part = parts(view.z, view.remoteness)
    blocks = [
        (every_part[:, block[:, None], block].reshape(PARTS, -1), scatter[block[:, None], block], dof)
        for block in view.blocks
        if (dof := view.rows.dof[block].mean())
    ]
    if not blocks:
        return None
    level = np.median([squares[0, 0] / dof for _, squares, dof in blocks])
    floor = 1e-8 + JITTER * level
    # A part that was negligible gets another chance, since the search has moved on.
    others = np.full(PARTS - 1, 0.1) if start is None else start[1:] + 0.01 * start[1:-1].sum()
    sizes = np.r_[level, others] + floor
    for _ in range(ROUNDS * (3 if start is None else 1)):
        seen, expected = np.zeros((2, PARTS))
        for flat, squares, dof in blocks:
            total = sizes @ flat
            total[:: len(squares) + 1] *= 1 + JITTER
            precision = np.linalg.inv(total.reshape(squares.shape))
            seen += flat @ (precision @ squares @ precision).ravel()
            expected += dof * (flat @ precision.ravel())
        ratio = np.divide(seen.clip(0), expected, out=np.ones(PARTS), where=expected > 0)
        sizes = np.maximum(sizes * ratio**0.8, floor)
    return sizes


def of_one(sizes: Floats, z: Floats, remoteness: Floats) -> Floats:
    """The covariance of one replication at the points `z`, on a shared path."""
    return (sizes @ parts(z, remoteness).reshape(PARTS, -1)).reshape(len(z), len(z))


def of_means(view: View, sizes: Floats | None) -> Floats:
    """The covariance of the noise in the rows' means."""
    block, count = view.rows.block, view.rows.count
    shared = (block[:, None] == block) / np.maximum.outer(count, count)
    return 0 * shared if sizes is None else shared * of_one(sizes, view.z, view.remoteness)
