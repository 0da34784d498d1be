"""The best plan for one objective.

The posterior recommends, but simulation has the last word. The recommendation never moves to a plan that paired
replications show to be worse, and it does move to a challenger that fresh ones show to be better.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from validation import Gate, StepVerdict

from ..._evaluation import BudgetExhausted
from ..._problem.lattice import single_moves, stretched_simplex
from ..._search import Guide, Proof, SamplePath, best_cheap_labels
from ..._search.assessment import CHEAP_OPTIMUM, OTHER_BASIN, RUNNER_UP, START
from ..._search.sweep import sweep
from ..._support.errors import ModelFailure
from ..._support.types import Ints, Point, as_point
from ..account import alternatives
from ..candidates import Candidates, line_search
from ..challengers import is_better, is_challenged, meet_challengers
from ..cheap_model import has_cheap_model
from ..constants import (
    CAUTION_SDS,
    CHALLENGE_LEVEL,
    SAMPLE_SHARE,
    SHRINKING,
    STRIDE,
    THREATS,
)
from ..contenders import Contenders
from ..geometry import geometry_of
from ..scale import Scale
from ..state import Basin
from ..stop import PHASE as RUN_OFF
from ..stop import allowance, is_tested, paired_change, still_open
from ..surrogate import Models
from ..survey import earlier_leads, survey
from ..walls import Walls
from .plan import BaseView, PlanQuestion


@dataclass
class View(BaseView):
    candidates: Candidates
    walls: Walls


class Objective(PlanQuestion[View]):
    explores = True

    def survey(self) -> None:
        search, run, leader = self.search, self.search.run, self.search.leader
        earlier, cheap = earlier_leads(search), []
        if has_cheap_model(search, self.evaluator.goal):
            cheap.append(best_cheap_labels(self.evaluator, search.region, run.start))
        self.state.landmarks = {as_point(x): CHEAP_OPTIMUM for x in cheap} | self.state.landmarks
        path = search.new_path(leader, self.evaluator.least_size)
        try:
            survey(search, path, path.values, earlier + cheap, may_sweep=lambda _: not earlier)
        finally:
            search.move(leader, path.best)
            leader.fresh = leader.paths.copy() if earlier else []
        for x in [run.start, *earlier, *cheap]:  # it may have lost by the luck of one replication
            search.challenge(leader, x)

    def recommend(self, basin: Basin, models: Models) -> None:
        search, options, objective = self.search, self.search.options, models.objective
        assert objective is not None
        meet_challengers(self.search, basin, objective.posterior, models.scale)
        points = search.feasible(basin.x, search.ledger.points(basin.fresh))
        points = points[models.scale.region.meets_linear(points) | (np.arange(len(points)) == 0)]
        if len(basin.fresh) == 1 and len(points) > 1:
            realised = [search.ledger.differences(basin.x, x, basin.fresh) for x in points[1:]]
            best = int(np.argmin([each.mean() if len(each) else 0 for each in realised]))
            if not options.pooling and realised[best].sum() < 0:
                search.move(basin, points[1 + best])
            elif is_better(realised[best], basin.x, points[1 + best], objective.posterior, CHALLENGE_LEVEL):
                search.challenge(basin, points[1 + best])
        if options.gate is None:
            search.move(basin, points[objective.steering.mean(points).argmin()])
        elif options.pooling:
            self._choose(basin, points, objective.posterior)

    def _choose(self, basin: Basin, points: Ints, posterior: Guide) -> None:
        """Moving along a flat stretch gains nothing, and leaves its edge, where any gain would be."""
        losses = posterior.mean(points)
        points = points[np.argsort(losses, kind="stable")[: min(np.count_nonzero(losses < losses[0]), 100)]]
        changes, sds = posterior.changes(basin.x, points)
        cautious = changes + CAUTION_SDS * sds
        for x in points[np.argsort(cautious, kind="stable")[: np.count_nonzero(cautious < 0)]]:
            realised = self.search.ledger.differences(basin.x, x, basin.fresh)
            is_tied = len(realised) > 0 and not realised.any()
            if not is_tied and not is_better(-realised, basin.x, x, posterior, Gate.level):
                return self.search.move(basin, x)
        return None

    def view(self, basin: Basin, models: Models, like: View | None = None) -> View:
        search, posterior = self.search, models.losses
        assert isinstance(posterior, Guide)
        walls = like.walls if like else Walls(search, basin, models.scale.region, posterior)
        resolution = max(basin.resolution, search.slight_gain())
        candidates = self.candidates(models, walls.region)
        points = still_open(search, models, candidates.points)
        contenders = Contenders(models, points, resolution, allowance(search, models), candidates.looseness)
        regret = contenders.regret(search.assessment.confidence)
        return View(basin, models, walls.region, contenders, regret, candidates, walls)

    def is_check_due(self, basin: Basin) -> bool:
        is_close = len(basin.regrets) > 1 and basin.regrets[-1] < self.search.tolerance()
        return super().is_check_due(basin) and not is_close

    def simplex(self, view: View) -> Ints:
        region = view.region if self.search.options.along_constraints else self.search.run.region
        return stretched_simplex(region, view.basin.x, view.models.scale.probe_lengths)

    def line(self, view: View) -> Iterator[Ints]:
        assert view.models.objective is not None
        return line_search(
            view.models.objective.steering.mean, view.walls.region, view.basin.x, view.basin.trust_radius
        )

    def step(self, view: View, path: SamplePath, line: Iterator[Ints]) -> bool:
        """It goes on for as long as the gate confirms it. A step over a cliff shows the wall, and is tried again."""
        basin, has_gained, retries = view.basin, False, len(view.basin.x) + 2
        while (to := next(line, None)) is not None:
            verdict = self.check_step(view, path, to)
            if self.is_blameless(view, path, to) and not has_gained and (retries := retries - 1):
                view.walls.redraw()
                if not view.walls.region.meets_linear(to[None])[0]:
                    line = self.line(view)
                    continue
            length = float(np.linalg.norm((to - basin.x) / view.models.scale.widths))
            is_refused = np.isinf(path.values(to[None])[0])
            basin.trust_radius = _next_radius(basin.trust_radius, length, verdict, is_refused, has_gained)
            if verdict is not None and verdict.contradicted and not has_gained:  # it needs data from nearer by
                basin.reach = min(basin.reach, max(length / 2, SHRINKING**2 * basin.reach))
            if not verdict or not np.array_equal(to, path.best):
                return has_gained
            has_gained = True
        return has_gained

    def is_blameless(self, view: View, path: SamplePath, to: Ints) -> bool:
        return bool(view.walls.are_beyond(path, to[None])[0])

    def other_probes(self, view: View) -> Ints:
        return view.candidates.probes()

    def probe(self, view: View, path: SamplePath, probes: Ints) -> None:
        if (view.basin.rounds and self.is_check_due(view.basin)) or not self.search.options.probes:
            self._enumerate(view.basin, path, view.models.scale, with_lines=self.search.options.probes)
        else:
            path.values(probes, "probe")
            self.follow(view, path, probes[~view.walls.are_beyond(path, probes)])

    def _enumerate(self, basin: Basin, path: SamplePath, scale: Scale, with_lines: bool = True) -> None:
        """R-SPLINE's own iteration, by simulation alone. That it recurs is why the search converges."""
        search = self.search
        if with_lines:
            sweep(partial(path.values, phase="line search"), scale.region, basin.x, STRIDE / 2, path.wave)
        geometry_of(search.options, replace(search.run, region=scale.measured(search.run.region))).enumerate(path)
        search.challenge(basin, path.best)

    def search_plainly(self, failure: ModelFailure) -> None:
        basin = self.search.leader
        self.retreat(basin)
        meet_challengers(self.search, basin, None, scale := Scale(self.search, basin))
        path = self.new_path(basin, SAMPLE_SHARE * self.search.budget.replications / (len(basin.x) + 8))
        if np.isfinite(path.values(np.vstack([basin.x, *basin.challengers]), "challenge")[0]):
            self._enumerate(basin, path, scale)

    def entrants(self, view: View) -> Ints:
        """The threats, and neighbours beyond a cliff, to test it."""
        search, x, tolerance = self.search, view.basin.x, self.search.tolerance()
        threats = view.contenders.threats(THREATS + int(view.candidates.looseness / 4))
        threats = view.candidates.stretch(threats, tolerance) if len(threats) and tolerance else threats
        neighbours = x + single_moves(view.region, x)
        for y in search.feasible(x, *self._roles())[1:]:
            search.challenge(view.basin, y)
        beyond = search.feasible(neighbours[~view.region.meets_linear(neighbours)])[: 2 * THREATS]
        return np.vstack([threats, beyond])

    def confirm(self, view: View) -> None:
        search, evaluator, x = self.search, self.evaluator, view.basin.x
        if (path := self.state.run_off) in search.ledger.counts:  # its entrants are listed against the answer
            evaluator.sample(x[None], max(search.ledger.counts[path].values()), path=path, phase=RUN_OFF)
        self.look_for_events()
        if evaluator.feasible(x[None])[0]:
            view = self.look(view.basin, Models(search, view.basin, ()))
            is_borne_out = view.regret <= search.tolerance() and len(view.candidates.points) > 1
            self.state.claim = view.regret if is_borne_out else None

    def finish(self) -> None:
        with suppress(ModelFailure, BudgetExhausted):
            self.run_off(self.assess(self.search.leader), math.inf)
        self.conclude()

    def _roles(self) -> dict[Point, str]:
        rivals = self.state.basins[1:][:THREATS]
        roles = {as_point(self.search.run.start): START} | self.state.landmarks
        return {as_point(basin.x): OTHER_BASIN for basin in rivals} | roles

    def conclude(self) -> None:
        search, state, leader, assessment = self.search, self.state, self.search.leader, self.search.assessment
        if state.claim is None:
            view = self.assess(leader)
        else:
            view, assessment.finish = self.look(leader, Models(search, leader, ())), None
        paths = [state.run_off] if state.run_off else []
        entrants = search.feasible(leader.x, search.ledger.points(paths))[1:]
        found = {as_point(y): paired_change(search, view.models, y, paths, assessment.confidence) for y in entrants}
        changes = {y: change for y, change in found.items() if change}
        roles = {x: self._roles().get(x, RUNNER_UP) for x in changes}
        assessment.x, assessment.basins = as_point(leader.x), len(state.basins)
        assessment.alternatives = alternatives(search, view.models, view.region, roles, changes)
        assessment.proof = Proof(state.look, ()) if state.claim is not None and state.look else None
        assessment.gap, assessment.review = math.nan, partial(self._review, view)

    def _review(self, view: View) -> None:
        """The final estimate may have shown an event, and adds to the streams that a gap needs."""
        search, leader, assessment = self.search, self.search.leader, self.search.assessment
        unmatched = allowance(search, view.models).unmatched - view.contenders.allowance.unmatched
        is_known = len(leader.regrets) > 1 and len(view.candidates.points) > 1
        regret = view.regret + max(unmatched, 0) if is_known else math.nan
        if search.ledger.count(as_point(leader.x)) >= assessment.streams_for(self.evaluator):
            # The search kept back the final estimate, which may have been all that a stop lacked.
            if regret <= search.tolerance() and is_tested(search, view.models) and not is_challenged(search, leader):
                self.state.claim, assessment.is_converged = self.state.claim or regret, True
            assessment.gap = self.gap(regret)
        self.forecast(regret)


def _next_radius(
    radius: float, length: float, verdict: StepVerdict | None, is_refused: bool, has_gained: bool
) -> float:
    """The usual rule of trust regions. An overshoot at the end of a line is no fault of the model's."""
    if is_refused or (verdict is not None and verdict.contradicted):
        return radius if has_gained else min(radius / 2, max(length / (1 + is_refused), radius / 4))
    return max(radius, 2 * length) if verdict is None or verdict.realised < verdict.predicted / 2 else radius
