"""The objective, when there are targets. It is often exact, and then there is nothing to learn."""

import numpy as np

from ..._search import Evidence, Guide, Run, SamplePath, build_metamodel, build_referee, earlier_data, of_differences
from ..._support.types import Floats, Ints
from ..checks import Checks
from ..options import Options
from ..steps import PHASE

LABEL_WIDTH = 5  # so that a change of label is about as far as a probe goes


class Cost:
    """An exact objective."""

    is_exact, has_lead = True, False

    def __init__(self, options: Options, run: Run) -> None:
        self._options, self._run = options, run
        self.checks = Checks(options.gate, run)

    def losses(self, points: Ints) -> Floats:
        goal = self._run.evaluator.goal
        return goal.loss(goal.with_cost(np.zeros(len(points)), points))

    def cheap_losses(self, points: Ints) -> Floats:
        """What is known of the losses before anything is simulated."""
        return Cost.losses(self, points)

    def doubt(self, points: Ints) -> Floats:
        """The covariance of the losses' differences from the first."""
        return np.zeros((len(points) - 1, len(points) - 1))

    def noise(self, points: Ints) -> Floats:
        """The same of one replication."""
        return Cost.doubt(self, points)

    def find_lead(self, x: Ints) -> None: ...

    def drop_lead(self) -> None: ...

    def add(self, path: SamplePath, points: Ints) -> None: ...

    def learn(self, center: Ints) -> None: ...

    def check_gradient(self, path: SamplePath, vertices: Ints) -> None: ...

    def check_step(self, path: SamplePath, x: Ints, to: Ints) -> None: ...


class SimulatedCost(Cost):
    """A GP that knows only the simulator's output stands in while the metamodel is set aside."""

    is_exact = False

    def __init__(self, options: Options, run: Run) -> None:
        super().__init__(options, run)
        self._evidence = Evidence(run.evaluator, options.common_noise, earlier_data(options.metamodel, run))
        self._referee = self._guide = self._pool = Guide(build_referee(run.evaluator), run.evaluator, self._evidence)
        self._is_modelled, self._latest = False, run.start[None]

    def find_lead(self, x: Ints) -> None:
        evaluator, metamodel = self._run.evaluator, self._options.metamodel
        self._is_modelled = evaluator.is_modelled(x)
        self.has_lead = self._is_modelled or metamodel not in ("auto", "local")
        if self.has_lead:
            self._guide = Guide(build_metamodel(metamodel, evaluator), evaluator, self._evidence, lambda: self._latest)

    def drop_lead(self) -> None:
        self.has_lead, self._guide = False, self._referee

    def add(self, path: SamplePath, points: Ints) -> None:
        self._latest = points
        self._evidence.add_simulated(path, points)

    def learn(self, center: Ints) -> None:
        self._pool = self._guide if self.checks.trust.trusted and self._guide.knows_its_doubt else self._referee
        widths = np.where(self._run.region.grid.is_choice, LABEL_WIDTH, self._run.region.natural_widths(center))
        for guide in dict.fromkeys([self._guide, self._pool]):
            guide.learn(center, widths)

    def losses(self, points: Ints) -> Floats:
        return self._pool.mean(points)

    def cheap_losses(self, points: Ints) -> Floats:
        return self._run.evaluator.cheap(points)[:, 0] if self._is_modelled else super().cheap_losses(points)

    def doubt(self, points: Ints) -> Floats:
        return of_differences(self._pool.covariance(points))

    def noise(self, points: Ints) -> Floats:
        return of_differences(self._pool.noise(points))

    def check_gradient(self, path: SamplePath, vertices: Ints) -> None:
        self.checks.gradient(path, self._guide, vertices[0], vertices, self._pool)

    def check_step(self, path: SamplePath, x: Ints, to: Ints) -> None:
        unseen = SamplePath(self._run.evaluator, path.size, x, number=path.number)
        self.checks.record_step(PHASE, x, to, self.checks.step(unseen, self._guide, PHASE, x, to, self._pool))
