"""When to stop, and what to say of the answer.

The posterior proposes a stop, and a run-off on fresh replications decides. The entrants are the points that the
posterior fears most, the best of the other basins, and the start. If the stop fails, the model learns from the run-off.
"""

import math
from contextlib import suppress

import numpy as np

from ..._lattice import distinct
from ..._running import BudgetExhausted
from ..._search.assessment import ONE_FEWER, ONE_MORE, OTHER_BASIN, RUNNER_UP, START, Alternative, Assessment
from ..._search.run import Run
from ..._support.errors import ModelFailure
from ..._support.types import Ints, Point, as_point
from .basin import Basin
from .outlook import Outlook
from .runoff import RunOff

READINGS = 2  # of the gap in a row, within the tolerance, for a stop to be worth testing
FEWEST_THREATS, MOST_THREATS, REPLICATIONS_A_THREAT = 4, 12, 150
MOST_RIVALS = 3
LEAST_ALLOWANCE = 300
FAR_NOISE = 3.0  # times the most among the threats; far from its data, the metamodel can only guess
STRETCH = 1.0


class Assessor:
    """Keeps the `assessment` of one run."""

    def __init__(self, run: Run, assessment: Assessment) -> None:
        self._run, self._assessment = run, assessment
        self._tested_at: dict[Basin, int] = {}

    def tolerance(self, leader: Basin) -> float:
        """In the objective's units; 0 if there is none."""
        tolerance, values = self._assessment.tolerance, self._run.evaluator.already_run(leader.x)
        return tolerance.at(float(values.mean())) if tolerance and len(values) else 0.0

    def note(self, leader: Basin, rivals: list[Basin]) -> None:
        self._assessment.gap, self._assessment.basins = leader.prospects.gap, 1 + len(rivals)

    def is_worth_testing(self, leader: Basin) -> bool:
        gaps, tolerance = leader.prospects.gaps, self.tolerance(leader)
        is_new = len(gaps) >= max(READINGS, self._tested_at.get(leader, 0) + 1)
        return bool(tolerance) and is_new and max(gaps[-READINGS:]) <= tolerance

    def test(self, leader: Basin, rivals: list[Basin]) -> tuple[Ints, bool]:
        """The winner of a run-off, and whether it is good enough to stop at."""
        self._tested_at[leader] = len(leader.prospects.gaps)
        tolerance, allowance = self.tolerance(leader), max(LEAST_ALLOWANCE, self._run.evaluator.budget.spent)
        run_off, is_passed = self._run_off(leader, rivals, tolerance, allowance)
        unrefuted = max([-change.low for change in run_off.changes().values()], default=0.0)
        if not is_passed or not self._assessment.gap <= tolerance:
            return np.array(run_off.best), False
        self._assessment.gap = max(self._assessment.gap, unrefuted)
        return np.array(run_off.best), True

    def finish(self, leader: Basin, rivals: list[Basin]) -> Ints:
        """The winner of the final run-off."""
        return np.array(self._run_off(leader, rivals, 0.0, math.inf)[0].best)

    def _run_off(self, leader: Basin, rivals: list[Basin], tolerance: float, allowance: float) -> tuple[RunOff, bool]:
        """It leaves the assessment true of its winner."""
        evaluator, assessment = self._run.evaluator, self._assessment
        roles = {as_point(self._run.start): START} | {as_point(basin.x): OTHER_BASIN for basin in rivals[:MOST_RIVALS]}
        roles.pop(as_point(leader.x), None)
        noise_sds = dict.fromkeys(roles, 0.0)
        with suppress(ModelFailure, BudgetExhausted):  # the run-off stands without the model
            if (outlook := leader.outlook()) is not None:
                noise_sds = self._entrants(outlook, list(roles), tolerance)
        run_off = RunOff(evaluator, leader.x, noise_sds, assessment.confidence)
        is_passed = run_off.run(tolerance, allowance)

        is_nearby = run_off.best not in roles
        if is_nearby:
            leader.learn_from(run_off.rows, np.array(run_off.best))
        simulated = [Alternative(roles.get(x, RUNNER_UP), x, change) for x, change in run_off.changes().items()]
        assessment.x, assessment.gap, assessment.alternatives = run_off.best, math.nan, simulated
        with suppress(ModelFailure, BudgetExhausted):
            if is_nearby and (outlook := leader.outlook()) is not None:
                assessment.gap = outlook.gap(assessment.confidence)
                assessment.alternatives = self._with_neighbours(outlook, simulated)
        return run_off, is_passed

    def _entrants(self, outlook: Outlook, others: list[Point], tolerance: float) -> dict[Point, float]:
        """`others` and the threats, each with the sd of its difference from the recommendation."""
        evaluator = self._run.evaluator
        count = min(FEWEST_THREATS + int(evaluator.budget.spent / REPLICATIONS_A_THREAT), MOST_THREATS)
        threats = outlook.threats(min(count, 2 * len(outlook.local.moves)))
        if tolerance and STRETCH and len(threats):
            threats = distinct(np.vstack([outlook.x, outlook.stretch(threats, STRETCH * tolerance)]))[1:]
        points = np.array([*others, *threats], dtype=np.int64).reshape(-1, len(outlook.x))
        sds = outlook.noise_sds(points)
        sds = np.minimum(sds, FAR_NOISE * max(sds[len(others) :], default=np.inf))
        return dict(zip(map(as_point, points), sds.tolist(), strict=True))

    def _with_neighbours(self, outlook: Outlook, simulated: list[Alternative]) -> list[Alternative]:
        """With one more and one fewer of each variable, where that is feasible."""
        units = np.eye(len(outlook.x), dtype=np.int64)
        points = outlook.x + np.stack([units, -units], axis=1).reshape(-1, len(units))
        is_feasible = self._run.evaluator.feasible(points)
        roles = np.tile([ONE_MORE, ONE_FEWER], len(units))[is_feasible].tolist()
        estimates = outlook.estimates(points[is_feasible], self._assessment.confidence)
        known = {each.x: each.change for each in simulated}
        neighbours = {
            x: Alternative(role, x, known.get(x, change))
            for role, x, change in zip(roles, map(as_point, points[is_feasible]), estimates, strict=True)
        }
        return [each for each in simulated if each.role != RUNNER_UP or each.x not in neighbours] + [
            *neighbours.values()
        ]
