"""The best plan when the outputs come in parts, each of which depends on few of many variables.

Every replication moves all the variables, in pairs of opposite plans on common random numbers (Spall, 1992). Each part
then shows the slopes in its own variables, so the replications that a gradient takes do not grow with their number.
If the parts prove to depend on most variables, or the gate rejects their models, an ordinary search goes on from here.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from metamodels import PartsModel
from validation import MET, Estimate, TrackRecord, estimate

from ..._evaluation import BudgetExhausted
from ..._problem import Goal
from ..._problem.lattice import snap
from ..._problem.outputs import in_wholes
from ..._search import CheckLog, Proof
from ..._search.assessment import ESTIMATE_PHASE, LEAST_ESTIMATE, SUGGESTED
from ..._search.guide import one_thread
from ..._support.types import Floats, Ints, Point, as_point
from ..account import alternatives, obstacle
from ..challengers import is_better
from ..cheap_model import cheap_verdict, has_cheap_model
from ..constants import (
    CHALLENGE_LEVEL,
    DENSE_SHARE,
    DIFFUSE,
    FIRST_PAIRS,
    FIRST_PATHS,
    FIRST_REACH,
    FIRST_SIZE,
    FORECAST_POWER,
    GROWTH,
    MOST_PAIRS,
    PATIENCE,
    ROUND_GROWTH,
    SHRINKING,
    SPREAD_LOSS,
    SPREAD_STRAIN,
    STEP_CAUTION,
    SURE_SDS,
    TRIES,
    TRUSTED_SPREADS,
    WIDEST_SPREAD,
)
from ..gate import DIFFERENCE, Checks
from ..parts import PartModels
from ..proof import Prover
from ..relaxation import Relaxation
from ..state import Basin
from ..stop import PHASE as RUN_OFF
from ..survey import PHASE
from .objective import Objective
from .plan import STEP_PHASE, OnePlan
from .targets import Targets

PARTS = "parts"  # their track record


@dataclass
class View:
    """The `regret` is that of the plan which the models of one round would recommend: the `relaxation`'s."""

    models: PartModels
    relaxation: Relaxation
    prover: Prover
    regret: float


