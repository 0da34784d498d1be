"""PLI, the piecewise-linear interpolation of Wang, Pasupathy and Schmeiser (2013): a gradient on the lattice."""

from collections.abc import Callable

import numpy as np

from .._support.types import Floats, Ints

PERTURBATION = 0.15


def perturb(x: Ints, rng: np.random.Generator) -> Floats:
    """A non-integer point beside `x`, which picks at random one of the simplices that touch `x`."""
    return x + rng.uniform(-PERTURBATION, PERTURBATION, size=len(x))


def simplex(point: Floats) -> Ints:
    """The d + 1 lattice vertices around `point`: its floor, then +1 by falling fractional part.

    >>> simplex(np.array([1.8, 2.3, 3.6])).tolist()
    [[1, 2, 3], [2, 2, 3], [2, 2, 4], [2, 3, 4]]
    """
    floor = np.floor(point).astype(np.int64)
    steps = np.eye(len(point), dtype=np.int64)[np.argsort(floor - point, kind="stable")]
    return np.vstack([floor, floor + steps.cumsum(axis=0)])


def slope(vertices: Ints | Floats, values: Floats) -> Floats:
    """The gradient of the plane through `values` at `vertices`.

    `values` of shape (n, m) give m gradients, shape (m, d). On a simplex these are the differences of step 12.
    With fewer than d + 1 vertices the gradient lies in the directions that they span.
    """
    edges = np.diff(vertices, axis=0).astype(float)
    solve = np.linalg.solve if edges.shape[0] == edges.shape[1] else lambda a, b: np.linalg.pinv(a) @ b
    return solve(edges, np.diff(values, axis=0)).T


def pli(vertices: Ints, function: Callable[[Ints], Floats]) -> Floats | None:
    """Algorithm 3: the gradient of the piecewise-linear interpolation of `function`; None if a vertex is infeasible.

    The paper also returns the interpolated value, which no other step reads.
    """
    values = function(vertices)
    return slope(vertices, values) if len(vertices) > 1 and np.isfinite(values).all() else None
