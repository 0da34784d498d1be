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
from ..._search import Guide, SamplePath, best_cheap_labels, of_differences
from ..._search.assessment import CHEAP_OPTIMUM, OTHER_BASIN, RUNNER_UP, START
from ..._search.sweep import sweep
from ..._support.errors import ModelFailure
from ..._support.types import Floats, Ints, Point, as_point
from ..account import alternatives
from ..candidates import Candidates, line_search
from ..cheap_model import has_cheap_model
from ..constants import (
    CAUTION_SDS,
    CHALLENGE_LEVEL,
    CLOSE,
    FORECAST_POWER,
    HASTE,
    LEAST_INFORMATION,
    SAMPLE_SHARE,
    SHRINKING,
    STRIDE,
    SURE_SDS,
    THREATS,
    UNTESTED_MARGIN,
    VETO_LEVEL,
)
from ..contenders import Contenders
from ..gate import DIFFERENCE
from ..geometry import geometry_of
from ..scale import Scale
from ..state import Basin
from ..stop import RunOff
from ..surrogate import Models
from ..survey import earlier_leads, survey
from ..walls import Walls
from .plan import Outlook, PlanQuestion


@dataclass
class View(Outlook):
    posterior: Guide
    candidates: Candidates
    walls: Walls


class Objective(PlanQuestion[View]):
    explores, closeness, least_information = True, CLOSE, LEAST_INFORMATION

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
        for x in [run.start, *earlier]:  # it may have lost by the luck of one replication
            search.challenge(leader, x)

    def recommend(self, basin: Basin, models: Models) -> None:
        search, options, objective = self.search, self.search.options, models.objective
        assert objective is not None
        self._meet_challengers(basin, objective.posterior, models.scale)
        points = search.feasible(basin.x, search.ledger.points(basin.fresh))
        points = points[models.scale.region.meets_linear(points) | (np.arange(len(points)) == 0)]
        if len(basin.fresh) == 1 and len(points) > 1:
            realised = [search.ledger.differences(basin.x, x, basin.fresh) for x in points[1:]]
            best = int(np.argmin([each.mean() if len(each) else 0 for each in realised]))
            if not options.pooling and realised[best].sum() < 0:
                search.move(basin, points[1 + best])
            elif self._is_better(realised[best], basin.x, points[1 + best], objective.posterior, CHALLENGE_LEVEL):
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
            if not is_tied and not self._is_better(-realised, basin.x, x, posterior, VETO_LEVEL):
                return self.search.move(basin, x)
        return None

    def _meet_challengers(self, basin: Basin, posterior: Guide | None, scale: Scale) -> None:
        """Only the paths since a plan became one count, and so it has no head start."""
        for point, since in list(basin.challengers.items()):
            x = np.array(point)
            changes = self.search.ledger.differences(basin.x, x, [path for path in basin.paths if path > since])
            has_lost = not self.evaluator.feasible(x[None])[0] or (len(changes) > 0 and changes.mean() >= 0)
            if has_won := not has_lost and self._is_better(changes, basin.x, x, posterior, CHALLENGE_LEVEL):
                if np.linalg.norm((x - basin.x) / scale.widths) > SURE_SDS * scale.radius:  # on to new ground
                    basin.regrets, basin.tested = [], 0
                self.search.move(basin, x)
            if has_won or has_lost:
                del basin.challengers[point]

    def _is_better(self, changes: Floats, x: Ints, other: Ints, posterior: Guide | None, level: float) -> bool:
        """A few replications cannot vouch for their own noise, so the posterior's idea of it counts too."""
        noise_sd = 0.0 if posterior is None else posterior.noise_sd(np.array([x, other]), DIFFERENCE)
        return len(changes) > 0 and Gate(level=level, min_ratio=0).check_step(-1.0, changes, noise_sd=noise_sd).accepted

    def look(self, basin: Basin, models: Models) -> View:
        search, posterior = self.search, models.losses
        assert isinstance(posterior, Guide)
        basin.resolution = SURE_SDS * basin.noise_sd * math.sqrt(len(search.region.basis) / max(basin.spent, 1))
        resolution = max(basin.resolution, search.slight_gain())
        if basin.rounds:
            models.scale.even_out(posterior.mean)
        coarseness = models.scale.refine_strides(posterior.mean)
        if np.isfinite(gain := -DIFFERENCE @ posterior.mean(np.array([basin.entry, basin.x]))):
            basin.unseen_gain = max(float(gain), 0.0)

        scale = models.scale = Scale(search, basin)
        walls = Walls(search, basin, scale.region, posterior)
        candidates = Candidates(posterior, walls.region, basin.x, scale.radius, resolution, search.run.rng)
        contenders = Contenders(models, candidates.points, resolution=resolution)
        # A posterior is too sure until it has had about as many rounds of probes as there are variables in doubt.
        haste = 1 + HASTE * (candidates.looseness / max(len(basin.paths) - 1, 1)) ** 2
        regret = max(haste * contenders.regret(search.assessment.confidence), self.recent_gain(basin, models))
        return View(basin, models, walls.region, contenders, regret + coarseness, posterior, candidates, walls)

    def sample_size(self, view: View) -> float:
        """It grows with what has been spent, so that a bounded number of plans holds most of the data."""
        return SAMPLE_SHARE * view.basin.spent / (len(self.search.region.basis) + 8)

    def is_check_due(self, basin: Basin) -> bool:
        is_close = len(basin.regrets) > 1 and basin.regrets[-1] < CLOSE * self.search.tolerance()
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
        basin, posterior = view.basin, view.posterior
        if (basin.rounds and self.is_check_due(basin)) or not self.search.options.probes:
            return self._enumerate(basin, path, view.models.scale, with_lines=self.search.options.probes)
        path.values(probes, "probe")
        if len(points := np.vstack([basin.x, probes[~view.walls.are_beyond(path, probes)]])) > 1:
            sds = np.sqrt(of_differences(posterior.noise(points)).diagonal().clip(1e-200))
            errors = path.values(points) - posterior.mean(points)
            basin.noise_sd = float(np.median(sds))
            view.models.scale.follow(
                points[1:], float(np.median(np.abs(errors[1:] - errors[0]) / sds)) * path.size**0.5
            )
        return None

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
        self._meet_challengers(basin, None, scale := Scale(self.search, basin))
        path = self.new_path(basin, SAMPLE_SHARE * self.search.budget.replications / (len(basin.x) + 8))
        if np.isfinite(path.values(np.vstack([basin.x, *basin.challengers]), "challenge")[0]):
            self._enumerate(basin, path, scale)

    def certify(self) -> None:
        """The posterior has proposed a stop, and a run-off decides. The model learns from it, and must still agree."""
        search, leader, tolerance = self.search, self.search.leader, self.search.tolerance()
        view, leader.tested = self.assess(leader), len(leader.regrets) + 1
        threats = view.contenders.threats(THREATS + int(view.candidates.looseness / 4))
        threats = view.candidates.stretch(threats, tolerance) if len(threats) else threats
        gain, tested = self._run_off(view, threats, tolerance), leader.x
        regret = self.assess(leader).regret if gain <= tolerance else math.inf
        # A winner that is well ahead shows the posterior to be wrong, and its own surroundings are untested.
        lead = search.ledger.differences(leader.x, tested, leader.paths[-1:])
        if regret <= tolerance and lead.sum() <= len(lead) * tolerance / 2:
            self.state.claim = max(gain, regret)

    def finish(self) -> None:
        with suppress(ModelFailure, BudgetExhausted):
            view = self.assess(self.search.leader)
            self._run_off(view, view.contenders.threats(THREATS), 0.0)
        self.conclude()

    def _run_off(self, view: View, threats: Ints, tolerance: float) -> float:
        """The most by which an entrant may be better. Neighbours beyond a cliff test that cliff."""
        search, leader, before = self.search, view.basin, self.search.budget.replications
        neighbours = leader.x + single_moves(view.region, leader.x)
        fenced = search.feasible(neighbours[~view.region.meets_linear(neighbours)])[: 2 * THREATS]
        others = search.feasible(leader.x, *self._roles(), *leader.challengers)[1:]
        for x in others:
            search.challenge(leader, x)
        self.state.run_off = search.new_path(leader, 1).number
        try:
            entrants = search.feasible(leader.x, others, threats, fenced)[1:]
            return RunOff(search, view.posterior, self.state.run_off).run(entrants, tolerance)
        finally:
            leader.spent += search.budget.replications - before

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
        run_off = RunOff(search, view.posterior, state.run_off or 0)
        entrants = search.feasible(leader.x, search.ledger.points([state.run_off] if state.run_off else []))[1:]
        changes = run_off.changes(entrants, assessment.confidence)
        roles = {x: self._roles().get(x, RUNNER_UP) for x in changes}
        assessment.x, assessment.basins = as_point(leader.x), len(state.basins)
        assessment.alternatives = alternatives(search, view.models, view.region, roles, changes)

        regret = view.regret if len(leader.regrets) > 1 and len(view.contenders.points) > 1 else math.nan
        tolerance, assessment.gap = search.tolerance(), UNTESTED_MARGIN * regret
        if state.claim is not None:
            assessment.gap = max(float(np.fmin(assessment.gap, tolerance)), state.claim)
        elif assessment.gap <= tolerance:  # the posterior alone may not claim what no test has borne out
            assessment.gap = max([assessment.gap, *run_off.possible_gains(entrants).values()])
        if regret < 50 * tolerance:
            assessment.further = search.budget.spent * max(regret / tolerance, 1) ** FORECAST_POWER


def _next_radius(
    radius: float, length: float, verdict: StepVerdict | None, is_refused: bool, has_gained: bool
) -> float:
    """The usual rule of trust regions. An overshoot at the end of a line is no fault of the model's."""
    if is_refused or (verdict is not None and verdict.contradicted):
        return radius if has_gained else min(radius / 2, max(length / (1 + is_refused), radius / 4))
    return max(radius, 2 * length) if verdict is None or verdict.realised < verdict.predicted / 2 else radius
