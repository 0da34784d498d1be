"""A trust region on a metamodel: minimise the model near the best point, simulate there, and refit."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from metamodels import Metamodel

from ..._problem.lattice import feasible_moves
from ..._search import Evidence, Guide, Reason, Run, SamplePath, Settings, descent_steps, positive, whole
from ..._search.draws import uniform_stream
from ..._search.registry import build_metamodel, earlier_data, require_metamodel
from ..._support.errors import Infeasible
from ..._support.types import Floats, Ints
from .compass import with_fallback

ACCEPTED_RATIO = 0.001
WIDEN, NARROW, REJECTIONS_TO_NARROW = 1.2, 0.9, 10
STALE_MODEL = 0.1  # if the coefficients move by less than this share, the model needs a point from elsewhere


@dataclass(frozen=True, kw_only=True)
class TrustRegion(Settings):
    """The metamodel trust region of Osorio and Chong (2015), Transportation Science 49(3), on the lattice.

    A trial is accepted if its simulated decrease exceeds 0.001 of the predicted one; the radius then grows by a
    fifth, and after ten rejections in a row it shrinks by a tenth. While the model's coefficients move by under
    10%, a uniform point is simulated as well. The source is continuous, so its trials never repeat. Here one that
    would gives way to the most promising untried neighbour, and when none is left the replications double.

    Args:
        metamodel: "osorio-chong" (the cheap model, scaled, plus a quadratic); "quadratic" or "linear", which make
            this a response-surface search; or any object with `fit` and `predict`. "auto" takes the first if
            the last cheap model is free, and otherwise "quadratic".
        replications: for each point at first, on common random numbers.
        radius: at first, with each variable measured in its own range.
    """

    name: ClassVar[str] = "trust-region"
    metamodel: str | Metamodel = "auto"
    replications: Annotated[int, whole(1)] = 5
    radius: Annotated[float, positive] = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.metamodel, str):
            require_metamodel(self.metamodel)
        elif self.metamodel not in (names := ("auto", "osorio-chong", "linear", "quadratic")):
            raise ValueError(f"Unknown metamodel {self.metamodel!r}. Give one of {', '.join(names)}, or an object.")

    def search(self, run: Run) -> Reason:
        choice, cheap = self.metamodel, run.evaluator.problem.low_fidelity
        if choice == "auto":
            choice = "osorio-chong" if cheap and not cheap[-1].cost else "quadratic"
        return with_fallback(run, lambda run: _Search(run, build_metamodel(choice, run.evaluator), self).loop())


class _Search:
    def __init__(self, run: Run, model: Metamodel, solver: TrustRegion) -> None:
        self.run, self.x, self.radius = run, run.start, solver.radius
        self.evidence = Evidence(run.evaluator, common_noise=False, earlier=earlier_data(solver.metamodel, run))
        self.guide = Guide(model, run.evaluator, self.evidence)
        first_size = max(solver.replications, run.batch_size)
        self.path = SamplePath(run.evaluator, first_size, self.x, self.evidence.hold)
        self.trail = [self.x]
        self.coefficients: Floats | None = None

    def loop(self) -> Reason:
        uniform, rejections = uniform_stream(self.run), 0
        self.simulate(self.x, "warm start")
        while True:
            if not self.run.evaluator.feasible(self.x[None])[0]:
                self.retreat()
            if not self.refit():
                self.simulate(next(uniform), "model improvement")
            if (trial := self.trial()) is None:
                self.double()
                continue
            predicted = -np.diff(self.guide.mean(np.array([self.x, trial])))[0]
            realised = self.simulate(self.x, "warm start") - self.simulate(trial, "trial")
            if realised > ACCEPTED_RATIO * max(predicted, 0):
                self.move(trial)
                rejections = 0
                self.radius = min(WIDEN * self.radius, np.sqrt(len(trial)))
            elif (rejections := rejections + 1) % REJECTIONS_TO_NARROW == 0:
                self.radius *= NARROW

    def simulate(self, x: Ints, phase: str) -> float:
        return float(self.path.values(x[None], phase)[0])

    def move(self, x: Ints) -> None:
        self.x = x
        self.trail.append(x)
        self.run.recommend(x)

    def refit(self) -> bool:
        """Fit around the current point. Whether that moved the coefficients much."""
        before = self.coefficients
        self.evidence.publish()
        self.guide.learn(self.x)
        with self.guide.guarded():
            self.coefficients = getattr(self.guide.model, "coefficients", None)
            if self.coefficients is None or before is None:
                return False
            return bool(np.linalg.norm(self.coefficients - before) > STALE_MODEL * np.linalg.norm(before))

    def trial(self) -> Ints | None:
        """The model's minimum within the radius, or the next best point that this path has not tried."""
        for x in reversed(list(descent_steps(self.guide.mean, self.run.region, self.x, self.radius))):
            if x not in self.path:
                return x
        neighbours = self.x + feasible_moves(self.run.region, self.x)
        neighbours = neighbours[[x not in self.path for x in neighbours]]
        return neighbours[self.guide.mean(neighbours).argmin()] if len(neighbours) else None

    def double(self) -> None:
        """A fresh path with twice the replications. Old values shift so as to agree with it at the current point."""
        self.move(self.path.best)  # a point that was simulated only for the model's sake may be the better one
        before = self.simulate(self.x, "warm start")
        self.evidence.publish()
        self.path = SamplePath(self.run.evaluator, 2 * self.path.size, self.x, self.evidence.hold)
        if np.isfinite(shift := self.simulate(self.x, "warm start") - before):
            self.evidence.shift(shift)

    def retreat(self) -> None:
        """The simulator has refused the current point, so go back to the latest one that it accepts."""
        for x in reversed(self.trail):
            if np.isfinite(self.simulate(x, "warm start")):
                return self.move(x)
        raise Infeasible
