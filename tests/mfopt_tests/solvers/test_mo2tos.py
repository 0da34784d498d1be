from functools import partial

import numpy as np
import pytest
from scipy.cluster.vq import kmeans2

import mfopt
from mfopt._solvers.allocation.mo2tos import clustered_cuts, equal_cuts
from mfopt.problems import Case
from mfopt.solvers import MO2TOS, RandomSearch


def peaks(x, shift):
    t = x[0] / 10
    return -(np.sin(0.09 * np.pi * (t - shift)) ** 6) / 2 ** (2 * ((t - 10) / 80) ** 2)


def exact(x, rng=None):
    """The test function of Xu et al. (2016)."""
    t = x[0] / 10
    return (
        peaks(x, 0) - 0.1 * np.cos(0.5 * np.pi * t) - 0.5 * ((t - 40) / 60) ** 2 - 0.4 * np.sin(np.pi * (t + 10) / 100)
    )


def test_the_test_function_has_the_published_minimum():
    values = exact([np.arange(1001)])
    assert (values.argmin(), values.min()) == (164, pytest.approx(-1.42765, abs=1e-5))


@pytest.mark.slow
@pytest.mark.parametrize("grouping", ["equal", "clustered"])
def test_it_beats_random_search(grouping):
    problem = mfopt.Problem(exact, [(0, 1000)], low_fidelity=partial(peaks, shift=1.2))
    case = Case(name="peaks", problem=problem, truth=exact, best_x=np.array([164]), budget=60)
    methods = [MO2TOS(replications=1, grouping=grouping), RandomSearch(replications=1)]
    assert mfopt.compare(case, methods, seeds=25).table["behind_low"][1] > 0


def test_equal_groups_differ_by_at_most_one():
    assert set(np.diff(np.r_[0, equal_cuts(1001, 10), 1001])) == {100, 101}
    assert equal_cuts(3, 10).tolist() == [1, 2]


def test_clusters_are_those_of_k_means():
    values = np.sort(np.random.default_rng(0).exponential(size=300))
    _, labels = kmeans2(values, values.reshape(5, -1).mean(axis=1), iter=200, minit="matrix")
    assert clustered_cuts(values, 5).tolist() == (np.flatnonzero(np.diff(labels)) + 1).tolist()


@pytest.mark.parametrize(
    ("values", "cuts"), [([1, 1, 1, 1], []), ([0, 0, 9, np.inf, np.inf], [2, 3]), ([np.inf] * 3, []), ([1], [])]
)
def test_clusters_survive_ties_and_points_without_a_cheap_value(values, cuts):
    assert clustered_cuts(np.array(values, dtype=float), 3).tolist() == cuts


def test_a_misleading_cheap_model_loses_no_candidate():
    problem = mfopt.Problem(lambda x, rng: abs(x[0] - 7), [(0, 50)], low_fidelity=lambda x: -abs(x[0] - 7))
    result = mfopt.solve(problem, budget=200, seed=0, method=MO2TOS(replications=1))
    assert result.x == [7]
    assert "All 51 candidates" in result.message


def test_it_needs_a_cheap_model():
    with pytest.raises(ValueError, match="low_fidelity"):
        mfopt.solve(mfopt.Problem(exact, [(0, 9)]), budget=50, method="mo2tos")
