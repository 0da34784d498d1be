"""Making one run on a family's instance, and reducing it to a row.

allowed, spent    replications
capped            whether it met its time limit
settled_at        the cost to settle; inf if it ended with a miss, or outside the tolerance
gap               the answer's true gap in tolerances; inf if it truly misses a target by more than that one's tolerance
all_met           whether every verdict is "met"
false_met         whether some verdict is "met" for a target that is truly so missed
converged         whether it stopped by its tolerance
seconds           of CPU, the simulator's included
"""

import time
from typing import Any

import numpy as np
from _settling import settled_at

import mfopt
from mfopt import problems
from mfopt._support.types import Point, as_point

from .job import CHEAP, NONE, OPTIMISTIC, PEERS, QLOGNEI, REVERSED, STOPPING, Job, solver_name
from .lead import cheap_optimum
from .wrong import with_optimistic_model, with_reversed_model

SPOILERS = {REVERSED: with_reversed_model, OPTIMISTIC: with_optimistic_model}


def make(job: Job) -> dict[str, Any]:
    case = problems.target_instance(job.family, job.seed, cheap_model=job.model != NONE)
    problem = SPOILERS[job.model](case.problem) if job.model in SPOILERS else case.problem
    start = start_of(job, problem, case.random_start(np.random.default_rng(job.seed)))
    if job.method == QLOGNEI:
        from peers.constrained_qlognei import search  # loads torch, before the clock starts

        began = time.process_time()
        history, spent = search(problem, start, case.budget, job.seed)
        row = {"spent": spent, "capped": spent < case.budget}
    else:
        began = time.process_time()
        result = solve(job, problem, start, case.budget, case.tolerance if job.method == STOPPING else None)
        history = [*zip(result.history["cost"], result.history["x"], strict=True), (result.cost, result.x)]
        met = result.outputs.index[result.outputs["verdict"] == "met"]
        row = {
            "spent": result.replications,
            "capped": False,
            "all_met": len(met) == len(problem.targets),
            "false_met": bool(met.isin(case.misses(result.x)).any()),
            "converged": result.status == "converged",
        }
    seconds = round(time.process_time() - began, 2)
    gaps = [case.gap(x) / case.tolerance for _, x in history]
    settled = settled_at([cost for cost, _ in history], [gap <= 1 for gap in gaps])
    return {"allowed": case.budget, "settled_at": settled, "gap": gaps[-1], **row, "seconds": seconds}


def start_of(job: Job, problem: mfopt.Problem, given: np.ndarray) -> Point:
    """Like for like: a peer that may have the cheap model gets its optimum, free of charge."""
    return cheap_optimum(problem) if job.method in PEERS and job.model == CHEAP else as_point(given)


def solve(job: Job, problem: mfopt.Problem, start: Point, budget: int, tolerance: float | None = None) -> mfopt.Result:
    method = solver_name(job.method)
    return mfopt.solve(problem, start, budget=budget, seed=job.seed, method=method, tolerance=tolerance)
