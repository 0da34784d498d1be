"""The recommendations of a run, each with what had been spent when it was made."""

from typing import NamedTuple

from .._evaluation.evaluator import Evaluator
from .._support.types import Ints, Point, as_point
from .stopping import Progress


class Recommendation(NamedTuple):
    replications: int
    cost: float
    x: Point


class History:
    """`rows` has one for each change of recommendation."""

    def __init__(self, evaluator: Evaluator, start: Ints) -> None:
        self._evaluator = evaluator
        self.rows = [Recommendation(0, 0.0, as_point(start))]

    @property
    def latest(self) -> Recommendation:
        return self.rows[-1]

    def recommend(self, x: Ints) -> None:
        ledger = self._evaluator.budget
        if as_point(x) != self.latest.x and self._evaluator.feasible(x[None])[0]:
            self.rows.append(Recommendation(ledger.replications, float(ledger.spent), as_point(x)))

    def progress(self, budget: int, seconds: float, gap: float) -> Progress:
        ledger = self._evaluator.budget
        x = self._evaluator.problem.space.decode(self.latest.x)
        unchanged_for = ledger.replications - self.latest.replications
        return Progress(x, ledger.replications, ledger.spent, budget, unchanged_for, seconds, gap)
