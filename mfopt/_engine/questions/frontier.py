"""The plans in which the objective cannot be improved without giving up some of one output.

Each round fits the metamodels at the middle of the front, and simulates the front that they predict. `pareto` then
searches on by simulation, and doubles the front's replications.
"""

import math
from contextlib import suppress
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from validation import UNDECIDED

from ..._evaluation import BudgetExhausted, Reason
from ..._problem import Goal, Limit
from ..._problem.lattice import stretched_simplex
from ..._search import LatticeFunction, Proof, SamplePath
from ..._search.assessment import CONVERGED
from ..._search.spline import FIRST_SAMPLE_SIZE
from ..._support.errors import ModelFailure
from ..._support.types import Floats, Ints, Point, as_point
from ..cheap_model import has_cheap_model
from ..constants import (
    CHECK_EVERY,
    FIRST_SIZE,
    MODELLED_PLANS,
    PROOF_SHARE,
    ROUND_SHARE,
    SCREENING,
    SURE_SDS,
    TARGET_REACH,
)
from ..pareto import FrontSearch
from ..proof import PHASE as PROOF
from ..quantiles import normal_offset, quantile_scores
from ..search import Search
from ..state import Basin
from ..surrogate import Exact, Models
from .base import Question

PHASE = "frontier"


class Frontier(Question):
    """Of the objective against `goal`, within the limits on other outputs."""

    def __init__(self, search: Search, goal: Goal) -> None:
        super().__init__(search)
        self._goal, self._front = goal, search.state.front
        self._kept_back = PROOF_SHARE * search.budget.limit * bool(self._limits)

    @property
    def _limits(self) -> tuple[Limit, ...]:
        if parts := self.evaluator.parts.get(output := str(self._goal.output)):
            raise ValueError(
                f"{output!r} is in parts. Set the objective against one, such as {parts[0]!r}, or a total."
            )
        return tuple(limit for limit in self.search.limits if limit.output != output)

    def adopt(self) -> None:
        """It goes on with the longest path that the ledger has. The metamodels learn from the others."""
        totals = {path: sum(counts.values()) for path, counts in self.search.ledger.counts.items()}
        self._front.path = (
            self._front.path or max(totals, key=totals.__getitem__, default=0) or self.evaluator.new_path()
        )
        if self._limits and not self._front.proof_path:
            self._front.proof_path = self.evaluator.new_path()

    def pareto(self) -> FrontSearch:
        """The search by simulation, as it stands in the ledger."""
        search, front = self.search, self._front
        pareto = FrontSearch(self._simulate, search.run.region, search.run.rng, self._note)
        pareto.resume(search.ledger.counts.get(front.path, {}), front.size, search.ledger.as_rows(front.controls))
        return pareto

    def survey(self) -> None:
        search, cheap, start = self.search, self.evaluator.problem.low_fidelity, self.search.run.start[None]
        if cheap and not cheap[-1].cost and has_cheap_model(search, self._goal):
            columns = [self._cheap_losses(goal) for goal in (self.evaluator.goal, self._goal)]
            columns += map(self._cheap_excess, self._limits)
            start = np.vstack([start, self._few(self._front_of(columns, start))])
        self.pareto().offer(start, may_race=False)

    def refine(self, basin: Basin, with_models: bool = True) -> None:
        budget, pareto, front = self.search.budget, self.pareto(), self._front
        with budget.holding_back(self._kept_back):
            with suppress(BudgetExhausted), budget.capped(budget.remaining / 2):
                if with_models and len(pareto.front):
                    self._follow_models(pareto, is_checked=basin.rounds % CHECK_EVERY == 1)
                    self._follow_models(pareto, is_checked=False)
                allowance = max(ROUND_SHARE * budget.limit, 2 * len(pareto.front) * front.size)
                pareto.improve(allowance, self._regret_sds, self._tolerance)
            if len(pareto.front):
                basin.rounds += 1
                basin.regrets.append(max(pareto.regrets(self._regret_sds).values()))
            if self.is_ready():
                return
            # Half of what is left stays for the plans that the next size may favour, unless that is the last.
            for share in (0.5, 1):
                if len(pareto.front) and pareto.size < 1.1 * front.size:
                    # Part of a row of pseudo-replications means nothing.
                    pareto.deepen(share * budget.remaining, may_weight=self.evaluator.goal.estimator is None)
            if pareto.size == front.size:
                budget.require(math.inf)
        front.size, front.controls = pareto.size, list(map(as_point, pareto.controls))

    def search_plainly(self, failure: ModelFailure) -> None:
        self.refine(self.search.leader, with_models=False)

    def is_ready(self) -> bool:
        """The second of two readings has as many fresh streams as old ones."""
        regrets, goals = self.search.leader.regrets, filter(lambda goal: goal.output, [self.evaluator.goal, self._goal])
        streams = self.search.assessment.streams_for(*map(self.evaluator.of, goals))
        return (
            self._front.size >= max(streams, SCREENING + 1) and len(regrets) > 1 and max(regrets[-2:]) < self._tolerance
        )

    def certify(self) -> None:
        self.state.claim = max(self.search.leader.regrets[-2:])

    def reason_to_stop(self) -> Reason | None:
        return CONVERGED if self.state.claim is not None and self.state.claim <= self._tolerance else None

    def conclude(self) -> None:
        """Each plan's other targets are judged on a path that ranked no plan."""
        search, path, proofs, wanted = self.search, self._front.proof_path, self.state.proofs, self.search.assessment
        if self._limits and len(plans := self.pareto().front):
            size = int(min(search.budget.remaining / len(plans), self._proof_size))
            self.evaluator.sample(plans, size, path=path, phase=PROOF)
            for x in plans:
                proofs[as_point(x)] = Proof.of(self.evaluator, x, path, wanted.confidence, wanted.streams, self._limits)

    def verdicts(self, plans: Ints) -> NDArray[np.str_] | None:
        """On the other targets, if there are any. Each plan's holds alone."""
        proofs = map(self.state.proofs.get, map(as_point, plans))
        return np.array([proof.verdict if proof else UNDECIDED for proof in proofs]) if self._limits else None

    @property
    def _tolerance(self) -> float:
        return self.search.assessment.tolerance.amount if self.search.assessment.tolerance else 0.0

    @property
    def _regret_sds(self) -> float:
        return float(ndtri(self.search.assessment.confidence))

    @property
    def _proof_size(self) -> float:
        return max(self._kept_back / max(len(self._front.history[-1][1]) if self._front.history else 1, 1), FIRST_SIZE)

    def _follow_models(self, pareto: FrontSearch, is_checked: bool) -> None:
        """The output's metamodel is most accurate at the middle of the front, as if it had a limit there."""
        search, basin = self.search, self.search.leader
        if not len(pareto.front):
            return
        basin.x = pareto.front[len(pareto.front) // 2]
        level = self._goal.value(pareto.means(as_point(basin.x))[1])
        basin.reach = float(np.linalg.norm(np.ptp(pareto.front, axis=0) / search.region.widths(basin.x))) or basin.reach
        models = Models(search, basin, (Limit(self._goal, level, 0.0), *self._limits))
        if is_checked:
            vertices = stretched_simplex(search.run.region, basin.x, TARGET_REACH * np.abs(basin.x))
            models.check_gradients(SamplePath(self.evaluator, FIRST_SAMPLE_SIZE, basin.x), vertices)

        def log_ratios(index: int, points: Ints) -> Floats:
            """Those of the other limits are cautious, since a whole front that proves to miss one is lost."""
            return np.array([1, index > 0]) @ models.links[index].log_ratios(points)

        columns: list[LatticeFunction] = [partial(log_ratios, index) for index in range(len(models.limits))]
        pareto.offer(self._few(self._front_of([models.losses.mean, *columns], pareto.front)))

    def _cheap_losses(self, goal: Goal) -> LatticeFunction:
        is_modelled = goal.output is not None and has_cheap_model(self.search, goal)
        return partial(self.search.ledger.cheap_losses, goal) if is_modelled else Exact(goal).mean

    def _cheap_excess(self, limit: Limit) -> LatticeFunction:
        losses, is_modelled = self._cheap_losses(limit.goal), has_cheap_model(self.search, limit.goal)
        return lambda points: _share_beyond(limit, losses(points)) * is_modelled

    def _front_of(self, columns: list[LatticeFunction], starts: Ints) -> Ints:
        def sample(points: Ints, size: int) -> Floats:
            rows, feasible = np.full((len(points), 1, len(columns)), np.inf), self.evaluator.feasible(points)
            if feasible.any():
                rows[feasible, 0] = np.transpose([column(points[feasible]) for column in columns])
            return rows

        pareto = FrontSearch(sample, self.search.run.region, self.search.run.rng, lambda _: None, part=MODELLED_PLANS)
        pareto.offer(starts, may_race=False)
        pareto.improve(MODELLED_PLANS)
        return pareto.front if len(pareto.front) else starts

    def _few(self, points: Ints) -> Ints:
        """Evenly spaced, and no more than a tenth of what is left pays for."""
        return points[:: int(len(points) / max(self.search.budget.remaining / 10, 1)) + 1]

    def _simulate(self, points: Ints, size: int) -> Floats:
        """A plan counts as meeting another target only with the margin that a verdict will need."""
        evaluator, path = self.evaluator, self._front.path
        objective = evaluator.sample(points, size, path=path, phase=PHASE)
        accepted, rows = np.isfinite(objective[:, 0]), np.full((len(points), size, 2 + len(self._limits)), np.inf)
        goals = [self._goal, *(limit.goal for limit in self._limits)]
        losses = [goal.loss(evaluator.of(goal).recorded(points[accepted], size, path=path)) for goal in goals]
        for index, limit in enumerate(self._limits, start=1):
            losses[index] = quantile_scores(losses[index], normal_offset(limit))
            margin = SURE_SDS * losses[index].std(axis=1, keepdims=True) / math.sqrt(self._proof_size) - limit.tolerance
            losses[index] = _share_beyond(limit, losses[index] + margin.clip(0))
        rows[accepted] = np.stack([objective[accepted], *losses], axis=-1)
        return rows

    def _note(self, front: Ints) -> None:
        plans: list[Point] = list(map(as_point, front))
        if not self._front.history or plans != self._front.history[-1][1]:
            self._front.history.append((self.search.budget.replications, plans))


def _share_beyond(limit: Limit, losses: Floats) -> Floats:
    return (losses - limit.goal.loss(limit.value)) / (abs(limit.value) or 1)
