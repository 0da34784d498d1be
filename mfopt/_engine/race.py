"""Choosing among basins, on replications that no search and no model has seen.

The next replications go to the rival with the most hopeful confidence bound, and the leader keeps up with it. The
bounds widen as the run goes on, so a rival that was unlucky in its first few gets another chance.
"""

import math

import numpy as np

from .._evaluation import Evaluator
from .._search import Difference, Tally
from .basin import Basin

PHASE = "selection"
FIRST_REPLICATIONS = 4
ROUND_GROWTH = 0.25
LEAST_SDS = 2.0
POOLED_FREEDOM = 4


class Race:
    """Each basin is stood for by its `entry`, which is replaced once its search has found a much better point."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._tally, self._budget = Tally(evaluator), evaluator.budget
        self._indices: dict[Basin, int] = {}
        self._least = max(FIRST_REPLICATIONS, evaluator.filled(1, 2))

    def enter(self, basin: Basin, unless_within: float = 0.0) -> None:
        """Enter its recommendation, unless it has an entry that is within so much of that."""
        if basin not in self._indices or basin.unseen_gain > unless_within:
            index = self._tally.register(basin.x[None])
            self._tally.top_up(index, self._least, PHASE)
            self._indices[basin], basin.entry, basin.unseen_gain = int(index[0]), basin.x, 0.0

    def standings(self, rivals: list[Basin], leader: Basin) -> dict[Basin, Difference]:
        """How far each rival is behind. A few replications can agree by chance, so the others' noise counts too."""
        own = {basin: self._tally.difference(self._indices[basin], self._indices[leader]) for basin in rivals}
        counts = {basin: min(self._count(basin), self._count(leader)) for basin in rivals}
        usual = float(np.median([counts[basin] * own[basin].stderr ** 2 for basin in rivals])) if rivals else 0.0
        standings = {}
        for basin, (mean, stderr) in own.items():
            count = counts[basin]
            pooled = (count * stderr**2 + POOLED_FREEDOM * usual / count) / (count + POOLED_FREEDOM)
            standings[basin] = Difference(mean, max(stderr, math.sqrt(pooled)))
        return standings

    def contenders(self, rivals: list[Basin], leader: Basin, tolerance: float) -> dict[Basin, Difference]:
        """The standings of the rivals that may come to beat the leader by `tolerance`, the most hopeful first."""
        standings, hopes = self.standings(rivals, leader), {}
        for basin, (behind, stderr) in standings.items():
            count = self._count(basin)
            sds = max(LEAST_SDS, math.sqrt(2 * math.log(1 + self._budget.spent / count)))
            # Until it has been refined its point is the best on one path, and is off by about that path's noise.
            gain = basin.prospects.gain if np.isfinite(basin.prospects.gain) else stderr * math.sqrt(count) / 2
            hopes[basin] = sds * stderr + gain + basin.unseen_gain - behind - tolerance
        return {basin: standings[basin] for basin in sorted(hopes, key=lambda basin: -hopes[basin]) if hopes[basin] > 0}

    def run_round(self, rival: Basin, leader: Basin) -> None:
        count = min(self._count(rival), self._count(leader))
        size = count + max(self._least, int(ROUND_GROWTH * count))
        self._tally.top_up(np.unique([self._indices[rival], self._indices[leader]]), size, PHASE)

    def _count(self, basin: Basin) -> int:
        return int(self._tally.counts[self._indices[basin]])
