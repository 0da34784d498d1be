"""The run-off: the recommendation against a few other plans, on paired replications that no model has seen.

An entrant stays in for as long as it may be better by more than the tolerance. So a clear case takes a few
replications, and a close one as many as it needs.
"""

import math
from collections.abc import Iterable

import numpy as np

from validation import Estimate, Noise, estimate

from .._search import Guide, noise_near
from .._support.types import Ints, Point, as_point
from .constants import CLEAR_SDS, FIRST_SIZE, GROWTH, LEARNT_FREEDOM, QUIET_STREAMS
from .gate import DIFFERENCE
from .search import Search

PHASE = "run-off"


class RunOff:
    """That of the leader, on one `path`. A few replications cannot vouch for their noise, but the `posterior` can."""

    def __init__(self, search: Search, posterior: Guide, path: int) -> None:
        self._search, self._posterior, self._path, self._x = search, posterior, path, search.leader.x

    def run(self, entrants: Ints, tolerance: float) -> float:
        """The most by which any entrant may be better; inf unless that was shown of all to be within the tolerance.

        If the budget is too little for all the entrants, the first have it.
        """
        evaluator, x, size = self._search.evaluator, self._x, 0
        running = entrants[: max(int(evaluator.budget.remaining) // 3 - 1, 0)]
        while len(running):
            wanted = evaluator.filled(math.ceil(max(FIRST_SIZE, GROWTH * size)) - size, len(running) + 1)
            if not (more := min(wanted, int(evaluator.budget.remaining) // (len(running) + 1))):
                return math.inf
            size += more
            if np.isinf(evaluator.sample(np.vstack([x, running]), size, path=self._path, phase=PHASE)[0, 0]):
                return math.inf
            if tolerance and not noise_near(evaluator, x).sd:  # it must be given the chance to show some
                evaluator.sample(x[None], QUIET_STREAMS, path=self._path, phase=PHASE)
            changes = {y: change for y, change in self._one_sided(running).items() if -change.low > tolerance}
            # To rule out one that seems the better would take long, and the search should look at it first.
            if any(change.stderr < min(tolerance, -change.mean) for change in changes.values()):
                return math.inf
            running = self._search.ledger.as_rows(list(changes))
        gains = self.possible_gains(entrants)
        is_complete = len(gains) == len(self._search.feasible(entrants)) and (size >= FIRST_SIZE or not len(entrants))
        return max(gains.values(), default=0.0) if is_complete else math.inf

    def possible_gains(self, entrants: Iterable[Ints]) -> dict[Point, float]:
        return {y: -change.low for y, change in self._one_sided(entrants).items()}

    def changes(self, entrants: Iterable[Ints], confidence: float) -> dict[Point, Estimate]:
        """How much more each loses than the recommendation, if the two have met."""
        search, x, found = self._search, self._x, {}
        noise = noise_near(search.evaluator, x)
        for y in entrants:
            if search.evaluator.feasible(y[None])[0] and len(
                differences := search.ledger.differences(x, y, [self._path])
            ):
                # Far from its data, the metamodel can only guess.
                sd = min(self._posterior.noise_sd(np.array([x, y]), DIFFERENCE), CLEAR_SDS * search.leader.noise_sd)
                is_steady = np.mean(np.isclose(differences, np.median(differences), rtol=1e-9, atol=0)) > 0.5
                if is_steady and not noise.is_normal and sd < noise.outlier / 100:
                    # The output has rare events, and these few may lack one that strikes only one of the two plans.
                    sd = CLEAR_SDS / 2 * noise.outlier / math.sqrt(len(differences))
                found[as_point(y)] = estimate(differences, confidence=confidence, noise=Noise(sd, LEARNT_FREEDOM))
        return found

    def _one_sided(self, entrants: Iterable[Ints]) -> dict[Point, Estimate]:
        return self.changes(entrants, max(2 * self._search.assessment.confidence - 1, 0.5))
