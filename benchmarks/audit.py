"""Do the audit and the report name the one variable that a cheap model gets wrong, and keep quiet about a good one?

    python benchmarks/audit.py [audit|report|cheap|plug-in ...] [--problems bowl bus9] [--seeds 10]

A good cheap model is 0.8 times the truth plus a constant, tilted in every variable by 5% of that variable's typical
slope. A wrong one also has a fault in one variable. The seed picks the variable and the fault.

    audit     `mfopt.audit` with a budget of 40·(d + 1)
    report    the report of a default run with a budget of 600
    cheap     the same with GatedRSpline(metamodel="cheap")
    plug-in   the same with no cheap model, and a user's metamodel that predicts as the cheap model does
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import LinearConstraint

import mfopt
from mfopt import problems
from mfopt._problem.lattice import find_start, sample_uniform

RUN_BUDGET = 600
MODES = ("audit", "report", "cheap", "plug-in")


@dataclass
class Subject:
    """A problem and its true objective, which is a sum of one term a variable if `separable`."""

    problem: mfopt.Problem
    truth: Callable
    separable: bool = True

    @cached_property
    def sample(self):
        region, rng = self.problem.region, np.random.default_rng(0)
        return sample_uniform(region, 40, rng, find_start(region, rng))

    @cached_property
    def typical_slopes(self):
        units = np.eye(self.problem.dimension, dtype=int)
        steps = [np.where(x >= self.problem.upper, -1, 1) * units for x in self.sample]
        slopes = [
            [self.truth(x + move) - self.truth(x) for move in moves]
            for x, moves in zip(self.sample, steps, strict=True)
        ]
        return np.sqrt(np.mean(np.square(slopes), axis=0))

    def cheap_model(self, seed, wrong):
        """The model, and the names of the variables in which it is wrong."""
        j, middle = seed % self.problem.dimension, np.median(self.sample, axis=0).astype(int)
        tilt = 0.05 * self.typical_slopes * np.random.default_rng(seed).choice([-1, 1], len(middle))

        def own_term(x):
            return self.truth(np.where(np.arange(len(x)) == j, x, middle))

        faults = [lambda x: 1.5 * (-1) ** seed * self.typical_slopes[j] * x[j]]
        if self.separable:
            faults += [lambda x: -own_term(x), lambda x: -2 * own_term(x)]  # ignored, and backwards
        fault = faults[seed % len(faults)] if wrong else lambda x: 0
        return (lambda x: 0.8 * (self.truth(x) + tilt @ x + fault(x)) + 7), {self.problem.names[j]} if wrong else set()


class Rigid:
    """A metamodel that learns nothing."""

    def __init__(self, function):
        self.function = function

    def fit(self, data):
        return self

    def predict(self, x):
        return np.array([self.function(point.astype(int)) for point in x]), np.ones(len(x))


def noisy(truth, sd, shared):
    """A simulator whose noise has the share `shared` of its variance in common between points."""

    def simulate(x, rng):
        own = np.random.default_rng([rng.integers(2**32), *np.abs(x)])
        return truth(x) + sd * (shared**0.5 * rng.normal() + (1 - shared) ** 0.5 * own.normal())

    return simulate


def bowl(x):
    return float(np.array([1, 2, 0.5, 1, 3]) @ (x - np.array([12, 25, 18, 30, 15])) ** 2)


def profit(x):
    return float(np.array([300, 200, 400, 250]) @ (1 - np.exp(-x / 8)) - 9 * x.sum())


def of_bowl(sd, shared, constraints=None):
    return Subject(mfopt.Problem(noisy(bowl, sd, shared), [(0, 40)] * 5, constraints=constraints), bowl)


def built_in(name):
    case = problems.load(name)
    return Subject(case.problem, case.truth, separable=False)


SUBJECTS = {
    "bowl": lambda: of_bowl(20, 0.9),
    "independent": lambda: of_bowl(10, 0),
    "budget": lambda: of_bowl(20, 0.9, LinearConstraint([[3, 1, 1, 2, 1]], ub=120)),
    "equality": lambda: of_bowl(20, 0.9, LinearConstraint([[1] * 5], lb=90, ub=90)),
    "profit": lambda: Subject(mfopt.Problem(noisy(profit, 10, 0.9), [(0, 30)] * 4, maximize=True), profit),
    "inventory": lambda: built_in("inventory"),
    "flowline": lambda: built_in("flowline"),
    "bus9": lambda: built_in("bus9"),
}


def solved(subject, mode, cheap, seed):
    problem = subject.problem.with_models(low_fidelity=None if mode == "plug-in" else cheap)
    metamodel = {"report": "auto", "cheap": "cheap", "plug-in": Rigid(cheap)}[mode]
    return mfopt.solve(
        problem, subject.sample[seed % 40], budget=RUN_BUDGET, seed=seed, method=mfopt.GatedRSpline(metamodel=metamodel)
    )


def named(subject, mode, cheap, seed):
    if mode == "audit":
        problem = subject.problem.with_models(low_fidelity=cheap)
        return set(mfopt.audit(problem, budget=40 * (problem.dimension + 1), seed=seed, metamodels=[]).wrong_variables)
    errors = solved(subject, mode, cheap, seed).slope_errors()
    return set(errors.loc[errors["verdict"] == "wrong", "variable"])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("modes", nargs="*", default=MODES)
    parser.add_argument("--problems", nargs="+", choices=SUBJECTS, default=list(SUBJECTS))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1)
    options = parser.parse_args()
    if unknown := set(options.modes) - set(MODES):
        parser.error(f"choose from {', '.join(MODES)}, not {min(unknown)}")
    print("| mode | problem | good: no alarm | wrong: named it alone | named it and another | named only another |")
    print("| --- " * 6 + "|")
    for mode in options.modes:
        for name in options.problems:
            subject, counts = SUBJECTS[name](), np.zeros(4, dtype=int)
            for seed in range(options.first_seed, options.first_seed + options.seeds):
                alarms = named(subject, mode, subject.cheap_model(seed, wrong=False)[0], seed)
                cheap, culprit = subject.cheap_model(seed, wrong=True)
                found = named(subject, mode, cheap, seed)
                counts += [not alarms, found == culprit, found > culprit, bool(found) and not found & culprit]
            print(f"| {mode} | {name} | {' | '.join(map(str, counts))} |", flush=True)


if __name__ == "__main__":
    main()
