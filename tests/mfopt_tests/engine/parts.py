"""A search that has yet to run, for the tests of the engine's parts."""

import numpy as np

import mfopt
from mfopt._engine import Options, Search
from mfopt._evaluation import Evaluator
from mfopt._search import Run


def search_of(simulate, bounds, start, budget=10**6, seed=0, **options):
    problem = mfopt.Problem(simulate, bounds, **options)
    evaluator, rng = Evaluator(problem, budget, seed), np.random.default_rng(seed)
    return Search(Options(), Run(evaluator, problem.region, np.array(start), rng, lambda _: None))


class Posterior:
    """One with a given mean at each value of the first variable, and independent errors and noise."""

    def __init__(self, means=(0,) * 10, sd=0.0, noise_sd=0.0):
        self._means, self._sd, self._noise_sd = np.array(means, dtype=float), sd, noise_sd

    def mean(self, points):
        return self._means[points[:, 0]]

    def changes(self, x, points):
        return self.mean(points) - self._means[x[0]], np.full(len(points), self._sd)

    def covariance(self, points):
        return self._sd**2 * np.eye(len(points))

    def noise(self, points):
        return self._noise_sd**2 * np.eye(len(points))

    def noise_sd(self, points, weights):
        return self._noise_sd
