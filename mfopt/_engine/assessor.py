"""When to stop, and what to say of the answer.

The posterior proposes a stop, and a run-off on fresh replications decides. The entrants are the start, the cheap
model's optimum, the best other basins, and the points that the posterior fears most. The model learns from the run-off,
and must still agree.
"""

import math
from contextlib import suppress

import numpy as np

from .._evaluation import BudgetExhausted
from .._problem.lattice import distinct, single_moves, switches
from .._search import Run
from .._search.assessment import (
    CHEAP_OPTIMUM,
    ONE_FEWER,
    ONE_MORE,
    OTHER_BASIN,
    OTHER_LABEL,
    RUNNER_UP,
    START,
    Alternative,
    Assessment,
)
from .._support.errors import ModelFailure
from .._support.types import Ints, Point, as_point
from .basin import Basin
from .outlook import Outlook
from .runoff import RunOff

CLOSE = 1.3  # tolerances; a run-off aims at the threats, and so closes the rest of the gap sooner than probes would
MOST_RIVALS, MOST_FENCED = 3, 6
LEAST_ALLOWANCE, ALLOWANCE = 300, 2  # a test may cost that many times what the run has so far
FAR_NOISE = 3.0  # times the most among the threats; far from its data, the metamodel can only guess
UNTESTED = 2.0  # the posterior's gap is widened by this, except in so far as a test has borne it out
FARTHEST_FORECAST = 50  # tolerances
FORECAST_POWER = 0.7  # an early gap falls somewhat faster than one over the replications


