"""Runs on examples/treatment_centre. It has no exact truth, so each plan returned gets a large sample of its own."""

import runpy
import time
from functools import cache

import numpy as np
import pandas as pd
from _methods import solver_name
from _runner import FOLDER, Figures

import mfopt

from .cheap_models import cheap_optimum
from .methods import PEERS

MODEL = FOLDER.parent / "examples" / "treatment_centre" / "model.py"
BUDGET = 1_000
TRUTH_SIZE = 900  # about 15 s
TRUTH_STREAM = 2**32 - 1  # no search numbers a path so high


@cache
def problem() -> mfopt.Problem:
    return runpy.run_path(str(MODEL))["problem"]()


def measure(method: str, seed: int) -> Figures:
    """From a uniform start. `plan` and `verdicts` are words, in the order of the variables and of the targets."""
    centre = problem()
    given = np.random.default_rng(seed).integers(centre.lower, centre.upper, endpoint=True)
    start, began = cheap_optimum(centre) if method in PEERS else given, time.process_time()
    result = mfopt.solve(centre, start, budget=BUDGET, seed=seed, method=solver_name(method))
    return {
        "allowed": BUDGET,
        "spent": result.replications,
        "plan": " ".join(map(str, result.x)),
        "units": int(result.x.sum()),
        "verdicts": " ".join(result.outputs.loc[target.output, "verdict"] for target in centre.targets),
        "seconds": round(time.process_time() - began, 2),
    }


def sample(plan: str, **_: object) -> Figures:
    """Each output's mean and standard error."""
    x = np.array(plan.split(), dtype=np.int64)
    days = pd.DataFrame(problem().simulate(x, np.random.default_rng([TRUTH_STREAM, day])) for day in range(TRUTH_SIZE))
    return days.mean().to_dict() | days.sem().add_suffix("_stderr").to_dict()
