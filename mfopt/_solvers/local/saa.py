"""Sample average approximation: fix the random numbers, and hand what is then an exact function to SciPy."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, minimize

from ..._search import Reason, Run, SamplePath, Settings, positive, whole
from ..._support.errors import Infeasible
from ..._support.types import Floats
from .relaxed import NO_NEIGHBOUR, projected

POINTS_A_VARIABLE = 15
FINEST = 1e-3  # of the first radius


@dataclass(frozen=True, kw_only=True)
class SAA(Settings):
    """Minimise the mean of a fixed number of replications, which have the same random numbers at every point.

    See Kim, Pasupathy and Henderson (2015), "A guide to sample average approximation". The method is SciPy's COBYQA,
    which needs no derivatives. The answer is the optimum of that one sample, however much budget is left.

    Args:
        replications: the sample size. By default the budget pays for 15(d + 1) points.
        radius: of COBYQA's first trust region, with each variable measured in its own range.
    """

    name: ClassVar[str] = "saa"
    takes_reals: ClassVar[bool] = True
    replications: Annotated[int | None, whole(1)] = None
    radius: Annotated[float, positive] = 0.2

    def search(self, run: Run) -> Reason:
        region, start, linear = run.region, run.start, run.region.linear
        if not len(run.neighbours(start)):
            return NO_NEIGHBOUR
        affordable = int(run.evaluator.budget.remaining / (POINTS_A_VARIABLE * (len(region.basis) + 1)))
        path = SamplePath(run.evaluator, self.replications or max(affordable, 1), start)
        if np.isinf(at_start := path.values(start[None], "sample average")[0]):
            raise Infeasible
        units, scale = np.maximum(self.radius * region.widths(start), 1), 0.0

        def change(offset: Floats) -> float:
            """In units of the first change seen, as COBYQA's thresholds are absolute."""
            nonlocal scale
            point = projected(region, start + units * offset, path.best, units)[1]
            rise = float(path.values(point[None], "sample average")[0] - at_start)
            run.recommend(path.best)
            scale = scale or (abs(rise) if np.isfinite(rise) else 0.0)
            return rise / (scale or 1.0)

        # COBYQA's first steps are at most half a range, which must round to the other value of a yes or no.
        margin = np.where(region.lower < region.upper, 0.25, 0)
        bounds = Bounds((region.lower - margin - start) / units, (region.upper + margin - start) / units)
        rows, used = linear.matrix * units, linear.matrix @ start
        lengths = np.maximum(np.linalg.norm(rows, axis=1), 1e-300)
        within = LinearConstraint(
            rows / lengths[:, None], (linear.lower - used) / lengths, (linear.upper - used) / lengths
        )
        options = {"initial_tr_radius": 1, "final_tr_radius": max(FINEST, 0.25 / units.max())}
        constraints = [within] if len(rows) else []
        minimize(change, np.zeros(len(start)), method="COBYQA", bounds=bounds, constraints=constraints, options=options)
        return Reason(
            "finished",
            f"The search on one sample of {path.size:,} replications has ended.",
            "For a closer answer, raise replications.",
        )
