"""How good an answer has to be, and how good a solver has found its own to be."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import NamedTuple

from validation import Estimate

from .._evaluation import Reason
from .._support.types import Point
from .proof import Proof

DEFAULT_CONFIDENCE = 0.95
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
        x: the winner of the latest run-off, which the `alternatives` are held against.
        gap: the most by which a point near the recommendation may be better, at the `confidence`.
        basins: how many have been found.
        further: about how many more replications a stop by the tolerance would take.
        finish: runs the final run-off, on as much as the budget allows.
        proof: of `x`, if the problem has targets. Its replications then serve as the final estimate.
        obstacle: in words, what keeps the search from meeting them, if it cannot.
    """

    tolerance: Tolerance | None = None
    confidence: float = DEFAULT_CONFIDENCE
    x: Point | None = None
    gap: float = math.nan
    basins: int = 1
    further: float = math.nan
    alternatives: list[Alternative] = field(default_factory=list)
    finish: Callable[[], None] | None = None
    proof: Proof | None = None
    obstacle: str = ""

    def proof_of(self, x: Point) -> Proof | None:
        return self.proof if x == self.x else None

    def of_answer(self, x: Point, value: float, has_converged: bool) -> "Assessment":
        """What holds of the point that the run returns, whose final estimate is `value`."""
        if x != self.x:  # there was no run-off, or the simulator has since refused its winner
            return Assessment(self.tolerance, self.confidence)
        if has_converged and self.tolerance:  # a share of the objective was tested at the search's own estimate of it
            return replace(self, gap=min(self.gap, self.tolerance.at(value)))
        return self
