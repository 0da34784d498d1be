"""R-SPLINE as published."""

from dataclasses import dataclass
from numbers import Real
from typing import ClassVar

import numpy as np

from .._evaluation import Reason
from .._search import settings
from .._search.path import SamplePath
from .._search.rspline.geometry import Geometry
from .._search.rspline.relaxed import RelaxedPath, ViolationPath
from .._search.rspline.retrospective import call_limit, retrospective, spline
from .._search.rspline.spli import spli
from .._search.run import Run
from .._support.types import Ints


@dataclass(frozen=True, kw_only=True)
class RSpline:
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
    line_search: bool = True
    neighborhood: float = 1

    def __post_init__(self) -> None:
        settings.flag(self, "line_search")
        if not (isinstance(self.neighborhood, Real) and 1 <= self.neighborhood <= 1000):
            raise ValueError(f"neighborhood must be a radius from 1 to 1000, not {self.neighborhood!r}.")

    def search(self, run: Run) -> Reason:
        geometry = Geometry(run.rng, self.neighborhood)
        geometry.neighbours(run.start)  # refuses too large a neighbourhood before anything is simulated

        def solve_path(path: SamplePath, iteration: int) -> Ints:
            limit = call_limit(iteration, path.size, run.region.dimension)

            def search() -> None:
                if self.line_search:
                    spli(path, geometry.simulated_line, limit)

            def improve() -> bool:
                improved = geometry.enumerate(path)
                run.recommend(path.best)
                return improved

            try:
                spline(path, search, improve, limit)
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
