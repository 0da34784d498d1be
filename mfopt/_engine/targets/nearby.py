"""The plans worth asking the metamodels about: near the recommendation, and near the best that they promise."""

import numpy as np

from ..._problem.lattice import Region, distinct, single_moves, switches
from ..._search import Run
from ..._support.types import Floats, Ints
from ..scale import REFINEMENT
from .models import Models
from .planning import Planner, Terms
from .prospect import Plans, Standard

PLANNING_ROUNDS = 2
CAUTION_SDS, HOPE_SDS = 1.0, 0.7
NEAR_STRIDES = 2
PART_WAY = (0.35, 0.7)
MOST_PAIRED, MOST_PAIRS, COMPOSITES = 200, 150, 20


class Nearby:
    """Attributes:
    anchors: the best plan by a cautious reading of the metamodels, then by a hopeful one.
    region: with the strides that the real variables have come to.
    """

    def __init__(self, run: Run, region: Region, models: Models) -> None:
        self._run, self._models, self.region = run, models, region
        self.anchors = run.start[None]
        self._relabelled: dict[bytes, Ints] = {}

    def plans(self, x: Ints, standard: Standard) -> Plans:
        """`x` comes first."""
        self._refine(x)
        gauges, planner = self._models.gauges, Planner(self.region, self._run.evaluator.feasible)
        passing = np.array([min(gauge.passing_strain(standard.size, standard.sds), gauge.allowed) for gauge in gauges])
        known = self._feasible(x, self.anchors, self._models.simulated)
        readings = self._terms(CAUTION_SDS, passing), self._terms(-HOPE_SDS, 0 * passing)
        self.anchors = np.array([planner.descend(terms, known, PLANNING_ROUNDS) for terms in readings])
        steps = planner.steps(x)[0]
        ways = (self.anchors - x)[self.region.grid.has_labels_of(x, self.anchors)]
        between = [x + np.rint(share * ways).astype(np.int64) for share in PART_WAY]
        relabelled = self._under_other_labels(x, known, planner, readings[1])
        beside = [anchor + planner.steps(anchor, reach=0)[0] for anchor in self.anchors]
        points = self._feasible(x, self.anchors, *between, x + steps, x + self._pairs(x, steps), *beside, *relabelled)
        return Plans(self._models, points)

    def composites(self, x: Ints, contenders: Ints) -> Ints:
        """The anchors, and several contenders' moves at once. One such point can test as many limits."""
        contenders = contenders[self.region.grid.has_labels_of(x, contenders)]
        rng, ranks = self._run.rng, np.arange(len(contenders))
        shares = rng.random((COMPOSITES, 1)) / (1 + ranks / len(x))
        moves = np.where((rng.random(shares.shape) < shares)[:, :, None], contenders - x, 0)
        return self._feasible(self.anchors, x + moves.min(axis=1, initial=0), x + moves.max(axis=1, initial=0))

    def _refine(self, x: Ints) -> None:
        """Shorten each real's stride if one stride moves a limit that is near by more than the doubt about it."""
        if not self.region.has_reals:
            return
        moves = single_moves(self.region, x)
        moves = moves[self._run.evaluator.feasible(x + moves)]
        strains, sds = self._models.strains(np.vstack([x, x + moves]))
        effects = np.abs(strains[:, 1:] - strains[:, :1])
        stands_out = ((effects > sds[:, :1]) & (np.abs(strains[:, :1]) < NEAR_STRIDES * effects)).any(axis=0)
        fineness = self.region.fineness / np.where(moves[stands_out].any(axis=0), REFINEMENT, 1)
        self.region = self.region.measured_in(None, fineness)

    def _under_other_labels(self, x: Ints, known: Ints, planner: Planner, terms: Terms) -> list[Ints]:
        """Each change of one label, and the best plan with it. That is taken a little further each time."""
        plans = []
        for switch in switches(self.region, x):
            key = switch[self.region.grid.is_choice].tobytes()
            own = known[self.region.grid.has_labels_of(switch, known)]
            if len(starts := self._feasible(switch, self._relabelled.get(key, switch), own)):
                self._relabelled[key] = planner.descend(terms, starts, PLANNING_ROUNDS)
                plans += [switch, self._relabelled[key]]
        return plans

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
