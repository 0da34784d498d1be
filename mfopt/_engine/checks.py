"""Putting the metamodel's predictions to the gate. Each is made before the replications that test it are seen."""

from typing import NamedTuple, Protocol

import numpy as np

from validation import Gate, GradientVerdict, StepVerdict

from .._problem.lattice import in_strides, strides_at
from .._search import Guide, Moment, Run, SamplePath
from .._search.spline import pli, slope
from .._support.errors import ModelFailure
from .._support.types import Floats, Ints
from .directions import free_directions
from .trust import Trust

CHECK_PHASE = "audit"
TESTED_FINENESS = 0.3
DIFFERENCE = np.array([-1.0, 1.0])


class Predictor(Protocol):
    """What a gradient check needs of a model."""

    def mean(self, points: Ints) -> Floats: ...

    def noise_sd(self, points: Ints, weights: Floats) -> float: ...


class GradientCheck(NamedTuple):
    verdict: GradientVerdict
    simulated: Floats


class Checks:
    """Runs the checks, logs them, and keeps `trust` up to date. With no gate there are no verdicts.

    A check's `pool` is a model that has learnt the noise from the run's other replications.
    """

    def __init__(self, gate: Gate | None, run: Run) -> None:
        self.gate, self._run = gate, run
        self.iteration = 0
        self.trust = Trust(lambda trusted, reason: run.log.trust(self._now, trusted, reason))
        self._has_warned = False

    def begin_iteration(self) -> None:
        self.iteration += 1
        self.trust.begin_iteration()

    def gradient(
        self, path: SamplePath, guide: Predictor, x: Ints, vertices: Ints, pool: Predictor | None = None
    ) -> GradientCheck | None:
        """Compare the model's PLI gradient at `x` with the simulated one on the same vertices, if they have one."""
        if self.gate is None or (predicted := pli(vertices, guide.mean)) is None:
            return None
        replications = path.replications(vertices, CHECK_PHASE)
        if not np.isfinite(replications).all():
            return None
        # One code of a real is next to nothing, so it is judged in units that weigh as much as a count's.
        region, units = self._run.region, strides_at(self._run.region, x, TESTED_FINENESS)
        corners, predicted = vertices / units, predicted * units
        simulated = slope(corners, replications)
        free = free_directions(in_strides(region, x, units), 0 * x, predicted)
        # Variables that a bound pins should count as exactly zero, not as rounding errors with a sign.
        projection = np.round(free.T @ free, 12)
        claim, noise_sd = predicted @ projection, 0.0
        if pool is not None and claim.any():
            noise_sd = pool.noise_sd(vertices, slope(corners, np.eye(len(vertices))) @ claim / np.linalg.norm(claim))
        verdict = self.gate.check_gradient(claim, simulated @ projection, noise_sd=noise_sd)
        self._run.log.gradient(self._now, x, predicted / units, simulated / units, len(free), verdict)
        self.trust.record_gradient(verdict)
        return GradientCheck(verdict, simulated.mean(axis=0) / units)

    def step(
        self, path: SamplePath, guide: Guide, kind: str, x: Ints, to: Ints, pool: Guide | None = None
    ) -> StepVerdict | None:
        """Simulate the step from `x` to `to`, and judge what `guide` predicted for it, unless `to` is old news."""
        pair = np.array([x, to])
        if to in path or not self._run.evaluator.feasible(pair).all():
            return None
        (predicted,), (sd,) = guide.changes(x, to[None])
        noise_sd = 0.0 if pool is None else pool.noise_sd(pair, DIFFERENCE)
        replications = path.replications(pair, kind)
        if self.gate is None or not np.isfinite(replications).all():
            return None
        return self.gate.check_step(predicted, DIFFERENCE @ replications, predicted_sd=sd, noise_sd=noise_sd)

    def record_step(self, kind: str, x: Ints, to: Ints, verdict: StepVerdict | None) -> None:
        """The diagnostics and the trust are about the user's metamodel, so only its steps are recorded."""
        if verdict is not None:
            self._run.log.step(self._now, kind, x, to, verdict)
            self.trust.record_step(verdict)

    def note_failure(self, failure: ModelFailure, is_the_metamodels: bool = True) -> None:
        if not self._has_warned:
            failure.warn("The search goes on by simulation.")
            self._has_warned = True
        if is_the_metamodels and self.trust.trusted:
            self.trust.suspend(str(failure))

    @property
    def _now(self) -> Moment:
        return Moment(self.iteration, self._run.evaluator.budget.replications)
