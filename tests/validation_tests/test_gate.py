import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from validation import Gate

GATE = Gate()


def acceptance(cosine, dimension, size, noise_over_signal, trials=600):
    """The share accepted, when the noise in the simulated mean is `noise_over_signal` times the true gradient."""
    rng = np.random.default_rng(0)
    truth, across = np.eye(2, dimension)
    predicted = cosine * truth + np.sqrt(1 - cosine**2) * across
    sd = noise_over_signal * np.sqrt(size / dimension)
    samples = truth + sd * rng.normal(size=(trials, size, dimension))
    return np.mean([GATE.check_gradient(predicted, sample).accepted for sample in samples])


@pytest.mark.parametrize(("dimension", "size"), [(2, 2), (2, 20), (10, 5), (50, 2)])
@pytest.mark.parametrize("noise", [0, 1, 30])
@pytest.mark.parametrize("cosine", [0, -1])
def test_worthless_gradients_pass_no_more_often_than_the_level(cosine, dimension, size, noise):
    assert acceptance(cosine, dimension, size, noise) <= stats.binom.ppf(0.999, 600, GATE.level) / 600


@pytest.mark.parametrize(("dimension", "size"), [(2, 5), (2, 20), (10, 5), (50, 5)])
def test_power_is_that_of_the_noncentral_t(dimension, size):
    power = stats.nct.sf(stats.t.isf(GATE.level, size - 1), size - 1, 0.9 * 3 * np.sqrt(dimension))
    assert power >= 0.9
    assert acceptance(0.9, dimension, size, 1 / 3) == pytest.approx(power, abs=0.035)


def test_figures_match_scipy():
    simulated = np.random.default_rng(1).normal([3, -1, 0.5], 1, size=(8, 3))
    predicted = np.array([2.0, 1.0, 1.0])
    verdict, mean = GATE.check_gradient(predicted, simulated), simulated.mean(axis=0)
    test = stats.ttest_1samp(simulated @ predicted, 0, alternative="greater")
    assert (verdict.statistic, verdict.p_value) == pytest.approx((test.statistic, test.pvalue))
    assert verdict.cosine == pytest.approx(mean @ predicted / np.linalg.norm(mean) / np.linalg.norm(predicted))
    assert verdict.length_ratio == pytest.approx(np.linalg.norm(predicted) / np.linalg.norm(mean))
    assert verdict.sign_agreement == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("predicted", "simulated", "reason"),
    [
        ([1, 0], [[2, 0], [2, 0]], "confirmed"),
        ([-1, 0], [[2, 0], [2, 0]], "contradicted"),
        ([0, 1], [[2, 0], [2, 0]], "contradicted"),
        ([0.05, 1], [[2, 0], [2, 0]], "contradicted"),
        ([1, 0], [[0, 0], [0, 0]], "contradicted"),
        ([1, 0], [[9, 5], [-8, -5]], "too noisy to tell"),
        ([1, 0], [[2, 0]], "too noisy to tell"),
        ([0, 0], [[2, 0], [2, 0]], "no direction predicted"),
    ],
)
def test_gradient_reasons(predicted, simulated, reason):
    verdict = GATE.check_gradient(predicted, simulated, noise_sd=0)
    assert (verdict.reason, verdict.accepted, bool(verdict)) == (reason, reason == "confirmed", reason == "confirmed")


@pytest.mark.parametrize(
    ("predicted", "realised", "reason"),
    [
        (-5, [-4, -6, -5], "confirmed"),
        (5, [4, 6, 5], "confirmed"),
        (-5, [4, 6, 5], "contradicted"),
        (-500, [-4, -6, -5], "contradicted"),
        (-5, [0, 0], "contradicted"),
        (-5, [-40, 30], "too noisy to tell"),
        (0, [1, 2], "no direction predicted"),
    ],
)
def test_step_reasons(predicted, realised, reason):
    verdict = GATE.check_step(predicted, realised, noise_sd=0)
    assert (verdict.reason, verdict.predicted, verdict.realised) == (reason, predicted, np.mean(realised))
    assert verdict.stderr == pytest.approx(stats.sem(realised))


def test_support_is_the_normal_score_of_the_t_test():
    changes = [-3.0, 1.0, -2.0, -0.5]
    p_value = stats.ttest_1samp(changes, -0.1, alternative="less").pvalue
    assert Gate(min_ratio=0.1).check_step(-1, changes).support == pytest.approx(stats.norm.isf(p_value))


