"""Proofs: a plan's targets tested on fresh replications, with no part for any metamodel but to choose their number.

A run may try several plans, and look more than once at each. Every look uses up a share of the chance of error that is
left, so all the verdicts of a run hold together.
"""

import math

import numpy as np
from scipy.special import ndtri

from validation import MET

from ...._running import Evaluator
from ...._search.path import SamplePath
from ...._search.proof import Proof
from ...._support.types import Bools, Ints, Point, as_point
from ..runoff import QUIET_STREAMS
from .prospect import Plans, Standard

PHASE = "proof"
ERROR_SHARE = 0.45
FEWEST, GROWTH, EXTENSION = 20, 1.25, 1.8
POWER = 0.85
GLANCES = (0.25, 0.5)  # shares of the size, at which a proof that is going badly is given up
MOST_TIGHT = 2.5  # limits that usually have to share the error


class Prover:
    """Attributes: `proofs` has for each plan the one that it passed, or else its longest."""

    def __init__(self, evaluator: Evaluator, confidence: float) -> None:
        self._evaluator, self._error = evaluator, 1 - confidence
        self.proofs: dict[Point, Proof] = {}

    @property
    def sds(self) -> float:
        """About how many standard errors inside its limits a plan must be, to pass the next look."""
        return float(-ndtri(ERROR_SHARE * self._error / min(len(self._evaluator.problem.limits), MOST_TIGHT)))

    def are_proved(self, points: Ints) -> Bools:
        return np.array([x in self.proofs and self.proofs[x].verdict == MET for x in map(as_point, points)], dtype=bool)

    def size_for(self, plan: Plans, most: float, is_quiet: bool) -> int:
        """The fewest replications, up to `most`, with which `plan` would probably pass.

        It `is_quiet` if some output has never varied, and must be given the chance to.
        """
        size = float(QUIET_STREAMS if is_quiet else FEWEST)
        while size < most and plan.chances(Standard(size, self.sds, POWER))[0] < POWER:
            size *= GROWTH
        return int(min(size, most))

    def prove(self, x: Ints, size: int, most: float) -> SamplePath:
        """Try `x` on `size` replications, and on up to `most` while it is close. The path has all that were run."""
        evaluator, number = self._evaluator, self._evaluator.new_path()
        size = min(math.ceil(size / evaluator.batch_size) * evaluator.batch_size, int(most))
        done = 0
        for done in [*(int(share * size) for share in GLANCES if share * size >= FEWEST), size]:
            evaluator.sample(x[None], done, path=number, phase=PHASE)
            if not self._is_promising(x, number, most):
                break
        while self._look(x, number) != MET and self._is_promising(x, number, most) and done * GROWTH <= most:
            done = int(min(EXTENSION * done, most))
            evaluator.sample(x[None], done, path=number, phase=PHASE)
        path = SamplePath(evaluator, done, x, number=number)
        path.values(x[None], PHASE)
        return path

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
            if excess.mean() + excess.std() * (self.sds / math.sqrt(most) - luck) > 0:
                return False
        return True
