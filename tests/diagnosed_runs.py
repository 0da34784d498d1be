"""Small runs that the tests of exports, reports and plots share. Each is solved once."""

from functools import cache

import numpy as np

import mfopt
from mfopt import problems
from mfopt._results.diagnostics import tabulate
from mfopt._search.check_log import CheckLog, Moment
from validation import Gate

HOSTILE = ("<script>alert(1)</script>", "=1+1", "$x_$", '"><img src=x onerror=alert(1)>')
CENTRE = np.array([12, 25, 18, 30])


def bowl(x):
    return float(((x - CENTRE) ** 2).sum())


def simulate(x, rng):
    shared, own = rng.normal(), np.random.default_rng([rng.integers(2**32), *x]).normal()
    return 100 + bowl(x) + 10 * shared + 2 * own


def good(x):
    return 0.9 * bowl(x) + 5


def wrong_in_the_third(x):
    return bowl(x - [0, 0, 14, 0])


class Rigid:
    """A user's metamodel that learns nothing."""

    def __init__(self, function):
        self.function = function

    def fit(self, data):
        return self

    def predict(self, x):
        return np.array([self.function(point) for point in x]), np.ones(len(x))


def problem(cheap=None, names=("beds", "nurses", "porters", "doctors"), **options):
    return mfopt.Problem(simulate, dict.fromkeys(names, (0, 40)), low_fidelity=cheap, **options)


def solved(problem, budget=300, method="gated-rspline", **options):
    return mfopt.solve(problem, [35, 5, 3, 10], budget=budget, seed=1, method=method, **options)


@cache
def run(kind):
    return _RUNS[kind]()


@cache
def housing():
    return problems.housing(scale=100)


def _hundred_variables():
    """A search that is quick at this size, with checks of a model that has v42 backwards."""
    wide = mfopt.Problem(lambda x, rng: ((x - 9.0) ** 2).sum() + rng.normal(), {f"v{j}": (0, 30) for j in range(100)})
    result, log, rng = (
        mfopt.solve(wide, [25] * 100, budget=700, seed=1, method="rspline"),
        CheckLog(),
        np.random.default_rng(1),
    )
    for iteration in range(1, 6):
        x = rng.integers(0, 30, 100)
        simulated, predicted = (
            rng.normal(2 * (x - 9), 1, (4, 100)),
            2.0 * (x - 9) * np.where(np.arange(100) == 42, -9, 1),
        )
        log.gradient(
            Moment(iteration, 100 * iteration),
            x,
            predicted,
            simulated,
            100,
            Gate().check_gradient(predicted, simulated),
        )
    return mfopt.Result(**vars(result) | {"diagnostics": tabulate(log, wide.space, wide.goal)})


def clinic_day(x, rng):
    """The expected wait is 60/nurses + 30/rooms."""
    return {"wait": rng.normal(1, 0.1) * (60 / x[0] + 30 / x[1]), "load": rng.normal(6, 0.1) / x[0], "doors": 2}


def clinic(longest_wait=10, **options):
    """By default the cheap model ignores the rooms, and gives no load."""
    options = {
        "objective": lambda x: 3 * x[0] + 2 * x[1],
        "targets": [mfopt.Target("wait", max=longest_wait, tolerance=0.2), mfopt.Target("load", min=0.2, max=0.9)],
        "low_fidelity": lambda x: {"wait": 60 / x[0]},
        "labels": {"nurses": "Nurses on duty", "wait": "Mean wait", "objective": "Running cost"},
        "units": {"wait": "minutes", "objective": "£ an hour"},
    } | options
    return mfopt.Problem(clinic_day, {"nurses": (2, 20), "rooms": (2, 20)}, **options)


def _unmet_targets():
    words = dict(zip(["objective", "wait", "nurses", "load"], HOSTILE, strict=True))
    return mfopt.solve(clinic(1, labels=words, units={"wait": HOSTILE[0]}), [4, 4], budget=100, seed=1)


def _interrupted_at_once():
    def interrupt(x, rng):
        raise KeyboardInterrupt

    return solved(problem().with_models(simulate=interrupt), method="rspline")


class _Broken(Rigid):
    def fit(self, data):
        raise RuntimeError("=cmd|'<b>no</b>'\r\nsecond line\x00")


_RUNS = {
    "good": lambda: solved(problem(good)),
    "misleading": lambda: solved(problem(wrong_in_the_third, HOSTILE)),
    "uncorrected": lambda: solved(problem(wrong_in_the_third), method=mfopt.GatedRSpline(metamodel="cheap")),
    "plug-in": lambda: solved(problem(), method=mfopt.GatedRSpline(metamodel=Rigid(wrong_in_the_third))),
    "broken model": lambda: solved(problem(), 100, mfopt.GatedRSpline(metamodel=_Broken(None))),
    "no checks": lambda: solved(problem(good), method="rspline"),
    "maximised": lambda: solved(
        problem(lambda x: -wrong_in_the_third(x), maximize=True).with_models(simulate=lambda x, rng: -simulate(x, rng)),
        120,
    ),
    "noisy cheap model": lambda: solved(
        problem(mfopt.Fidelity(lambda x, rng: good(x) + rng.normal(), cost=0.03, stochastic=True)), 80
    ),
    "quantile": lambda: solved(problem(estimator=np.median), 100, "rspline"),
    "smallest budget": lambda: solved(problem(good), 10),
    "constant": lambda: solved(problem(lambda x: 0.0).with_models(simulate=lambda x, rng: 0.0), 80),
    "one point": lambda: mfopt.solve(mfopt.Problem(lambda x, rng: rng.normal(), [(3, 3)]), budget=20, seed=2**80),
    "nothing simulated": _interrupted_at_once,
    "hundred variables": _hundred_variables,
    "targets": lambda: mfopt.solve(clinic(), [4, 4], budget=300, seed=1),
    "unmet targets": _unmet_targets,
    "targets by rspline": lambda: mfopt.solve(clinic(objective="load"), [15, 15], budget=100, seed=1, method="rspline"),
    "housing": lambda: mfopt.solve(housing().problem, budget=150, seed=1),
}
KINDS = tuple(_RUNS)
