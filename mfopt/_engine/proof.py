"""Proofs: a plan's targets tested on fresh replications, with no part for any metamodel but to choose their number.

A run may try several plans, and look more than once at each. Every look uses up a share of the chance of error that is
left, so all the verdicts of a run hold together.
"""

import math

import numpy as np
from scipy.special import ndtri

from validation import MET

from .._search import Proof
from .._support.types import Bools, Floats, Ints, as_point
from .constants import (
    ERROR_SHARE,
    FIRST_SIZE,
    FIRST_WAIT,
    GROWTH,
    NO_CHANCE,
    PROOF_POWER,
    PROOF_SHARE,
    PROOF_SPARE,
    QUIET_STREAMS,
    SHOWABLE_CHANCE,
)
from .search import Search
from .surrogate import Models

PHASE = "proof"


class Prover:
    """Of one round.

    Attributes:
        size: of the proof that can be afforded. It grows with the run, so the margin that a plan needs shrinks.
        sds: the margin that a proof needs, in standard errors.
    """

    def __init__(self, search: Search, models: Models) -> None:
        self._search, self._evaluator, self._models, self._proofs = (
            search,
            search.evaluator,
            models,
            search.state.proofs,
        )
        spent, left = search.budget.spent, search.budget.remaining
        self.size = max(min(max(4 * spent, FIRST_WAIT), PROOF_SHARE * search.budget.limit, left / PROOF_SPARE), 1)
        sharing = min(len(models.limits), 2.5)  # few limits are tight at once
        self.sds = float(-ndtri(ERROR_SHARE * (1 - search.assessment.confidence) / sharing))

    def chances(self, strains: Floats, sds: Floats, size: float | None = None) -> Floats:
        """Of passing a proof, for plans with these predictions."""
        each = zip(self._models.links, strains, sds, strict=True)
        logs = [link.log_chance_to_pass(row, doubts, size or self.size, self.sds) for link, row, doubts in each]
        return np.exp(np.sum(logs, axis=0))

    def are_showable(self, strains: Floats, sds: Floats) -> Bools:
        """A plan is never chosen for being within the tolerance, if it is probably beyond the limit itself."""
        return (self.chances(strains, sds) >= SHOWABLE_CHANCE) & (strains <= sds).all(axis=0)

    def are_proved(self, points: Ints) -> Bools:
        proofs = map(self._proofs.get, map(as_point, points))
        return np.array([proof is not None and proof.verdict == MET for proof in proofs], dtype=bool)

    def size_for(self, x: Ints) -> int:
        """The fewest replications with which `x` would probably pass, or as many as can be afforded."""
        predictions, size, most = self._models.strains(x[None]), 4.0 * FIRST_SIZE, self.size
        if not all(link.has_varied for link in self._models.links):  # it must be given the chance to
            size, most = QUIET_STREAMS, max(most, min(QUIET_STREAMS, self._search.budget.remaining))
        if self.chances(*predictions)[0] < NO_CHANCE:
            most = min(most, QUIET_STREAMS)
        while size < most and self.chances(*predictions, size)[0] < PROOF_POWER:
            size *= GROWTH
        return int(min(size, most))

    def prove(self, x: Ints) -> None:
        """Try `x` on as many replications as it should need, unless it goes badly, and on more while it is close."""
        evaluator, path, size = self._evaluator, self._evaluator.new_path(), self.size_for(x)
        evaluator.budget.require(size if size > 1 else math.inf)
        has_fallback = any(proof.verdict == MET for proof in self._proofs.values())
        most = int(max(min(evaluator.budget.remaining / (1 if has_fallback else GROWTH), 2 * self.size), size))
        size = min(evaluator.filled(size, 1), most)
        for done in [*(part for part in (size // 4, size // 2) if part >= 4 * FIRST_SIZE), size]:
            evaluator.sample(x[None], done, path=path, phase=PHASE)
            if not self._is_promising(x, path, most):
                break
        while self._look(x, path) != MET and self._is_promising(x, path, most) and done * GROWTH <= most:
            evaluator.sample(x[None], done := min(2 * done, most), path=path, phase=PHASE)

    def _look(self, x: Ints, path: int) -> str:
        """The state keeps the proof that a plan passed, or else its longest."""
        state, confidence = self._search.state, self._search.assessment.confidence
        error, state.looks = (1 - confidence) * ERROR_SHARE * (1 - ERROR_SHARE) ** state.looks, state.looks + 1
        proof = Proof.of(self._evaluator, x, path, 1 - max(error, 1e-12))
        kept = self._proofs.setdefault(as_point(x), proof)
        size, earlier_size = (len(self._evaluator.already_run(x, each.path)) for each in (proof, kept))
        if proof.verdict == MET or size >= earlier_size:
            self._proofs[as_point(x)] = proof
        return proof.verdict

    def _is_promising(self, x: Ints, path: int, most: float) -> bool:
        """Whether `most` replications may yet show every target met."""
        if not self._evaluator.feasible(x[None])[0]:
            return False
        for limit in self._evaluator.problem.limits:
            excess = limit.excess(self._evaluator.of(limit.goal).already_run(x, path)) - limit.tolerance
            luck = math.sqrt(max(1 / len(excess) - 1 / most, 0))
            if excess.mean() + excess.std() * (self.sds / math.sqrt(most) - luck) > 0:
                return False
        return True
