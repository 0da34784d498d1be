"""R-SPLINE as published.

Targets are taken as in cgR-SPLINE (Nagaraj and Pasupathy): each sample-path problem has its constraints relaxed a
little. The best plan lies at a limit, where the sample mean is on the wrong side half the time. So a point passes if
its mean violation is at most s/m^0.45, for m replications with the sd s. That shrinks more slowly than the noise does.
"""

from dataclasses import dataclass
from numbers import Real
from typing import Annotated, ClassVar

import numpy as np

from .._search import Reason, Run, SamplePath, Settings, flag
from .._search.spline import Geometry, retrospective, spline
from .._support.types import Floats, Ints

RELAXATION_POWER = 0.45


@dataclass(frozen=True, kw_only=True)
class RSpline(Settings):
    """R-SPLINE: retrospective search with piecewise-linear interpolation and neighbourhood enumeration.

    Algorithms 1 to 4 of Wang, Pasupathy and Schmeiser (2013), ACM TOMACS 23(3). It uses no cheap model, and
    like the original it can stall where a constraint binds. It recommends the sample path's best point
    after each NE. It takes targets by the relaxation of cgR-SPLINE, without that method's restarts.

    Args:
        line_search: False leaves out SPLI, which the paper calls R-SPLINE(0).
        neighborhood: the Euclidean radius that NE searches. 1 is the paper's N¹ and 2 its N².
    """

    name: ClassVar[str] = "rspline"
    takes_targets: ClassVar[bool] = True
    line_search: Annotated[bool, flag] = True
    neighborhood: float = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (isinstance(self.neighborhood, Real) and 1 <= self.neighborhood <= 1000):
            raise ValueError(f"neighborhood must be a radius from 1 to 1000, not {self.neighborhood!r}.")

    def search(self, run: Run) -> Reason:
        geometry = Geometry(run.rng, self.neighborhood)
        geometry.neighbours(run.start)  # refuses too large a neighbourhood before anything is simulated
        lines = geometry.simulated_lines if self.line_search else lambda _: []

        def solve_path(path: SamplePath, iteration: int) -> Ints:
            try:
                spline(run, path, iteration, geometry, lines)
            finally:
                run.recommend(path.best)
            return path.best

        def solve_with_targets(path: SamplePath, iteration: int) -> Ints:
            violation = ViolationPath(path, path.best)
            if violation.values(path.best[None], "warm start")[0] > 0:
                solve_path(violation, iteration)
            relaxed = RelaxedPath(path, violation.best)
            passes = np.isfinite(relaxed.values(violation.best[None], "warm start")[0])
            return solve_path(relaxed, iteration) if passes else violation.best

        retrospective(run, solve_with_targets if run.evaluator.problem.targets else solve_path)


class _OnPath(SamplePath):
    """Another function on the same random numbers."""

    def __init__(self, path: SamplePath, start: Ints) -> None:
        super().__init__(path.evaluator, path.size, start, number=path.number)

    def _violations(self, points: Ints) -> Floats:
        """Of simulated points, summed over the targets, each as a share of its limit."""
        total = np.zeros(len(points))
        for limit in self.evaluator.problem.limits:
            excess = limit.excess(self.evaluator.of(limit.goal).recorded(points, self.size, path=self.number))
            allowance = excess.std(axis=1, ddof=1) / self.size**RELAXATION_POWER
            total += np.maximum(excess.mean(axis=1) - allowance, 0) / (abs(limit.value) or 1)
        return total


class RelaxedPath(_OnPath):
    """The objective where the relaxed targets hold. Any other point counts as infeasible."""

    def _losses(self, points: Ints, phase: str) -> Floats:
        losses = super()._losses(points, phase)
        simulated = np.flatnonzero(np.isfinite(losses[:, 0]))
        losses[simulated[self._violations(points[simulated]) > 0]] = np.inf
        return losses


class ViolationPath(_OnPath):
    """What to minimise from a point that does not pass. The published method starts from one that does."""

    def _losses(self, points: Ints, phase: str) -> Floats:
        losses = super()._losses(points, phase)
        simulated = np.isfinite(losses[:, 0])
        losses[simulated] = self._violations(points[simulated])[:, None]
        return losses