def test_equal_replications_prove_little_where_noise_has_been_seen():
    assert GATE.check_step(-1, [-1, -1], noise_sd=0).accepted
    assert not GATE.check_step(-1, [-1, -1], noise_sd=3).accepted
    assert GATE.check_step(-1, [-1] * 30, noise_sd=3).accepted
    assert GATE.check_step(-1, [-1, -1], noise_sd=3).stderr == 0
    with pytest.raises(ValueError, match="noise_sd"):
        GATE.check_step(-1, [-1, -1], noise_sd=-1)


@given(st.integers(0, 999), st.sampled_from([1e-200, 1e-6, 1e6, 1e200]))
def test_a_verdict_ignores_units_and_orientation(seed, unit):
    rng = np.random.default_rng(seed)
    predicted, simulated = rng.normal(size=4), rng.normal(rng.normal(size=4), rng.random(), size=(5, 4))
    turn = stats.ortho_group.rvs(4, random_state=seed)
    before = GATE.check_gradient(predicted, simulated)
    after = GATE.check_gradient(unit * predicted @ turn, unit * simulated @ turn)
    assert after.reason == before.reason
    assert (after.cosine, after.statistic) == pytest.approx((before.cosine, before.statistic))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: GATE.check_gradient([1, 2], [1, 2]), "shape"),
        (lambda: GATE.check_gradient([1, 2], [[1, 2, 3]]), "shape"),
        (lambda: GATE.check_gradient([1, np.nan], [[1, 2]]), "predicted holds NaN"),
        (lambda: GATE.check_step(1, []), "shape"),
        (lambda: GATE.check_step(1, [1, np.inf]), "realised holds NaN"),
        (lambda: Gate(level=0.7), "level"),
        (lambda: Gate(min_cosine=2), "min_cosine"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@given(st.integers(0, 999), st.sampled_from([3, 1000]))
def test_the_order_on_one_stream_is_judged_by_spearmans_correlation_with_or_without_ties(seed, levels):
    rng = np.random.default_rng(seed)
    predicted = np.r_[0, 1, rng.integers(levels, size=10)]
    simulated = predicted + np.r_[0, 0, rng.integers(levels, size=10)]
    verdict = GATE.check_order(predicted, simulated, np.zeros(12))
    assert verdict.statistic == pytest.approx(stats.spearmanr(predicted, simulated).statistic * 11**0.5)


def test_the_order_on_several_streams_has_the_p_value_of_permutations_within_them():
    rng, streams = np.random.default_rng(0), np.repeat(range(6), 5)
    predicted = rng.normal(size=30)
    simulated = 0.3 * predicted + rng.normal(size=30) + streams
    ours, theirs = (stats.rankdata(each).reshape(6, 5) for each in (predicted, simulated))
    shuffled = rng.permuted(np.tile(theirs, (20_000, 1, 1)), axis=2)
    expected = np.mean((ours * shuffled).sum(axis=(1, 2)) >= (ours * theirs).sum())
    assert GATE.check_order(predicted, simulated, streams).p_value == pytest.approx(expected, abs=0.015)


def test_a_worthless_order_keeps_the_level_although_the_streams_luck_follows_it():
    rng, streams = np.random.default_rng(0), np.repeat(range(8), 4)
    noises = rng.lognormal(0, 2, (1000, 2, 32))
    reasons = [GATE.check_order(*(noise + 3 * streams), streams).reason for noise in noises]
    assert max(map(reasons.count, ["confirmed", "contradicted"])) <= stats.binom.ppf(0.999, 1000, GATE.level)


@pytest.mark.parametrize(
    ("predicted", "simulated", "streams", "reason"),
    [
        (range(8), range(8), [0] * 8, "confirmed"),
        ([7] * 8, range(8), [0] * 8, "no direction predicted"),
        (range(8), [7] * 8, [0] * 8, "too noisy to tell"),
        (range(8), range(8), range(8), "too noisy to tell"),
        ([], [], [], "too noisy to tell"),
    ],
)
def test_order_reasons(predicted, simulated, streams, reason):
    assert GATE.check_order(predicted, simulated, streams).reason == reason
