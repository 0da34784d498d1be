"""PLI, the line search and NE where constraints bind.

The 2013 algorithm gives up when a vertex of its simplex or a point of its line is infeasible. Here the simplex is
replaced by feasible moves, the line is bent on to the region, and NE also tries the moves along the constraints.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import null_space

from .._problem.lattice import Region, feasible_moves, frame, project, snap
from .._search import Run
from .._search.spline import Geometry, ray
from .._support.types import Floats, Ints
from .options import Options


class ConstraintGeometry(Geometry):
    def __init__(self, rng: np.random.Generator, region: Region) -> None:
        super().__init__(rng)
        self._region = region

    def vertices(self, x: Ints) -> Ints:
        """PLI's simplex if that is feasible; otherwise `x` and as many independent neighbours as it has."""
        vertices = super().vertices(x)
        return vertices if self._region.contains(vertices).all() else np.vstack([x, x + frame(self._region, x)])

    def line(self, origin: Ints, gradient: Floats) -> Iterator[Ints]:
        """The points down the part of `gradient` that the constraints leave, until they stop moving."""
        free = free_directions(self._region, origin, gradient)
        along = free.T @ (free @ gradient)
        if np.linalg.norm(along) <= 1e-9 * np.linalg.norm(gradient):
            return
        last, repeats = origin, 0
        for target in ray(origin, along):
            x = snap(self._region, target[None], origin)[0]
            if not np.array_equal(x, last):
                last = x
                yield x
            else:
                repeats += 1
            if repeats > 2:
                return

    def neighbours(self, x: Ints) -> Ints:
        return x + feasible_moves(self._region, x)


def geometry_of(options: Options, run: Run) -> Geometry:
    return ConstraintGeometry(run.rng, run.region) if options.along_constraints else Geometry(run.rng)


def free_directions(region: Region, x: Ints, gradient: Floats) -> Floats:
    """Orthonormal rows that span the directions left once `gradient` has pressed `x` against its constraints.

    If it presses `x` into a corner, they span every direction, since then the claim to test is the corner itself.
    """
    axes = np.linalg.qr(region.basis.T.astype(float))[0].T
    reach = np.abs(region.normals @ region.basis.T).max(axis=1)
    normals = region.normals[region.slack(x) < reach - 1e-9] @ axes.T
    multipliers = project(-axes @ gradient, normals, np.zeros(len(normals)))[1]
    binding = normals[multipliers > 1e-9 * np.linalg.norm(gradient)]
    free = null_space(binding).T @ axes if len(binding) else axes
    return free if len(free) else axes
