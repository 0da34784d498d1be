"""The gate's verdicts during a run, in order. Gradients and changes are of losses."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from validation import GradientVerdict, StepVerdict

from .._problem import Goal
from .._support.types import Floats, Ints

MARGIN = "margin"  # the kind of step check that is of a distance from a limit


class Moment(NamedTuple):
    """When a check was made."""

    iteration: int
    replications: int


class GradientCheck(NamedTuple):
    when: Moment
    x: Ints
    predicted: Floats
    simulated: Floats
    stderr: Floats
    directions: int
    verdict: GradientVerdict


class StepCheck(NamedTuple):
    when: Moment
    kind: str
    x: Ints
    to: Ints
    verdict: StepVerdict


class TrustChange(NamedTuple):
    when: Moment
    trusted: bool
    reason: str


@dataclass
class CheckLog:
    """Those about the objective. Each target's output has a log of its own among the `outputs`."""

    gradients: list[GradientCheck] = field(default_factory=list)
    steps: list[StepCheck] = field(default_factory=list)
    trust_changes: list[TrustChange] = field(default_factory=list)
    outputs: dict[Goal, "CheckLog"] = field(default_factory=dict)

    def gradient(
        self, when: Moment, x: Ints, predicted: Floats, simulated: Floats, directions: int, verdict: GradientVerdict
    ) -> None:
        """`simulated` has a gradient for each replication."""
        size = len(simulated)
        stderr = simulated.std(axis=0, ddof=1) / np.sqrt(size) if size > 1 else np.full(len(predicted), np.nan)
        self.gradients.append(GradientCheck(when, x, predicted, simulated.mean(axis=0), stderr, directions, verdict))

    def step(self, when: Moment, kind: str, x: Ints, to: Ints, verdict: StepVerdict) -> None:
        self.steps.append(StepCheck(when, kind, x, to, verdict))

    def trust(self, when: Moment, trusted: bool, reason: str) -> None:
        self.trust_changes.append(TrustChange(when, trusted, reason))
