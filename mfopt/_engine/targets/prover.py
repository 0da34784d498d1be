"""Proofs: a plan's targets tested on fresh replications, with no part for any metamodel but to choose their number.

A run may try several plans, and look more than once at each. Every look uses up a share of the chance of error that is
left, so all the verdicts of a run hold together.
"""

import math

import numpy as np
from scipy.special import ndtri

from validation import MET

from ..._evaluation import Evaluator
from ..._search import Proof, SamplePath
from ..._support.types import Bools, Ints, Point, as_point
from ..runoff import QUIET_STREAMS
from .models import Models
from .prospect import Plans, Standard

PHASE = "proof"
ERROR_SHARE = 0.45
FEWEST, GROWTH, EXTENSION = 20, 1.25, 1.8
POWER, NO_CHANCE = 0.85, 1e-3
GLANCES = (0.25, 0.5)  # shares of the size, at which a proof that is going badly is given up
MOST_TIGHT = 2.5  # limits that usually have to share the error
LEAST_AFFORDED, TIMES_SPENT, SHARE_OF_BUDGET = 200, 4, 0.3
# Each pair is for before any plan is proved, and for when there is one to fall back on.
CHANCES = 0.75, 0.6
SPARE = 1.8, 1.3  # the budget kept back, in times what a proof needs


class Prover:
    """Attributes: `proofs` has for each plan the one that it passed, or else its longest."""

    def __init__(self, evaluator: Evaluator, models: Models, confidence: float) -> None:
        self._evaluator, self._models, self._error = evaluator, models, 1 - confidence
        self._longest = SHARE_OF_BUDGET * evaluator.budget.remaining
        self.proofs: dict[Point, Proof] = {}

    @property
    def standard(self) -> Standard:
        """The proof that can be afforded grows with the run, so the margin that a plan needs shrinks."""
        budget = self._evaluator.budget
        size = min(max(TIMES_SPENT * budget.spent, LEAST_AFFORDED), self._longest, budget.remaining / min(SPARE))
        sds = -ndtri(ERROR_SHARE * self._error / min(len(self._models.gauges), MOST_TIGHT))
        return Standard(max(size, 1), float(sds), CHANCES[self._has_fallback])

    @property
    def finalists(self) -> Ints:
        """The plans that are proved or, if none is, those that were tried."""
        tried = np.array(list(self.proofs), dtype=np.int64).reshape(-1, self._evaluator.problem.dimension)
        tried = tried[self._evaluator.feasible(tried)]
        return tried[proved] if (proved := self.are_proved(tried)).any() else tried

    def is_proved(self, x: Ints) -> bool:
        return as_point(x) in self.proofs and self.proofs[as_point(x)].verdict == MET

    def are_proved(self, points: Ints) -> Bools:
        return np.array([self.is_proved(x) for x in points], dtype=bool)

    def kept_back_for(self, x: Ints) -> float:
        return SPARE[self._has_fallback] * self._size_for(x)

    def prove(self, x: Ints) -> None:
        """Try `x` on as many replications as it should need, and on more while it is close. The models learn them."""
        evaluator, path, size = self._evaluator, self._evaluator.new_path(), self._size_for(x)
        evaluator.budget.require(size if size > 1 else math.inf)
        most = max(min(evaluator.budget.remaining * (1 if self._has_fallback else 0.8), 2 * self.standard.size), size)
        size = min(math.ceil(size / evaluator.batch_size) * evaluator.batch_size, int(most))
        done = 0
        for done in [*(int(share * size) for share in GLANCES if share * size >= FEWEST), size]:
            evaluator.sample(x[None], done, path=path, phase=PHASE)
            if not self._is_promising(x, path, most):
                break
        while self._look(x, path) != MET and self._is_promising(x, path, most) and done * GROWTH <= most:
            done = int(min(EXTENSION * done, most))
            evaluator.sample(x[None], done, path=path, phase=PHASE)
        if evaluator.feasible(x[None])[0]:
            self._models.add(SamplePath(evaluator, done, x, number=path), x[None])

    @property
    def _has_fallback(self) -> bool:
        return any(proof.verdict == MET for proof in self.proofs.values())

    def _size_for(self, x: Ints) -> int:
        """The fewest replications with which `x` would probably pass, or as many as can be afforded."""
        plan, standard = Plans(self._models, x[None]), self.standard
        size, most = float(FEWEST), standard.size
        if not all(gauge.has_varied for gauge in self._models.gauges):  # it must be given the chance to
            size, most = QUIET_STREAMS, max(most, min(QUIET_STREAMS, self._evaluator.budget.remaining))
        if plan.chances(standard)[0] < NO_CHANCE:
            most = min(most, QUIET_STREAMS)
        while size < most and plan.chances(standard._replace(size=size))[0] < POWER:
            size *= GROWTH
        return int(min(size, most))

    def _look(self, x: Ints, path: int) -> str:
        error, self._error = ERROR_SHARE * self._error, (1 - ERROR_SHARE) * self._error
        proof = Proof.of(self._evaluator, x, path, 1 - max(error, 1e-12))
        kept = self.proofs.setdefault(as_point(x), proof)
        size, earlier_size = (len(self._evaluator.already_run(x, each.path)) for each in (proof, kept))
        if proof.verdict == MET or size >= earlier_size:
            self.proofs[as_point(x)] = proof
        return proof.verdict

    def _is_promising(self, x: Ints, path: int, most: float) -> bool:
        """Whether `most` replications may yet show every target met."""
        if not self._evaluator.feasible(x[None])[0]:
            return False
        for limit in self._evaluator.problem.limits:
            excess = limit.excess(self._evaluator.of(limit.goal).already_run(x, path)) - limit.tolerance
            luck = math.sqrt(max(1 / len(excess) - 1 / most, 0))
            if excess.mean() + excess.std() * (self.standard.sds / math.sqrt(most) - luck) > 0:
                return False
        return True
