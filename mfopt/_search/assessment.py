"""How good an answer has to be, and how good a solver has found its own to be."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import NamedTuple

from validation import QUIET_TIMES, RAREST, Estimate, replications_to_see

from .._evaluation import Evaluator, Reason
from .._support.types import Point
from .proof import Proof

DEFAULT_CONFIDENCE = 0.95
ESTIMATE_PHASE, LEAST_ESTIMATE = "final estimate", 30
CONVERGED = Reason("converged", "The answer is within the tolerance.")
START, CHEAP_OPTIMUM, RUNNER_UP, OTHER_BASIN = "start", "cheap optimum", "runner-up", "other basin"
ONE_MORE, ONE_FEWER, OTHER_LABEL = "one more", "one fewer", "other label"
SUGGESTED = "suggested"


class Tolerance(NamedTuple):
    """An `amount` in the objective's units, or as a share of the objective if it `is_relative`."""

    amount: float
    is_relative: bool = False

    @classmethod
    def of(cls, given: object) -> "Tolerance":
        """
        >>> Tolerance.of(50).at(-2000), Tolerance.of("0.5%").at(-2000)
        (50.0, 10.0)
        """
        amount, is_relative = math.nan, isinstance(given, str) and given.rstrip().endswith("%")
        if isinstance(given, str | Real) and not isinstance(given, bool):
            with suppress(ValueError, OverflowError):
                amount = float(str(given).rstrip()[:-1]) / 100 if is_relative else float(given)
        if not 0 < amount < math.inf:
            raise ValueError(
                "tolerance must be above 0: a number in the objective's units, such as 50, or a share of the "
                f'objective, such as "0.5%". It is {given!r}.'
            )
        return cls(amount, is_relative)

    def __str__(self) -> str:
        return f"{100 * self.amount:g}%" if self.is_relative else f"{self.amount:,g}"

    def at(self, level: float) -> float:
        """In the objective's units, where the objective is `level`."""
        return self.amount * abs(level) if self.is_relative else self.amount


class Alternative(NamedTuple):
    """A point, and how much more it loses than the answer. A `change` of size 0 is the metamodel's estimate.

    Attributes:
        targets, binds: if the problem has targets, the verdict on them all, and the output that is most at risk.
    """

    role: str
    x: Point
    change: Estimate
    targets: str = ""
    binds: str = ""


@dataclass
class Assessment:
    """The driver says what is wanted, and the solver keeps the rest up to date.

    Attributes:
        rarest: the least chance of an event that a claim must have looked for.
        x: the winner of the latest run-off, which the `alternatives` are held against.
        gap: the most by which a point near the recommendation may be better, at the `confidence`.
        basins: how many have been found.
        further: about how many more replications a stop by the tolerance would take.
        finish: runs the final run-off, on as much as the budget allows.
        review: brings the `gap` up to date after the final estimate, and says if that `is_converged`.
        proof: the replications of `x` that its claim rests on. They then serve as the final estimate.
        obstacle: in words, what keeps the search from meeting the targets, if it cannot.
    """

    tolerance: Tolerance | None = None
    confidence: float = DEFAULT_CONFIDENCE
    rarest: float = RAREST
    x: Point | None = None
    gap: float = math.nan
    basins: int = 1
    further: float = math.nan
    alternatives: list[Alternative] = field(default_factory=list)
    finish: Callable[[], None] | None = None
    review: Callable[[], None] = lambda: None
    is_converged: bool = False
    proof: Proof | None = None
    obstacle: str = ""

    @property
    def streams(self) -> int:
        """How many it takes to see the `rarest` event."""
        return replications_to_see(self.rarest, self.confidence)

    def streams_for(self, *views: Evaluator) -> int:
        """Those that a claim on these outputs needs at its plan."""
        have_varied = [view.has_varied for view in views]
        if views[0].is_noiseless and not any(have_varied):
            return 0
        return self.streams * (1 if all(have_varied) else QUIET_TIMES)

    def proof_of(self, x: Point) -> Proof | None:
        return self.proof if x == self.x else None

    def of_answer(self, x: Point, value: float, has_converged: bool) -> "Assessment":
        """What holds of the point that the run returns, whose final estimate is `value`."""
        if x != self.x:  # there was no run-off, or the simulator has since refused its winner
            return Assessment(self.tolerance, self.confidence, self.rarest)
        if has_converged and self.tolerance:  # a share of the objective was tested at the search's own estimate of it
            return replace(self, gap=min(self.gap, self.tolerance.at(value)))
        return self
