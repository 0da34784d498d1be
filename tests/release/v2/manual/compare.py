import mfopt
from mfopt import solvers


def simulate(x, rng):
    return ((x - 20) ** 2).sum() + rng.normal() * (20 + x[0])


problem = mfopt.Problem(simulate, bounds=[(0, 100)] * 3)
methods = {"R-SPLINE": "rspline", "AHA, 10 points": solvers.AHA(points=10)}  # or a list, without labels
comparison = mfopt.compare(problem, methods, budget=500, seeds=6, replications=30, store="runs")
print(comparison)
figure = comparison.plot()
comparison.export("comparison")

import numpy as np


def guess(problem, x0, budget, seed):
    rng = np.random.default_rng(seed)
    points = rng.integers(0, 100, size=(budget, 3))
    return {"replications": [budget], "x": [min(points, key=lambda x: problem.simulate(x, rng))]}


print(mfopt.compare(problem, ["rspline", guess], budget=300, seeds=3, replications=30))
