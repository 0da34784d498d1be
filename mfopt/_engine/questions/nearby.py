"""With targets, the plans to ask the metamodels about: near the recommendation, and near the best they promise."""

import numpy as np
from scipy.special import ndtri

from ..._problem.lattice import single_moves, switches
from ..._support.types import Floats, Ints, as_point
from ..constants import MOST_CONTENDERS, REFINEMENT, SURE_SDS
from ..planning import Planner, Terms
from ..proof import Prover
from ..search import Search
from ..surrogate import Models


class Nearby:
    """Of the leader, in one round.

    Attributes:
        anchors: the best plan by a cautious reading of the metamodels, by a hopeful one, and with each other label.
        points: the recommendation, and then the plans near it and near those.
    """

    def __init__(self, search: Search, models: Models, prover: Prover) -> None:
        self._search, self._models, x = search, models, search.leader.x
        self._refine_strides(x)
        region = self.region = search.region.measured_in(None, search.leader.fineness)
        planner = Planner(region, search.evaluator.feasible)
        passing = [min(link.passing_log_ratio(prover.size, prover.sds), link.ratios.allowed) for link in models.links]
        cautious = self._terms(1.0, np.array(passing))
        # The regret is at least the gain of a plan that meets the limits with the chance of error.
        hopeful = self._terms(-float(ndtri(search.assessment.confidence)), np.zeros(len(passing)))
        # Each round takes the plans a little further from where the last one left them.
        known = search.feasible(x, search.ledger.as_rows(search.state.anchors), models.known)
        anchors = [planner.descend(terms, known, rounds=2) for terms in (cautious, hopeful)]
        relabelled = switches(region, x)
        for switch in relabelled:
            if len(starts := search.feasible(switch, known[region.grid.has_labels_of(switch, known)])):
                anchors.append(planner.descend(hopeful, starts, rounds=2))
        self.anchors, search.state.anchors = np.array(anchors), list(map(as_point, anchors))

        steps, ways = planner.steps(x)[0], (self.anchors - x)[region.grid.has_labels_of(x, self.anchors)]
        between = [x + np.rint(thirds / 3 * ways).astype(np.int64) for thirds in (1, 2)]
        beside = [anchor + planner.steps(anchor, reach=0)[0] for anchor in anchors[:2]]
        self.points = search.feasible(x, *anchors, *between, x + steps, x + self._pairs(x, steps), *beside, relabelled)

    def _refine_strides(self, x: Ints) -> None:
        """Shorten each real's stride if one stride moves a limit that is near by more than the doubt about it."""
        search, leader = self._search, self._search.leader
        if search.region.has_reals:
            moves = single_moves(search.region.measured_in(None, leader.fineness), x)
            moves = moves[search.evaluator.feasible(x + moves)]
            log_ratios, sds = self._models.log_ratios(np.vstack([x, x + moves]))
            effects = np.abs(log_ratios[:, 1:] - log_ratios[:, :1])
            stands_out = ((effects > sds[:, :1]) & (np.abs(log_ratios[:, :1]) < SURE_SDS * effects)).any(axis=0)
            leader.fineness = (leader.fineness / np.where(moves[stands_out].any(axis=0), REFINEMENT, 1)).clip(1e-15)

    def _terms(self, sds: float, limits: Floats) -> Terms:
        def terms(points: Ints) -> tuple[Floats, Floats]:
            log_ratios, errors = self._models.log_ratios(points)
            return self._models.losses.mean(points), log_ratios + sds * errors - limits[:, None]

        return terms

    def _pairs(self, x: Ints, steps: Ints) -> Ints:
        """The sums of two steps that gain, and that would strain the limits least if their effects added up."""
        steps = self._search.run.rng.permutation(steps)[: 2 * MOST_CONTENDERS]
        losses, (log_ratios, sds) = (
            self._models.losses.mean(points := np.vstack([x, x + steps])),
            self._models.log_ratios(points),
        )
        first, second = np.triu_indices(len(steps), k=1)
        changes, scores = losses[1:] - losses[0], log_ratios / np.median(sds, axis=1, keepdims=True)
        worst = (scores[:, 1 + first] + scores[:, 1 + second] - scores[:, :1]).max(axis=0)
        order = np.lexsort((worst, changes[first] + changes[second] >= 0))[:MOST_CONTENDERS]
        return steps[first[order]] + steps[second[order]]
