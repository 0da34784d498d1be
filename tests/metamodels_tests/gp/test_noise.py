"""Noise of known size and correlation is recovered, and counts for what it should."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from metamodels import AutoregressiveGP, MultiOutputGP, Observations, SimulationGP

X = np.linspace(0, 1, 15)


def replicated(outputs, shared=False):
    """From outputs of shape (points, replications) at X."""
    size = outputs.shape[1]
    return Observations(np.repeat(X, size), outputs.ravel(), path=np.tile(np.arange(size), len(X)) if shared else None)


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def test_noise_that_differs_by_point():
    sd = 0.1 + 2 * X**2
    model = SimulationGP().fit(replicated(np.sin(5 * X)[:, None] + sd[:, None] * normal(15, 200)))
    np.testing.assert_allclose(np.sqrt(np.diag(model.noise(X)))[4:], sd[4:], rtol=0.25)
    quiet, loud = model.predict([0.05, 0.95])[1]
    assert loud > 3 * quiet


@pytest.mark.parametrize("kind", [AutoregressiveGP, MultiOutputGP])
def test_noise_that_differs_by_fidelity(kind):
    x, level = np.tile(np.repeat(X, 20), 2), np.repeat([0, 1], 300)
    summary = kind().fit(Observations(x, np.sin(5 * x) + np.where(level, 0.05, 1.0) * normal(600), level)).summary()
    assert summary["noise sd at fidelity 0"] == pytest.approx(1.0, rel=0.15)
    assert summary["noise sd at fidelity 1"] == pytest.approx(0.05, rel=0.15)


def test_noise_is_learnt_without_replications():
    x = np.linspace(0, 1, 120)
    model = SimulationGP().fit(Observations(x, np.sin(5 * x) + 0.2 * normal(120)))
    assert model.summary()["noise sd"] == pytest.approx(0.2, rel=0.2)


def test_means_with_variances_and_counts_are_as_good_as_their_replications():
    outputs = np.sin(5 * X)[:, None] + (0.1 + X[:, None]) * normal(15, 8)
    means = Observations(X, outputs.mean(axis=1), count=8, variance=outputs.var(axis=1, ddof=1))
    from_means, from_replications = (SimulationGP().fit(data).predict(X) for data in (means, replicated(outputs)))
    np.testing.assert_allclose(from_means, from_replications, atol=1e-5)


@pytest.mark.parametrize("correlation", [0.0, 0.5, 0.95])
def test_correlation_on_a_shared_path_is_recovered(correlation):
    noise = np.sqrt(correlation) * normal(1, 300, seed=1) + np.sqrt(1 - correlation) * normal(15, 300)
    covariance = SimulationGP().fit(replicated(X[:, None] + noise, shared=True)).noise(X[[3, 9]])
    assert covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]) == pytest.approx(correlation, abs=0.08)


def test_common_random_numbers_sharpen_differences_but_not_the_level():
    outputs = X[:, None] + 5 * normal(1, 10, seed=2) + 0.02 * normal(15, 10)
    paired, unpaired = (SimulationGP().fit(replicated(outputs, shared)) for shared in (True, False))
    assert paired.gradient([0.5]).item() == pytest.approx(1, abs=0.05)
    assert paired.gradient_covariance([0.5]) < 0.05 * unpaired.gradient_covariance([0.5])
    assert paired.predict([0.5])[1].item() == pytest.approx(outputs[0].std(ddof=1) / np.sqrt(10), rel=0.2)


def test_a_step_between_sample_paths_is_not_taken_for_a_slope():
    x, path = np.repeat(np.r_[X[:9], X[6:]], 4), np.r_[np.tile(range(4), 9), np.tile(range(4, 8), 9)]
    y = x + np.array([3, 1, 4, 0, -2, -4, 1, -3])[path] + 0.01 * normal(72)
    mean = SimulationGP().fit(Observations(x, y, path=path)).mean([0, 1])
    assert mean[1] - mean[0] == pytest.approx(1, abs=0.1)


def test_intervals_cover_as_they_claim():
    hits = []
    for seed in range(8):
        truth = np.sin(6 * X + seed)
        mean, sd = SimulationGP().fit(replicated(truth[:, None] + 0.4 * normal(15, 4, seed=seed))).predict(X)
        hits.append(np.abs(mean - truth) <= 1.96 * sd)
    assert 0.87 <= np.mean(hits) < 1


@pytest.mark.parametrize("kind", [SimulationGP, AutoregressiveGP, MultiOutputGP])
def test_repeated_points_with_zero_variance_are_interpolated(kind):
    x = np.tile(np.r_[X, X + 1e-13], 4)
    mean, sd = kind().fit(Observations(x, np.sin(5 * x), np.arange(120) // 60, variance=0)).predict(X)
    np.testing.assert_allclose(mean, np.sin(5 * X), atol=2e-3)
    assert sd.max() < 0.01


@settings(max_examples=3)
@given(x_unit=st.sampled_from([1e-6, 7.3, 1e7]), y_unit=st.sampled_from([-1e9, 1e-9, 3.0]), seed=st.integers(0, 99))
def test_units_origins_and_the_order_of_rows_change_nothing(x_unit, y_unit, seed):
    data = replicated(np.sin(5 * X)[:, None] + 0.2 * normal(15, 3, seed=seed))
    other = Observations(x_unit * (data.x + 100), y_unit * (data.y - 50))[np.random.default_rng(seed).permutation(45)]
    mean, sd = SimulationGP().fit(other).predict(x_unit * (X + 100))
    np.testing.assert_allclose([mean / y_unit + 50, sd / abs(y_unit)], SimulationGP().fit(data).predict(X), atol=2e-3)
