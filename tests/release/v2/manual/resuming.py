import mfopt


def simulate(x, rng):
    return ((x - 7) ** 2).sum() + rng.normal()


problem = mfopt.Problem(simulate, [(0, 50)] * 2)
mfopt.solve(problem, budget=200, seed=1, method="rspline", store="run.db")
longer = mfopt.solve(problem, budget=400, method="rspline", store="run.db")  # takes the store's seed
assert longer == mfopt.solve(problem, budget=400, seed=1, method="rspline")

import numpy as np

from mfopt.simulators import replication_rng

simulate(np.array([25, 25]), replication_rng(seed=1, path=1, replication=0))
