import numpy as np
import pytest
from scipy import stats

from validation import KN
from validation._kn import h_squared


def finished(race, draw):
    """`draw(m)` gives m replications of every alternative."""
    while race.wanted:
        race.add(draw(race.wanted)[race.contenders])
    return race


@pytest.mark.parametrize(("comparisons", "expected"), [(4, 11.4), (18, 19.5), (100, 32.8)])
def test_the_constant(comparisons, expected):
    constant = h_squared(comparisons, 10, 0.95)
    assert constant == pytest.approx(expected, abs=0.05)
    # Given the variance, the chance of a wrong exit is at most exp(−h²S²/2σ²)/2.
    assert stats.chi2(9).expect(lambda q: np.exp(-constant * q / 18) / 2) == pytest.approx(0.05 / comparisons)


@pytest.mark.parametrize(("margin", "left"), [(-0.01, [0, 1]), (0.01, [0])])
def test_the_boundary_uses_the_variance_of_the_paired_difference(margin, left):
    shared, own = np.repeat([-50, 0, 0, 0, 50], 2), np.tile([1, -1], 5)
    allowance = 9 * (0.1 ** (-2 / 9) - 1) * own.var(ddof=1) / (2 * 0.5 * 10) - 0.5 / 2
    race = KN(2, tolerance=0.5, rarest=0.5)
    race.add([shared, shared + own + allowance + margin])
    assert race.contenders.tolist() == left


@pytest.mark.parametrize(
    "noise",
    [
        lambda rng, shape: rng.normal(size=shape),
        lambda rng, shape: rng.exponential(size=shape) - 1,
        lambda rng, shape: (rng.lognormal(size=shape) - np.exp(0.5)) / 2,
        lambda rng, shape: 3 * ((rng.random(shape) < 0.1) - 0.1),
    ],
    ids=["normal", "exponential", "lognormal", "event"],
)
def test_a_steady_best_survives_a_rival_that_usually_looks_better(noise):
    rng = np.random.default_rng(0)

    def draw(size):
        return noise(rng, (2, size)) * [[1], [0.1]] + [[0.25], [0]]

    assert np.mean([finished(KN(2, tolerance=0.25), draw).best for _ in range(200)]) >= 0.93


@pytest.mark.parametrize(("rarest", "is_kept"), [(0.03, True), (0.3, False)])
def test_the_level_holds_for_an_event_behind_everyday_noise_only_if_it_was_looked_for(rarest, is_kept):
    rng = np.random.default_rng(0)

    def draw(size):
        return np.outer([5, 0], (rng.random(size) < 0.04) - 0.04) + rng.normal([[0.1], [0]], 0.05, (2, size))

    right = np.mean([finished(KN(2, tolerance=0.1, rarest=rarest), draw).best for _ in range(200)])
    assert (right >= 0.9) == is_kept  # 95%, less three standard errors


def test_ties_without_noise_end_with_the_earlier_and_are_called_rough():
    race = finished(KN(3, tolerance=1), lambda size: np.tile([[0.7], [0.1], [0.1]], size))
    assert (race.best, race.size, race.is_rough) == (1, 297, True)


def test_an_outlier_lengthens_the_first_stage_though_the_rest_is_normal():
    values = np.random.default_rng(0).normal([[0], [50]], 1, (2, 400))
    values[0, 3] += 30
    columns = iter(values.T)
    race = finished(KN(2, tolerance=1), lambda size: np.transpose([next(columns) for _ in range(size)]))
    assert (race.size, race.is_rough) == (297, True)


def test_what_is_said_to_remain_is_usually_enough_and_not_far_too_much():
    rng, means, shares_used = np.random.default_rng(0), np.array([[0], [0.1], [0.1], [0.3]]), []
    for _ in range(30):
        race, spent = KN(4, tolerance=0.1), 0
        race.add(rng.normal(means, 1, (4, 99)))
        foretold = race.remaining
        while race.wanted:
            spent += race.wanted * len(race.contenders)
            race.add(rng.normal(means, 1, (4, race.wanted))[race.contenders])
        shares_used.append(spent / foretold)
    assert np.quantile(shares_used, 0.8) < 1
    assert np.median(shares_used) > 0.3


@pytest.mark.parametrize(
    "setting", [{"tolerance": 0}, {"tolerance": "1%"}, {"confidence": 95}, {"initial": 1}, {"count": 0}]
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(ValueError, match=f"{next(iter(setting))} must be"):
        KN(**{"count": 3, "tolerance": 1} | setting)


def test_values_must_have_a_row_for_each_contender():
    with pytest.raises(ValueError, match=r"shape \(3, m\)"):
        KN(3, tolerance=1).add(np.zeros((10, 3)))


def test_there_is_no_best_before_any_replication():
    with pytest.raises(ValueError, match="no replications yet"):
        _ = KN(3, tolerance=1).best


def test_an_event_that_first_shows_after_the_first_stage_is_warned_of():
    rng, race = np.random.default_rng(0), KN(2, tolerance=0.2, rarest=0.3)
    while race.wanted:
        values = rng.normal([[0], [1]], 1, (2, race.wanted))
        values[0, 0] -= 50 * (race.size == race.first_size + 2)
        race.add(values)
    assert race.is_rough
