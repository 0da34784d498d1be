"""Plans worth simulating: the front of the cheap model, and later that of metamodels fitted to the search so far."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from ..._engine.options import Options
from ..._engine.targets.cost import Cost, SimulatedCost
from ..._engine.targets.gauge import Gauge
from ..._evaluation import BudgetExhausted
from ..._problem import Goal, Limit
from ..._search.cheap import cheap_losses
from ..._search.path import SamplePath
from ..._search.run import Run
from ..._support.errors import ModelFailure
from ..._support.types import Floats, Ints, Point
from .search import FrontSearch

CAUTION_SDS = 1.0  # on the other targets, since a whole front that proves to miss one is lost
MOST_POINTS = 2_000  # at which to ask a model

Losses = Callable[[Ints], Floats]


class Proposer:
    """For the trade-off against `goal`, within the other `limits`. If a model fails, it proposes no more."""

    def __init__(self, run: Run, goal: Goal, limits: tuple[Limit, ...]) -> None:
        self._run, self._goal, self._limits = run, goal, limits
        self._has_failed = False

    def by_cheap_model(self) -> Ints:
        return self._guarded(self._cheap_front)

    def by_metamodels(self, search: FrontSearch, path: int) -> Ints:
        return self._guarded(lambda: self._modelled_front(search, path))

    def _guarded(self, propose: Callable[[], Ints]) -> Ints:
        try:
            return self._run.start[None] if self._has_failed else propose()
        except ModelFailure as failure:
            failure.warn("The search goes on by simulation.")
            self._has_failed = True
        except BudgetExhausted:  # by a cheap model that has a cost
            pass
        return self._run.start[None]

    def _cheap_front(self) -> Ints:
        evaluator, start = self._run.evaluator, self._run.start
        cheap, view = evaluator.problem.low_fidelity, evaluator.of(self._goal)
        if not cheap or cheap[-1].cost or not view.is_modelled(start):
            return start[None]
        cost = self._new_cost()
        cost.find_lead(start)

        def excess(limit: Limit) -> Losses:
            own = evaluator.of(limit.goal)
            if not own.is_modelled(start):
                return lambda points: np.zeros(len(points))
            return lambda points: share_beyond(limit, cheap_losses(own)(points))

        return self._front([cost.cheap_losses, cheap_losses(view), *map(excess, self._limits)], start[None])

    def _modelled_front(self, search: FrontSearch, path: int) -> Ints:
        """The output's metamodel is most accurate at the middle of the front, as if it had a limit there."""
        run, middle = self._run, search.front[len(search.front) // 2]
        level = self._goal.value(search.means(tuple(middle.tolist()))[1])
        cost = self._new_cost()
        gauges = [Gauge(limit, Options(), run) for limit in (Limit(self._goal, level, 0.0), *self._limits)]
        groups: dict[int, list[Point]] = defaultdict(list)
        for x, size in search.sizes().items():
            groups[size].append(x)
        models: list[Cost | Gauge] = [cost, *gauges]
        for model in models:
            model.find_lead(middle)
            for size, points in groups.items():
                model.add(SamplePath(run.evaluator, size, middle, number=path), np.array(points))
            model.learn(middle)

        def strains(gauge: Gauge, sds: float) -> Losses:
            return lambda points: np.array([1, sds]) @ gauge.strains(points)

        others = [strains(gauge, CAUTION_SDS) for gauge in gauges[1:]]
        return self._front([cost.losses, strains(gauges[0], 0), *others], search.front)

    def _new_cost(self) -> Cost:
        return (Cost if self._run.evaluator.goal.output is None else SimulatedCost)(Options(), self._run)

    def _front(self, columns: list[Losses], starts: Ints) -> Ints:
        def sample(points: Ints, size: int) -> Floats:
            rows, feasible = np.full((len(points), 1, len(columns)), np.inf), self._run.evaluator.feasible(points)
            if feasible.any():
                rows[feasible, 0] = np.transpose([column(points[feasible]) for column in columns])
            return rows

        search = FrontSearch(sample, self._run.region, self._run.rng, lambda: None, part=MOST_POINTS)
        search.begin(starts, 1)
        search.improve(MOST_POINTS)
        return search.front if len(search.front) else starts


def share_beyond(limit: Limit, losses: Floats) -> Floats:
    return (losses - limit.goal.loss(limit.value)) / (abs(limit.value) or 1)
