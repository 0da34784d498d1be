"""The gate's verdicts during a run, in order. Gradients and changes are of losses."""

import re
from copy import copy
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from validation import GradientVerdict, StepVerdict, Verdict

from .._problem import Goal
from .._support.types import Floats, Ints

MARGIN = "margin"  # the kind of step check that is of a distance from a limit
_PUBLIC_REASON = re.compile(
    r"(gradient|step) (confirmed|contradicted)|on probation|many weak checks went against it"
    r"|cheap model: (contradicted|no direction predicted)"
    r"|\w{1,80} failed with \w{1,80}"  # the classes of the metamodel and of its error
)


class Moment(NamedTuple):
    """When a check was made."""

    iteration: int
    replications: int


@dataclass
class CheckLog:
    """Rows for the `Diagnostics` of the objective. Each target's output has a log of its own among the `outputs`.

    It is saved with a search, so any other field holds only what JSON can. A row is not changed once it is added.
    """

    gradients: list[dict[str, Any]] = field(default_factory=list)
    steps: list[dict[str, Any]] = field(default_factory=list)
    trust_changes: list[dict[str, Any]] = field(default_factory=list)
    cheap_verdict: dict[str, Any] = field(default_factory=dict)  # the latest, on all the evidence so far
    outputs: dict[Goal, "CheckLog"] = field(default_factory=dict)

    def as_data(self) -> dict[str, Any]:
        outputs = [[goal.maximize, goal.output, log.as_data()] for goal, log in self.outputs.items()]
        return {name: copy(value) for name, value in vars(self).items()} | {"outputs": outputs}

    @classmethod
    def of(cls, data: dict[str, Any]) -> "CheckLog":
        fields = {name: copy(value) for name, value in data.items()}
        fields["outputs"] = {Goal(maximize, output=output): cls.of(log) for maximize, output, log in data["outputs"]}
        return cls(**fields)

    def gradient(
        self, when: Moment, x: Ints, predicted: Floats, simulated: Floats, directions: int, verdict: GradientVerdict
    ) -> None:
        """`simulated` has a gradient for each replication."""
        size = len(simulated)
        stderr = simulated.std(axis=0, ddof=1) / np.sqrt(size) if size > 1 else np.full(len(predicted), np.nan)
        slopes = np.array([predicted, simulated.mean(axis=0), stderr]).tolist()
        self.gradients.append(_row(when, verdict) | {"x": x.tolist(), "directions": directions, "slopes": slopes})

    def step(self, when: Moment, kind: str, x: Ints, to: Ints, verdict: StepVerdict) -> None:
        ends = {"x": x.tolist(), "to": to.tolist()}
        self.steps.append(_row(when, verdict) | ends | {"kind": kind, "realised_stderr": verdict.stderr})

    def cheap_model(self, when: Moment, verdict: Verdict) -> None:
        self.cheap_verdict = _row(when, verdict)

    @property
    def is_trusting(self) -> bool:
        return not self.trust_changes or self.trust_changes[-1]["trusted"]

    def trust(self, when: Moment, trusted: bool, reason: str) -> None:
        self.trust_changes.append(when._asdict() | {"trusted": trusted, "reason": public_reason(reason)})


def _row(when: Moment, verdict: Verdict) -> dict[str, Any]:
    return when._asdict() | vars(verdict) | {"accepted": verdict.accepted}


def public_reason(reason: str) -> str:
    """Why a model was set aside, without the text of any error: that may hold a command, a path or a password.

    >>> public_reason("step contradicted"), public_reason("Forest failed with OSError: no db://ann:secret@host")
    ('step contradicted', 'Forest failed with OSError')
    """
    return found[0] if (found := _PUBLIC_REASON.match(reason)) else "a cheap model failed"
