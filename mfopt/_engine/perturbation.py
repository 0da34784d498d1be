"""Probes that move every variable at once, in pairs of opposite plans on common random numbers (Spall, 1992).

Each part then shows the slopes in its own variables, so the replications that a gradient takes do not grow with their
number. The models have not seen a round's pairs, so each pair also gives the gate a whole simulated gradient.
"""

import numpy as np

from metamodels import PartsModel
from validation import TrackRecord

from .._problem import Goal
from .._problem.lattice import snap
from .._problem.outputs import in_wholes
from .._search import CheckLog
from .._support.types import Floats, Ints, as_point
from .constants import (
    DENSE_SHARE,
    FIRST_REACH,
    FIRST_SIZE,
    LONGEST_REACH,
    SHRINKING,
    SPREAD_LOG_RATIO,
    SPREAD_LOSS,
    TRUSTED_SPREADS,
    WIDEST_SPREAD,
)
from .gate import Checks
from .parts import PartModels
from .relaxation import Relaxation
from .search import Search

PARTS = "parts"  # their track record


class Perturbations:
    """Around the leader's recommendation."""

    def __init__(self, search: Search) -> None:
        self._search, self._evaluator, self._structure = search, search.evaluator, search.state.structure
        self.record = search.state.records.setdefault(PARTS, TrackRecord())

    @property
    def spreads(self) -> Floats:
        """How far they go in each variable."""
        if self._structure.spreads is None:
            self._structure.spreads = FIRST_REACH * self._widths
        return np.maximum(self._structure.spreads, 1)

    @property
    def _widths(self) -> Floats:
        return self._search.region.natural_widths(self._search.leader.x)

    def adapt(self, models: PartModels, local: Relaxation, moved: Ints) -> None:
        """For the fit to hold, a probe should change the loss and each log ratio by set amounts.

        A variable that is still on its way is probed as widely as it has `moved`. One in which nothing shows may be on
        a plateau, and is probed much further.
        """
        spreads, loss = models.spreads, SPREAD_LOSS * self._search.slight_gain() / len(moved)
        bends = np.abs(local.hessian.diagonal()) / 2
        factors, is_flat = np.sqrt(loss / bends.clip(1e-100)), np.abs(local.gradients[:, 0]) + bends < loss / 4
        if models.limit_model:
            changes = (np.linalg.norm(local.slopes, axis=1, keepdims=True) * models.limit_model.depends).max(axis=0)
            factors, is_flat = np.minimum(factors, SPREAD_LOG_RATIO / changes.clip(1e-100)), is_flat & (changes == 0)
        factors = np.maximum(factors, moved / spreads / TRUSTED_SPREADS).clip(
            SHRINKING**2, SHRINKING ** -(1.0 + is_flat)
        )
        widest = np.maximum(np.where(is_flat, LONGEST_REACH, WIDEST_SPREAD) * self._widths, SHRINKING * spreads)
        self._structure.spreads = np.minimum(factors * spreads, widest)

    def pairs(self, count: int) -> Ints:
        """Shape (count, 2, d). Their middles vary too, which shows the curvature."""
        search, x, rng = self._search, self._search.leader.x, self._search.run.rng
        middles, halves = rng.uniform(-1, 1, (count, 1, len(x))), rng.choice([-0.7, 0.7], (count, 1, len(x)))
        targets = x + self.spreads * (middles + halves * [[1], [-1]])
        return snap(search.region.measured_in(self.spreads), targets.reshape(-1, len(x)), x).reshape(count, 2, len(x))

    def simulate(self, designs: Ints, size: int, phase: str) -> list[int]:
        """Each of the `designs`, shape (paths, plans, d), on a new path, as far as the budget goes."""
        most, plans = max(int(self._search.budget.remaining / size), 1), designs.shape[1]
        paths = {
            self._evaluator.new_path(): designs[first // plans, : most - first]
            for first in range(0, min(most, len(designs) * plans), plans)
        }
        self._search.leader.paths += paths
        self._evaluator.sample_paths(paths, size, phase)
        return list(paths)

    def take_hints(self) -> None:
        """A cheap model shows which variables each part may depend on, if that costs less than a few replications."""
        search, evaluator, x = self._search, self._evaluator, self._search.leader.x
        outputs = [*evaluator.objective_parts, *(limit.output for limit in search.limits)]
        cheap = evaluator.problem.low_fidelity
        if cheap and not search.is_paused and 2 * len(x) * cheap[-1].cost < min(FIRST_SIZE, search.budget.remaining):
            steps = np.diag(np.rint(self.spreads)).astype(np.int64)
            values = evaluator.cheap_outputs(np.vstack([x, x + steps, x - steps]), outputs)
            is_moved = (np.nan_to_num(values[1:] - values[0]) != 0).reshape(2, len(x), -1).any(axis=0)
            for output, column in zip(outputs, is_moved.T, strict=True):
                if column.mean() < DENSE_SHARE:
                    self._structure.hints[evaluator.scenarios.split(output)[1]] = np.flatnonzero(column).tolist()

    def checks(self, log: CheckLog) -> Checks:
        assert self._search.options.gate is not None
        return Checks(self._search.options.gate, log, self._search.now, self.record)

    def check(self, models: PartModels, pairs: Ints, paths: list[int]) -> None:
        """Put the gradients of the objective, and of each target's total, to the gate."""
        search, evaluator, log = self._search, self._evaluator, self._search.run.log
        kept = [index for index, pair in enumerate(pairs[: len(paths)]) if evaluator.feasible(pair).all()]
        runs, pairs = [(paths[index], as_point(x)) for index in kept for x in pairs[index]], pairs[kept]
        if len(kept) < 2:
            return

        def check(model: PartsModel, log: CheckLog, rows: dict[str, int], predicted: Floats, weight: float) -> None:
            simulated = weight * np.array([table.mean(axis=0) for table in evaluator.tables(runs, list(rows))])
            changes = [each[::2] - each[1::2] for each in (predicted[list(rows.values())].T, simulated)]
            moves, depends = pairs[:, 0] - pairs[:, 1], model.depends[list(rows.values())]
            self.checks(log).simultaneous(search.leader.x, moves, depends, changes[0], changes[1])

        points = pairs.reshape(len(runs), -1).astype(float)
        if model := models.losses.model:
            rows, weight = {name: row for row, name in enumerate(models.terms)}, 1 / len(evaluator.scenarios.in_a_row)
            check(model, log, rows, evaluator.goal.loss(model.mean(points)), evaluator.goal.loss(weight))
        if model := models.limit_model:
            excesses = np.exp(model.mean(points).clip(max=5)) * [[link.ratios.span] for link in models.links]
            places = {link.ratios.limit.output: row for row, link in enumerate(models.links)}
            for whole, parts in in_wholes(places).items():
                goal = Goal(models.links[places[parts[0]]].ratios.limit.goal.maximize, output=whole)
                own = log.outputs.setdefault(goal, CheckLog())
                check(model, own, {part: places[part] for part in parts}, excesses, goal.loss(1.0))
