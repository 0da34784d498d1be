"""One run with targets.

Each iteration refits the metamodels, plans on them, and simulates a few points on a fresh sample path: the step to a
better showable plan, if there is one, and the probes that do most to settle the contenders. The recommendation is put
to a proof once it seems good enough to stop at, or once the budget has little more left than a proof needs.
"""

import math

import numpy as np

from validation import MET

from ...._lattice import distinct, frame, sample_uniform, stretched
from ...._running import BudgetExhausted, Reason
from ...._search.assessment import CHEAP_OPTIMUM, START, Assessment
from ...._search.path import SamplePath
from ...._search.run import Run
from ...._support.errors import Infeasible, ModelFailure
from ...._support.types import Floats, Ints, as_point
from ..options import Options
from ..runoff import QUIET_STREAMS
from .account import alternatives, obstacle
from .models import Models
from .opening import cheap_plan, open_search
from .planning import Planner, Terms
from .prospect import Plans, Prospect, Standard
from .prover import Prover

FIRST_SIZE = 2
POINTS_WORTH, POINTS_WORTH_A_VARIABLE = 12, 1
AUDITS, AUDIT_EVERY, AUDIT_SHARE, AUDIT_STRIDE = (1, 4), 12, 0.4, 0.06
PLANNING_ROUNDS, MOST_PAIRS, COMPOSITES = 2, 150, 20
CAUTION_SDS, HOPE_SDS = 1.0, 0.7
CHANCE, CHANCE_WITH_FALLBACK = 0.75, 0.6
PROOF_MULTIPLE, PROOF_SHARE, LEAST_PROOF = 4, 0.3, 200  # of what has been spent, of the budget, and in replications
SPARE, SPARE_WITH_FALLBACK = 1.8, 1.3  # times what a proof needs
THREATS, RUN_OFF_SIZE = 3, 5
LEAST_HOPE, PATIENCE = 1e-3, 8


