import numpy as np

import mfopt


def simulate(x, rng):
    demand_rng, yield_rng = rng.spawn(2)
    usable = (yield_rng.random(x[0]) < 0.9).sum()  # draws a number of values that depends on x
    return x[0] + 5 * max(demand_rng.poisson(20) - usable, 0)


print(mfopt.solve(mfopt.Problem(simulate, [(0, 60)]), budget=300, seed=1, method="rspline"))

import random

from mfopt.simulators import Seeded


def model(x, seed):
    return abs(x[0] - random.Random(seed).gauss(20, 4))


problem = mfopt.Problem(Seeded(model), [(0, 60)])

from mfopt.simulators import Batch


def many(points, rngs):
    return np.abs(points[:, 0] - [rng.normal(20, 4) for rng in rngs])


problem = mfopt.Problem(Batch(many, size=256), [(0, 60)])

problem = mfopt.Problem(simulate, [(0, 60)], estimator=lambda values: np.quantile(values, 0.9))
print(mfopt.solve(problem, budget=500, seed=1, method="rspline"))

from mfopt.simulators import Program

simulate_outside = Program(["./depot", "--vans={vans}", "--seed={seed}"], names=["vans"], timeout=600)

from pymoso.problems.probsimpleso import ProbSimpleSO

from mfopt.simulators import from_pymoso

print(mfopt.solve(from_pymoso(ProbSimpleSO, [(-100, 100)]), [80], budget=200, seed=1, method="rspline"))
