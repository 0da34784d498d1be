"""A run's recommendations, and its end: a run-off, then replications of the answer that the search never saw."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .._evaluation import BudgetExhausted, Evaluator, Reason
from .._search.assessment import ESTIMATE_PHASE, LEAST_ESTIMATE, Assessment
from .._support.errors import SimulationError
from .._support.types import Ints, Point, as_point
from .resume import STORED_PHASE
from .stopping import Progress

INTERRUPTED = Reason("interrupted", "Interrupted; this is the best point so far.")
GRACE_SECONDS = 3.0  # the longest that someone who pressed Ctrl-C is asked to wait for an estimate
SHORT_RUN = 150  # a run that stops sooner still ends as one of this length does, unless time is short


class Recommendation(NamedTuple):
    replications: int
    cost: float
    x: Point


class History:
    """`rows` has one for each change of recommendation. It is the list that is given, with any that a store had."""

    def __init__(self, evaluator: Evaluator, start: Ints, rows: list[Any]) -> None:
        self._evaluator = evaluator
        rows[:] = [Recommendation(count, cost, tuple(x)) for count, cost, x in rows or [(0, 0.0, start.tolist())]]
        self.rows: list[Recommendation] = rows

    @property
    def latest(self) -> Recommendation:
        return self.rows[-1]

    def recommend(self, x: Ints) -> None:
        ledger = self._evaluator.budget
        if as_point(x) != self.latest.x and self._evaluator.feasible(x[None])[0]:
            self.rows.append(Recommendation(ledger.replications, float(ledger.spent), as_point(x)))

    def progress(self, budget: int, seconds: float, gap: float) -> Progress:
        ledger = self._evaluator.budget
        x = self._evaluator.problem.space.decode(self.latest.x)
        unchanged_for = ledger.replications - max(self.latest.replications, ledger.replications_by_phase[STORED_PHASE])
        return Progress(x, ledger.replications, ledger.spent, budget, unchanged_for, seconds, gap)


class Reserve(NamedTuple):
    """The replications kept for the end of a run."""

    estimate: int
    run_off: int = 0


class Ending(NamedTuple):
    """What the end of a run has to do. A gap needs so many `streams`, and an interval the `least_estimate`."""

    has_run_off: bool
    has_targets: bool = False
    streams: int = 0
    least_estimate: int = 0

    def reserve(self, budget: float) -> Reserve:
        """2% for the estimate and 2% for the run-off, but enough for a gap, and never over a fifth in all.

        What is left never falls as the budget grows, so a longer run passes through all of a shorter one's search.
        A verdict on targets takes the whole fifth.
        """
        whole = int(budget)
        if self.has_targets:
            return Reserve(0, whole // 5) if self.has_run_off else Reserve(whole // 5)
        estimate = max(min(whole // 50, 1000), LEAST_ESTIMATE, self.least_estimate)
        if not self.has_run_off:
            return Reserve(min(estimate, whole // 5))
        run_off = min(max((whole + 25) // 50, 20), 1000)
        total = min(max(estimate, self.streams) + run_off, whole // 5)
        run_off = max(min(run_off, int(0.4 * total), total - 4), 0)
        return Reserve(total - run_off, run_off)

    def held_back(self, budget: int) -> int:
        """A solver that proves its own plans knows best what that takes, and keeps it back itself."""
        return 0 if self.has_targets and self.has_run_off else sum(self.reserve(budget))

    def after(self, reason: Reason, budget: int, spent: float) -> Reserve:
        """A run that stops early has an ending in proportion to what it has spent."""
        if reason.status not in ("budget", "finished"):
            budget = min(budget, max(int(spent), 10 if reason.status == "time" else SHORT_RUN))
        return self.reserve(budget)


def conclude(
    evaluator: Evaluator, history: History, assessment: Assessment | None, reserve: Reserve, reason: Reason
) -> tuple[Ints, Reason]:
    """The latest recommendation that the simulator accepts, once it has had its fresh replications."""
    size, spent = reserve.estimate // evaluator.budget.width, evaluator.budget.spent
    if assessment is not None and assessment.finish is not None:
        run_off = 0 if reason == INTERRUPTED else min(reserve.run_off, evaluator.budget.remaining - size)
        try:
            with evaluator.budget.capped(run_off), suppress(BudgetExhausted):
                assessment.finish()
        except KeyboardInterrupt:
            reason = INTERRUPTED
    if assessment is not None and assessment.proof_of(history.latest.x):
        size = 0
    elif reason.status == "budget" or not size:
        size = max(sum(reserve) - math.ceil(evaluator.budget.spent - spent), 0)
    if reason == INTERRUPTED and size * evaluator.runner.seconds_each > GRACE_SECONDS:
        size = 0
    evaluator.activate(evaluator.scenarios.in_a_row)
    for row in reversed(history.rows.copy()):
        x = np.array(row.x)
        try:
            affordable = min(size, int(evaluator.budget.remaining))
            evaluator.sample(x[None], affordable, path=evaluator.estimate_path, phase=ESTIMATE_PHASE)
        except KeyboardInterrupt:
            reason, size = INTERRUPTED, 0
        except SimulationError:
            if reason != INTERRUPTED:  # Ctrl-C also reaches the processes of a user's own pool
                raise
        if evaluator.feasible(x[None])[0]:
            history.recommend(x)
            return x, reason
    raise refused_start(evaluator, history.rows[0].x)


def refused_start(evaluator: Evaluator, start: Point) -> Exception:
    if failure := evaluator.runner.written_off.get(start):
        return SimulationError(f"{failure}\nThat is the start, and no other point is left to go on from.")
    plan = evaluator.problem.space.plan(start)
    return ValueError(f"The simulator declared the start x0 = {plan} infeasible. Give an x0 that it accepts.")
