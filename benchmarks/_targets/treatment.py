"""Runs on examples/treatment_centre. It has no exact truth, so each plan returned gets a large sample of its own."""

import runpy
import time
from functools import cache
from typing import Any, NamedTuple

import _versions
import numpy as np
import pandas as pd

import mfopt

from .job import TREAT_SIM_MODEL, Job, treat_sim_libraries
from .running import solve, start_of

BUDGET = 1_000
TRUTH_SIZE = 900  # about 15 s
TRUTH_STREAM = 2**32 - 1  # no search numbers a path so high


class Truth(NamedTuple):
    """The sample of one plan, as a job. `seed` is the first of the runs' own, so that it is kept with them."""

    plan: str
    seed: int
    method: str = "treat-sim-truth"

    @property
    def version(self) -> str:
        return _versions.digest([TREAT_SIM_MODEL], TRUTH_SIZE, *treat_sim_libraries())


@cache
def problem() -> mfopt.Problem:
    return runpy.run_path(str(TREAT_SIM_MODEL))["problem"]()


def make(job: Job) -> dict[str, Any]:
    """From a uniform start. `plan` and `verdicts` are words, in the order of the variables and of the targets."""
    centre = problem()
    given = np.random.default_rng(job.seed).integers(centre.lower, centre.upper, endpoint=True)
    start, began = start_of(job, centre, given), time.process_time()
    result = solve(job, centre, start, BUDGET)
    return {
        "allowed": BUDGET,
        "spent": result.replications,
        "plan": " ".join(map(str, result.x)),
        "units": int(result.x.sum()),
        "verdicts": " ".join(result.outputs.loc[target.output, "verdict"] for target in centre.targets),
        "seconds": round(time.process_time() - began, 2),
    }


def sample(truth: Truth) -> dict[str, Any]:
    """Each output's mean and standard error."""
    x = np.array(truth.plan.split(), dtype=np.int64)
    days = pd.DataFrame(problem().simulate(x, np.random.default_rng([TRUTH_STREAM, day])) for day in range(TRUTH_SIZE))
    return days.mean().to_dict() | days.sem().add_suffix("_stderr").to_dict()
