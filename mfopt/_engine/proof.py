"""Proofs: a plan's targets tested on fresh replications, with no part for any metamodel but to choose their number.

A run may try several plans, and look more than once at each. Every look uses up a share of the chance of error that is
left, so all the verdicts of a run hold together.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtri

from validation import MET, UNDECIDED

from .._search import Proof, Run
from .._search.assessment import Assessment
from .._support.types import Bools, Floats, Ints, as_point
from .constants import (
    ERROR_SHARE,
    FIRST_SIZE,
    FIRST_WAIT,
    GROWTH,
    NO_CHANCE,
    PROOF_SHARE,
    PROOF_SPARE,
    SHOWABLE_CHANCE,
)
from .search import Search
from .surrogate import Fitted

PHASE = "proof"


def judge_only_plan(run: Run, assessment: Assessment) -> None:
    """With nothing to choose, the budget is for the verdicts. Each look has the error that its replications earn."""
    evaluator, done, proof = run.evaluator, 0, None
    path, most = evaluator.new_path(), int(evaluator.budget.remaining)
    while done < most and (proof is None or UNDECIDED in proof.verdicts) and evaluator.feasible(run.start[None])[0]:
        size = min(max(2 * done, FIRST_SIZE), most)
        evaluator.sample(run.start[None], size, path=path, phase=PHASE)
        error, done = (1 - assessment.confidence) * (size - done) / most, size
        proof = Proof.of(evaluator, run.start, path, 1 - error, assessment.streams)
        assessment.x, assessment.proof = as_point(run.start), proof


class Prover:
    """Of one round.

    Attributes:
        size: of the proof that can be afforded. It grows with the run, so the margin that a plan needs shrinks.
        sds: the margin that a proof needs, in standard errors.
    """

    def __init__(self, search: Search, models: Fitted) -> None:
        self._search, self._evaluator = search, search.evaluator
        self._models, self._proofs = models, search.state.proofs
        spent, left = search.budget.spent, search.budget.remaining
        size = min(max(4 * spent, FIRST_WAIT), PROOF_SHARE * search.budget.limit, left / PROOF_SPARE)
        self.size = max(size, min(search.assessment.streams, left), 1)  # a claim has so many, whatever the noise
        # After a failure there may be only one more try, and an answer that is not proved is of little use.
        is_last = size == left / PROOF_SPARE and {proof.verdict == MET for proof in self._proofs.values()} == {False}
        self._chance = search.assessment.confidence if is_last else SHOWABLE_CHANCE
        sharing = min(len(models.links) or 1, 2.5)  # few limits are tight at once
        self.sds = float(-ndtri(ERROR_SHARE * (1 - search.assessment.confidence) / sharing))

    def chances(self, log_ratios: Floats, sds: Floats, size: float | None = None) -> Floats:
        """Of passing a proof, for plans with these predictions."""
        each = zip(self._models.links, log_ratios, sds, strict=True)
        logs = [link.log_chance_to_pass(row, errors, size or self.size, self.sds) for link, row, errors in each]
        return np.exp(np.sum(logs, axis=0))

    def are_showable(self, log_ratios: Floats, sds: Floats) -> Bools:
        """A plan is never chosen for being within the tolerance, if it is probably beyond the limit itself."""
        return (self.chances(log_ratios, sds) >= self._chance) & (log_ratios <= sds).all(axis=0)

    def are_proved(self, points: Ints) -> Bools:
        proofs = map(self._proofs.get, map(as_point, points))
        return np.array([proof is not None and proof.verdict == MET for proof in proofs], dtype=bool)

    def may_pass(self, points: Ints, log_ratios: Floats, sds: Floats) -> Bools:
        """Showable, and not seen to miss. With no noise one replication shows a miss too slight for a metamodel."""
        is_refuted = np.full(len(points), False)
        for limit in self._search.limits if self._evaluator.is_noiseless else ():
            view = self._evaluator.of(limit.goal)
            for index, x in enumerate(points):
                if self._search.ledger.count(as_point(x)) and len(values := view.already_run(x)):
                    is_refuted[index] |= limit.excess(values).min() > limit.tolerance
        return self.are_showable(log_ratios, sds) & ~is_refuted

    def size_for(self, x: Ints) -> int:
        """The fewest replications with which `x` would probably pass, or as many as can be afforded."""
        return int(min(max(self._against_noise(x), self._lacking(x)), self._search.budget.remaining))

    def reserve_for(self, x: Ints) -> float:
        others = len(self._evaluator.scenarios.in_a_row) / len(self._evaluator.active) - 1
        return max(PROOF_SPARE * self._against_noise(x), self._lacking(x)) + others * self._streams

    def _against_noise(self, x: Ints) -> float:
        predictions, size = self._models.log_ratios(x[None]), float(4 * FIRST_SIZE if self._streams else FIRST_SIZE)
        is_hopeless = self.chances(*predictions)[0] < NO_CHANCE
        while size < self.size and not is_hopeless and self.chances(*predictions, size)[0] < self._chance:
            size *= GROWTH
        return min(size, self.size)

    def _lacking(self, x: Ints) -> int:
        """If an output has not varied at `x`, only the proof's own replications count."""
        has_varied = all(len(np.unique(view.already_run(x))) > 1 for view in self._search.simulated)
        return self._streams - self._search.ledger.count(as_point(x)) * has_varied

    @cached_property
    def _streams(self) -> int:
        """Those that a claim needs, unless they would leave too little for a search. No target is then met."""
        search = self._search
        streams = search.assessment.streams_for(*search.simulated)
        return streams if PROOF_SPARE * streams <= search.budget.limit else 4 * FIRST_SIZE

    def prove(self, x: Ints) -> None:
        """Try `x` on as many replications as it should need, a quarter at a time, and on more while it is close."""
        evaluator, path, size = self._evaluator, self._evaluator.new_path(), self.size_for(x)
        evaluator.budget.require(size if size > 1 else math.inf)
        has_fallback = any(proof.verdict == MET for proof in self._proofs.values())
        most = int(max(min(evaluator.budget.remaining / (1 if has_fallback else GROWTH), 2 * self.size), size))
        size = min(evaluator.filled(size, 1), most)
        state, least = self._search.state, self._lacking(x)
        quarters = [part for part in (size // 4, size // 2, 3 * size // 4) if part >= 4 * FIRST_SIZE]
        looks = state.looks + sum(part >= least for part in quarters) / 4
        for done in [*quarters, size]:
            evaluator.sample(x[None], done, path=path, phase=PHASE)
            if not self._is_promising(x, path, most):
                break
            if least <= done < size and self._look(x, path, weight=1 / 4) == MET:
                return
        state.looks = looks  # one that was given up might have passed at those that it skipped
        while self._look(x, path) != MET and self._is_promising(x, path, most) and done * GROWTH <= most:
            evaluator.sample(x[None], done := min(2 * done, most), path=path, phase=PHASE)

    def _look(self, x: Ints, path: int, weight: float = 1.0) -> str:
        """It counts for the `weight` of a whole look. The state keeps the proof that a plan passed, or its longest."""
        state, confidence = self._search.state, self._search.assessment.confidence
        error = (1 - confidence) * (1 - ERROR_SHARE) ** state.looks * (1 - (1 - ERROR_SHARE) ** weight)
        state.looks += weight
        judge = partial(Proof.of, self._evaluator, x, path, 1 - max(error, 1e-12), self._search.assessment.streams)
        proof = self._in_all_scenarios(x, judge(self._search.limits), judge)
        kept = self._proofs.setdefault(as_point(x), proof)
        size, earlier_size = (len(self._evaluator.already_run(x, each.path)) for each in (proof, kept))
        if proof.verdict == MET or size >= earlier_size:
            self._proofs[as_point(x)] = proof
        return proof.verdict

    def _in_all_scenarios(self, x: Ints, proof: Proof, judge: Callable[[], Proof]) -> Proof:
        """If it passes where it is hardest, the others have the streams that a claim needs. Any that fails binds."""
        search, evaluator = self._search, self._evaluator
        if not (others := [name for name in evaluator.scenarios.keys if name not in evaluator.active]):
            return proof
        scenario_of = {limit: evaluator.scenarios.split(limit.output)[0] for limit in evaluator.problem.limits}
        try:
            for name in others if proof.verdict == MET else ():
                views = [evaluator.of(limit.goal) for limit, own in scenario_of.items() if own == name]
                evaluator.activate([name])
                for size in (FIRST_SIZE, self._search.assessment.streams, search.assessment.streams_for(*views)):
                    size = min(size, max(search.assessment.streams_for(*views), 2), int(search.budget.remaining))
                    evaluator.sample(x[None], size, path=proof.path, phase=PHASE)
            search.ledger.forget()
            whole = judge()
            failing = [own for own, verdict in zip(scenario_of.values(), whole.verdicts, strict=True) if verdict != MET]
            if proof.verdict == MET and set(failing) & set(others):
                search.state.scenarios = [
                    name for name in evaluator.scenarios.keys if name not in others or name in failing
                ]
        finally:
            search.activate_scenarios()
        return whole

    def _is_promising(self, x: Ints, path: int, most: float) -> bool:
        """Whether `most` replications may yet show every target met."""
        if not self._evaluator.feasible(x[None])[0]:
            return False
        for limit in self._search.limits:
            excess = limit.overshoots(self._evaluator.of(limit.goal).already_run(x, path), limit.tolerance)
            if not len(excess):  # the budget ended before its scenario's turn
                return False
            luck = math.sqrt(max(1 / len(excess) - 1 / most, 0))
            if excess.mean() + excess.std() * (self.sds / math.sqrt(most) - luck) > 0:
                return False
        return True
