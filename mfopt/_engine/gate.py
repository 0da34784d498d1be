"""Hands each output's predictions, and the replications that test them, to `validation`, and logs what it says.

A prediction always comes from a model that has not seen the replications. The verdicts add up in a `TrackRecord`,
which alone decides whether the metamodel steers, or a GP that knows only the simulator.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from validation import Gate, GradientVerdict, StepVerdict, TrackRecord, Verdict

from .._problem.lattice import in_strides, strides_at
from .._search import CheckLog, Guide, Moment, SamplePath, of_differences
from .._search.pli import pli, slope
from .._support.types import Bools, Floats, Ints
from .constants import SURE_SDS
from .geometry import free_directions

CHECK_PHASE = "audit"
DIFFERENCE = np.array([-1.0, 1.0])

NoiseSd = Callable[[Ints, Floats], float]
"""Of a weighted sum of one replication at each of some points, as the rest of the run has shown it."""


class Predictor(Protocol):
    def mean(self, points: Ints) -> Floats: ...


class Checks:
    """Those of one model. It has no `record` if there is no other model to turn to."""

    def __init__(self, gate: Gate, log: CheckLog, now: Callable[[], Moment], record: TrackRecord | None) -> None:
        self._gate, self._log, self._now, self._record = gate, log, now, record

    def gradient(
        self, path: SamplePath, model: Predictor, vertices: Ints, noise_sd: NoiseSd | None = None
    ) -> GradientVerdict | None:
        """Compare the model's PLI gradient with the simulated one on the same vertices, if they have one."""
        if (predicted := pli(vertices, model.mean)) is None:
            return None
        if not np.isfinite(replications := path.replications(vertices, CHECK_PHASE)).all():
            return None
        # One code of a real is next to nothing, so it is judged in units that weigh as much as a count's.
        region, x = path.evaluator.problem.region, vertices[0]
        units = strides_at(region, x, fineness=0.3)
        corners, predicted = vertices / units, predicted * units
        simulated, free = slope(corners, replications), free_directions(in_strides(region, x, units), 0 * x, predicted)
        # Variables that a bound pins should count as exactly zero, not as rounding errors with a sign.
        projection = np.round(free.T @ free, 12)
        claim, sd = predicted @ projection, 0.0
        if noise_sd is not None and claim.any():
            sd = noise_sd(vertices, slope(corners, np.eye(len(vertices))) @ claim / np.linalg.norm(claim))
        verdict = self._gate.check_gradient(claim, simulated @ projection, noise_sd=sd)
        self._log.gradient(self._now(), x, predicted / units, simulated / units, len(free), verdict)
        self._add(verdict, "gradient")
        return verdict

    def simultaneous(self, x: Ints, moves: Ints, depends: Bools, predicted: Floats, realised: Floats) -> None:
        """Test a model of parts on pairs of plans that differ by these `moves`, given each part's changes in each pair.

        A pair gives a whole gradient, since a variable is credited only with the changes in the parts that it moves.
        """
        lengths = np.sqrt(np.mean(moves.astype(float) ** 2, axis=0)).clip(1)
        guess, simulated = ((changes @ depends) * moves / lengths for changes in (predicted, realised))
        # At an optimum the slopes cancel, and what is left of them is no prediction.
        if np.sum(guess.mean(axis=0) ** 2) > SURE_SDS**2 * np.sum(guess.var(axis=0)) / len(moves):
            verdict = self._gate.check_gradient(guess.mean(axis=0), simulated)
            self._log.gradient(self._now(), x, guess.mean(axis=0) / lengths, simulated / lengths, len(x), verdict)
            self._add(verdict, "gradient")
        if claim := float(np.mean(np.sum(predicted**2, axis=1))):
            self._add(self._gate.check_step(claim, np.sum(predicted * realised, axis=1)), "step")

    def change(
        self, kind: str, pair: Ints, predicted: float, predicted_sd: float, realised: Floats, noise_sd: float = 0.0
    ) -> StepVerdict:
        """Compare a predicted change from one point to another, or a predicted distance from a limit."""
        verdict = self._gate.check_step(predicted, realised, predicted_sd=predicted_sd, noise_sd=noise_sd)
        self._log.step(self._now(), kind, pair[0], pair[-1], verdict)
        self._add(verdict, "step")
        return verdict

    def against(self, fallback: Guide, model: Predictor, points: Ints, losses: Floats, size: int) -> None:
        """Test whether the realised changes from the first point lie nearer to the model's than to the fallback's.

        They are projected on the difference between the two, in the metric of the fallback's predictive covariance.
        """
        theirs, ours, realised = (each[1:] - each[0] for each in (fallback.mean(points), model.mean(points), losses))
        spread = of_differences(fallback.covariance(points) + fallback.noise(points) / size)
        weights = np.linalg.lstsq(spread, ours - theirs, rcond=1e-12)[0]
        if (claim := float(weights @ (ours - theirs))) > 0:
            halfway = replace(self._gate, min_ratio=0.5)
            self._add(halfway.check_step(claim, [weights @ (realised - theirs)], noise_sd=claim**0.5), "step")

    def _add(self, verdict: Verdict, kind: str) -> None:
        if self._record is None:
            return
        was_discredited = self._record.is_discredited
        self._record.add(verdict)
        if self._record.is_discredited != was_discredited:
            reason = f"{kind} contradicted" if verdict.contradicted else "many weak checks went against it"
            self._log.trust(self._now(), was_discredited, f"{kind} confirmed" if was_discredited else reason)
