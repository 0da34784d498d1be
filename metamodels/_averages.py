"""Replications reduced to averages, so that a model's cost depends on the points and not on the replications.

Paths that visited the same set of points form a block. Averaging each point within each block loses nothing
about the mean, and keeps the pairing that common random numbers give: two averages of one block share their noise.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ._observations import Observations
from ._types import Bools, Floats, Ints

STATED_VARIANCE_DOF = 100  # a variance given for a single replication cannot be a sample variance: it is known
PLENTY_PER_VARIABLE, PLENTY = 10, 80
MAX_ROWS = 4_000


@dataclass(frozen=True)
class Averages:
    """One row for each point, fidelity and block.

    Attributes:
        block: equal for rows that share random numbers.
        squares, dof: the replications' sum of squares about `mean`, and its degrees of freedom.
        membership: √count where a row used a path that others used too, shape (rows, shared paths).
        residuals: √count · (y − mean), in the same places.
    """

    x: Floats
    fidelity: NDArray[Any]
    mean: Floats
    count: Floats
    squares: Floats
    dof: Floats
    block: Ints
    membership: csr_array
    residuals: csr_array

    def __len__(self) -> int:
        return len(self.mean)

    def __getitem__(self, rows: Ints) -> "Averages":
        return Averages(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def is_paired(self) -> Bools:
        return np.diff(self.membership.indptr) > 0

    @property
    def pooled_variance(self) -> float:
        """Of one replication, over all rows. Zero if no point is replicated."""
        return float(self.squares.sum() / max(self.dof.sum(), 1))

    def overlap(self) -> Floats:
        """The covariance of the means, if a replication had unit variance and one path meant one noise."""
        overlap = (self.membership @ self.membership.T).toarray() / np.outer(self.count, self.count)
        np.fill_diagonal(overlap, 1 / self.count)
        return overlap


def average(data: Observations, max_rows: float = np.inf) -> Averages:
    """Average within blocks or, if that would leave more than `max_rows`, over all of each point's paths."""
    point = label_rows(np.column_stack([data.x, data.fidelity]))
    if data.path is None:
        kept, path = np.arange(len(data)), np.arange(len(data))
    else:
        kept, path = _distinct_replications(point, data.path, data.y)
    point, y, count, variance = point[kept], data.y[kept], data.count[kept], data.variance[kept]

    shared = np.bincount(path)[path] > 1
    tokens = np.random.default_rng(0).integers(2**62, size=point.max() + 1)
    points_of_path = np.zeros(path.max() + 1, dtype=np.int64)
    np.add.at(points_of_path, path, tokens[point])  # a sum of random tokens names the set of points
    block = _labels(points_of_path[path])
    row = _labels(block * len(tokens) + point)
    if row.max() >= max_rows:
        row, block = point, np.where(shared, -1, point)

    first = np.unique(row, return_index=True)[1]
    total = _sum_by(row, count)
    mean = _sum_by(row, count * y) / total
    residual = np.sqrt(count) * (y - mean[row])
    stated_dof = np.where(np.isnan(variance), 0, np.where(count > 1, count - 1, STATED_VARIANCE_DOF))
    places = (row[shared], np.unique(path[shared], return_inverse=True)[1])
    shape = (len(first), places[1].max(initial=0) + 1)
    return Averages(
        x=data.x[kept[first]],
        fidelity=data.fidelity[kept[first]],
        mean=mean,
        count=total,
        squares=_sum_by(row, residual**2 + stated_dof * np.nan_to_num(variance)),
        dof=_sum_by(row, 1 + stated_dof) - 1,
        block=block[first],
        membership=csr_array((np.sqrt(count[shared]), places), shape=shape),
        residuals=csr_array((residual[shared], places), shape=shape),
    )


def point_means(data: Observations) -> Averages:
    """One row for each point of the highest fidelity, in order of first appearance."""
    return average(highest_fidelity(data), max_rows=0)


def highest_fidelity(data: Observations) -> Observations:
    is_top = data.fidelity == data.fidelity.max()
    return data if is_top.all() else data[is_top]


def require_few(rows: Averages) -> Averages:
    if len(rows) > MAX_ROWS:
        raise ValueError(
            f"A GP takes up to {MAX_ROWS:,} distinct points, and these data have {len(rows):,}. Fit to a subset, or "
            "call focus(center) first for a local model."
        )
    return rows


def label_rows(rows: Floats) -> Ints:
    """Number the different rows in order of first appearance."""
    rows = np.ascontiguousarray(rows + 0.0)  # adding zero turns -0.0 into 0.0
    # Replications of a point usually come together, so only the first of each run needs sorting.
    starts = np.r_[True, (rows[1:] != rows[:-1]).any(axis=1)]
    return _labels(rows[starts].view(f"V{rows.itemsize * rows.shape[1]}").ravel())[np.cumsum(starts) - 1]


def _sum_by(label: Ints, values: NDArray[Any]) -> Floats:
    return np.bincount(label, values).astype(float)


def _labels(keys: NDArray[Any]) -> Ints:
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def _distinct_replications(point: Ints, path: Ints, y: Floats) -> tuple[Ints, Ints]:
    """The rows to keep, and their paths numbered from 0, with no point on one path twice.

    A repeat with the same output is the same replication again. Repeats with other outputs are paired in order.
    """
    path = _labels(path)
    visit = path * (point.max() + 1) + point
    if len(np.unique(visit)) == len(visit):
        return np.arange(len(visit)), path
    kept = np.sort(np.unique(label_rows(np.column_stack([visit, y])), return_index=True)[1])
    order = np.argsort(visit[kept], kind="stable")
    repeat = np.empty_like(order)
    repeat[order] = np.arange(len(order)) - np.searchsorted(visit[kept][order], visit[kept][order])
    return kept, _labels(path[kept] * (repeat.max() + 1) + repeat)


def ranges(points: Floats) -> Floats:
    """Of each variable, or 1 for one that never moves."""
    return np.where(np.ptp(points, axis=0) > 0, np.ptp(points, axis=0), 1.0)


def scarcity(points: Floats) -> float:
    """It falls from 1 to 0 as the distinct `points` become plenty, so that a doubt in proportion to it never jumps."""
    return max(1 - len(np.unique(points, axis=0)) / min(PLENTY_PER_VARIABLE * (points.shape[1] + 1), PLENTY), 0)
