import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from validation import Noise, estimate

samples = st.lists(st.integers(-1000, 1000), min_size=2, max_size=40).map(np.array)


@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.999])
@pytest.mark.parametrize("size", [2, 5, 40])
def test_a_symmetric_sample_with_short_tails_gets_students_interval(size, confidence):
    values = np.linspace(3, 8, size)
    found = estimate(values, confidence=confidence)
    assert (found.low, found.high) == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval(confidence))
    assert (found.mean, found.stderr, found.size) == pytest.approx((5.5, stats.sem(values), size))


@given(samples.filter(np.ptp))
def test_the_interval_always_holds_students(values):
    found, student = estimate(values), stats.t.interval(0.95, len(values) - 1, values.mean(), stats.sem(values))
    assert found.low - 1e-9 <= student[0] < student[1] <= found.high + 1e-9


@given(samples, st.integers(-(10**6), 10**6), st.sampled_from([1e-200, 0.1, 1e200, -1, -7]))
def test_the_interval_moves_with_a_shift_a_scale_and_a_change_of_sign(values, shift, scale):
    plain, moved = estimate(values), estimate(scale * (values + shift))
    assert sorted([moved.low / scale - shift, moved.high / scale - shift]) == pytest.approx(
        [plain.low, plain.high], abs=1e-4
    )


@given(st.integers(-1000, 1000), st.integers(1, 40), samples.filter(np.ptp))
def test_equal_values_get_a_width_once_noise_was_seen(value, size, others):
    found = estimate([value] * size, noise=Noise.of([others]))
    assert found.low < value < found.high
    assert found.stderr == pytest.approx(others.std(ddof=1) / np.sqrt(size))


def test_a_known_sd_gives_the_normal_interval_and_a_smaller_one_is_ignored():
    found = estimate([4, 5, 6], noise=Noise(10))
    assert (found.low, found.high) == pytest.approx(stats.norm.interval(0.95, 5, 10 / np.sqrt(3)))
    assert estimate([4, 5, 6], noise=Noise(0.1)) == estimate([4, 5, 6])


def test_one_value_alone_has_no_interval():
    found = estimate([3])
    assert found.mean == 3
    assert np.isnan([found.stderr, found.low, found.high]).all()


@pytest.mark.parametrize(
    "law", [stats.norm(), stats.expon(), stats.lognorm(1), stats.t(3), stats.bernoulli(0.1), stats.bernoulli(0.01)]
)
def test_coverage_with_the_noise_of_other_replications(law):
    draws = law.rvs((600, 520), random_state=np.random.default_rng(0))
    found = [estimate(row[:20], noise=Noise.of([row[20:]])) for row in draws]
    assert np.mean([each.low <= law.mean() <= each.high for each in found]) >= 0.935


def test_noise_is_pooled_about_each_samples_own_mean():
    rng = np.random.default_rng(0)
    first, second = rng.normal(0, 1, 5), rng.normal(100, 3, 12)
    noise = Noise.of([first, second, [7], []])
    assert noise.size == 15
    assert noise.sd**2 == pytest.approx((4 * first.var(ddof=1) + 11 * second.var(ddof=1)) / 15)


def test_skewness_and_freedom_are_those_of_scipys_moments():
    values = np.random.default_rng(0).exponential(size=200)
    noise = Noise.of([values])
    assert noise.skewness == pytest.approx(stats.skew(values))
    assert noise.freedom == pytest.approx(2 * 199 / (stats.kurtosis(values) + 2))


def test_equal_values_show_no_noise_despite_rounding():
    assert Noise.of([[0.1] * 7]).sd == 0


@pytest.mark.parametrize(("events", "is_rare"), [(0, False), (1, True), (2, True), (4, False), (50, False)])
def test_a_few_events_make_a_rough_estimate(events, is_rare):
    values = np.arange(200) < events
    assert Noise.of([values]).is_rare == estimate(values).is_rough == is_rare


def test_many_events_elsewhere_take_the_roughness_away():
    assert not estimate(np.arange(200) < 1, noise=Noise.of([np.arange(5000) < 50])).is_rough


@pytest.mark.parametrize(
    ("values", "confidence", "words"),
    [([], 0.95, "at least one"), ([[1, 2]], 0.95, "shape"), ([1, np.inf], 0.95, "infinite"), ([1, 2], 95, "0.95")],
)
def test_bad_input_is_named(values, confidence, words):
    with pytest.raises(ValueError, match=words):
        estimate(values, confidence=confidence)
