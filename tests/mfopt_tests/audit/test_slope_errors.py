"""Errors in slopes: their intervals, their common scale, and the words for them."""

import numpy as np
import pytest

from mfopt._results.slope_errors import _faults, common_scale, pooled_interval, separate_interval


@pytest.mark.parametrize("interval", [pooled_interval, separate_interval])
@pytest.mark.parametrize(("points", "size"), [(4, 2), (30, 2), (12, 8)])
@pytest.mark.parametrize("signal", [0, 1, 10])
@pytest.mark.parametrize("unevenness", [0, 1])
def test_an_interval_holds_the_truth_as_often_as_it_claims(interval, points, size, signal, unevenness):
    rng = np.random.default_rng(1)
    truth, sd = signal * rng.normal(size=(points, 1)), rng.lognormal(0, unevenness, (points, 1))
    draws = rng.normal(truth, sd, (size, points, 2000))
    stderr = draws.std(axis=0, ddof=1) / size**0.5
    _, low, high = interval(draws.mean(axis=0), stderr, np.full(points, size - 1), 0.025)
    true_error = np.sqrt(np.mean(truth**2))
    assert np.mean(low > true_error) <= 0.06
    assert np.mean((low <= true_error) & (true_error <= high)) >= 0.94


@pytest.mark.parametrize("factor", [1e-9, 0.5, 1, 3e7])
def test_the_scale_is_that_of_the_variables_that_are_right(factor):
    simulated = np.random.default_rng(1).normal(size=(20, 5)) * [1, 5, 1, 100, 1]
    predicted = simulated / factor * [1, 1, 1, -20, 0]
    assert common_scale(predicted, simulated, np.eye(5)) == pytest.approx(factor, rel=1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e12])
def test_slopes_that_are_all_noise_are_described_quietly_in_any_units(unit):
    predicted, simulated = unit * np.array([[5.0], [6.0], [4.0]]), unit * np.array([[0.1], [0.2], [-0.1]])
    faults = _faults(predicted, simulated - predicted, np.full((3, 1), unit), np.ones(3))
    assert faults.tolist() == ["sees an effect that is not there"]
