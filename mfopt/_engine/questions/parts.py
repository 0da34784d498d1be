"""The best plan when the outputs come in parts, each of which depends on few of many variables.

Each round fits the `parts`' models, steps to their best plan by a `relaxation`, and probes by `perturbation`.
If the parts prove to depend on most variables, or the gate rejects their models, an ordinary search goes on from here.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from validation import MET, Estimate, estimate

from ..._evaluation import BudgetExhausted
from ..._problem.lattice import snap
from ..._search import Proof
from ..._search.assessment import SUGGESTED
from ..._search.guide import one_thread
from ..._support.types import Ints, Point, as_point
from ..account import alternatives, obstacle
from ..challengers import is_better
from ..cheap_model import cheap_verdict, has_cheap_model
from ..constants import (
    CHALLENGE_LEVEL,
    DENSE_SHARE,
    DIFFUSE,
    FIRST_PAIRS,
    FIRST_PATHS,
    FIRST_SIZE,
    GROWTH,
    MOST_PAIRS,
    PATIENCE,
    SPREAD_LOG_RATIO,
    STEP_CAUTION,
    SURE_SDS,
    TRIES,
)
from ..gate import DIFFERENCE
from ..parts import PartModels
from ..perturbation import Perturbations
from ..proof import Prover
from ..relaxation import Relaxation
from ..search import Search
from ..state import Basin
from ..stop import PHASE as RUN_OFF
from ..survey import PHASE
from .objective import Objective
from .one_plan import OnePlan
from .plan import STEP_PHASE
from .targets import Targets


@dataclass
class View:
    """The `regret` is that of the plan which the models of one round would recommend: the `relaxation`'s."""

    models: PartModels
    relaxation: Relaxation
    prover: Prover
    regret: float


