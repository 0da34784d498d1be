import mfopt
from mfopt import problems, solvers

problem = problems.inventory().problem
mfopt.solve(problem, budget=500, seed=1, method="compass")
mfopt.solve(problem, budget=500, seed=1, method=solvers.Hyperband(max_resource=27, adaptive=True))

def three_valleys(x, rng):
    return min(abs(x[0] - 10) + 1, abs(x[0] - 50) + 2, abs(x[0] - 90)) + rng.normal()


method = solvers.Restarts(explorer=solvers.RandomSearch(replications=2), starts=3)
result = mfopt.solve(mfopt.Problem(three_valleys, [(0, 100)]), [5], budget=200, seed=1, method=method)
assert abs(result.x[0] - 90) <= 1

from functools import partial

from botorch.acquisition import UpperConfidenceBound

method = solvers.Bayesian(acquisition=partial(UpperConfidenceBound, beta=1), replications=10)
mfopt.solve(problem, budget=60, seed=1, method=method)

def loss(x, rng, resource=27):
    return (x[0] - 12) ** 2 + 50 / resource + rng.normal()


method = solvers.Hyperband(resource="argument", max_resource=27)
result = mfopt.solve(mfopt.Problem(loss, [(1, 64)]), budget=40, seed=1, method=method)