class TargetSearch:
    def __init__(self, options: Options, run: Run) -> None:
        self._options, self._run, self._budget = options, run, run.evaluator.budget
        self._assessment = run.assessment or Assessment()
        self._region = options.region_of(run)
        self._models, self._planner = Models(options, run), Planner(self._region, run.evaluator.feasible)
        self._prover = Prover(run.evaluator, self._assessment.confidence)
        self._whole = self._budget.spent + self._budget.remaining
        self._landmarks = {as_point(run.start): START}
        self._x, self._is_showable = run.start, False
        self._anchors = run.start[None]
        self._run_offs: dict[tuple[int, ...], SamplePath] = {}
        self._gaps: list[float] = []
        self._iteration = self._hopeless = 0

    def run(self) -> Reason:
        self._begin()
        self._assessment.finish = self._finish
        try:
            while True:
                try:
                    if reason := self._iterate():
                        break
                except ModelFailure as failure:
                    self._models.recover(failure)
        except BudgetExhausted as stop:
            reason = stop.reason
        self._assessment.finish = None
        self._conclude(is_tested=reason.status == "converged")
        return reason

    def _begin(self) -> None:
        lead = None
        try:
            self._models.find_leads(self._x)
            lead = cheap_plan(self._run, self._region, self._models)
        except ModelFailure as failure:
            self._models.recover(failure)
        if lead is not None:
            self._landmarks.setdefault(as_point(lead), CHEAP_OPTIMUM)
        self._x = open_search(self._run, self._region, self._models, lead)
        self._anchors = np.array([self._x, self._x if lead is None else lead])

    def _iterate(self) -> Reason | None:
        self._iteration += 1
        self._models.begin_iteration()
        self._recommend()
        if (free := self._free_budget()) < 2 * self._size():
            self._prove()
            return None
        if self._iteration in AUDITS or self._iteration % AUDIT_EVERY == 0 or self._options.audit == "always":
            free -= self._audit(free)
            self._recommend()
        plans, prospect = self._look_around()
        self._gaps.append(prospect.gap(self._assessment.confidence) if self._is_showable else math.inf)
        self._assessment.gap = gap if math.isfinite(gap := max([*self._gaps[-2:]])) else math.nan
        self._hopeless = self._hopeless + 1 if not self._is_showable and prospect.hope < LEAST_HOPE else 0
        if self._assessment.tolerance and self._hopeless > PATIENCE:
            self._prove()
            return Reason("infeasible", "The search found no way to meet the targets.")
        if self._assessment.tolerance and len(self._gaps) > 2 and gap <= self._tolerance():
            return Reason("converged", "The answer is within the tolerance.") if self._survives(prospect) else None
        self._probe(plans, prospect, free)
        return None

    def _recommend(self, among: Ints | None = None) -> None:
        self._models.learn(self._x)
        points = distinct(np.vstack([self._x, self._models.simulated])) if among is None else among
        if not len(points := points[self._run.evaluator.feasible(points)]):
            raise Infeasible(as_point(self._x))
        index, self._is_showable = Plans(self._models, points).best(self._standard(), self._prover.are_proved(points))
        self._x = points[index]
        self._run.recommend(self._x)

    def _look_around(self) -> tuple[Plans, Prospect]:
        """The plans near the recommendation, and near the best that a cautious and a hopeful reading would give."""
        x, standard, gauges = self._x, self._standard(), self._models.gauges
        passing = np.array([min(gauge.passing_strain(*standard[:2]), gauge.allowed) for gauge in gauges])
        known = distinct(np.vstack([x, self._anchors, self._models.simulated]))
        known = known[self._run.evaluator.feasible(known)]
        self._anchors = np.array(
            [
                self._planner.descend(self._terms(CAUTION_SDS, passing), known, PLANNING_ROUNDS),
                self._planner.descend(self._terms(-HOPE_SDS, 0 * passing), known, PLANNING_ROUNDS),
            ]
        )
        steps = self._planner.steps(x)[0]
        between = np.rint(x + np.multiply.outer([0.35, 0.7], self._anchors - x)).astype(np.int64).reshape(-1, len(x))
        nearby = [
            x + steps,
            x + self._pairs(steps),
            *(each + self._planner.steps(each, 0)[0] for each in self._anchors),
        ]
        points = distinct(np.vstack([x, self._anchors, between, *nearby, known]))
        plans = Plans(self._models, points[self._run.evaluator.feasible(points)])
        return plans, Prospect(self._models, plans, self._is_showable, self._tolerance())

    def _terms(self, sds: float, limits: Floats) -> Terms:
        def terms(points: Ints) -> tuple[Floats, Floats]:
            strains, doubts = self._models.strains(points)
            return self._models.cost.losses(points), strains + sds * doubts - limits[:, None]

        return terms

    def _pairs(self, steps: Ints) -> Ints:
        """The sums of two steps that gain, and that would strain the limits least if their effects added up."""
        plans = Plans(self._models, np.vstack([self._x, self._x + steps]))
        first, second = np.triu_indices(len(steps), k=1)
        changes, effects = plans.losses[1:] - plans.losses[0], plans.strains[:, 1:] - plans.strains[:, :1]
        strains = (plans.strains[:, :1] + effects[:, first] + effects[:, second]) / np.median(plans.sds, axis=1)[
            :, None
        ]
        order = np.lexsort((strains.max(axis=0), changes[first] + changes[second] >= 0))[:MOST_PAIRS]
        return steps[first[order]] + steps[second[order]]

    def _probe(self, plans: Plans, prospect: Prospect, free: float) -> None:
        x, size = self._x, self._size()
        step, is_showable = plans.best(self._standard())
        points = [plans.points[step]] if step and (not is_showable or plans.losses[step] < plans.losses[0]) else []
        if not self._is_showable:
            points += [self._anchors[0], *sample_uniform(self._run.region, min(self._hopeless, 1), self._run.rng, x)]
        points += list(prospect.probes(self._composites(prospect), size, len(x) + 1))
        self._simulate(distinct(np.array(points))[: int(min(max(free / size, 1), len(points)))], size, "probe")

    def _composites(self, prospect: Prospect) -> Ints:
        """Several contenders' moves at once. One such point can test as many limits."""
        moves = prospect.points[1:] - self._x
        shares = self._run.rng.random((COMPOSITES, 1))
        is_taken = self._run.rng.random((COMPOSITES, len(moves))) < shares / (1 + np.arange(len(moves)) / len(self._x))
        taken = np.where(is_taken[:, :, None], moves, 0)
        points = np.vstack(
            [self._anchors, self._x + taken.min(axis=1, initial=0), self._x + taken.max(axis=1, initial=0)]
        )
        return points[self._run.evaluator.feasible(points)]

    def _simulate(self, points: Ints, size: int, phase: str) -> SamplePath:
        """On a fresh path, with the recommendation too if the objective's differences need it."""
        path = SamplePath(self._run.evaluator, size, self._x)
        try:
            path.values(points if self._models.cost.is_exact else np.vstack([self._x, points]), phase)
            self._models.check_probes(path, self._x)
        finally:
            self._models.add(path, path.points)
        return path

    def _audit(self, free: float) -> int:
        """Put every metamodel's gradient to the gate, on the moves that lower the loss, which are those in question."""
        x, region = self._x, self._run.region
        moves = stretched(region, x, frame(region, x), AUDIT_STRIDE * np.abs(x))
        can_turn = self._run.evaluator.feasible(x - moves) & self._is_showable
        is_dearer = can_turn & (self._models.cost.losses(x + moves) > self._models.cost.losses(x[None]))
        vertices = distinct(np.vstack([x, x + np.where(is_dearer[:, None], -moves, moves)]))
        path = SamplePath(self._run.evaluator, self._size(AUDIT_SHARE), x)
        if len(vertices) * path.size < min(free, self._budget.remaining) / 2:
            try:
                if np.isfinite(path.values(vertices, "audit")).all() and len(vertices) > 1:
                    self._models.check_gradients(path, vertices)
            finally:
                self._models.add(path, path.points)
        return path.spent

    def _survives(self, prospect: Prospect) -> bool:
        """Whether the recommendation is still good enough after fresh replications of its threats, and is proved."""
        x = self._x
        self._run_off(prospect.threats(THREATS), max(RUN_OFF_SIZE, self._size()))
        for _ in range(2):
            self._recommend()
            gap = self._look_around()[1].gap(self._assessment.confidence)
            if not np.array_equal(x, self._x) or not self._is_showable or gap > self._tolerance():
                self._gaps.append(gap)
                return False
            if self._prover.are_proved(x[None])[0]:
                return True
            self._prove()
        return False

    def _run_off(self, points: Ints, size: int) -> None:
        if not self._models.cost.is_exact:
            points = np.vstack([list(self._landmarks), points])
        if len(points):
            self._run_offs[as_point(self._x)] = self._simulate(points, size, "run-off")

    def _free_budget(self) -> float:
        """What the search may spend, and still leave enough for the recommendation's proof."""
        proof = self._prover.proofs.get(as_point(self._x))
        if self._budget.remaining < RUN_OFF_SIZE or (proof and (proof.verdict == MET or not self._is_showable)):
            return math.inf
        return self._budget.remaining - self._spare() * self._proof_size()

    def _proof_size(self) -> int:
        plan, most = Plans(self._models, self._x[None]), self._standard().size
        is_hopeless = plan.chances(self._standard())[0] < LEAST_HOPE
        if is_quiet := not all(gauge.has_varied for gauge in self._models.gauges):
            most = max(most, min(QUIET_STREAMS, self._budget.remaining))
        return self._prover.size_for(plan, min(most, QUIET_STREAMS) if is_hopeless else most, is_quiet)

    def _prove(self) -> None:
        if as_point(self._x) not in self._run_offs and self._budget.remaining > 10 * RUN_OFF_SIZE:
            self._run_off(self._x[None][:0], RUN_OFF_SIZE)
        size = self._proof_size()
        most = min(self._budget.remaining / (1 if self._has_fallback() else 1.25), 2 * self._standard().size)
        if size > 1:
            path = self._prover.prove(self._x, size, max(most, size))
            self._models.add(path, path.points)
        else:
            self._budget.require(math.inf)

    def _finish(self) -> None:
        """The run was stopped early, and has a little left for a proof."""
        self._whole = math.inf
        try:
            self._recommend()
            if not self._prover.are_proved(self._x[None])[0]:
                self._prove()
        finally:
            self._conclude(is_tested=False)

    def _conclude(self, is_tested: bool) -> None:
        """Recommend the best plan that has had a proof, if any has, and say what is known of it."""
        assessment, tried = self._assessment, np.array(list(self._prover.proofs), dtype=np.int64)
        proved = tried[self._prover.are_proved(tried)]
        if not is_tested:
            self._recommend(proved if len(proved) else tried if len(tried) else None)
        x = as_point(self._x)
        assessment.x, assessment.proof, assessment.gap = x, self._prover.proofs.get(x), math.nan
        prospect = self._look_around()[1]
        if self._prover.are_proved(self._x[None])[0]:
            assessment.gap = prospect.gap(assessment.confidence)
            assessment.further = self._budget.spent * prospect.shortfall()
        assessment.obstacle = obstacle(self._run, self._models, self._x)
        others = self._landmarks | {as_point(each): "" for each in prospect.threats(THREATS)}
        assessment.alternatives = alternatives(self._run, self._models, self._x, others, self._run_offs.get(x))

    def _standard(self) -> Standard:
        """The proof grows with the run, so that the margin which it needs shrinks."""
        wanted = min(max(PROOF_MULTIPLE * self._budget.spent, LEAST_PROOF), PROOF_SHARE * self._whole)
        size = max(min(wanted, self._budget.remaining / SPARE_WITH_FALLBACK), 1)
        return Standard(size, self._prover.sds, CHANCE_WITH_FALLBACK if self._has_fallback() else CHANCE)

    def _has_fallback(self) -> bool:
        return bool(self._prover.are_proved(np.array(list(self._prover.proofs))).any())

    def _spare(self) -> float:
        return SPARE_WITH_FALLBACK if self._has_fallback() else SPARE

    def _size(self, share: float = 1.0) -> int:
        worth, batch = POINTS_WORTH + POINTS_WORTH_A_VARIABLE * len(self._region.basis), self._run.evaluator.batch_size
        telling = min(self._models.dispersion / 2, self._budget.spent / 6)  # fewer would seldom hold a rare event
        return math.ceil(max(FIRST_SIZE, telling, share * self._budget.spent / worth) / batch) * batch

    def _tolerance(self) -> float:
        if self._assessment.tolerance is None:
            return 0.0
        return self._assessment.tolerance.at(float(self._run.evaluator.already_run(self._x).mean()))
