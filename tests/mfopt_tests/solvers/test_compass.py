from collections import Counter
from itertools import product

import numpy as np
import pytest
from regions import region_of
from scipy import stats
from scipy.optimize import LinearConstraint

import mfopt
from mfopt._solvers.local.compass import draw, hyperbox, sample_size, voronoi_cell

BEST = np.array([5, 4, 3])
VISITED = np.array([[5, 4, 3], [9, 7, 1], [1, 1, 2], [6, 0, 8], [2, 9, 5], [8, 2, 0], [7, 7, 7]])
LOWER, UPPER = np.zeros(3, dtype=int), np.full(3, 9)
CONSTRAINTS = {
    "none": [],
    "budget": [LinearConstraint([[2, 1, 1]], ub=18)],
    "total": [LinearConstraint([[1, 1, 1]], 12, 12)],
    "black box": [lambda x: x[0] * x[1] <= 24],
}


def is_nearest_to_best(x):
    return np.linalg.norm(x - BEST) <= np.linalg.norm(x - VISITED, axis=1).min()


def is_in_hyperbox(x):
    return 2 <= x[0] <= 6 and 2 <= x[1] <= 7 and 2 <= x[2] <= 5


@pytest.mark.parametrize("constraints", CONSTRAINTS)
@pytest.mark.parametrize(("shape", "belongs"), [(voronoi_cell, is_nearest_to_best), (hyperbox, is_in_hyperbox)])
@pytest.mark.sampled
def test_the_area_is_sampled_uniformly(shape, belongs, constraints):
    region = region_of([(0, 9)] * 3, CONSTRAINTS[constraints])
    lattice = np.array(list(product(range(10), repeat=3)))
    members = {tuple(x) for x in lattice[region.contains(lattice)] if belongs(x)}
    rng, area = np.random.default_rng(0), shape(BEST, VISITED, LOWER, UPPER)
    counts = Counter(tuple(x) for _ in range(40) for x in draw(region, area, 100, rng)[0])
    assert set(counts) == members
    assert stats.chisquare(list(counts.values())).pvalue > 0.001


def test_only_the_points_that_bound_the_cell_are_topped_up():
    area = voronoi_cell(np.array([50]), np.array([[10], [44], [50], [57], [80]]), np.array([0]), np.array([100]))
    assert draw(region_of([(0, 100)]), area, 5, np.random.default_rng(0))[1].tolist() == [1, 3]


def test_sample_sizes_follow_the_rule():
    assert [sample_size(5, k) for k in (1, 5, 6, 100)] == [5, 5, 6, 20]


@pytest.mark.parametrize("method", ["compass", "aha"])
def test_the_box_grows_to_reach_a_distant_optimum(method):
    problem = mfopt.Problem(lambda x, rng: abs(x[0] - 900) + rng.normal(), [(0, None)])
    assert mfopt.solve(problem, [0], budget=1200, seed=0, method=method).x == [900]
