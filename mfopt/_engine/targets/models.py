"""The metamodels of the objective and of every target's output. They learn from the same replications."""

import numpy as np
from threadpoolctl import ThreadpoolController

from ..._search import Run, SamplePath
from ..._support.errors import ModelFailure
from ..._support.types import Floats, Ints, Point, as_point
from ..options import Options
from .cost import Cost, SimulatedCost
from .gauge import Gauge


class Models:
    """Attributes: `counts` has the replications that they have been given at each point."""

    def __init__(self, options: Options, run: Run) -> None:
        self._evaluator = run.evaluator
        self.cost = (Cost if run.evaluator.goal.output is None else SimulatedCost)(options, run)
        self.gauges = [Gauge(limit, options, run) for limit in run.evaluator.problem.limits]
        self._all: list[Cost | Gauge] = [self.cost, *self.gauges]
        self.counts: dict[Point, int] = {}
        self._thread_pools = ThreadpoolController()

    @property
    def simulated(self) -> Ints:
        points = np.array(list(self.counts))
        return points[self._evaluator.feasible(points)]

    @property
    def dispersion(self) -> float:
        return max(gauge.dispersion for gauge in self.gauges)

    def find_leads(self, x: Ints) -> None:
        for model in self._all:
            model.find_lead(x)

    def drop_leads(self, failure: ModelFailure | None) -> bool:
        """Go on without the cheap models and any metamodel of the user's. Whether there were any."""
        had_leads = any(model.has_lead for model in self._all)
        for model in self._all:
            model.drop_lead()
            if failure is not None:
                model.checks.note_failure(failure)
        return had_leads

    def begin_iteration(self) -> None:
        for model in self._all:
            model.checks.begin_iteration()

    def add(self, path: SamplePath, points: Ints) -> None:
        if len(points):
            for model in self._all:
                model.add(path, points)
            for x in map(as_point, points):
                self.counts[x] = self.counts.get(x, 0) + path.size

    def learn(self, center: Ints) -> None:
        with self._thread_pools.limit(limits=1):  # the matrices are too small for more to help
            for model in self._all:
                model.learn(center)

    def strains(self, points: Ints) -> tuple[Floats, Floats]:
        """With their sds, each of shape (limits, n)."""
        with self._thread_pools.limit(limits=1):
            strains, sds = zip(*(gauge.strains(points) for gauge in self.gauges), strict=True)
        return np.array(strains), np.array(sds)

    def check_gradients(self, path: SamplePath, vertices: Ints) -> None:
        for model in self._all:
            model.check_gradient(path, vertices)

    def check_probes(self, path: SamplePath, x: Ints) -> None:
        """The models have not seen `path` yet, so what they say of its points is still a prediction."""
        points = path.points
        if x in path and len(points) > 1:
            self.cost.check_step(path, x, points[1])
        for gauge in self.gauges if len(points) else ():
            gauge.check_margins(path, points)
