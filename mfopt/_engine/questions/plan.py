"""A round of the search for one plan, with or without targets: SPLINE on a fresh sample path, with a metamodel's help.

Everything that a round simulates is chosen from models that have not seen its path, so all of it tests them.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Generic, TypeVar

import numpy as np

from validation import StepVerdict

from ..._evaluation import BudgetExhausted
from ..._problem.lattice import Region, distinct
from ..._search import MARGIN, SamplePath, of_differences
from ..._search.guide import one_thread
from ..._search.spline import FIRST_SAMPLE_SIZE
from ..._support.types import Ints
from ..candidates import Candidates
from ..challengers import challenge_best, is_challenged
from ..constants import (
    CHEAP_CREDIT,
    CHECK_EVERY,
    CHECK_SHARE,
    SAMPLE_SHARE,
    SURE_SDS,
    TARGET_INFORMATION,
    UNTESTED_MARGIN,
)
from ..contenders import Contenders
from ..design import choose_probes
from ..gate import DIFFERENCE
from ..poll import poll
from ..scale import Scale
from ..state import Basin
from ..stop import is_tested, run_off
from ..surrogate import LimitSurrogate, Models
from .one_plan import OnePlan

STEP_PHASE = "long step"


@dataclass
class BaseView:
    """What the models of one round say of a basin. Its moves keep to the `region`."""

    basin: Basin
    models: Models
    region: Region
    contenders: Contenders
    regret: float


View = TypeVar("View", bound=BaseView)


class PlanQuestion(OnePlan, Generic[View]):
    @abstractmethod
    def recommend(self, basin: Basin, models: Models) -> None: ...

    @abstractmethod
    def view(self, basin: Basin, models: Models, like: View | None = None) -> View:
        """List the plans that could be better, and bound the regret. It may be `like` one by other models."""

    @abstractmethod
    def simplex(self, view: View) -> Ints:
        """The vertices of PLI for a gradient check, as far apart as noise demands."""

    @abstractmethod
    def line(self, view: View) -> Iterator[Ints]:
        """The plans that the metamodels' gradients lead to."""

    @abstractmethod
    def step(self, view: View, path: SamplePath, line: Iterator[Ints]) -> bool:
        """Simulate along the line, and say whether it has led so far that probes here would be wasted."""

    @abstractmethod
    def probe(self, view: View, path: SamplePath, probes: Ints) -> None: ...

    @abstractmethod
    def other_probes(self, view: View) -> Ints:
        """Plans to choose probes from, besides the contenders."""

    @abstractmethod
    def entrants(self, view: View) -> Ints:
        """For a run-off, besides the challengers."""

    @abstractmethod
    def confirm(self, view: View) -> None:
        """Replicate the recommendation alone, and set the state's `claim` if that bears it out."""

    def regret(self) -> float:
        return self.assess(self.search.leader).regret

    def refine(self, basin: Basin) -> None:
        view = self.assess(basin)
        basin.regrets.append(view.regret)
        if basin is self.search.leader:
            gap = UNTESTED_MARGIN * view.regret if len(basin.regrets) > 2 else math.inf
            self.search.assessment.gap = gap if math.isfinite(gap) else math.nan
            if self.is_ready():
                return
        before = self.search.budget.replications
        try:
            self.simulate(view)
        finally:
            basin.rounds, basin.spent = basin.rounds + 1, basin.spent + self.search.budget.replications - before

    def assess(self, basin: Basin) -> View:
        self.retreat(basin)
        with one_thread():
            models, center = Models(self.search, basin, self.search.limits), basin.x
            self.recommend(basin, models)
            basin.fresh = []
            if np.linalg.norm((basin.x - center) / models.scale.widths) > basin.reach / 2:
                models.recentre()
            return self.look(basin, models)

    def look(self, basin: Basin, models: Models) -> View:
        """A simulated objective first sets the scale. The GP with no cheap model must then roughly agree to a stop."""
        search, objective = self.search, models.objective
        if not objective:
            return self.view(basin, models)
        basin.resolution = SURE_SDS * basin.noise_sd * math.sqrt(len(search.region.basis) / max(basin.spent, 1))
        if basin.rounds:
            models.scale.even_out(objective.posterior.mean, max(basin.resolution, search.slight_gain()))
        coarseness = models.scale.refine_strides(objective.posterior.mean)
        if np.isfinite(gain := -DIFFERENCE @ objective.posterior.mean(np.array([basin.entry, basin.x]))):
            basin.unseen_gain = max(float(gain), 0.0)
        models.scale = Scale(search, basin)
        view = self.view(basin, models)
        if objective.posterior is not objective.fallback and view.regret <= search.tolerance():
            plain = self.view(basin, models.without_metamodel(), like=view)
            view = max(view, replace(plain, regret=plain.regret / CHEAP_CREDIT), key=lambda each: each.regret)
        return replace(view, regret=view.regret + coarseness)

    def candidates(self, models: Models, region: Region) -> Candidates:
        """Those by the objective alone, which must be simulated."""
        assert models.objective is not None
        basin, search = models.basin, self.search
        resolution = max(basin.resolution, search.slight_gain())
        return Candidates(models.objective.posterior, region, basin.x, models.scale.radius, resolution, search.run.rng)

    def follow(self, view: View, path: SamplePath, probes: Ints) -> None:
        """Learn the objective's noise from these probes, and how far the next should go."""
        if view.models.objective and len(probes):
            points, posterior = np.vstack([view.basin.x, probes]), view.models.objective.posterior
            sds = np.sqrt(of_differences(posterior.noise(points)).diagonal().clip(1e-200))
            errors = path.values(points) - posterior.mean(points)
            view.basin.noise_sd = float(np.median(sds))
            view.models.scale.follow(probes, float(np.median(np.abs(errors[1:] - errors[0]) / sds)) * path.size**0.5)

    def certify(self) -> None:
        """The posterior has proposed a stop. It learns from a poll and a run-off, and must still agree."""
        search, leader, before = self.search, self.search.leader, self.search.budget.replications
        view = self.assess(leader)
        try:
            if not is_tested(search, view.models):
                leader.polled = leader.x
                with suppress(BudgetExhausted), search.budget.capped(self.spare(view)):
                    challenge_best(search, leader, poll(search, view.contenders))
                    self.run_off(view, self.sample_size(view))
                view = self.assess(leader)
            if (
                view.regret <= search.tolerance()
                and is_tested(search, view.models)
                and not is_challenged(search, leader)
            ):
                self.confirm(view)
        finally:
            leader.spent, leader.tested = leader.spent + search.budget.replications - before, len(leader.regrets) + 1

    def run_off(self, view: View, size: float) -> None:
        if path := run_off(self.search, view.models, self.entrants(view), size):
            self.check_outcomes(view, path)
            challenge_best(self.search, view.basin, path, lead=self.search.tolerance())

    def spare(self, view: View) -> float:
        """What may be spent on a test, before the claim is confirmed."""
        return self.search.budget.remaining

    def sample_size(self, view: View) -> float:
        """It grows with what has been spent, so that a bounded number of plans holds most of the data.

        Where the noise is a few outliers, it grows sooner, until every other path holds one.
        """
        size = SAMPLE_SHARE * view.basin.spent / (len(self.search.region.basis) + 8)
        return max(size, min(view.contenders.allowance.spacing / 2, 6 * size))

    def is_check_due(self, basin: Basin) -> bool:
        return basin.rounds % CHECK_EVERY == 0

    def simulate(self, view: View) -> None:
        """With many workers all the plans are chosen first, and sent as one batch."""
        search, basin, options = self.search, view.basin, self.search.options
        is_check = options.gate is not None and self.is_check_due(basin)
        path = self.new_path(basin, self.sample_size(view) * (CHECK_SHARE if is_check else 1))
        own = basin.x[None][: bool(view.models.objective)]  # an exact objective needs no differences
        riders = search.feasible(own, *basin.challengers)
        vertices = self.simplex(view) if is_check or options.audit == "always" else own[:0]
        line, count = self.line(view), 0 if is_check and options.audit != "always" else len(basin.x) + 1
        if self.evaluator.spreads_batches:
            first = list(islice(line, max(path.wave // 4, 1)))
            planned, line = distinct(np.vstack([riders, vertices, *first])), chain(first, line)
            probes = self.choose_probes(view, path, planned, count)
            path.prefetch(np.vstack([planned, probes]), "probe")
        if np.isinf(path.values(own, "warm start")).any():
            return
        path.values(riders, "challenge")
        has_moved = view.models.check_gradients(path, vertices) and self.step(view, path, line)
        if not self.evaluator.spreads_batches:
            probes = self.choose_probes(view, path, path.tried, 0 if has_moved else count)
        self.probe(view, path, probes)
        self.check_outcomes(view, path)

    def new_path(self, basin: Basin, size: float) -> SamplePath:
        """Beyond so many plans, a wave has more replications of each."""
        least, most_plans = self.evaluator.least_size, 4 * (len(basin.x) + 4)
        size = max(size, FIRST_SAMPLE_SIZE, self.search.least_size, self.evaluator.batch_size / most_plans)
        return self.search.new_path(basin, math.ceil(size / least) * least)

    def choose_probes(self, view: View, path: SamplePath, taken: Ints, count: int) -> Ints:
        """Up to `count`, and then as many as fill the last wave. For limits alone, only while they tell enough."""
        least = 0 if view.models.objective else TARGET_INFORMATION

        def wants_more(information: list[float]) -> bool:
            *earlier, latest = information
            is_worth_it = len(earlier) < count and latest * len(earlier) >= least * sum(earlier)
            return is_worth_it or -(len(taken) + len(earlier)) * path.size % self.evaluator.batch_size >= path.size

        if not wants_more([0.0]):
            return taken[:0]
        return choose_probes(view.contenders, self.other_probes(view), taken, path.size, wants_more)

    def check_step(self, view: View, path: SamplePath, to: Ints) -> StepVerdict | None:
        """Simulate the step, and judge the change in the objective that was predicted for it."""
        pair, objective, gate = np.array([view.basin.x, to]), view.models.objective, self.search.options.gate
        is_news = to not in path
        if np.isinf(path.values(to[None], STEP_PHASE)[0]) or not objective or not objective.checks or not gate:
            return None
        (predicted,), (sd,) = objective.steering.changes(view.basin.x, to[None])
        realised, noise_sd = DIFFERENCE @ path.replications(pair), objective.posterior.noise_sd(pair, DIFFERENCE)
        if is_news and objective.steering is objective.metamodel and not self.is_blameless(view, path, to):
            return objective.checks.change(STEP_PHASE, pair, predicted, sd, realised, noise_sd)
        return gate.check_step(predicted, realised, noise_sd=noise_sd)

    def is_blameless(self, view: View, path: SamplePath, to: Ints) -> bool:
        """Whether no metamodel could have foreseen the outcome at `to`."""
        return False

    def check_outcomes(self, view: View, path: SamplePath) -> None:
        """Every plan on the path was a prediction too."""
        objective, points = view.models.objective, path.points
        if objective and objective.checks and objective.has_metamodel and len(points) > 1:
            objective.checks.against(objective.fallback, objective.metamodel, points, path.values(points), path.size)
        for limit in view.models.limits if len(points) else ():
            self._check_margin(limit, path)

    def _check_margin(self, surrogate: LimitSurrogate, path: SamplePath) -> None:
        """Of the predictions that are sure which side of the limit they are on, that which is nearest to it."""
        link, limit, points = surrogate.metamodel, surrogate.limit, path.points
        log_ratios, sds = link.log_ratios(points)
        margins = np.where(np.abs(log_ratios) > SURE_SDS * sds, np.abs(log_ratios), np.inf)
        if surrogate.checks and np.isfinite(margins[index := int(margins.argmin())]):
            x, predicted = points[[index]], link.mean(points[[index]])[0]
            realised = link.ratios.excess(self.evaluator.of(limit.goal).recorded(x, path.size, path=path.number))[0]
            sd = (link.ratios.span + predicted) * sds[index]
            surrogate.checks.change(MARGIN, x, predicted, sd, realised, link.noise_sd(x, np.ones(1)))
