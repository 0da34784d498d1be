import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from validation import evi_round, ocba_round, ocba_shares

either_rule = pytest.mark.parametrize("rule", [ocba_round, evi_round])


@given(st.integers(0, 10**6), st.integers(3, 12))
def test_ocba_shares_match_the_formula(seed, count):
    rng = np.random.default_rng(seed)
    means, sds = np.sort(rng.normal(size=count)), rng.uniform(0.1, 3, count)
    share = ocba_shares(means, sds**2)
    noise_to_signal = sds[1:] / (means[1:] - means[0])
    assert share.sum() == pytest.approx(1)
    assert share[1:] / share[1] == pytest.approx((noise_to_signal / noise_to_signal[0]) ** 2)
    assert share[0] == pytest.approx(sds[0] * np.sqrt((share[1:] ** 2 / sds[1:] ** 2).sum()))


def test_evi_shares_follow_the_slope_of_the_expected_loss_found_by_quadrature():
    means, variances, counts = np.array([0, 0.5, 1, 2]), np.array([1, 2, 0.5, 6]), np.array([8, 5, 6, 9])
    errors = variances / counts
    freedoms = (errors[0] + errors[1:]) ** 2 / (errors[0] ** 2 / (counts[0] - 1) + errors[1:] ** 2 / (counts[1:] - 1))

    def expected_loss(sizes):
        scales = np.sqrt(variances[0] / sizes[0] + variances[1:] / sizes[1:])
        return sum(each.expect(lambda gap: -gap, ub=0) for each in map(stats.t, freedoms, means[1:], scales))

    gains = np.array([expected_loss(counts - step) - expected_loss(counts + step) for step in 0.01 * np.eye(4)])
    # Gains fall as 1/n², so they are equal at sizes in proportion to these.
    balanced = counts * np.sqrt(gains)
    assert evi_round(means, variances, counts, 10**7) / 10**7 == pytest.approx(balanced / balanced.sum(), rel=1e-3)


def test_evi_splits_two_alternatives_by_their_sds_and_takes_nothing_back():
    assert evi_round([0, 1], [1, 9], [10, 10], 60).tolist() == [10, 50]
    assert evi_round([0, 1], [1, 9], [50, 10], 20).tolist() == [0, 20]


@either_rule
@pytest.mark.filterwarnings("error")
@given(
    st.lists(
        st.tuples(st.sampled_from([0, 1e-90, 1, 1e90]), st.sampled_from([0, 1e-90, 1, 1e90]), st.integers(3, 500)),
        min_size=1,
        max_size=6,
    ),
    st.integers(1, 50),
)
def test_a_round_is_spent_exactly_whatever_the_ties_and_variances(rule, alternatives, extra):
    given_out = rule(*zip(*alternatives, strict=True), extra)
    assert given_out.min() >= 0
    assert given_out.sum() == extra


@either_rule
def test_equal_outputs_so_far_do_not_starve_an_alternative(rule):
    assert rule([0, 0.1], [1, 0], [200, 5], 10)[1] > 0


@either_rule
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([0, np.nan], [1, 1], [5, 5], 1), "means holds NaN"),
        (([0, 1], [1], [5, 5], 1), "one for each alternative"),
        (([0, 1], [1, -1], [5, 5], 1), "0 or more"),
        (([0, 1], [1, 1], [5, 5.5], 1), "2 whole numbers"),
        (([0, 1], [1, 1], [5, 0], 1), "counts must be at least"),
        (([0, 1], [1, 1], [5, 5], 0), "extra must be"),
    ],
)
def test_bad_input_is_named(rule, arguments, words):
    with pytest.raises(ValueError, match=words):
        rule(*arguments)
