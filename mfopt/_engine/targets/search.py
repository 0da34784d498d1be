"""One run with targets.

Each iteration refits the metamodels, plans on them, and simulates a few points on a fresh sample path: the step to a
better showable plan, if there is one, and the probes that do most to settle the contenders. The recommendation is put
to a proof once it seems good enough to stop at, or once the budget has little more left than a proof needs.
"""

import math
from contextlib import suppress

import numpy as np

from ..._evaluation import BudgetExhausted, Reason
from ..._problem.lattice import distinct, frame, sample_uniform, stretched
from ..._search import Run, SamplePath
from ..._search.assessment import CHEAP_OPTIMUM, CONVERGED, RUNNER_UP, START, Assessment
from ..._support.errors import Infeasible, ModelFailure
from ..._support.types import Ints, Point, as_point
from ..basin import EARLIER
from ..checks import CHECK_PHASE
from ..options import Options
from .account import alternatives, obstacle
from .models import Models
from .nearby import Nearby
from .opening import cheap_plan, open_search
from .prospect import Plans, Prospect
from .prover import Prover

FIRST_SIZE = 2
POINTS_WORTH, POINTS_WORTH_A_VARIABLE = 12, 1
AUDIT_EVERY, AUDIT_SHARE, AUDIT_STRIDE = 12, 0.4, 0.15
MANY_VARIABLES, FEWEST_BETWEEN = 4, 3
THREATS, RUN_OFF_SIZE = 3, 5
LEAST_HOPE, PATIENCE = 1e-3, 8


