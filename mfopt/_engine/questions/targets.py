"""The best plan whose outputs can be shown to be within their limits.

A plan is *showable* if a proof of the size that can be afforded would probably find its targets met. The recommendation
is the best showable plan that has been simulated. It is put to a proof once it seems good enough to stop at, or once
the budget has little more left than a proof needs.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..._evaluation import BudgetExhausted, Reason
from ..._problem.lattice import distinct, frame, nearest_with_labels, sample_uniform, stretched, switches
from ..._problem.outputs import whole_and_label
from ..._search import LatticeFunction, SamplePath, of_differences
from ..._search.assessment import CHEAP_OPTIMUM, RUNNER_UP, START, SUGGESTED
from ..._search.sweep import across_labels, rescale, sweep
from ..._support.types import Floats, Ints, as_point
from ..account import alternatives, obstacle
from ..candidates import Candidates
from ..challengers import meet_challengers
from ..cheap_model import has_cheap_model
from ..constants import (
    CAUTION_SDS,
    FIRST_REACH,
    FIRST_SIZE,
    MOST_CONTENDERS,
    NO_CHANCE,
    PATIENCE,
    SURE_SDS,
    TARGET_REACH,
    THREATS,
    UNTESTED_MARGIN,
)
from ..contenders import Contenders
from ..gate import DIFFERENCE
from ..link import Ratios
from ..planning import Planner, Terms
from ..poll import poll
from ..proof import Prover
from ..state import Basin
from ..stop import PHASE as RUN_OFF
from ..stop import allowance, is_tested, paired_change, still_open
from ..surrogate import Exact, Models
from ..survey import PHASE, earlier_leads, survey
from .nearby import Nearby
from .plan import BaseView, PlanQuestion

MISSES = 2.0  # the merit of a plan that misses a target is above this, and that of any other below


@dataclass
class View(BaseView):
    nearby: Nearby
    prover: Prover
    candidates: Candidates | None


class Targets(PlanQuestion[View]):
    def survey(self) -> None:
        """If an output turns out to be a rare event, the look is repeated on a longer path."""
        search, budget, earlier = self.search, self.search.budget, earlier_leads(self.search)
        cheap = self._cheap_plans()
        roles = {as_point(x): CHEAP_OPTIMUM for x in cheap} | {as_point(search.run.start): START}
        self.state.landmarks = roles | self.state.landmarks
        given = search.run.earlier
        may_be_in_parts = given and any(whole_and_label(name)[1] for name in given.outputs) and not budget.replications
        is_informed = earlier and (given or self.state.replications) and not (search.is_by_parts or may_be_in_parts)
        if is_informed and self.assess(search.leader).contenders.is_showable:
            return
        leads = cheap + (earlier if search.run.related or search.is_by_parts else [])
        self._survey(leads, size := max(2, self.evaluator.least_size))
        if (
            not search.is_by_parts
            and (longer := int(min(self._dispersion(self._models()), budget.remaining / 120))) > 3 * size
        ):
            self._survey(leads, longer)
        self.state.anchors = list(map(as_point, cheap))

    def _survey(self, leads: list[Ints], size: int) -> None:
        search, limits = self.search, self.search.limits
        path, spans = search.new_path(search.leader, size), [ratios.span for ratios in self._ratios()]

        def terms(points: Ints) -> tuple[Floats, Floats]:
            losses, views = path.values(points, PHASE), [self.evaluator.of(limit.goal) for limit in limits]
            means = np.zeros((len(limits), len(points)))
            for row, limit, view in zip(means, limits, views, strict=True):
                values = view.recorded(points[np.isfinite(losses)], size, path=path.number)
                row[np.isfinite(losses)] = limit.sample_excess(values)
            log_ratios = np.arcsinh(means / np.array(spans)[:, None])
            # Of many parts, one is always unlucky.
            return losses, np.quantile(log_ratios, 0.8, axis=0, keepdims=True) if search.is_by_parts else log_ratios

        def may_sweep(x: Ints) -> bool:
            """It runs into a corner, which is where the best plan lies only if there are limits enough to make one."""
            is_led = any(np.array_equal(x, lead) for lead in leads)
            return not is_led and (merits(x[None])[0] > MISSES or len(limits) >= len(search.region.basis))

        merits = self._merits(terms)
        with suppress(BudgetExhausted), search.budget.capped(max(search.budget.remaining / 3, 2 * size)):
            for switch in switches(search.region, survey(search, path, merits, leads, may_sweep)):
                if (x := nearest_with_labels(search.run.region, switch, search.run.rng)) is not None:
                    rescale(merits, search.region, x, wave=path.wave)
        search.move(search.leader, path.points[merits(path.points).argmin()] if len(path.points) else search.leader.x)

    def _cheap_plans(self) -> list[Ints]:
        """The best plan by the cheap model alone, if that is free and has anything to say of the targets."""
        search, goal, start = self.search, self.evaluator.goal, self.search.run.start
        modelled = [ratios for ratios in self._ratios() if has_cheap_model(search, ratios.limit.goal)]
        if not modelled or self.evaluator.problem.low_fidelity[-1].cost:
            return []
        has_losses, region = goal.output is not None and has_cheap_model(search, goal), search.region.closed(start)

        def terms(points: Ints) -> tuple[Floats, Floats]:
            log_ratios = [
                ratios.log_ratios_of(search.ledger.cheap_losses(ratios.limit.goal, points)) for ratios in modelled
            ]
            return search.ledger.cheap_losses(goal, points) if has_losses else Exact(goal).mean(points), np.array(
                log_ratios
            )

        def descend(x: Ints) -> Ints:
            """Where a formula has no value, or has levelled off, only a long stride shows the way."""
            x = sweep(merits, region, rescale(merits, region, x))
            return Planner(region, self.evaluator.feasible).descend(terms, x[None], rounds=20)

        merits = self._merits(terms)
        return [across_labels(descend, merits, region, start)]

    def _merits(self, terms: Terms) -> LatticeFunction:
        """One number that ranks plans first by how far they miss, and then by their loss."""

        def merits(points: Ints) -> Floats:
            ranks, feasible = np.full(len(points), np.inf), self.evaluator.feasible(points)
            if feasible.any():
                losses, log_ratios = terms(points[feasible])
                misses, squashed = log_ratios.clip(0).sum(axis=0), np.arcsinh(losses) / 1000
                ranks[feasible] = np.where(np.isinf(losses), np.inf, np.where(misses > 0, MISSES + misses, squashed))
            return ranks

        return merits

    def _ratios(self) -> list[Ratios]:
        return [Ratios(limit, self.search.ledger.blocks(limit.goal)) for limit in self.search.limits]

    def _models(self) -> Models:
        return Models(self.search, self.search.leader, self.search.limits)

    def _dispersion(self, models: Models) -> float:
        """It takes about so many replications to tell a log ratio to within 1."""
        return max(link.dispersion for link in models.links)

    def recommend(self, basin: Basin, models: Models) -> None:
        """A local metamodel cannot judge the objective far away, so there a showable challenger has its chance."""
        search, prover, before = self.search, Prover(self.search, models), basin.x
        if models.objective and len(rivals := search.feasible(search.ledger.as_rows(list(basin.challengers)))):
            kept = map(as_point, rivals[prover.are_showable(*models.log_ratios(rivals))])
            basin.challengers = {x: basin.challengers[x] for x in kept}
            meet_challengers(search, basin, models.objective.posterior, models.scale)
        if basin.x is before:
            known = search.feasible(basin.x, models.known, *earlier_leads(search, own=False))
            search.move(basin, self._best(known, models, prover)[0])

    def _best(self, points: Ints, models: Models, prover: Prover) -> tuple[Ints, bool]:
        """The best showable plan or, failing that, the nearest; and whether it is showable."""
        losses, (log_ratios, sds) = models.losses.mean(points), models.log_ratios(points)
        if len(showable := np.flatnonzero(prover.may_pass(points, log_ratios, sds) | prover.are_proved(points))):
            showable = showable[np.argsort(losses[showable], kind="stable")[:MOST_CONTENDERS]]
            errors = np.sqrt(of_differences(models.losses.covariance(points[np.r_[0, showable]])).diagonal().clip(0))
            return points[showable[(losses[showable] + CAUTION_SDS * errors).argmin()]], True
        if (chances := prover.chances(log_ratios, sds)).max() > 0.05:
            return points[chances.argmax()], False
        return points[np.lexsort((losses, ((log_ratios + sds).clip(0) ** 2).sum(axis=0)))[0]], False

    def view(self, basin: Basin, models: Models, like: View | None = None) -> View:
        search, prover = self.search, Prover(self.search, models)
        nearby = like.nearby if like else Nearby(search, models, prover)
        is_showable = self._best(basin.x[None], models, prover)[1]
        candidates = self.candidates(models, models.scale.region) if models.objective else None
        points = search.feasible(nearby.points, candidates.points if candidates else basin.x)
        points, rare = still_open(search, models, points), allowance(search, models)
        contenders = Contenders(models, points, 0.0, rare, len(basin.x), 0.9 * search.tolerance(), is_showable)
        regret = contenders.regret(search.assessment.confidence) if is_showable else math.inf
        return View(basin, models, nearby.region, contenders, regret, nearby, prover, candidates)

    def sample_size(self, view: View) -> float:
        for_events = min(self._dispersion(view.models) / 2, self.search.budget.spent / 6)  # fewer seldom hold one
        if view.models.objective:
            return max(for_events, super().sample_size(view))
        return max(for_events, view.basin.spent / (len(self.search.region.basis) + 12))  # it has fewer plans

    def simulate(self, view: View) -> None:
        """The search leaves enough for the recommendation's proof."""
        search, state, x, prover = self.search, self.state, view.basin.x, view.prover
        is_hopeless = not view.contenders.is_showable and view.contenders.log_chances.sum(0).max() < math.log(NO_CHANCE)
        state.hopeless = state.hopeless + 1 if is_hopeless else 0
        if state.hopeless in (1, PATIENCE // 2):  # the limit may have a ridge
            poll(search, view.contenders)
        has_had_its_say = prover.are_proved(x[None])[0] or (as_point(x) in state.proofs and math.isinf(view.regret))
        free = search.budget.remaining - (0 if has_had_its_say else prover.reserve_for(x))
        is_short = free < 2 * max(self.sample_size(view), FIRST_SIZE)
        if self._has_lost_hope() or (is_short and not has_had_its_say and search.budget.remaining >= FIRST_SIZE):
            return self._prove(view)
        before = search.budget.spent
        try:
            with search.budget.capped(search.budget.remaining if is_short else free):
                super().simulate(view)
        except BudgetExhausted:
            if search.budget.spent == before and (is_short or has_had_its_say):
                raise
            if search.budget.spent == before:
                self._prove(view)
        return None

    def _has_lost_hope(self) -> bool:
        return self.search.assessment.tolerance is not None and self.state.hopeless > PATIENCE

    def reason_to_stop(self) -> Reason | None:
        hopeless = Reason("infeasible", "The search found no way to meet the targets.")
        return hopeless if self._has_lost_hope() else super().reason_to_stop()

    def simplex(self, view: View) -> Ints:
        """Its moves lower the loss, as those in question do, once the targets are met."""
        x, region, losses = view.basin.x, self.search.run.region, view.models.losses.mean
        moves = stretched(region, x, frame(region, x), TARGET_REACH * np.abs(x))
        can_turn = self.evaluator.feasible(x - moves) & view.contenders.is_showable
        is_dearer = can_turn & (losses(x + moves) > losses(x[None]))
        return distinct(np.vstack([x, x + np.where(is_dearer[:, None], -moves, moves)]))

    def line(self, view: View) -> Iterator[Ints]:
        x, search = view.basin.x, self.search
        best, is_showable = self._best(view.nearby.points, view.models, view.prover)
        if not np.array_equal(best, x) and (
            not is_showable or DIFFERENCE @ view.models.losses.mean(np.array([x, best])) < 0
        ):
            yield best
        if not view.contenders.is_showable:
            yield view.nearby.anchors[0]
        if self.state.hopeless:
            yield from sample_uniform(search.run.region, 1, search.run.rng, x)

    def step(self, view: View, path: SamplePath, line: Iterator[Ints]) -> bool:
        for to in line:
            self.check_step(view, path, to)
        return False

    def other_probes(self, view: View) -> Ints:
        others = [view.candidates.probes()] if view.candidates else []
        return self.search.feasible(view.nearby.anchors, *others)

    def probe(self, view: View, path: SamplePath, probes: Ints) -> None:
        if not view.models.objective:  # every plan that has been simulated is in the running
            view.basin.challengers.clear()
        self.follow(view, path, probes[np.isfinite(path.values(probes, "probe"))])
        # The moves along a limit stay long, and the objective's model must reach as far.
        view.basin.reach = min(max(view.basin.reach, FIRST_REACH * self.search.diagonal), view.models.scale.radius)

    def spare(self, view: View) -> float:
        return self.search.budget.remaining - view.prover.reserve_for(view.basin.x)

    def entrants(self, view: View) -> Ints:
        return np.vstack([self._easiest(view), view.contenders.threats(THREATS)])

    def confirm(self, view: View) -> None:
        """Of the plans that are good enough, it tries that whose proof would be shortest."""
        search, leader = self.search, view.basin
        search.move(leader, self._easiest(view))
        self._prove(view)
        if view.prover.are_proved(leader.x[None])[0] and self.evaluator.feasible(leader.x[None])[0]:
            regret = self.look(leader, self._models()).regret
            self.state.claim = regret if regret <= search.tolerance() else None

    def _easiest(self, view: View) -> Ints:
        models, prover, x = view.models, view.prover, view.basin.x
        points = self.search.feasible(x, view.nearby.points, models.known)
        losses, slack = models.losses.mean(points), self.search.tolerance() - view.regret
        sds = models.objective.posterior.changes(x, points)[1] if models.objective else 0
        is_near = losses - losses[0] + sds <= max(slack, 0) / UNTESTED_MARGIN
        by_loss = np.argsort(losses, kind="stable")
        points = points[by_loss[is_near[by_loss] | (by_loss == 0)]]
        log_ratios, sds = models.log_ratios(points)
        chances = prover.chances(log_ratios, sds, prover.size_for(x) / 2).round(2) + prover.are_proved(points)
        return points[np.where(prover.may_pass(points, log_ratios, sds), chances, -1).argmax()]

    def _meet(self, view: View, others: Ints, size: float) -> None:
        """Simulate them, and the recommendation too if the objective's differences need it."""
        if len(others):
            points = distinct(np.vstack([view.basin.x[None][: bool(view.models.objective)], others]))
            path = self.new_path(view.basin, self.evaluator.filled(math.ceil(size), len(points)))
            path.values(points, RUN_OFF)
            self.check_outcomes(view, path)

    def _prove(self, view: View) -> None:
        search, x = self.search, view.basin.x
        if view.models.objective and search.budget.remaining > 20 * FIRST_SIZE:
            # A local metamodel cannot say how far behind the start is.
            others = search.feasible(x, *self.state.landmarks)[1:]
            self._meet(view, others[[len(search.ledger.differences(x, y)) < FIRST_SIZE for y in others]], FIRST_SIZE)
        if not view.prover.are_proved(x[None])[0]:
            view.prover.prove(x)

    def finish(self) -> None:
        with suppress(BudgetExhausted):
            self._prove(self.assess(self.search.leader))
        self.conclude()

    def conclude(self) -> None:
        search, state, leader, assessment = self.search, self.state, self.search.leader, self.search.assessment
        self.retreat(leader)
        prover = Prover(search, models := self._models())
        if state.claim is None:
            tried = search.feasible(search.ledger.as_rows(list(state.proofs)))
            if len(tried):
                search.move(leader, self._finalist(tried, models, prover))
            else:
                self.recommend(leader, models)
        view, x = self.look(leader, models), as_point(leader.x)
        assessment.x, assessment.proof, assessment.gap, assessment.finish = x, state.proofs.get(x), math.nan, None
        if prover.are_proved(leader.x[None])[0] and len(leader.regrets) > 1:
            regret = max(filter(math.isfinite, [view.regret, leader.regrets[-1]]))
            # The last proof may have taken what was left, and have been all that a stop lacked.
            if state.claim is None and assessment.tolerance and regret <= search.tolerance():
                state.claim = regret if is_tested(search, models) else None
            assessment.gap, assessment.further = self.gap(regret), search.budget.spent * self._shortfall(view)
        assessment.obstacle = obstacle(search.run, models, leader.x)

        roles, changes = dict(state.landmarks), {}
        for y in search.feasible(leader.x, *roles)[1:] if models.objective else ():
            if (change := paired_change(search, models, y, None, assessment.confidence)) and change.size >= FIRST_SIZE:
                changes[as_point(y)] = change
            elif roles[as_point(y)] != SUGGESTED:
                del roles[as_point(y)]
        roles = dict.fromkeys(map(as_point, view.contenders.threats(THREATS)), RUNNER_UP) | roles
        assessment.alternatives = alternatives(search, models, view.region, roles, changes)

    def _finalist(self, tried: Ints, models: Models, prover: Prover) -> Ints:
        """The best that is proved. With no proof to come, a margin beyond a plan's own doubt would buy nothing."""
        if (proved := prover.are_proved(tried)).any():
            return self._best(tried[proved], models, prover)[0]
        log_ratios, sds = models.log_ratios(tried)
        if len(likely := tried[(log_ratios + sds <= 0).all(axis=0)]):
            return likely[models.losses.mean(likely).argmin()]
        return self._best(tried, models, prover)[0]

    def _shortfall(self, view: View) -> float:
        """About how many times the replications so far it would take to decide the greatest threat; NaN if far off."""
        log_ratios, sds = view.models.log_ratios(np.vstack([view.contenders.threats(1), view.basin.x])[:1])
        margins = np.maximum(np.abs(log_ratios[:, 0]), [link.ratios.allowed / 2 for link in view.models.links])
        times = (SURE_SDS * sds[:, 0] / margins.clip(1e-100))[(log_ratios / sds).argmax()] ** 2
        return max(times - 1, 0.5) if times < 50 else math.nan
