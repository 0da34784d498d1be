"""What a user ran with mfopt 0.1.0. Its outcomes are in v1, and the tests run the same against those files.

Add to this file, but change nothing in it: the stored files are of exactly these problems and settings.
"""

import numpy as np
from scipy.optimize import LinearConstraint

import metamodels
import mfopt
from mfopt import solvers
from mfopt._cli import main
from validation import Gate

START = [3, 3]
POINTS = [[1, 2], [6, 6], [7, 5], [11, 3]]


def command(*arguments):
    """Run `mfopt`, which must succeed."""
    try:
        main([str(argument) for argument in arguments])
    except SystemExit as ending:
        if ending.code:
            raise AssertionError(f"mfopt {arguments[0]} exited with {ending.code}") from ending


def profit(x):
    return 100.0 - (x[0] - 12) ** 2 - 2 * (x[1] - 9) ** 2


def fluid(x):
    return 90.0 - (x[0] - 12) ** 2 - 2 * (x[1] - 15) ** 2


def is_staffed(x):
    return x[0] * x[1] <= 150


def midrange(values):
    return (values.min() + values.max()) / 2


def ward(calls):
    """A problem with something of everything that a store holds. Each call adds (fidelity, x, value) to `calls`."""
    refusals = {(10, 10): mfopt.Infeasible, (12, 8): ArithmeticError}

    def simulate(x, rng, resource=9):
        point = tuple(x.tolist())
        value = None if point in refusals else profit(x) - 9 / resource + rng.normal()
        calls.append((0, point, value))
        if value is None:
            raise refusals[point]
        return value

    def coarse(x, rng):
        calls.append((1, tuple(x.tolist()), value := fluid(x) + rng.normal()))
        return value

    return mfopt.Problem(
        simulate,
        {"beds": (0, 20), "café staff": (0, 20)},
        low_fidelity=mfopt.Fidelity(coarse, cost=0.1, stochastic=True),
        constraints=[LinearConstraint([[1, 1.5]], ub=30), is_staffed],
        maximize=True,
    )


STORED_METHODS = {
    "rspline": "rspline",
    "default": mfopt.GatedRSpline(),
    "hyperband": solvers.Hyperband(resource="argument", max_resource=9),  # fills the column `resource`
}


def solve_ward(name, store, calls, seed=None):
    method = STORED_METHODS[name]
    return mfopt.solve(ward(calls), START, budget=150, seed=seed, method=method, store=store, on_failure="infeasible")


def shop(calls, stop_after=None, **options):
    """A problem that every solver takes. Calls are noted as for `ward`; after `stop_after` of them comes a Ctrl-C."""

    def simulate(x, rng):
        if len(calls) == stop_after:
            raise KeyboardInterrupt
        calls.append((0, tuple(x.tolist()), value := profit(x) + rng.normal()))
        return value

    options = {"constraints": LinearConstraint([[1, 1]], ub=25)} | options
    return mfopt.Problem(simulate, {"tills": (0, 15), "staff": (0, 15)}, low_fidelity=fluid, maximize=True, **options)


def solve_shop():
    """The uncorrected cheap model loses the gate's trust, so that every table of the export has rows."""
    return mfopt.solve(shop([]), START, budget=150, seed=3, method=mfopt.GatedRSpline(metamodel="cheap"))


def audit_shop():
    return mfopt.audit(shop([]), budget=80, seed=1, metamodels=["quadratic"])


def outsider(problem, x0, budget, seed):
    return mfopt.solve(problem, x0, budget=budget, seed=seed, method="rspline")


SOLVER_NAMES = [
    *("gated-rspline", "rspline", "adaptive-rspline", "compass", "aha", "dsa", "trust-region", "restarts", "gmia"),
    *("mfsko", "random-search", "ocba", "mo2tos", "successive-halving", "hyperband"),
]
COMPARED = {name: name for name in SOLVER_NAMES} | {
    "Own gate": mfopt.GatedRSpline(metamodel="quadratic", gate=Gate(level=0.1), probes=False),
    "Own model": mfopt.GatedRSpline(metamodel=metamodels.LocalPolynomial(), gate=None),
    "Nested": solvers.Restarts(local=mfopt.RSpline(neighborhood=2), starts=2),
    "Outsider": outsider,
}


def compare_shop(labels, store, calls, **options):
    methods = {label: COMPARED[label] for label in labels}
    return mfopt.compare(shop(calls, **options), methods, budget=100, seeds=2, replications=5, store=store)


HOUSING = ["run", "housing", "--method", "rspline", "--budget", "100", "--compare", "0"]
BUILT_IN_COMPARISON = ["compare", "inventory", "--method", "rspline,aha", "--budget", "60", "--seeds", "2"]

# Each study is run by R-SPLINE, whose answer is pinned.
STUDIES = {
    "starter/study.toml": ["--method", "rspline", "--budget", "100"],
    "function.toml": ["--method", "rspline"],
    "batch.toml": [],
    "program.toml": [],
}


def run_study(file, *options):
    command("run", file, *options, "--output", "study-results", "--no-store", "--no-report")
    return mfopt.Result.load("study-results")


def cheap(x):
    return x[0] / 3 + (x[1] - 5) ** 2 / 20


def cheap_at_once(points):
    return cheap(points.T)


# Every class, and every setting that changes which numbers are saved.
METAMODELS = {
    "simulation": lambda: metamodels.SimulationGP(),
    "simulation-focused": lambda: metamodels.SimulationGP().focus([6, 6], [12, 12]),
    "physical": lambda: metamodels.PhysicalGP(cheap),
    "physical-focused": lambda: metamodels.PhysicalGP(cheap).focus([6, 6]),
    "autoregressive": lambda: metamodels.AutoregressiveGP(),
    "autoregressive-focused": lambda: metamodels.AutoregressiveGP().focus([6, 6]),
    "autoregressive-fixed-rho": lambda: metamodels.AutoregressiveGP(rho=1.0),
    "multi-output": lambda: metamodels.MultiOutputGP(),
    "multi-output-focused": lambda: metamodels.MultiOutputGP().focus([6, 6]),
    "multi-output-continuous": lambda: metamodels.MultiOutputGP(continuous=True),
    "osorio-chong": lambda: metamodels.OsorioChong(cheap).focus([6, 6]),
    "linear": lambda: metamodels.LocalPolynomial(1),
    "quadratic": lambda: metamodels.LocalPolynomial(2).focus([6, 6], [12, 12]),
    "gmrf": lambda: metamodels.GMRF([(0, 12), (0, 12)]),
    "p-spline": lambda: metamodels.PSpline(lower=2),
    "p-spline-fixed": lambda: metamodels.PSpline(lower=None, segments=4, smoothing=0.5),
    "cheap": lambda: metamodels.CheapModel(cheap),
    "cheap-vectorized": lambda: metamodels.CheapModel(cheap_at_once, vectorized=True),
}


def answers(model):
    """All that a fitted model says at `POINTS`, as lists."""
    methods = ["predict", "gradient", "covariance", "noise", "gradient_covariance"]
    found = {name: getattr(model, name)(POINTS) for name in methods if hasattr(model, name)}
    if isinstance(model, metamodels.AutoregressiveGP | metamodels.MultiOutputGP):
        found["predict at fidelity 0"] = model.predict(POINTS, fidelity=0)
    for name, figure in dict(model.summary()).items():
        found[f"summary: {name}"] = [figure[each] for each in model.data.names] if isinstance(figure, dict) else figure
    return {name: np.asarray(value).tolist() for name, value in found.items()}