class Assessor:
    """Keeps the `assessment` of one run."""

    def __init__(self, run: Run, assessment: Assessment) -> None:
        self._run, self._assessment = run, assessment
        self._landmarks = {as_point(run.start): START}
        self._readings_at_test: dict[Basin, int] = {}

    def note_cheap_optimum(self, x: Ints) -> None:
        self._landmarks.setdefault(as_point(x), CHEAP_OPTIMUM)

    def tolerance(self, leader: Basin) -> float:
        """In the objective's units; 0 if there is none."""
        if self._assessment.tolerance is None or not len(values := self._run.evaluator.already_run(leader.x)):
            return 0.0
        return self._assessment.tolerance.at(float(values.mean()))

    def is_close(self, leader: Basin) -> bool:
        return any(gap < CLOSE * self.tolerance(leader) for gap in leader.prospects.gaps[-1:])

    def is_worth_testing(self, leader: Basin) -> bool:
        is_new = len(leader.prospects.gaps) > self._readings_at_test.get(leader, 0)
        return is_new and leader.prospects.gap < CLOSE * self.tolerance(leader)

    def test(self, leader: Basin, rivals: list[Basin]) -> tuple[Ints, bool]:
        """The winner of a run-off, and whether it is good enough to stop at."""
        self._readings_at_test[leader] = len(leader.prospects.gaps)
        assessment, tolerance, former = self._assessment, self.tolerance(leader), as_point(leader.x)
        allowance = max(LEAST_ALLOWANCE, ALLOWANCE * self._run.evaluator.budget.spent)
        run_off, is_passed = self._run_off(leader, rivals, tolerance, allowance)
        # A winner that is well ahead shows the posterior to be wrong, and its own surroundings are untested.
        change = run_off.changes().get(former)
        is_refuted = change is not None and change.mean > tolerance / 2
        if is_passed := is_passed and not is_refuted and assessment.gap <= tolerance:
            assessment.gap = max([min(UNTESTED * assessment.gap, tolerance), *run_off.possible_gains().values()])
        return np.array(run_off.best), is_passed

    def finish(self, leader: Basin, rivals: list[Basin]) -> Ints:
        """The winner of the final run-off, for a run that has passed no test."""
        assessment, tolerance = self._assessment, self.tolerance(leader)
        with suppress(ModelFailure, BudgetExhausted):
            leader.take_last_step()
        run_off, _ = self._run_off(leader, rivals, 0.0, math.inf)
        if assessment.gap < FARTHEST_FORECAST * tolerance:
            assessment.further = self._run.evaluator.budget.spent * max(assessment.gap / tolerance, 1) ** FORECAST_POWER
        assessment.gap *= UNTESTED
        if assessment.gap <= tolerance:  # the posterior alone may not claim what no test has borne out
            assessment.gap = max([assessment.gap, *run_off.possible_gains().values()])
        return np.array(run_off.best)

    def _run_off(self, leader: Basin, rivals: list[Basin], tolerance: float, allowance: float) -> tuple[RunOff, bool]:
        """It leaves the assessment true of its winner."""
        assessment = self._assessment
        roles = self._landmarks | {as_point(basin.x): OTHER_BASIN for basin in rivals[:MOST_RIVALS]}
        roles.pop(as_point(leader.x), None)
        noise_sds = dict.fromkeys(roles, 0.0)
        with suppress(ModelFailure, BudgetExhausted):  # the run-off stands without the model
            if (outlook := leader.outlook()) is not None:
                noise_sds = self._entrants(outlook, list(roles), tolerance)
        run_off = RunOff(self._run.evaluator, leader.x, noise_sds, assessment.confidence)
        is_passed = run_off.run(tolerance, allowance)

        best = np.array(run_off.best)
        simulated = [Alternative(self._role(x, roles, best), x, change) for x, change in run_off.changes().items()]
        assessment.x, assessment.basins = run_off.best, 1 + len(rivals)
        assessment.gap, assessment.alternatives = math.nan, simulated
        # The leader's model knows nothing of the other entrants' surroundings.
        if run_off.best not in roles and self._run.evaluator.feasible(best[None])[0]:
            leader.learn_from({x: row for x, row in run_off.rows.items() if x not in roles}, best)
            with suppress(ModelFailure, BudgetExhausted):
                if (outlook := leader.outlook()) is not None:
                    assessment.alternatives = self._with_neighbours(outlook, simulated)
                    assessment.gap = (
                        leader.gap(outlook) if leader.prospects.gaps and len(outlook.contenders) else math.nan
                    )
        return run_off, is_passed

    def _role(self, x: Point, roles: dict[Point, str], best: Ints) -> str:
        is_relabelled = x not in self._landmarks and not self._run.region.grid.has_labels_of(best, np.array(x))
        return OTHER_LABEL if is_relabelled else roles.get(x, RUNNER_UP)

    def _entrants(self, outlook: Outlook, others: list[Point], tolerance: float) -> dict[Point, float]:
        """Each with the sd of its difference from the recommendation. Neighbours beyond a cliff test that cliff."""
        threats = outlook.threats()
        if tolerance and len(threats):
            threats = outlook.stretch(np.vstack([threats, outlook.opposite(threats)]), tolerance)
        neighbours = self._neighbours(outlook)
        fenced = neighbours[~outlook.local.region.meets_linear(neighbours)][:MOST_FENCED]
        points = distinct(np.vstack([outlook.x, *others, threats, fenced]))[1:]
        points = points[self._run.evaluator.feasible(points)]
        sds = np.minimum(outlook.noise_sds(points), FAR_NOISE * max(outlook.noise_sds(threats), default=np.inf))
        return dict(zip(map(as_point, points), sds.tolist(), strict=True))

    def _neighbours(self, outlook: Outlook) -> Ints:
        """One more and one fewer of each variable in turn, where that is feasible."""
        points = outlook.x + single_moves(outlook.local.region, outlook.x)
        return points[self._run.evaluator.feasible(points)]

    def _unlisted_switches(self, x: Ints, listed: list[Alternative]) -> Ints:
        points, grid = switches(self._run.region, x), self._run.region.grid
        known = np.array([x, *(each.x for each in listed if each.role == OTHER_LABEL)])
        is_listed = np.array([grid.has_labels_of(y, known).any() for y in points], dtype=bool)
        return points[self._run.evaluator.feasible(points) & ~is_listed]

    def _with_neighbours(self, outlook: Outlook, simulated: list[Alternative]) -> list[Alternative]:
        """The metamodel speaks for those that were not simulated, unless they are beyond a cliff."""
        neighbours = self._neighbours(outlook)
        roles = {as_point(x): ONE_MORE if (x > outlook.x).any() else ONE_FEWER for x in neighbours}
        relabelled = self._unlisted_switches(outlook.x, simulated)
        roles |= dict.fromkeys(map(as_point, relabelled), OTHER_LABEL)
        inside = np.vstack([neighbours[outlook.local.region.meets_linear(neighbours)], relabelled])
        changes = dict(zip(map(as_point, inside), outlook.estimates(inside, self._assessment.confidence), strict=True))
        changes |= {each.x: each.change for each in simulated}
        plans = [each for each in simulated if each.role != RUNNER_UP or each.x not in roles]
        return plans + [Alternative(role, x, changes[x]) for x, role in roles.items() if x in changes]
