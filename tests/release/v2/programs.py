"""What a user ran with the release. `write.py` stores the outcomes, and the tests run the same against those files.

Never edit this file: the stored files are of exactly these problems and settings.
"""

import numpy as np
import pandas as pd
from release.v2 import models
from scipy.optimize import LinearConstraint

import metamodels
import mfopt
from mfopt import Choice, Integer, Real, Target


def plain(simulate=models.profit):
    """One number, at whole numbers: version 1 of each format."""
    return mfopt.Problem(
        simulate,
        {"beds": (0, 20), "café staff": (0, 20)},
        low_fidelity=mfopt.Fidelity(models.coarse_profit, cost=0.1, stochastic=True),
        constraints=LinearConstraint([[1, 1.5]], ub=30),
        maximize=True,
    )


def named(simulate=models.queue):
    """Named outputs: version 2 of a store, a result and an audit."""
    return mfopt.Problem(
        simulate,
        {"nurses": (2, 20), "rooms": (2, 20)},
        objective=models.wages,
        targets=[Target("wait", max=10, tolerance=0.5)],
        low_fidelity=models.fluid_queue,
        labels={"wait": "Mean wait"},
        units={"wait": "minutes", "objective": "£ a day"},
    )


def kinds(simulate=models.stock):
    """Steps, a log scale and a choice: the highest version of each format."""
    bounds = {
        "pallets": Integer(0, 500, step=25),
        "price": Real(1, 20, step=0.5),
        "rate": Integer(1, 1000, log=True),
        "rule": Choice(["fifo", "première", "1-2"]),
    }
    return mfopt.Problem(simulate, bounds)


def reals(simulate=models.stock):
    bounds = {"pallets": (100, 200), "price": Real(1, 20), "rate": Real(0.01, 100, log=True), "rule": Choice([1, 2])}
    return mfopt.Problem(simulate, bounds)


def named_kinds(simulate=models.depot):
    bounds = {"pallets": Integer(25, 500, step=25), "shifts": Choice([1, 3])}
    return mfopt.Problem(simulate, bounds, objective="cost", targets=[Target("wait", max=5)])


PROBLEMS = {"plain": plain, "named": named, "kinds": kinds, "reals": reals, "named-kinds": named_kinds}
STARTS = {"plain": [3, 3], "named": [15, 15]}
STORES = [
    ("plain", "rspline"),
    ("named", "rspline"),
    ("kinds", "random-search"),
    ("reals", "random-search"),
    *((problem, "gated-rspline") for problem in PROBLEMS),
]
SEED = 7


def solve(problem, method, **options):
    return mfopt.solve(PROBLEMS[problem](), STARTS.get(problem), budget=120, method=method, **options)


def audit(problem):
    return mfopt.audit(PROBLEMS[problem](), budget=80, seed=1, metamodels=["linear"])


def frontier(problem):
    return mfopt.frontier(PROBLEMS[problem](), against="wait", budget=150, seed=1)


COMPARED = {"plain": ["rspline", "gated-rspline", "sa", "isc"], "named": ["rspline"], "kinds": ["random-search"]}


def compare(problem, methods, store, **options):
    return mfopt.compare(PROBLEMS[problem](), methods, budget=100, seeds=2, replications=5, store=store, **options)


# The problem, the method, and whether it has a warm start.
OPTIMIZERS = {
    "plain": ("plain", "rspline", False),
    "named": ("named", "rspline", False),
    "kinds": ("kinds", "random-search", False),
    "reals": ("reals", "gated-rspline", False),
    "warm": ("plain", "gated-rspline", True),
    "warm-targets": ("named", "gated-rspline", True),
}


def optimizer(name, store, **options):
    problem, method, _ = OPTIMIZERS[name]
    return mfopt.Optimizer(
        PROBLEMS[problem](None), STARTS.get(problem), budget=100, method=method, batch_size=8, store=store, **options
    )


def run_elsewhere(problem, x, seed):
    try:
        return PROBLEMS[problem]().simulate(np.array(x), np.random.default_rng(seed))
    except mfopt.Infeasible as refusal:
        return refusal


def earlier_runs(problem):
    rows = []
    for seed, x in enumerate([[4, 6], [8, 5], [12, 7], [14, 10], [7, 12], [16, 4]] * 2):
        value = run_elsewhere(problem, x, seed)
        outputs = value if isinstance(value, dict) else {"objective": value}
        rows.append(dict(zip(PROBLEMS[problem]().names, x)) | outputs)
    return pd.DataFrame(rows)


# The table that `mfopt ask` writes for each study with no simulator.
TABLES = {"desk": "jobs.csv", "clinic": "jobs.xlsx"}
# Each is run by a method whose answer is pinned.
STUDIES = {
    "targets.toml": [],
    "kinds.toml": [],
    "output.toml": [],
    "starter/study.toml": ["--method", "rspline", "--budget", "120"],
}
METAMODELS = {
    "local": lambda: metamodels.LocalGP(),
    "local-physical": lambda: metamodels.LocalGP(models.cheap).focus([6, 6], [12, 12]),
    "local-vectorized": lambda: metamodels.LocalGP(models.cheap_at_once, vectorized=True).focus([6, 6]),
    "physical": lambda: metamodels.PhysicalGP(models.cheap),
    "autoregressive": lambda: metamodels.AutoregressiveGP(),
    "multi-output": lambda: metamodels.MultiOutputGP(),
}
