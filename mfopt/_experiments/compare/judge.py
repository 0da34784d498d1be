"""What a recommendation is really worth.

A solver's own estimates flatter it, each solver's differently. So every recommendation of every run is scored by
one judge: the true objective where it is known, and otherwise replications on streams that no search uses. All
points get the same streams, which makes their differences far more precise than their values.

A plan that misses a target is worth as little as an infeasible one, however good its objective.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np

from ..._evaluation import Evaluator
from ..._evaluation.execution import Execution
from ..._evaluation.fingerprint import fingerprint
from ..._problem import PointLike, Problem, checked_point
from ..._results.kinds import as_records
from ..._search.settings import describe
from ..._support.types import Floats, Values

JUDGING_PATH = 2**32 - 1  # searches number their paths from 0, and a budget cannot pay for this many
CHECKPOINTS = 20
ROUNDING = 1e-12  # of a mean that is exactly at its limit

Plan = tuple[float, ...]  # a point in the user's units, as `Space.plan` gives it


def checkpoints(budget: int) -> Floats:
    """The costs at which runs are judged: 0, then evenly spaced on a log scale up to the budget."""
    return np.unique(np.rint(np.r_[0, np.geomspace(min(10, budget / 10), budget, CHECKPOINTS)]))


def as_plan(problem: Problem, x: PointLike, role: str) -> Plan:
    """A point from the user's code, feasible or not. Only a real is rounded, and so as to stay feasible."""
    codes = checked_point(problem, x, role) if problem.is_feasible(x) else problem.space.encode(x, role)
    return problem.space.plan(codes)


@dataclass(frozen=True)
class Judge:
    """Gives the values of points.

    Attributes:
        replications: for each point, if there is no `truth`.
        best_value, tolerance: the known optimum and the gap that counts as solved, if there are such.
        execution: the arguments of `solve` that say how replications are run.
        meets: whether a point truly meets the targets. Without it, the means of its replications decide.
    """

    problem: Problem
    replications: int
    truth: Callable[[Values], float] | None = None
    best_value: float | None = None
    tolerance: float | None = None
    execution: dict[str, Any] = field(default_factory=dict)
    meets: Callable[[Values], bool] | None = None

    def identity(self) -> list[Any]:
        """All that sets the problem and its judging apart, but for the models. Stored runs are found by it."""
        problem, region, linear = self.problem, self.problem.region, self.problem.region.linear
        targets = [
            [target.output, target.min, target.max, target.tolerance, *filter(None, [target.quantile])]
            for target in problem.targets
        ]
        question = [fingerprint(problem.objective), targets, self.replications if self.meets is None else None]
        return [
            [self.replications if self.truth is None else None, self.best_value, self.tolerance],
            [self.execution.get("batch_size", 1), self.execution.get("on_failure", "stop")],
            [problem.names, problem.maximize, fingerprint([problem.estimator, region.black_boxes])],
            describe([region.lower, region.upper, linear.matrix, linear.lower, linear.upper]),
            [[model.cost, model.stochastic] for model in problem.low_fidelity],
            *([] if problem.objective is None and not targets else question),
            *([] if problem.space.is_plain else as_records(problem.space.variables)),
        ]

    def review(self, costs: Sequence[float], points: Sequence[Plan], budget: int) -> tuple[dict[int, float], Floats]:
        """The values of a run's recommendations, by row, and the outputs of its last one.

        Judging is costly, so only the rows in force at a checkpoint are judged. With a known optimum, so are the
        last rows for as long as they are within tolerance, which gives the exact cost at which the run settled.
        """
        rows = {0, len(points) - 1, *(np.searchsorted(costs, checkpoints(budget), side="right") - 1).tolist()}
        with Execution(**self.execution).evaluator(self.problem, np.inf, seed=0) as evaluator:
            outputs = cache(partial(self._outputs, evaluator))

            def value(point: Plan) -> float:
                mean = float(outputs(point).mean())
                return evaluator.goal.value(np.inf) if np.isfinite(mean) and self._misses(evaluator, point) else mean

            if self.best_value is not None and self.tolerance is not None:
                for row in reversed(range(len(points))):
                    rows.add(row)
                    if evaluator.goal.shortfall(value(points[row]), self.best_value) > self.tolerance:
                        break
            return {row: value(points[row]) for row in sorted(rows)}, outputs(points[-1])

    def _misses(self, evaluator: Evaluator, point: Plan) -> bool:
        x = self.problem.space.nearest(point)
        if self.meets is not None:
            return not self.meets(self.problem.space.decode(x))
        evaluator.sample(x[None], 1, path=JUDGING_PATH, phase="judging")  # which shows any parts
        for limit in evaluator.problem.limits:
            (losses,) = evaluator.of(limit.goal).sample(x[None], self.replications, path=JUDGING_PATH, phase="judging")
            allowed = limit.tolerance + ROUNDING * abs(limit.value)
            if np.isinf(losses[0]) or limit.sample_excess(limit.goal.value(losses)) > allowed:
                return True
        return False

    def _outputs(self, evaluator: Evaluator, point: Plan) -> Floats:
        """The true value of `point`, or its replications. An infeasible point is infinitely bad."""
        if not self.problem.is_feasible(point):
            return np.array([evaluator.goal.value(np.inf)])
        x = self.problem.space.nearest(point)
        if self.truth is not None:
            return np.array([self.truth(self.problem.space.decode(x))], dtype=float)
        losses = evaluator.sample(x[None], self.replications, path=JUDGING_PATH, phase="judging")
        return evaluator.goal.value(losses[0])
