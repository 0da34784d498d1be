import numpy as np
import pytest
from scipy import stats

from mfopt._experiments.compare.comparison import mean_interval, median_interval, share_interval


def test_exact_values_get_the_t_interval():
    values = np.random.default_rng(0).normal(size=9)
    assert mean_interval(values[:, None])[1:] == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())


@pytest.mark.parametrize(("between_seeds", "between_streams"), [(1, 0), (0, 1), (1, 3)])
def test_the_mean_interval_covers_when_runs_share_judging_noise(between_seeds, between_streams):
    rng = np.random.default_rng(1)
    covered = []
    for _ in range(1000):
        outputs = rng.normal(0, between_seeds, (6, 1)) + rng.normal(0, between_streams, 30)
        _, low, high = mean_interval(outputs + rng.normal(0, 0.3, outputs.shape))
        covered.append(low < 0 < high)
    assert 0.93 < np.mean(covered) < 0.98


@pytest.mark.parametrize("size", [6, 10, 25])
def test_the_median_interval_is_scipys(size):
    values = np.random.default_rng(size).exponential(size=size)
    assert median_interval(values)[1:] == pytest.approx(stats.quantile_test(values).confidence_interval())


def test_five_runs_cannot_bound_a_median():
    assert median_interval(np.array([1, 2, 3, np.inf, np.inf])) == (3, 0, np.inf)


@pytest.mark.parametrize("successes", [0, 3, 10])
def test_the_share_interval_is_wilsons(successes):
    expected = stats.binomtest(successes, 10).proportion_ci(method="wilson")
    assert share_interval(np.array(successes), 10)[1:] == pytest.approx(expected, abs=1e-12)


def test_skewed_judging_noise_is_covered_more_often_than_by_the_t_interval():
    streams = np.random.default_rng(0).lognormal(size=(600, 100)) - np.exp(0.5)
    intervals = np.array([mean_interval(np.tile(row, (3, 1))) for row in streams])
    assert np.mean(stats.ttest_1samp(streams, 0, axis=1).pvalue > 0.05) < 0.925
    assert np.mean((intervals[:, 1] < 0) & (intervals[:, 2] > 0)) > 0.935
