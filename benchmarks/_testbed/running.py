"""Making one run, metered and judged as `mfopt.compare` does it, and reducing it to a row.

status                                  done, capped (it met its time limit), or n/a
allowed, spent                          replications
settled_at                              the cost to settle; inf if it ended outside the tolerance
gap, start_gap                          true gaps of the answer and the given start, in tolerances
seconds, points                         its own CPU time, and how often the simulator was turned to a point
least_gap, beaten                       for the default only: see `regret`; so are the rest
converged                               whether it stopped by its tolerance
basin_gap, claimed_gap                  the true gap to its basin's optimum, and `Result.gap`, in tolerances
value_held                              whether fun ± 1.96 stderr holds the truth
simulated_held, predicted_held          the share of each kind of interval in `Result.alternatives` that does
"""

import os
from typing import Any

import numpy as np
import pandas as pd
from peers import PEERS, NotApplicable

import metamodels
import mfopt
from mfopt._experiments.compare import Comparison
from mfopt._experiments.compare.judge import Judge
from mfopt._experiments.compare.trial import Trial
from mfopt._support.types import Point
from mfopt.problems._catalogue import stated_tolerance

from .claims import claims
from .job import Job
from .methods import DEFAULT, STOPPING, TIME_LIMITS, solver_name
from .regret import regret
from .start import choose_start

NOT_APPLICABLE = "n/a"


def make(job: Job) -> dict[str, Any]:
    case = job.case
    method = _Method(job.method, job.lead, stated_tolerance(case) if job.method == STOPPING else None)
    budget = job.budget or case.budget
    # The judge skips rows, but never one of the last that are within tolerance, so the cost to settle is exact.
    judge = Judge(case.problem, 1, case.truth, case.best_value, case.tolerance)
    before = _seconds_in_children()
    try:
        record = Trial(job.method, method, job.seed, job.start, budget, judge)()
    except NotApplicable:
        return {"status": NOT_APPLICABLE}
    run = Comparison([record], budget, case.problem.maximize, case.best_value, case.tolerance).runs.iloc[0]
    row = {
        "status": "capped" if method.result and method.result.status == "time" else "done",
        "allowed": budget,
        "spent": record.replications,
        "settled_at": run["settled_at"],
        "gap": run["gap"] / case.tolerance,
        "start_gap": case.gap(job.start) / case.tolerance,
        "seconds": round(record.solver_seconds + _seconds_in_children() - before, 2),
        "points": record.simulated_points,
    }
    if job.method in (DEFAULT, STOPPING):
        row["least_gap"], row["beaten"] = regret(case, method.result)
        row |= claims(case, method.result)
    return row


def _seconds_in_children() -> float:
    """NOMAD searches in a child process."""
    times = os.times()
    return times.children_user + times.children_system


class _Method:
    """A peer or a solver of ours, in the form in which a `Trial` takes an outsider."""

    def __init__(self, name: str, lead: Point | None, tolerance: float | str | None) -> None:
        self._name, self._lead, self._tolerance = name, lead, tolerance
        self.result: mfopt.Result | None = None
        # Libraries are loaded here, before the clock starts.
        self._peer = PEERS[name].load() if name in PEERS else None
        if name in TIME_LIMITS:
            metamodels.SimulationGP()

    def __call__(self, problem: mfopt.Problem, x0: np.ndarray, budget: int, seed: int) -> pd.DataFrame:
        start, spent = choose_start(problem, tuple(x0.tolist()), self._lead, seed)
        history = (self._peer or self._solve)(problem, start, budget - spent, seed)
        return pd.DataFrame([(spent + cost, x) for cost, x in history], columns=["cost", "x"])

    def _solve(self, problem: mfopt.Problem, x0: Point, budget: int, seed: int) -> list[tuple[float, Point]]:
        batches: list[mfopt.Progress] = []
        options = {"method": solver_name(self._name), "time_limit": TIME_LIMITS.get(self._name)}
        options["tolerance"] = self._tolerance
        try:
            self.result = mfopt.solve(problem, x0, budget=budget, seed=seed, callback=batches.append, **options)
        except ValueError as error:
            # A solver refuses before it simulates. The default may not refuse at all.
            if batches or self._name in (DEFAULT, STOPPING):
                raise
            raise NotApplicable(str(error)) from error
        return list(zip(self.result.history["cost"], self.result.history["x"], strict=True))