class Parts(OnePlan):
    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._probes = Perturbations(search)

    def survey(self) -> None:
        """The first plans share few streams, on which each part is nearly a plain function of its variables."""
        search = self.search
        (Targets if search.limits else Objective)(search).survey()
        search.leader.challengers.clear()
        self._probes.take_hints()
        self._probes.simulate(self._probes.pairs(FIRST_PAIRS).reshape(FIRST_PATHS, -1, len(search.leader.x)), 1, PHASE)

    def regret(self) -> float:
        return self._assess().regret

    def refine(self, basin: Basin) -> None:
        search, view, before = self.search, self._assess(), basin.x
        self._step(view)
        basin.regrets.append(view.regret if np.array_equal(basin.x, view.relaxation.x) else math.inf)
        search.assessment.gap = self.gap(view.regret) if len(basin.regrets) > 2 and view.regret < math.inf else math.nan
        if not (self._gives_way(view.models) or self.is_ready()):
            self._probes.adapt(view.models, view.relaxation, np.abs(basin.x - before))
            self._probe(view)

    def is_ready(self) -> bool:
        """The pairs must have had the streams to show a rare event, and the rounds to look beyond any plateau."""
        search, counts = self.search, self.search.ledger.counts.values()
        streams = sum(min(own.values()) for own in counts if len(own) > 1)
        return (
            super().is_ready()
            and len(search.leader.regrets) > 3
            and (streams >= search.assessment.streams or self.evaluator.is_noiseless)
        )

    def _probe(self, view: View) -> None:
        """A round is about as large as a stop lacks, but leaves enough for the recommendation's proof."""
        search, x, budget, tolerance = self.search, self.search.leader.x, self.search.budget, self.search.tolerance()
        is_proved = not search.limits or view.prover.are_proved(x[None])[0]
        free = budget.remaining - (0 if is_proved else view.prover.reserve_for(x))
        if free < 2 * FIRST_SIZE and not is_proved and budget.remaining >= FIRST_SIZE:
            view.prover.prove(x)
            return
        growth = min(GROWTH - 1, view.regret / tolerance - 1 / GROWTH if tolerance else math.inf)
        wanted = max(growth * budget.replications / budget.width, 2 * FIRST_PAIRS / GROWTH)
        wanted = min(self.evaluator.filled(math.ceil(wanted), 1) if wanted < free / GROWTH else math.inf, free)
        size = max(math.ceil(wanted / 2 / MOST_PAIRS), 1 + bool(self.evaluator.control.draws))
        budget.require(0 if wanted >= 2 * size else math.inf)
        pairs = self._probes.pairs(int(wanted / 2 / size))
        self._probes.check(view.models, pairs, self._probes.simulate(pairs, size, "probe"))
        if not search.limits and has_cheap_model(search, self.evaluator.goal):
            search.run.log.cheap_model(search.now(), cheap_verdict(search, self.evaluator.goal))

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
        self.look_for_events()
        if evaluator.feasible(x[None])[0]:  # they may have shown an event that the pairs have not
            regret = self._regret_here(PartModels(search, self._probes.spreads))
            self.state.claim = regret if regret <= search.tolerance() else None

    def finish(self) -> None:
        with suppress(BudgetExhausted):
            view, x = self._assess(), self.search.leader.x
            if not self.search.limits:
                self._step(view)
            elif not view.prover.are_proved(x[None])[0]:
                view.prover.prove(x)
            self._run_off()
        self.conclude()

    def conclude(self) -> None:
        search, state, leader, assessment = self.search, self.state, self.search.leader, self.search.assessment
        self.retreat(leader)
        if search.limits and not state.proofs and state.rounds > 1:
            search.move(leader, self._assess().relaxation.x)
        if state.claim is None and len(proved := self._proved()):
            search.move(leader, proved[PartModels(search, self._probes.spreads).losses.mean(proved).argmin()])
        prover = Prover(search, models := PartModels(search, self._probes.spreads))
        changes, x = self._changes(), as_point(leader.x)
        roles = {y: role for y, role in state.landmarks.items() if y in changes or role == SUGGESTED}
        assessment.x, assessment.gap = x, math.nan
        assessment.alternatives = alternatives(
            search, models, search.region.measured_in(self._probes.spreads), roles, changes
        )
        if search.limits:
            assessment.proof, assessment.obstacle = state.proofs.get(x), obstacle(search.run, models, leader.x)
        elif state.claim is not None and state.look:
            assessment.proof = Proof(state.look, ())
        if search.limits or state.claim is not None:
            assessment.finish = None
        if len(leader.regrets) > 1 and (not search.limits or prover.are_proved(leader.x[None])[0]):
            assessment.review = partial(self._review, self._regret_here(models))

    def _regret_here(self, models: PartModels) -> float:
        return Relaxation(self.search, models, self.search.leader.x).regret(self.search.assessment.confidence)

    def _review(self, regret: float) -> None:
        search, assessment = self.search, self.search.assessment
        if search.limits or search.ledger.count(as_point(search.leader.x)) >= assessment.streams_for(self.evaluator):
            assessment.gap = self.gap(regret)
        self.forecast(regret)

    def _assess(self, easiest: bool = False) -> View:
        """With targets the plan is showable. The `easiest` is good enough, with the shortest proof."""
        search = self.search
        self.retreat(search.leader)
        with one_thread():
            models = PartModels(search, self._probes.spreads)
            prover, here = Prover(search, models), Relaxation(search, models, search.leader.x, STEP_CAUTION)
            for share in (1 / 16, 1 / 4, 1)[0 if easiest else -1 :]:
                x = self._showable_plan(here, models, prover, max(share * prover.size, FIRST_SIZE))
                x = (plans := np.vstack([self._proved(), x]))[models.losses.mean(plans).argmin()]
                there = Relaxation(search, models, x)
                is_showable = (
                    not search.limits
                    or (prover.are_showable(*models.log_ratios(x[None])) | prover.are_proved(x[None]))[0]
                )
                regret = there.regret(search.assessment.confidence) if is_showable else math.inf
                if regret <= search.tolerance():
                    break
        return View(models, there, prover, regret)

    def _proved(self) -> Ints:
        proved = [x for x, proof in self.state.proofs.items() if proof.verdict == MET]
        return self.search.feasible(self.search.ledger.as_rows(proved))

    def _showable_plan(self, here: Relaxation, models: PartModels, prover: Prover, size: float) -> Ints:
        """With many limits near, each needs a wider margin for all to pass."""
        sds = models.log_ratios(here.x[None])[1][:, 0]
        for margin in (1, 2, 3) if models.links else (0,):
            limits = [link.passing_log_ratio(size, prover.sds + margin / 2) for link in models.links]
            x = here.best_plan((limits - margin * sds.clip(max=SPREAD_LOG_RATIO / 3)).clip(-1, 0))
            if not models.links or prover.chances(*models.log_ratios(x[None]), size)[0] > 0.8:
                break
        return x

    def _step(self, view: View) -> None:
        """It is simulated first, and halved for as long as that goes against it."""
        search, basin, models, to = self.search, self.search.leader, view.models, view.relaxation.x
        for _ in range(TRIES):
            pair = np.array([basin.x, to])
            predicted = float(DIFFERENCE @ models.losses.mean(pair))
            is_checked = models.losses.model is not None and -predicted > search.slight_gain()
            if not (is_checked or models.links):
                return search.move(basin, to)
            if search.budget.remaining < 4 * FIRST_SIZE:
                return search.move(basin, to if models.links else basin.x)  # a proof will test it
            (path,) = self._probes.simulate((pair if is_checked else pair[1:])[None], FIRST_SIZE, STEP_PHASE)
            is_sound = self.evaluator.feasible(pair).all() and not self._overloads(models, pair, path)
            if is_sound and is_checked:
                sd = math.sqrt(max(DIFFERENCE @ models.losses.covariance(pair) @ DIFFERENCE, 0))
                noise_sd = sd * math.sqrt(FIRST_PAIRS)  # the few replications of a step may all be of quiet days
                realised, checks = search.ledger.differences(basin.x, to, [path]), self._probes.checks(search.run.log)
                is_sound = not checks.change(STEP_PHASE, pair, predicted, sd, realised, noise_sd).contradicted
                is_sound &= realised.mean() < 0 or search.budget.remaining > FIRST_PAIRS  # for a round to mend it
            if is_sound:
                return search.move(basin, to)
            to = snap(search.region.measured_in(self._probes.spreads), pair.mean(axis=0)[None], basin.x)[0]
        return None

    def _overloads(self, models: PartModels, pair: Ints, path: int) -> bool:
        """Whether the step has taken a limit to over twice what it was, and may be. No slope shows out there."""
        outputs = [link.ratios.limit.output for link in models.links]
        means = self.evaluator.tables([(path, as_point(pair[1]))], outputs)[0].mean(axis=0)
        for link, mean, before in zip(models.links, means, models.log_ratios(pair[:1])[0][:, 0], strict=True):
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
        is_rejected = self._probes.record.is_discredited
        if is_diffuse or is_blind or is_rejected or models.depends.mean() > DENSE_SHARE:
            structure.is_dropped, leader.regrets, leader.tested, leader.fresh = True, [], 0, []
            leader.spent = self.search.budget.replications
        return structure.is_dropped

    def _run_off(self) -> None:
        """Against the start, the cheap model's optimum and any plan that was suggested. One that wins is taken."""
        search, leader = self.search, self.search.leader
        points = search.feasible(leader.x, *leader.challengers, *self.state.landmarks)
        leader.challengers.clear()
        if self.evaluator.goal.output and len(points) > 1 and search.budget.remaining >= 2 * len(points):
            size = int(min(2 * FIRST_SIZE, search.budget.remaining / len(points)))
            (self.state.run_off,) = self._probes.simulate(points[None], size, RUN_OFF)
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
