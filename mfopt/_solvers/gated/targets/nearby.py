"""The plans worth asking the metamodels about: near the recommendation, and near the best that they promise."""

import numpy as np

from ...._lattice import Region, distinct
from ...._search.run import Run
from ...._support.types import Floats, Ints
from .models import Models
from .planning import Planner, Terms
from .prospect import Plans, Standard

PLANNING_ROUNDS = 2
CAUTION_SDS, HOPE_SDS = 1.0, 0.7
PART_WAY = (0.35, 0.7)
MOST_PAIRED, MOST_PAIRS, COMPOSITES = 200, 150, 20


class Nearby:
    """Attributes: `anchors` has the best plan by a cautious reading of the metamodels, then by a hopeful one."""

    def __init__(self, run: Run, region: Region, models: Models) -> None:
        self._run, self._models, self._planner = run, models, Planner(region, run.evaluator.feasible)
        self.anchors = run.start[None]

    def plans(self, x: Ints, standard: Standard) -> Plans:
        """`x` comes first."""
        gauges = self._models.gauges
        passing = np.array([min(gauge.passing_strain(standard.size, standard.sds), gauge.allowed) for gauge in gauges])
        known = self._feasible(x, self.anchors, self._models.simulated)
        readings = self._terms(CAUTION_SDS, passing), self._terms(-HOPE_SDS, 0 * passing)
        self.anchors = np.array([self._planner.descend(terms, known, PLANNING_ROUNDS) for terms in readings])
        steps = self._planner.steps(x)[0]
        between = [x + np.rint(share * (self.anchors - x)).astype(np.int64) for share in PART_WAY]
        beside = [anchor + self._planner.steps(anchor, reach=0)[0] for anchor in self.anchors]
        points = self._feasible(x, self.anchors, *between, x + steps, x + self._pairs(x, steps), *beside)
        return Plans(self._models, points)

    def composites(self, x: Ints, contenders: Ints) -> Ints:
        """The anchors, and several contenders' moves at once. One such point can test as many limits."""
        rng, ranks = self._run.rng, np.arange(len(contenders))
        shares = rng.random((COMPOSITES, 1)) / (1 + ranks / len(x))
        moves = np.where((rng.random(shares.shape) < shares)[:, :, None], contenders - x, 0)
        return self._feasible(self.anchors, x + moves.min(axis=1, initial=0), x + moves.max(axis=1, initial=0))

    def _terms(self, sds: float, limits: Floats) -> Terms:
        def terms(points: Ints) -> tuple[Floats, Floats]:
            strains, doubts = self._models.strains(points)
            return self._models.cost.losses(points), strains + sds * doubts - limits[:, None]

        return terms

    def _pairs(self, x: Ints, steps: Ints) -> Ints:
        """The sums of two steps that gain, and that would strain the limits least if their effects added up."""
        steps = steps if len(steps) <= MOST_PAIRED else self._run.rng.permutation(steps)[:MOST_PAIRED]
        plans = Plans(self._models, np.vstack([x, x + steps]))
        first, second = np.triu_indices(len(steps), k=1)
        changes = plans.losses[1:] - plans.losses[0]
        scores = plans.strains / np.median(plans.sds, axis=1, keepdims=True)
        worst = (scores[:, 1 + first] + scores[:, 1 + second] - scores[:, :1]).max(axis=0)
        order = np.lexsort((worst, changes[first] + changes[second] >= 0))[:MOST_PAIRS]
        return steps[first[order]] + steps[second[order]]

    def _feasible(self, *parts: Ints) -> Ints:
        points = distinct(np.vstack(parts))
        return points[self._run.evaluator.feasible(points)]
