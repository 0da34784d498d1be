import numpy as np
import pytest
from scipy import stats

from validation import Allowance, Regret


@pytest.mark.parametrize("count", [1, 3, 9])
@pytest.mark.parametrize(("gain", "confidence", "unknowns"), [(0, 0.9, 0), (5, 0.9, 0.5), (5, 0.6, 0)])
def test_the_bound_is_a_quantile_of_the_greatest_of_normal_gains(count, gain, confidence, unknowns):
    expected = gain + 2 * (1 + unknowns) * stats.norm.ppf(confidence ** (1 / count))
    regret = Regret([gain] * count, 4 * np.eye(count), unknowns=unknowns)
    assert regret.bound(confidence) == pytest.approx(expected, abs=0.5)  # about two standard errors of the quantile


def test_rare_values_give_student_s_tails_and_what_the_plans_have_not_shared():
    regret = Regret([0], [[1]], Allowance(factor=2, freedom=4, unmatched=3))
    assert regret.bound(0.9) == pytest.approx(3 + 2 * stats.t.ppf(0.9, 4), abs=0.6)


@pytest.mark.parametrize(("chance", "expected"), [(0.01, 1), (0.2, 10)])
def test_a_rival_counts_only_where_it_keeps_the_limits(chance, expected):
    limit = np.array([stats.norm.isf(chance), -9]), np.eye(2)
    assert Regret([10, 1], np.zeros((2, 2)), limits=[limit]).bound() == expected


def test_a_copy_of_a_threat_is_no_further_threat():
    covariance = [[1, 1, 0], [1, 1, 0], [0, 0, 1]]
    assert Regret([0, -0.01, -0.5], covariance).threats(2).tolist() == [0, 2]


def test_a_stop_at_the_first_look_that_allows_it_keeps_the_confidence():
    rng, false, stops = np.random.default_rng(0), 0, 0
    for gains in rng.normal(size=(300, 4)):
        for size, total in enumerate(rng.normal(gains, 3, (200, 4)).cumsum(axis=0)[9::10], start=1):
            precision = 1 + 10 * size / 9
            if Regret(total / 9 / precision, np.eye(4) / precision).bound(0.9) <= 1:
                false, stops = false + (gains.max() > 1), stops + 1
                break
    assert stops > 100
    assert false <= 0.1 * stops
