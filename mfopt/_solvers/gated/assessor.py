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

PROMISING = 1.3
READINGS = 2  # of the gap in a row, within the tolerance, for a stop to be worth testing
FEWEST_THREATS, MOST_THREATS, VARIABLES_A_THREAT = 3, 10, 4
MOST_FENCED = 6
MOST_RIVALS = 3
LEAST_ALLOWANCE = 300
FAR_NOISE = 3.0  # times the most among the threats; far from its data, the metamodel can only guess
STRETCH = 1.0
OPPOSITE = True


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

    def is_close(self, leader: Basin) -> bool:
        return min(leader.prospects.gaps[-1:], default=math.inf) < PROMISING * self.tolerance(leader)

    def is_worth_testing(self, leader: Basin) -> bool:
        gaps, tolerance = leader.prospects.gaps, self.tolerance(leader)
        is_new = len(gaps) >= max(2, self._tested_at.get(leader, 0) + 1)
        return bool(tolerance) and is_new and max(gaps[-READINGS:]) <= PROMISING * tolerance

    def test(self, leader: Basin, rivals: list[Basin]) -> tuple[Ints, bool]:
        """The winner of a run-off, and whether it is good enough to stop at."""
        self._tested_at[leader] = len(leader.prospects.gaps)
        tolerance, allowance = self.tolerance(leader), max(LEAST_ALLOWANCE, 2 * self._run.evaluator.budget.spent)
        run_off, is_passed = self._run_off(leader, rivals, tolerance, allowance)
        if not is_passed or not self._assessment.gap <= tolerance:
            return np.array(run_off.best), False
        self._assessment.gap = max(self._assessment.gap, *run_off.possible_gains().values(), 0.0)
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
                assessment.gap = leader.gap(outlook)
                assessment.alternatives = self._with_neighbours(outlook, simulated)
        return run_off, is_passed

    def _entrants(self, outlook: Outlook, others: list[Point], tolerance: float) -> dict[Point, float]:
        """`others` and the threats, each with the sd of its difference from the recommendation."""
        threats = outlook.threats(min(FEWEST_THREATS + int(outlook.looseness / VARIABLES_A_THREAT), MOST_THREATS))
        if tolerance and STRETCH and len(threats):
            threats = np.vstack([threats, outlook.opposite(threats)]) if OPPOSITE else threats
            threats = distinct(np.vstack([outlook.x, outlook.stretch(threats, STRETCH * tolerance)]))[1:]
        neighbours = np.array([*self._neighbours(outlook.x)], dtype=np.int64).reshape(-1, len(outlook.x))
        fenced = neighbours[~outlook.local.region.meets_linear(neighbours)][:MOST_FENCED]
        points = np.array([*others, *threats, *fenced], dtype=np.int64).reshape(-1, len(outlook.x))
        sds = outlook.noise_sds(points)
        sds = np.minimum(sds, FAR_NOISE * max(sds[len(others) :][: len(threats)], default=np.inf))
        return dict(zip(map(as_point, points), sds.tolist(), strict=True))

    def _neighbours(self, x: Ints) -> dict[Point, str]:
        """With one more and one fewer of each variable, where that is feasible."""
        moves = [(move, role) for unit in np.eye(len(x), dtype=np.int64) for move, role in [(unit, ONE_MORE), (-unit, ONE_FEWER)]]
        return {as_point(x + move): role for move, role in moves if self._run.evaluator.feasible((x + move)[None])[0]}

    def _with_neighbours(self, outlook: Outlook, simulated: list[Alternative]) -> list[Alternative]:
        """The metamodel speaks for those that were not simulated, unless they are beyond a cliff."""
        roles = self._neighbours(outlook.x)
        points = np.array([*roles], dtype=np.int64).reshape(-1, len(outlook.x))
        points = points[outlook.local.region.meets_linear(points)]
        changes = dict(zip(map(as_point, points), outlook.estimates(points, self._assessment.confidence), strict=True))
        changes |= {each.x: each.change for each in simulated}
        plans = [each for each in simulated if each.role != RUNNER_UP or each.x not in roles]
        return plans + [Alternative(role, x, changes[x]) for x, role in roles.items() if x in changes]
