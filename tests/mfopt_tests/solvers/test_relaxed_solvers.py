"""SA, SAA and STRONG, on real variables."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from regions import region_of
from scipy.optimize import LinearConstraint

import mfopt
from mfopt import Real
from mfopt._solvers.local.relaxed import projected
from mfopt.solvers import SA, SAA, STRONG

every_method = pytest.mark.parametrize("method", ["sa", "saa", "strong"])
RANGES = np.array([1000, 0.01, 1])
BOX = [Real(0, upper) for upper in RANGES]


def bowl(x, rng):
    """With x in shares of RANGES, the least mean is at (0.3, 0.6, 0.5)."""
    return ((x / RANGES - [0.3, 0.6, 0.5] + rng.normal(0, 0.02, 3)) ** 2).sum()


@every_method
@pytest.mark.parametrize(
    ("constraints", "best"),
    [
        ([], [0.3, 0.6, 0.5]),
        ([LinearConstraint([1 / RANGES], ub=1.1)], [0.2, 0.5, 0.4]),
        ([LinearConstraint([[0.001, 0, 1]], 1, 1)], [0.4, 0.6, 0.6]),
        ([lambda x: (x / RANGES).sum() <= 1.1001], [0.2, 0.5, 0.4]),
    ],
    ids=["free", "budget", "total", "black box"],
)
@pytest.mark.sampled
def test_the_optimum_is_found_whatever_the_ranges(method, constraints, best):
    problem = mfopt.Problem(bowl, BOX, constraints=constraints)
    result = mfopt.solve(problem, [900, 0.001, 0.1], budget=300, seed=1, method=method)
    assert result.x / RANGES == pytest.approx(best, abs=0.06)


@every_method
@pytest.mark.parametrize(
    ("other", "start", "best"),
    [((0, 1), 0, 1), ((0, 10**8), 9 * 10**7, 3 * 10**7), (Real(0, None), 0, 2), (Real(1e-5, 1, log=True), 0.1, 0.003)],
)
def test_a_variable_of_another_kind_moves_beside_a_real_one(method, other, start, best):
    def loss(x, rng):
        return (x[0] - 0.3) ** 2 + 0.2 * ((x[1] - best) / (best - start)) ** 2 + rng.normal()

    result = mfopt.solve(mfopt.Problem(loss, [Real(0, 1), other]), [0.9, start], budget=300, seed=1, method=method)
    assert abs(result.x[0] - 0.3) < 0.1
    assert abs(result.x[1] - best) < 0.3 * abs(start - best)


@every_method
def test_a_search_gets_past_points_that_the_simulator_refuses(method):
    def loss(x, rng):
        if x[0] < 0.25 or x[1] > 0.9:
            raise mfopt.Infeasible
        return ((x - [0.3, 0.6]) ** 2).sum() + rng.normal()

    result = mfopt.solve(mfopt.Problem(loss, [Real(0, 1)] * 2), [0.9, 0.89], budget=400, seed=1, method=method)
    assert result.x == pytest.approx([0.3, 0.6], abs=0.06)


@every_method
def test_a_choice_is_refused(method):
    with pytest.raises(ValueError, match="cannot handle the choice 'x2'"):
        mfopt.solve(mfopt.Problem(bowl, [Real(0, 1), mfopt.Choice(["a", "b"])]), budget=100, method=method)


@every_method
def test_the_objectives_units_do_not_matter(method):
    def answer(unit):
        problem = mfopt.Problem(lambda x, rng: unit * bowl(x, rng), BOX)
        return mfopt.solve(problem, RANGES, budget=60, seed=0, method=method).x.tolist()

    assert answer(2**-20) == answer(2**20)


def test_sa_takes_the_steps_of_the_formula_between_points_that_close_in():
    calls = []
    problem = mfopt.Problem(lambda x, rng: calls.append(x[0]) or 3 * x[0] + rng.normal(), [Real(0, 1)])
    result = mfopt.solve(problem, [0.9], budget=25, seed=0, method=SA(a=0.1, b=5, averaging=False))
    n = np.arange(1, 11)
    assert np.ravel(result.history["x"].tolist()[1:]) == pytest.approx(0.9 - 3 * np.cumsum(0.1 / (5 + n)), abs=1e-3)
    assert np.abs(np.diff(calls[:20])[::2]) == pytest.approx(2 * 0.03 / n**0.101, abs=1e-3)


def test_saa_returns_the_optimum_of_its_one_sample():
    demands = []

    def loss(x, rng):
        demands.append(rng.random())
        return (x[0] - demands[-1]) ** 2

    result = mfopt.solve(mfopt.Problem(loss, [Real(0, 1)]), [0], budget=300, seed=0, method=SAA(replications=5))
    assert len(set(demands[: result.replications_by_phase["sample average"]])) == 5
    assert (result.status, result.x[0]) == ("finished", pytest.approx(np.mean(demands[:5]), abs=1e-4))


def test_strongs_quadratics_find_the_end_of_a_narrow_valley_that_planes_do_not():
    problem = mfopt.Problem(lambda x, rng: 400 * (x[0] - x[1]) ** 2 + (x.sum() - 1) ** 2, [Real(0, 1)] * 2)
    quadratics, planes = (
        mfopt.solve(problem, [0.1, 0.1], budget=400, seed=0, method=STRONG(threshold=threshold)).fun
        for threshold in (10, 1e-9)
    )
    assert quadratics < 1e-8 < 0.01 < planes


def test_strong_seldom_moves_on_noise_alone():
    def noise(x, rng):
        return np.random.default_rng([rng.integers(2**63), *x]).normal()

    problem, method = mfopt.Problem(noise, [(0, 10**8)] * 2), STRONG(significance=0.001)
    assert len(mfopt.solve(problem, [10**7] * 2, budget=1000, seed=0, method=method).history) <= 2


@given(st.lists(st.floats(0.4, 0.9), min_size=3, max_size=3))
def test_a_projection_is_the_nearest_point_in_the_units_given(shares):
    cells = np.array([10**8, 10**6, 10**8])
    region = region_of([(0, upper) for upper in cells], LinearConstraint([[1, 100, 1]], ub=1.1e8))
    x, nearest = projected(region, shares * cells, 0 * cells, cells.astype(float))
    assert x / cells == pytest.approx(np.array(shares) - (sum(shares) - 1.1) / 3, abs=1e-7)
    assert region.contains(nearest[None])[0]
    assert np.abs(nearest - x).max() < 200
