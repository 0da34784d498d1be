from itertools import islice, pairwise, repeat

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mfopt
from mfopt import problems
from mfopt._evaluation import Evaluator
from mfopt._search.path import SamplePath
from mfopt._search.pli import perturb, pli, simplex
from mfopt._search.spline import Geometry, ball, sample_sizes, spli


def path_on(function, bounds, start):
    problem = mfopt.Problem(lambda x, rng: function(x), bounds)
    path = SamplePath(Evaluator(problem, 10_000, seed=0), 1, np.array(start))
    path.values(path.best[None], "start")
    return path


def test_sample_sizes_follow_the_paper_exactly():
    sizes = list(islice(sample_sizes(), 60))
    assert sizes[:12] == [2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 13, 15]
    assert all(10 * (after - 1) < 11 * before <= 10 * after for before, after in pairwise(sizes))
    assert list(islice(sample_sizes(batch_size=4), 5)) == [4, 4, 4, 8, 8]


@given(st.integers(0, 999), st.integers(1, 6))
def test_the_simplex_holds_its_point_and_gives_the_slope_of_a_plane(seed, dimension):
    rng = np.random.default_rng(seed)
    x, gradient = rng.integers(-9, 9, dimension), rng.normal(size=dimension)
    point = perturb(x, rng)
    vertices = simplex(point)
    weights = np.linalg.solve(np.c_[vertices, np.ones(dimension + 1)].T, np.r_[point, 1])
    assert weights.min() >= -1e-9
    assert x.tolist() in vertices.tolist()
    np.testing.assert_allclose(pli(vertices, lambda points: points @ gradient), gradient)


def test_an_infeasible_vertex_leaves_no_gradient():
    assert pli(simplex(np.array([0.5, 0.2])), lambda points: np.array([1, 2, np.inf])) is None


def test_the_line_search_doubles_its_step_until_it_fails():
    path = path_on(lambda x: (x[0] - 20) ** 2, [(0, 100)], [1])
    spli(path, [Geometry(None).line(path.best, np.array([-1.0]))], limit=100)
    assert path.points.ravel().tolist() == [1, 3, 5, 9, 17, 33]
    assert path.best.tolist() == [17]


def test_spli_stops_at_an_infeasible_point_and_at_its_limit():
    for upper, limit, best in [(12, 100, 9), (1000, 2, 9), (1000, 0, 3)]:
        path = path_on(lambda x: -x[0], [(0, upper)], [1])
        spli(path, (Geometry(None).line(each.best, np.array([-1.0])) for each in repeat(path)), limit)
        assert path.best.tolist() == [best]


def test_ne_takes_the_best_neighbour_and_keeps_the_incumbent_in_a_tie():
    path = path_on(lambda x: -x[0] - 2 * x[1], [(0, 9)] * 2, [4, 4])
    assert Geometry(None).enumerate(path)
    assert path.best.tolist() == [4, 5]
    flat = path_on(lambda x: 0, [(0, 9)] * 2, [4, 4])
    assert not Geometry(None).enumerate(flat)
    assert flat.best.tolist() == [4, 4]


def test_neighbourhoods_have_the_known_sizes():
    assert [len(ball(2, radius)) for radius in (1, 1.5, 2, 3)] == [4, 8, 12, 28]  # Gauss's circle problem, less one
    assert len(ball(9, 1)) == 18
    with pytest.raises(ValueError, match="smaller radius"):
        ball(50, 2)


def test_a_larger_neighbourhood_follows_a_valley_where_r_spline_0_stalls():
    valley = mfopt.Problem(lambda x, rng: 10 * abs(x[0] - x[1]) - x.sum(), [(0, 9)] * 2)

    def end(neighborhood):
        method = mfopt.RSpline(line_search=False, neighborhood=neighborhood)
        result = mfopt.solve(valley, [2, 2], budget=500, seed=0, method=method)
        assert set(result.replications_by_phase) == {"warm start", "neighbourhood", "final estimate"}
        return result.x.tolist()

    assert (end(1), end(2)) == ([2, 2], [9, 9])


def test_an_unbounded_descent_ends_with_the_budget():
    problem = mfopt.Problem(lambda x, rng: -float(x[0]), [(0, None)])
    assert mfopt.solve(problem, [0], budget=300, seed=0, method="rspline").x[0] > 10**9


@pytest.mark.slow
def test_bus9_is_solved_as_in_the_paper():
    case = problems.bus9()
    starts = [case.random_start(np.random.default_rng(seed)) for seed in range(25)]
    ends = [mfopt.solve(case.problem, x0, budget=10_000, seed=i, method="rspline").x for i, x0 in enumerate(starts)]
    assert sum(case.gap(x) <= 50 for x in ends) >= 23