class Parts(OnePlan):
    def survey(self) -> None:
        """The first plans share few streams, on which each part is nearly a plain function of its variables."""
        search = self.search
        (Targets if search.limits else Objective)(search).survey()
        search.leader.challengers.clear()
        self._take_hints()
        points = self._pairs(FIRST_PAIRS).reshape(FIRST_PATHS, -1, len(search.leader.x))
        self._simulate(list(points), 1, PHASE)

    def regret(self) -> float:
        return self._assess().regret

    def refine(self, basin: Basin) -> None:
        search, view, before = self.search, self._assess(), basin.x
        self._step(view)
        basin.regrets.append(view.regret if np.array_equal(basin.x, view.relaxation.x) else math.inf)
        search.assessment.gap = self.gap(view.regret) if len(basin.regrets) > 2 and view.regret < math.inf else math.nan
        if self._gives_way(view.models) or self.is_ready():
            return None
        self._adapt_spreads(view, np.abs(basin.x - before))
        spent, tolerance = search.budget.replications, search.tolerance()
        wanted = spent * min(ROUND_GROWTH, view.regret / tolerance - 0.8 if tolerance else math.inf)
        wanted = max(wanted / search.budget.width, 2 * FIRST_PAIRS / GROWTH, self.evaluator.batch_size)
        is_proved = not search.limits or view.prover.are_proved(basin.x[None])[0]
        free = search.budget.remaining - (0 if is_proved else view.prover.reserve_for(basin.x))
        if free < 2 * FIRST_SIZE and not is_proved and search.budget.remaining >= FIRST_SIZE:
            return view.prover.prove(basin.x)
        wanted = self.evaluator.filled(math.ceil(wanted), 1) if wanted < free / GROWTH else free
        size = max(math.ceil(wanted / 2 / MOST_PAIRS), 1 + bool(self.evaluator.control.draws))
        search.budget.require(2 * size * search.budget.width if wanted >= 2 * size else math.inf)
        pairs = self._pairs(int(min(wanted, free) / 2 / size) or 1)
        return self._check(view, pairs, self._simulate(list(pairs), size, "probe"))

    def certify(self) -> None:
        """The answer meets the plans that it is to be listed against, and then has the streams that a claim needs."""
        search, leader, evaluator = self.search, self.search.leader, self.evaluator
        leader.tested, x = len(leader.regrets), leader.x
        self._run_off()
        if leader.x is not x:
            return
        if search.limits:
            view = self._assess(easiest=True)
            if view.regret > search.tolerance():
                return
            search.move(leader, view.relaxation.x)
            if not view.prover.are_proved(leader.x[None])[0]:
                view.prover.prove(leader.x)
            is_borne_out = view.prover.are_proved(leader.x[None])[0]
            self.state.claim = view.regret if is_borne_out and evaluator.feasible(leader.x[None])[0] else None
            return
        lacking = search.assessment.streams_for(evaluator) - search.ledger.count(as_point(x))
        size = evaluator.filled(max(lacking, LEAST_ESTIMATE * evaluator.has_varied, 2), 1)
        self.state.look = search.new_path(leader, size).number
        evaluator.sample(x[None], size, path=self.state.look, phase=ESTIMATE_PHASE)
        self.state.claim = leader.regrets[-1] if evaluator.feasible(x[None])[0] else None

    def finish(self) -> None:
        with suppress(BudgetExhausted):
            if self.search.limits and not (prover := self._assess().prover).are_proved(self.search.leader.x[None])[0]:
                prover.prove(self.search.leader.x)
            self._run_off()
        self.conclude()

    def conclude(self) -> None:
        search, state, leader, assessment = self.search, self.state, self.search.leader, self.search.assessment
        self.retreat(leader)
        if state.claim is None and not state.proofs and state.rounds > 1:
            search.move(leader, self._assess().relaxation.x)
        if state.claim is None and len(proved := self._proved()):
            search.move(leader, proved[PartModels(search, self._spreads).losses.mean(proved).argmin()])
        prover = Prover(search, models := PartModels(search, self._spreads))
        changes, x = self._changes(), as_point(leader.x)
        roles = {y: role for y, role in state.landmarks.items() if y in changes or role == SUGGESTED}
        assessment.x, assessment.gap = x, math.nan
        assessment.alternatives = alternatives(search, models, search.region.measured_in(self._spreads), roles, changes)
        if search.limits:
            assessment.proof, assessment.obstacle = state.proofs.get(x), obstacle(search.run, models, leader.x)
        elif state.claim is not None and state.look:
            assessment.proof = Proof(state.look, ())
        if search.limits or state.claim is not None:
            assessment.finish = None
        if len(leader.regrets) > 1 and (not search.limits or prover.are_proved(leader.x[None])[0]):
            regret = Relaxation(search, models, leader.x).regrets(assessment.confidence)[1]
            assessment.review = partial(self._review, regret)

    def _review(self, regret: float) -> None:
        search, assessment = self.search, self.search.assessment
        if search.limits or search.ledger.count(as_point(search.leader.x)) >= assessment.streams_for(self.evaluator):
            assessment.gap = self.gap(regret)
        if regret < 50 * search.tolerance():
            assessment.further = search.budget.spent * max(regret / search.tolerance(), 1) ** FORECAST_POWER

    @property
    def _spreads(self) -> Floats:
        """How far the probes go in each variable."""
        if (spreads := self.state.structure.spreads) is None:
            spreads = self.state.structure.spreads = FIRST_REACH * self.search.region.natural_widths(
                self.search.leader.x
            )
        return np.maximum(spreads, 1)

    def _assess(self, easiest: bool = False) -> View:
        """With targets the plan is showable. The `easiest` is good enough, with the shortest proof."""
        search = self.search
        self.retreat(search.leader)
        with one_thread():
            models = PartModels(search, self._spreads)
            prover, here = Prover(search, models), Relaxation(search, models, search.leader.x, STEP_CAUTION)
            for share in (1 / 16, 1 / 4, 1)[0 if easiest else -1 :]:
                x = self._showable_plan(here, models, prover, max(share * prover.size, FIRST_SIZE))
                x = (plans := np.vstack([self._proved(), x]))[models.losses.mean(plans).argmin()]
                there = Relaxation(search, models, x)
                is_showable = not search.limits or (prover.are_showable(*models.strains(x[None])) | prover.are_proved(x[None]))[0]
                regret = there.regrets(search.assessment.confidence)[1] if is_showable else math.inf
                if regret <= search.tolerance():
                    break
        return View(models, there, prover, regret)

    def _proved(self) -> Ints:
        proved = [x for x, proof in self.state.proofs.items() if proof.verdict == MET]
        return self.search.feasible(self.search.ledger.as_rows(proved))

    def _showable_plan(self, here: Relaxation, models: PartModels, prover: Prover, size: float) -> Ints:
        """With many limits near, each needs a wider margin for all to pass."""
        sds = models.strains(here.x[None])[1][:, 0]
        for margin in (1, 2, 3) if models.links else (0,):
            limits = [link.passing_strain(size, prover.sds + margin / 2) for link in models.links]
            x = here.best_plan((limits - margin * sds.clip(max=SPREAD_STRAIN / 3)).clip(-1, 0))
            if not models.links or prover.chances(*models.strains(x[None]), size)[0] > 0.8:
                break
        return x

    def _step(self, view: View) -> None:
        """It is simulated first, and halved for as long as that goes against it."""
        search, basin, models, to = self.search, self.search.leader, view.models, view.relaxation.x
        for _ in range(TRIES):
            pair = np.array([basin.x, to])
            predicted = float(DIFFERENCE @ models.losses.mean(pair))
            is_checked = models.losses.model is not None and -predicted > search.slight_gain()
            if not (is_checked or models.links) or search.budget.remaining < 4 * FIRST_SIZE:
                return search.move(basin, to)
            (path,) = self._simulate([pair if is_checked else pair[1:]], FIRST_SIZE, STEP_PHASE)
            is_sound = self.evaluator.feasible(pair).all() and not self._overloads(models, pair, path)
            if is_sound and is_checked:
                sd = math.sqrt(max(DIFFERENCE @ models.losses.covariance(pair) @ DIFFERENCE, 0))
                noise_sd = sd * math.sqrt(FIRST_PAIRS)  # the few replications of a step may all be of quiet days
                realised, checks = search.ledger.differences(basin.x, to, [path]), self._checks(search.run.log)
                is_sound = not checks.change(STEP_PHASE, pair, predicted, sd, realised, noise_sd).contradicted
            if is_sound:
                return search.move(basin, to)
            to = snap(search.region.measured_in(self._spreads), pair.mean(axis=0)[None], basin.x)[0]
        return None

    def _overloads(self, models: PartModels, pair: Ints, path: int) -> bool:
        """Whether the step has taken a limit to over twice what it was, and may be. No slope shows out there."""
        outputs = [link.ratios.limit.output for link in models.links]
        means = self.evaluator.tables([(path, as_point(pair[1]))], outputs)[0].mean(axis=0)
        for link, mean, before in zip(models.links, means, models.strains(pair[:1])[0][:, 0], strict=True):
            ratio = 1 + link.ratios.limit.excess(mean) / link.ratios.span
            if ratio - SURE_SDS * math.sqrt(link.dispersion / FIRST_SIZE) > 2 * math.exp(max(before, 0)):
                return True
        return False

    def _gives_way(self, models: PartModels) -> bool:
        """To the ordinary search, if the parts depend on most variables or on none, or the gate rejects them."""
        structure, leader, own = self.state.structure, self.search.leader, models.losses.model
        is_diffuse = own is not None and len(leader.regrets) > 1 and len(own.depends) > 1 and own.diffuseness > DIFFUSE
        is_late = self.is_ready() or len(leader.regrets) > PATIENCE
        is_blind = own is not None and is_late and models.depends.any(axis=0).mean() < DENSE_SHARE / 2
        is_rejected = self.state.records.setdefault(PARTS, TrackRecord()).is_discredited
        if is_diffuse or is_blind or is_rejected or models.depends.mean() > DENSE_SHARE:
            structure.is_dropped, leader.regrets, leader.tested, leader.fresh = True, [], 0, []
            leader.spent = self.search.budget.replications
        return structure.is_dropped

    def _adapt_spreads(self, view: View, moved: Ints) -> None:
        """For the fit to hold, a probe should lose a set multiple of the tolerance, and strain by a set amount.

        A variable in which nothing shows is probed more widely, as is one that is still on its way.
        """
        local, spreads, search = view.relaxation, view.models.spreads, self.search
        stake = search.slight_gain() / len(spreads)
        factors = np.sqrt(2 * SPREAD_LOSS * stake / np.abs(local.hessian.diagonal()).clip(1e-100))
        if view.models.strain_model:
            changes = np.linalg.norm(local.slopes, axis=1, keepdims=True) * view.models.strain_model.depends
            factors = np.minimum(factors, SPREAD_STRAIN / changes.max(axis=0).clip(1e-100))
        factors = np.maximum(factors, moved / spreads / TRUSTED_SPREADS).clip(SHRINKING**2, 1 / SHRINKING)
        self.state.structure.spreads = np.minimum(
            factors * self._spreads, WIDEST_SPREAD * search.region.natural_widths(local.x)
        )

    def _pairs(self, count: int) -> Ints:
        """Shape (count, 2, d). Their middles vary too, which shows the curvature."""
        search, x, rng = self.search, self.search.leader.x, self.search.run.rng
        middles, halves = rng.uniform(-1, 1, (count, 1, len(x))), rng.choice([-0.7, 0.7], (count, 1, len(x)))
        targets = x + self._spreads * (middles + halves * [[1], [-1]])
        region = search.region.measured_in(self._spreads)
        return snap(region, targets.reshape(-1, len(x)), x).reshape(count, 2, len(x))

    def _simulate(self, designs: list[Ints], size: int, phase: str) -> list[int]:
        """Each on a new path, as far as the budget goes."""
        search, leader = self.search, self.search.leader
        most = max(int(search.budget.remaining / size), 1)
        affordable = [
            points[: most - index * len(points)] for index, points in enumerate(designs[: -(-most // len(designs[0]))])
        ]
        paths = [self.evaluator.new_path() for _ in affordable]
        leader.paths += paths
        self.evaluator.sample_paths(dict(zip(paths, affordable, strict=True)), size, phase)
        return paths

    def _take_hints(self) -> None:
        """A cheap model shows which variables each part may depend on, if that costs less than a first design."""
        search, evaluator, x = self.search, self.evaluator, self.search.leader.x
        outputs = [*evaluator.objective_parts, *(limit.output for limit in search.limits)]
        cheap = evaluator.problem.low_fidelity
        if cheap and not search.is_paused and 2 * len(x) * cheap[-1].cost < min(FIRST_SIZE, search.budget.remaining):
            steps = np.diag(np.rint(self._spreads)).astype(np.int64)
            values = evaluator.cheap_outputs(np.vstack([x, x + steps, x - steps]), outputs)
            is_moved = (np.nan_to_num(values[1:] - values[0]) != 0).reshape(2, len(x), -1).any(axis=0)
            for output, column in zip(outputs, is_moved.T, strict=True):
                if column.mean() < DENSE_SHARE:
                    self.state.structure.hints[evaluator.scenarios.split(output)[1]] = np.flatnonzero(column).tolist()

    def _checks(self, log: CheckLog) -> Checks:
        assert self.search.options.gate is not None
        return Checks(
            self.search.options.gate, log, self.search.now, self.state.records.setdefault(PARTS, TrackRecord())
        )

    def _check(self, view: View, pairs: Ints, paths: list[int]) -> None:
        """The models have not seen these pairs. Each gives a simulated gradient of the objective and of each target."""
        search, models, log = self.search, view.models, self.search.run.log
        kept = [index for index, pair in enumerate(pairs[: len(paths)]) if self.evaluator.feasible(pair).all()]
        runs = [(paths[index], as_point(x)) for index in kept for x in pairs[index]]

        def check(
            model: PartsModel, goal: Goal, own: CheckLog, rows: list[int], outputs: list[str], spans: Floats
        ) -> None:
            simulated = np.array([table.mean(axis=0) for table in self.evaluator.tables(runs, outputs)])
            predicted = model.mean(pairs[kept].reshape(len(runs), -1).astype(float))[rows].T
            predicted = spans * np.exp(predicted.clip(max=5)) if model.is_log else goal.loss(predicted)
            changes = [
                each[::2] - each[1::2] for each in (predicted, goal.loss(simulated) * (1 if model.is_log else spans))
            ]
            self._checks(own).simultaneous(
                search.leader.x, pairs[kept, 0] - pairs[kept, 1], model.depends[rows], *changes
            )

        if len(kept) > 1 and models.losses.model:
            share = np.array(1 / len(self.evaluator.scenarios.in_a_row))
            check(models.losses.model, self.evaluator.goal, log, list(range(len(models.terms))), models.terms, share)
        limits = [link.ratios.limit for link in models.links]
        for whole, outputs in (
            in_wholes(dict.fromkeys(limit.output for limit in limits)).items() if len(kept) > 1 else ()
        ):
            rows = [next(row for row, limit in enumerate(limits) if limit.output == output) for output in outputs]
            goal, spans = (
                Goal(limits[rows[0]].goal.maximize, output=whole),
                [models.links[row].ratios.span for row in rows],
            )
            assert models.strain_model is not None
            check(models.strain_model, goal, log.outputs.setdefault(goal, CheckLog()), rows, outputs, np.array(spans))
        if not search.limits and has_cheap_model(search, self.evaluator.goal):
            log.cheap_model(search.now(), cheap_verdict(search, self.evaluator.goal))

    def _run_off(self) -> None:
        """Against the start, the cheap model's optimum and any plan that was suggested. One that wins is taken."""
        search, leader = self.search, self.search.leader
        points = search.feasible(leader.x, *leader.challengers, *self.state.landmarks)
        leader.challengers.clear()
        if self.evaluator.goal.output and len(points) > 1 and search.budget.remaining >= 2 * len(points):
            size = int(min(2 * FIRST_SIZE, search.budget.remaining / len(points)))
            (self.state.run_off,) = self._simulate([points], size, RUN_OFF)
            for y in points[1:] if not search.limits else ():
                if is_better(search.ledger.differences(leader.x, y), leader.x, y, None, CHALLENGE_LEVEL):
                    search.move(leader, y)
                    leader.regrets, leader.tested = [], 0

    def _changes(self) -> dict[Point, Estimate]:
        search, x = self.search, self.search.leader.x
        found = {
            y: search.ledger.differences(x, np.array(y)) for y in self.state.landmarks if self.evaluator.goal.output
        }
        return {
            y: estimate(each, confidence=search.assessment.confidence) for y, each in found.items() if len(each) > 1
        }
