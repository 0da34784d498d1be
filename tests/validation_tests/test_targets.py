import numpy as np
import pytest
from scipy.stats import binomtest, ttest_1samp

from validation import Noise, check_targets

NOISES = {
    "normal": lambda rng, shape: rng.normal(1, 1, shape),
    "exponential": lambda rng, shape: rng.exponential(1, shape),
    "lognormal": lambda rng, shape: rng.lognormal(-0.5, 1, shape),
    "rare": lambda rng, shape: 50.0 * (rng.random(shape) < 0.02),
}


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize(("count", "size"), [(1, 20), (1, 200), (12, 100)])
@pytest.mark.sampled
def test_at_the_limit_any_met_is_as_rare_as_the_confidence_allows(noise, count, size):
    rng, draw = np.random.default_rng(1), NOISES[noise]
    noises, runs = [Noise.of([draw(rng, 500)])] * count, 400
    false = sum("met" in check_targets(draw(rng, (size, count)), 1.0, noises=noises) for _ in range(runs))
    assert false / runs <= 0.05 + 2 * 0.011  # two standard errors of a share of 400


def test_symmetric_noise_gives_students_test():
    values = np.tile([-1.0, 1.0], 10)[:, None]
    edge = ttest_1samp(values[:, 0], 0).confidence_interval(0.9).high
    assert [check_targets(values, edge * factor, fewest=5)[0] for factor in (1.01, 0.99, -1.01)] == [
        "met",
        "undecided",
        "missed",
    ]


@pytest.mark.parametrize(("events", "size"), [(0, 100), (0, 400), (1, 300), (2, 1000), (20, 1000)])
def test_a_share_agrees_with_the_exact_binomial_test_where_that_is_clear(events, size):
    values = (np.arange(size) < events)[:, None]
    is_met = binomtest(events, size, 0.01, alternative="less").pvalue < 0.05
    assert (check_targets(values, 0.01) == ["met"]) == is_met
    assert check_targets(~values, 0.99, at_least=True) == check_targets(values, 0.01)


def test_outputs_far_from_their_limits_cost_the_near_one_nothing():
    near = np.tile([-1.0, 1.0], 50)[:, None]
    assert check_targets(np.hstack([near, *[near - 9] * 11]), 0.18) == ["met"] * 12
    assert check_targets(np.hstack([near] * 12), 0.18) == ["undecided"] * 12


def test_a_miss_within_the_tolerance_is_met():
    values = np.tile([5.1, 5.3], 50)[:, None]
    assert check_targets(values, 5) + check_targets(values, 5, tolerances=0.5) == ["missed", "met"]


def test_an_output_that_never_varied_needs_many_replications():
    assert [check_targets(np.full((size, 1), 3.0), 5)[0] for size in (296, 297)] == ["undecided", "met"]
    assert check_targets(np.full((297, 1), 3.0), 5, noises=[Noise.of([[3.0] * 99 + [500.0]])]) == ["undecided"]


@pytest.mark.parametrize(("values", "limits"), [([1.0, 2.0], 1), ([[1.0, 2.0]], [1, 2, 3]), ([[np.nan]], 1)])
def test_bad_shapes_are_refused(values, limits):
    with pytest.raises(ValueError, match=r"values|limits"):
        check_targets(values, limits)
