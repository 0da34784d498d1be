"""A problem as a finite box of whole-number codes, each of which stands for a feasible point.

- A real variable is left as it is, a step is counted in steps, and a choice is its index.
- An open bound is closed at ±10⁶.
- A variable that ranges over more than 10⁴ is on a log scale: a step is 1 near zero, and 5% far from it.
- A point that breaks a constraint is repaired to a feasible one nearby, by the same code as in our own solvers. So a
  peer can slide along a constraint, or keep a fixed total, though it knows only of bounds.
"""

import numpy as np
from numpy.typing import ArrayLike

from mfopt._problem.lattice.rounding import snap

from .run import Point, Run

FAR, WIDE, KNEE = 10**6, 10**4, 20


class Box:
    """Codes run from `lower` to `upper`. `start` is the code of the run's start."""

    def __init__(self, run: Run) -> None:
        problem, self._origin = run.problem, np.array(run.start)
        self._region = problem.region
        self._least = np.where(np.isfinite(problem.lower), problem.lower, np.minimum(self._origin, -FAR))
        self._most = np.where(np.isfinite(problem.upper), problem.upper, np.maximum(self._origin, FAR))
        self._is_wide = self._most - self._least > WIDE
        self.lower, self.upper, self.start = map(self.code, (self._least, self._most, self._origin))
        self.widths = self.upper - self.lower

    def code(self, points: ArrayLike) -> np.ndarray:
        points = np.asarray(points)
        return np.rint(np.where(self._is_wide, KNEE * np.arcsinh(points / KNEE), points)).astype(np.int64)

    def points(self, codes: ArrayLike) -> np.ndarray:
        """The feasible point of each row. A row may be fractional, or outside the box."""
        codes = np.clip(np.rint(codes), self.lower, self.upper)
        targets = codes.copy()
        targets[:, self._is_wide] = KNEE * np.sinh(codes[:, self._is_wide] / KNEE)
        # A log scale need not pass through the start itself.
        targets = np.where(codes == self.start, self._origin, np.clip(targets, self._least, self._most))
        points = np.rint(targets).astype(np.int64)
        if (broken := ~self._region.contains(points)).any():
            points[broken] = snap(self._region, targets[broken], self._origin)
        return points

    def point(self, code: ArrayLike) -> Point:
        return tuple(self.points([code])[0].tolist())


class MixedBox:
    """Like `Box`, for variables of any kind that have both bounds and no other constraint."""

    def __init__(self, run: Run) -> None:
        problem = run.problem
        self._space, self._is_real = problem.space, problem.region.grid.is_fine
        self.lower, self.upper, self.start = map(self.code, (problem.lower, problem.upper, run.start))

    def code(self, point: ArrayLike) -> np.ndarray:
        return np.where(self._is_real, point, self._space.nearest(point))

    def point(self, code: ArrayLike) -> Point:
        return self._space.typed(np.where(self._is_real, code, self._space.grid.values(code)))


def box_of(run: Run) -> Box | MixedBox:
    return Box(run) if run.problem.space.is_plain else MixedBox(run)
