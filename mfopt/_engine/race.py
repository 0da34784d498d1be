"""Choosing among basins, by their entries on one sample path.

The next replications go to the rival with the most hopeful confidence bound, and the leader keeps up with it. The
bounds widen as the run goes on, as in UCB1, so a rival that was unlucky gets another chance.
"""

import math

import numpy as np

from validation import Estimate, estimate

from .constants import FIRST_SIZE, GROWTH, SURE_SDS
from .search import Search
from .state import Basin

PHASE = "selection"


class Race:
    def __init__(self, search: Search) -> None:
        self._search, self._state = search, search.state.exploration

    def standing(self, rival: Basin) -> Estimate | None:
        """How far it is behind the leader; None if the two have yet to meet."""
        search, path = self._search, self._state.race_path
        differences = (
            np.empty(0) if path is None else search.ledger.differences(search.leader.entry, rival.entry, [path])
        )
        return estimate(differences) if len(differences) > 1 else None

    def hopeful(self) -> list[Basin]:
        """The rivals that may come to beat the leader by the tolerance, the most hopeful first."""
        search, hopes = self._search, {}
        for rival in search.state.basins[1:]:
            hopes[rival] = np.inf
            if behind := self.standing(rival):
                sds = max(SURE_SDS, math.sqrt(2 * math.log(1 + search.budget.spent / behind.size)))
                lead = rival.unseen_gain - search.leader.unseen_gain - behind.mean
                hopes[rival] = lead + sds * behind.stderr + self.regret(rival, behind) - search.tolerance()
        return sorted((rival for rival in hopes if hopes[rival] > 0), key=lambda rival: -hopes[rival])

    def regret(self, rival: Basin, behind: Estimate) -> float:
        """Until it has been refined its plan is the best on one path, and is off by about that path's noise."""
        if len(rival.regrets) < 2:
            return max(behind.stderr * math.sqrt(behind.size) / 2, *rival.regrets[-1:], 0)
        return max(rival.regrets[-1], rival.resolution)

    def run_round(self, rival: Basin) -> None:
        search, evaluator, behind = self._search, self._search.evaluator, self.standing(rival)
        self._state.race_path = self._state.race_path or evaluator.new_path()
        for basin in (search.leader, rival):
            if behind is None or basin.unseen_gain > behind.stderr / 2:
                basin.entry, basin.unseen_gain = basin.x, 0.0
        count = behind.size if (behind := self.standing(rival)) else 0
        size = count + evaluator.filled(max(FIRST_SIZE, int((GROWTH - 1) * count)), 2)
        entries = np.array([search.leader.entry, rival.entry])
        if np.isinf(evaluator.sample(entries, size, path=self._state.race_path, phase=PHASE)[1, 0]):
            search.state.basins.remove(rival)
        self.promote(SURE_SDS)

    def promote(self, sds: float) -> None:
        """The rival that is furthest ahead takes the lead, if it is ahead by `sds` standard errors."""
        basins = self._search.state.basins
        margins = [0.0]
        for behind in map(self.standing, basins[1:]):
            margins.append(behind.mean + sds * behind.stderr + basins[0].unseen_gain if behind else np.inf)
        basins.insert(0, basins.pop(int(np.argmin(margins))))
        self._search.run.recommend(basins[0].x)