class TargetSearch:
    def __init__(self, options: Options, run: Run) -> None:
        self._options, self._run, self._budget = options, run, run.evaluator.budget
        self._assessment = run.assessment or Assessment()
        self._region = options.region_of(run)
        self._models = Models(options, run)
        self._nearby = Nearby(run, self._region, self._models)
        self._prover = Prover(run.evaluator, self._models, self._assessment.confidence)
        self._landmarks = {as_point(run.start): START}
        self._x, self._is_showable = run.start, False
        self._run_offs: dict[Point, SamplePath] = {}
        self._gaps: list[float] = []
        self._audited = (-AUDIT_EVERY, run.start)
        self._milestones: list[tuple[float, Ints]] = []  # what had been spent, and the showable plan then
        self._iteration = self._hopeless = 0

    def run(self) -> Reason:
        self._begin()
        self._assessment.finish = self._finish
        reason = None
        while reason is None:
            try:
                reason = self._iterate()
            except BudgetExhausted as stop:
                reason = stop.reason
            except ModelFailure as failure:
                if not self._models.drop_leads(failure):
                    raise
        self._conclude(self._x[None] if reason == CONVERGED else self._prover.finalists)
        # The last proof may have taken what was left, and have been all that a stop lacked.
        return CONVERGED if self._assessment.tolerance and self._assessment.gap <= self._tolerance() else reason

    def _begin(self) -> None:
        lead = None
        try:
            self._models.find_leads(self._x)
            lead = cheap_plan(self._run, self._region, self._models)
        except ModelFailure as failure:
            self._models.drop_leads(failure)
        for path in self._run.inherited:
            self._models.add(path, path.points)
        if lead is not None:
            self._landmarks.setdefault(as_point(lead), CHEAP_OPTIMUM)
        self._x = open_search(self._run, self._region, self._models, lead)
        self._nearby.anchors = np.array([self._x, self._x if lead is None else lead])

    def _iterate(self) -> Reason | None:
        self._iteration += 1
        self._models.begin_iteration()
        self._recommend()
        if (free := self._free_budget()) < 2 * self._size():
            self._prove()
            return None
        if self._audit_is_due():
            free -= self._audit(free)
            self._recommend()
        plans, prospect = self._look_around()
        gap = max(self._gaps[-2:])  # one reading can be low by chance
        self._assessment.gap = gap if math.isfinite(gap) else math.nan
        self._hopeless = self._hopeless + 1 if not self._is_showable and prospect.hope < LEAST_HOPE else 0
        if self._assessment.tolerance and self._hopeless > PATIENCE:
            self._prove()
            return Reason("infeasible", "The search found no way to meet the targets.")
        if self._assessment.tolerance and len(self._gaps) > 2 and gap <= self._tolerance():
            return CONVERGED if self._survives(prospect) else None
        self._probe(plans, prospect, free)
        return None

    def _recommend(self, among: Ints | None = None) -> None:
        self._models.learn(self._x)
        points = distinct(np.vstack([self._x, self._models.simulated])) if among is None else among
        if not len(points := points[self._run.evaluator.feasible(points)]):
            raise Infeasible(as_point(self._x))
        plans = Plans(self._models, points)
        index, self._is_showable = plans.best(self._prover.standard, self._prover.are_proved(points))
        self._x = points[index]
        self._run.recommend(self._x)

    def _look_around(self) -> tuple[Plans, Prospect]:
        """It takes a reading of the gap too."""
        plans = self._nearby.plans(self._x, self._prover.standard)
        prospect = Prospect(self._models, plans, self._is_showable, self._tolerance())
        self._gaps.append(self._gap(prospect) if self._is_showable else math.inf)
        return plans, prospect

    def _gap(self, prospect: Prospect) -> float:
        """The posterior's bound, but no less than the last third of the search has gained by moving many variables.

        Such a gain comes in many small parts, and no one contender shows how much of it is left.
        """
        self._milestones.append((self._budget.spent, self._x))
        earlier = [x for spent, x in self._milestones if spent <= EARLIER * self._budget.spent]
        x, gap = earlier[-1] if earlier else self._milestones[0][1], prospect.gap(self._assessment.confidence)
        if np.count_nonzero(x - self._x) < MANY_VARIABLES or not self._run.evaluator.feasible(x[None])[0]:
            return gap
        then, now = self._models.cost.losses(np.array([x, self._x]))
        return max(gap, then - now)

    def _probe(self, plans: Plans, prospect: Prospect, free: float) -> None:
        x, size = self._x, self._size()
        step, is_showable = plans.best(self._prover.standard)
        points = [plans.points[step]] if step and (not is_showable or plans.losses[step] < plans.losses[0]) else []
        if points and is_showable:  # it is nearer to a limit, and needs a longer proof
            free = min(free, self._budget.remaining - self._prover.kept_back_for(points[0]))
        fewest = min(self._run.evaluator.batch_size // size - 2, 2 * len(x) + 4)  # a wave has room for them
        if not self._is_showable:
            points.append(self._nearby.anchors[0])
        if self._hopeless:
            points.extend(sample_uniform(self._run.region, 1, self._run.rng, x))
        points.extend(prospect.probes(self._nearby.composites(x, prospect.points[1:]), size, len(x) + 1, fewest))
        affordable = int(np.clip(free / size, 1, len(points)))
        self._simulate(distinct(np.array(points))[:affordable], size, "probe")

    def _simulate(self, points: Ints, size: int, phase: str) -> SamplePath:
        """On a fresh path, with the recommendation too if the objective's differences need it."""
        points = points if self._models.cost.is_exact else distinct(np.vstack([self._x, points]))
        path = SamplePath(self._run.evaluator, self._run.evaluator.filled(size, len(points)), self._x)
        try:
            path.values(points, phase)
            self._models.check_probes(path, self._x)
        finally:
            self._models.add(path, path.points)
        return path

    def _audit_is_due(self) -> bool:
        """Now and then, and sooner once several variables have moved so far that their slopes may have changed."""
        iteration, x = self._audited
        moved = np.count_nonzero(np.abs(self._x - x) > np.maximum(AUDIT_STRIDE * np.abs(x), 1))
        wait = FEWEST_BETWEEN if moved >= MANY_VARIABLES or iteration == 1 else AUDIT_EVERY
        return self._iteration >= iteration + wait or self._options.audit == "always"

    def _audit(self, free: float) -> int:
        """Put every metamodel's gradient to the gate, on the moves that lower the loss, which are those in question."""
        x, region, self._audited = self._x, self._run.region, (self._iteration, self._x)
        moves = stretched(region, x, frame(region, x), AUDIT_STRIDE * np.abs(x))
        can_turn = self._run.evaluator.feasible(x - moves) & self._is_showable
        is_dearer = can_turn & (self._models.cost.losses(x + moves) > self._models.cost.losses(x[None]))
        vertices = distinct(np.vstack([x, x + np.where(is_dearer[:, None], -moves, moves)]))
        path = SamplePath(self._run.evaluator, self._run.evaluator.filled(self._size(AUDIT_SHARE), len(vertices)), x)
        if len(vertices) * path.size < min(free, self._budget.remaining) / 2:
            try:
                if np.isfinite(path.values(vertices, CHECK_PHASE)).all() and len(vertices) > 1:
                    self._models.check_gradients(path, vertices)
            finally:
                self._models.add(path, path.points)
        return path.spent

    def _survives(self, prospect: Prospect) -> bool:
        """Whether the recommendation is still good enough after fresh replications of its threats, and is proved."""
        if len(threats := prospect.threats(THREATS)):
            self._simulate(threats, max(RUN_OFF_SIZE, self._size()), "run-off")
        if not self._is_good_enough():
            return False
        self._prove()
        return self._prover.is_proved(self._x) and self._is_good_enough()

    def _is_good_enough(self) -> bool:
        """A slightly better plan is no reason to begin the tests again, so the recommendation stays where it is."""
        if not self._run.evaluator.feasible(self._x[None])[0]:
            return False
        self._recommend(among=self._x[None])
        self._look_around()
        return self._gaps[-1] <= self._tolerance()

    def _free_budget(self) -> float:
        """What the search may spend, and still leave enough for the recommendation's proof."""
        has_had_its_say = not self._is_showable and as_point(self._x) in self._prover.proofs
        if self._budget.remaining < RUN_OFF_SIZE or self._prover.is_proved(self._x) or has_had_its_say:
            return math.inf
        return self._budget.remaining - self._prover.kept_back_for(self._x)

    def _prove(self) -> None:
        x, is_simulated = as_point(self._x), not self._models.cost.is_exact
        if is_simulated and x not in self._run_offs and self._budget.remaining > 20 * RUN_OFF_SIZE:
            # A local metamodel cannot say how far behind the start is.
            self._run_offs[x] = self._simulate(np.array(list(self._landmarks)), RUN_OFF_SIZE, "run-off")
        if not self._prover.is_proved(self._x):
            self._prover.prove(self._x)

    def _finish(self) -> None:
        """The run was stopped early, and has a little left for a proof."""
        with suppress(BudgetExhausted, ModelFailure):
            self._recommend()
            self._prove()
        self._conclude(self._prover.finalists)

    def _conclude(self, finalists: Ints) -> None:
        try:
            self._give_account(finalists)
        except (BudgetExhausted, ModelFailure) as failure:  # of a cheap model, which the account can do without
            self._models.drop_leads(failure if isinstance(failure, ModelFailure) else None)
            self._give_account(finalists)
        self._assessment.finish = None

    def _give_account(self, finalists: Ints) -> None:
        """Recommend the best of the `finalists`, if there are any, and say what is known of it."""
        self._recommend(finalists if len(finalists) else None)
        assessment, x, prospect = self._assessment, as_point(self._x), self._look_around()[1]
        assessment.x, assessment.proof, assessment.gap = x, self._prover.proofs.get(x), math.nan
        if self._prover.is_proved(self._x):
            assessment.gap = max(filter(math.isfinite, self._gaps[-2:])) if len(self._gaps) > 2 else math.nan
            assessment.further = self._budget.spent * prospect.shortfall()
        assessment.obstacle = obstacle(self._run, self._models, self._x)
        others = {as_point(each): RUNNER_UP for each in prospect.threats(THREATS)} | self._landmarks
        assessment.alternatives = alternatives(
            self._run, self._nearby.region, self._models, self._x, others, self._run_offs.get(x)
        )

    def _size(self, share: float = 1.0) -> int:
        worth = POINTS_WORTH + POINTS_WORTH_A_VARIABLE * len(self._region.basis)
        spent = self._budget.spent - sum(path.spent for path in self._run.inherited)
        telling = min(self._models.dispersion / 2, self._budget.spent / 6)  # fewer would seldom hold a rare event
        return math.ceil(max(FIRST_SIZE, self._run.evaluator.least_size, telling, share * spent / worth))

    def _tolerance(self) -> float:
        if self._assessment.tolerance is None:
            return 0.0
        return self._assessment.tolerance.at(float(self._run.evaluator.already_run(self._x).mean()))
