"""Objectives that are not means."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mfopt
from mfopt._evaluation.streams import bootstrap_stream
from mfopt._problem.estimators import pseudo_replications

upper_decile = partial(np.quantile, q=0.9)


def pseudo(estimator, values, path=1):
    return pseudo_replications(estimator, np.array(values, dtype=float), (0,), bootstrap_stream(1, path))


@given(st.lists(st.integers(-5, 5), min_size=1, max_size=60), st.sampled_from([np.median, np.max, np.std]))
def test_their_mean_is_the_estimate(values, estimator):
    assert pseudo(estimator, values).mean() == pytest.approx(estimator(values), abs=1e-9)


def test_their_spread_gives_a_quantiles_standard_error():
    size, rng = 400, np.random.default_rng(1)
    errors = [stats.sem(pseudo(upper_decile, rng.normal(size=size), path)) for path in range(30)]
    assert np.mean(errors) == pytest.approx(np.sqrt(0.9 * 0.1 / size) / stats.norm.pdf(stats.norm.ppf(0.9)), rel=0.15)


def test_points_on_one_path_stay_paired():
    noise = np.random.default_rng(1).normal(size=50)
    assert pseudo(upper_decile, noise + 3) - pseudo(upper_decile, noise) == pytest.approx(np.full(50, 3.0))


@pytest.mark.parametrize(("method", "sign"), [("rspline", 1), ("rspline", -1), ("gated-rspline", -1)])
@pytest.mark.sampled
def test_a_quantile_is_optimised_and_not_the_mean(method, sign):
    # The mean is best at 20. The upper decile, (x - 20)² / 10 + 1.28 x, is best at 13.6.
    def simulate(x, rng):
        return sign * ((x[0] - 20) ** 2 / 10 + x[0] * rng.normal())

    def decile(values):
        return sign * np.sort(sign * values)[int(0.9 * len(values))]

    problem = mfopt.Problem(simulate, [(1, 40)], estimator=decile, maximize=sign < 0)
    result = mfopt.solve(problem, [35], budget=2500, seed=1, method=method)
    assert 11 <= result.x[0] <= 16
    assert abs(sign * result.fun - 21.5) < 4 * result.stderr


@pytest.mark.parametrize(("estimator", "message"), [(lambda v: np.nan, "returned nan"), (list, "raised TypeError")])
def test_a_broken_estimator_is_named(estimator, message):
    with pytest.raises(mfopt.SimulationError, match=rf"At x = \(0,\), given 2 replications, the estimator {message}"):
        pseudo(estimator, [1, 2])


@pytest.mark.parametrize("variable", [mfopt.Integer(0, 500, step=25), mfopt.Real(0, 500)])
def test_a_broken_estimator_is_reported_in_the_users_units(variable):
    problem = mfopt.Problem(lambda x, rng: rng.normal(), [variable], estimator=lambda values: np.nan)
    with pytest.raises(mfopt.SimulationError, match=r"At x = \(250(\.0)?,\)"):
        mfopt.solve(problem, [250], budget=100, seed=1)
