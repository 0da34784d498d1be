"""Rare events: how many replications show one, and the verdicts that wait for them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from validation import Allowance, Gate, Noise, check_targets, quantile_interval, rarest_seen, replications_to_see


@given(chance=st.floats(1e-4, 0.9), confidence=st.floats(0.5, 0.999))
def test_so_many_replications_and_no_fewer_show_the_event(chance, confidence):
    size = replications_to_see(chance, confidence)
    assert stats.binom.sf(0, size, chance) >= confidence - 1e-9 > stats.binom.sf(0, size - 1, chance) - 2e-9
    assert rarest_seen(size, confidence) <= chance + 1e-9


def test_normal_noise_needs_only_student_s_allowance():
    values = np.random.default_rng(0).normal(size=400)
    allowance = Allowance.of(values[:8], values[8:])._replace(factor=1, freedom=7)
    assert allowance.unmatched == 0
    draws = allowance.scales(40_000) * np.random.default_rng(1).normal(size=40_000)
    assert np.quantile(draws, 0.95) == pytest.approx(stats.t.ppf(0.95, 7), rel=0.03)


def test_an_event_counts_in_full_until_the_plans_have_shared_several():
    ordinary = list(np.random.default_rng(0).normal(size=90))
    owed = [Allowance.of(ordinary + [100] * shared, [100] * (10 - shared)).unmatched for shared in (0, 3, 10)]
    assert owed[0] == pytest.approx(10)
    assert owed[0] > owed[1] > 1 > 0.1 > owed[2]


@pytest.mark.parametrize(
    ("values", "limit", "least"), [(np.resize([1.0, 2.0], 300), 5, 99), (np.ones(300), 5, 297), (np.zeros(300), 0, 297)]
)
def test_a_target_is_met_only_after_a_look_for_rare_events(values, limit, least):
    verdicts = [check_targets(values[:size, None], [limit]) for size in (least - 1, least)]
    assert verdicts == [["undecided"], ["met"]]


def test_one_replication_judges_an_output_that_has_no_noise():
    assert check_targets([[0.5, 1.0, 1.5]], 1.0, fewest=0) == ["met", "met", "missed"]


@pytest.mark.parametrize("at_least", [False, True])
@pytest.mark.parametrize("law", [stats.norm, stats.lognorm(2)])
def test_a_verdict_on_a_quantile_keeps_its_level(law, at_least):
    rng, level = np.random.default_rng(0), 0.1 if at_least else 0.9

    def verdicts(limit):
        samples = law.rvs(size=(300, 150, 1), random_state=rng)
        return [check_targets(each, limit, at_least=at_least, shares=0.9)[0] for each in samples]

    on_the_limit = verdicts(law.ppf(level))
    assert max(on_the_limit.count("met"), on_the_limit.count("missed")) <= 22
    assert verdicts(law.ppf(0.02 if at_least else 0.98)).count("met") >= 280


@pytest.mark.parametrize(("level", "size"), [(0.5, 20), (0.9, 60), (0.99, 400)])
def test_a_quantile_s_interval_holds_or_is_withheld(level, size):
    samples = np.random.default_rng(0).exponential(size=(500, size))
    _, low, high = np.transpose([quantile_interval(sample, level) for sample in samples])
    assert np.mean((low <= stats.expon.ppf(level)) & (stats.expon.ppf(level) <= high)) >= 0.93
    assert np.isnan(quantile_interval(samples[0, : size // 4], level)[2])


NOISES = {
    "exponential": lambda rng, size: rng.exponential(size=size) - 1,
    "lognormal": lambda rng, size: rng.lognormal(size=size) - np.exp(0.5),
    "a 3% event": lambda rng, size: (rng.random(size) < 0.03) - 0.03,
}


@pytest.mark.parametrize("size", [5, 20, 80])
@pytest.mark.parametrize("name", NOISES)
def test_the_gate_keeps_its_level_once_it_knows_the_noise(name, size):
    rng, draw = np.random.default_rng(size), NOISES[name]
    verdicts = [Gate().check_step(-0.1, draw(rng, size), noise_sd=Noise.of([draw(rng, 200)])) for _ in range(400)]
    assert sum(map(bool, verdicts)) <= 28


def test_the_gate_cannot_tell_from_a_few_equal_values_unless_there_is_no_noise():
    assert Gate().check_step(-1, [-1.0] * 20).reason == "too noisy to tell"
    assert Gate().check_step(-1, [-1.0] * 20, noise_sd=0).reason == "confirmed"
