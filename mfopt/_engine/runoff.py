"""The run-off: the recommendation against a few other points, on paired replications that no model has seen.

An entrant stays in for as long as it may be better than the best by more than the tolerance. So a clear case takes a
few replications, and a close one as many as it needs.
"""

import math

import numpy as np

from validation import Estimate, Noise, estimate

from .._evaluation import Evaluator
from .._search import noise_near
from .._support.types import Floats, Ints, Point, as_point

PHASE = "run-off"
FIRST_SIZE, FEWEST = 5, 3
GROWTH = 1.25
CLEAR = 0.999
AHEAD, PRECISE = 0.3, 1.3  # tolerances
UNSEEN_EVENTS = 1.5  # in a standard error, so that a bound allows for about three
UNSHOWN = 0.01  # of an event's size: a learnt sd below this has no such event in it
QUIET_STREAMS = 60  # enough for an event with a chance of 5%
LEARNT_FREEDOM = 20  # what the metamodel's idea of the noise counts for


class RunOff:
    """`x` leads, until an entrant is clearly better.

    Args:
        noise_sds: for each entrant, that of one replication's difference from `x`, as the search has learnt it. A few
            replications cannot vouch for their own noise.

    Attributes:
        rows: the losses at each point that the simulator has accepted.
    """

    def __init__(self, evaluator: Evaluator, x: Ints, noise_sds: dict[Point, float], confidence: float) -> None:
        self._evaluator, self._confidence = evaluator, confidence
        self._path = evaluator.new_path()
        self.best = as_point(x)
        self._noise_sds = {self.best: 0.0} | noise_sds
        self.rows: dict[Point, Floats] = {}
        self._event = 0.0  # the size of the rare events near `best`, if there are any

    def run(self, tolerance: float, allowance: float) -> bool:
        """Whether it showed that no entrant is better than `best` by the tolerance, within `allowance` replications.

        If that is too little for all the entrants, the first have it.
        """
        evaluator = self._evaluator
        left = int(min(allowance, evaluator.budget.remaining))
        running, size = list(self._noise_sds)[: left // FEWEST], 0
        is_complete = len(running) == len(self._noise_sds)
        while len(running) > 1:
            wanted = size + evaluator.filled(math.ceil(max(FIRST_SIZE, GROWTH * size)) - size, len(running))
            held = sum(len(self.rows.get(point, ())) for point in running)
            if (affordable := min(wanted, (left + held) // len(running))) <= size:
                return False
            size, left = affordable, left + held - affordable * len(running)
            self._replicate(running, size)
            self._look_for_events(QUIET_STREAMS if tolerance else 0)
            if not evaluator.feasible(np.array([self.best]))[0]:
                self.rows = {}
                return False
            self._crown_clear_winner(size)
            running = [self.best, *(point for point, gain in self.possible_gains().items() if gain > tolerance)]
            if tolerance and any(self._is_ahead(point, tolerance) for point in running[1:]):
                return False
        return is_complete and (size >= FIRST_SIZE or len(self._noise_sds) == 1)

    def changes(self) -> dict[Point, Estimate]:
        """How much more each other point loses than `best`."""
        return {point: self._change(point, self._confidence) for point in self.rows if point != self.best}

    def possible_gains(self) -> dict[Point, float]:
        """The most by which each other point may be better than `best`. The claim has one side only."""
        both_sides = max(2 * self._confidence - 1, 0.5)
        return {point: -self._change(point, both_sides).low for point in self.rows if point != self.best}

    def _is_ahead(self, point: Point, tolerance: float) -> bool:
        """Whether it seems the better. To rule it out would then take long, and the search should look at it first."""
        change = self._change(point, self._confidence)
        return change.stderr < PRECISE * tolerance and change.mean < -AHEAD * tolerance

    def _change(self, point: Point, confidence: float, is_wary: bool = False) -> Estimate:
        pair, size = np.array([point, self.best]), min(len(self.rows[point]), len(self.rows[self.best]))
        theirs, ours = self._evaluator.sample(pair, size, path=self._path, phase=PHASE)
        differences, sd = theirs - ours, max(self._noise_sds[point], self._noise_sds[self.best])
        is_steady = np.mean(np.abs(differences - np.median(differences)) <= 1e-12 * np.abs(ours).max()) > 0.5
        if is_steady and (is_wary or sd < UNSHOWN * self._event):
            # The output has rare events, and these few replications may lack one that strikes only one of the two.
            sd = max(sd, UNSEEN_EVENTS * self._event / math.sqrt(size))
        return estimate(differences, confidence=confidence, noise=Noise(sd, LEARNT_FREEDOM))

    def _replicate(self, points: list[Point], size: int) -> None:
        rows = self._evaluator.sample(np.array(points), size, path=self._path, phase=PHASE)
        self.rows = {x: row for x, row in (self.rows | dict(zip(points, rows, strict=True))).items() if row[0] < np.inf}

    def _look_for_events(self, streams: int) -> None:
        """If the run has shown no noise at all, `best` alone is given so many `streams` on which to show some."""
        best = np.array([self.best])
        noise = noise_near(self._evaluator, best[0])
        if streams and not noise.sd:
            self._evaluator.sample(best, streams, path=self._path, phase=PHASE)
            noise = noise_near(self._evaluator, best[0])
        self._event = 0.0 if noise.is_normal else noise.outlier

    def _crown_clear_winner(self, size: int) -> None:
        """It overrules the whole search, and is looked for in every round, so it needs strong evidence."""
        rivals = [point for point, row in self.rows.items() if point != self.best and len(row) == size]
        highs = {point: self._change(point, CLEAR, is_wary=True).high for point in rivals}
        if min(highs.values(), default=0) < 0:
            self.best = min(highs, key=highs.__getitem__)
