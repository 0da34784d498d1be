"""Kinds of problem on which a smooth model of one basin goes wrong, each with an optimum that can be written down."""

import numpy as np
import pytest

import mfopt
from mfopt import problems

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::mfopt.MetamodelWarning")


def solved(truth, bounds, x0=None, budget=300, seed=1, sd=1.0, own_sd=0.0, **options):
    def simulate(x, rng):
        own = np.random.default_rng([rng.integers(2**62), *np.abs(x)]).normal()
        return truth(x) + sd * rng.normal() + own_sd * own

    return mfopt.solve(mfopt.Problem(simulate, bounds, **options), x0, budget=budget, seed=seed)


def bowl(x):
    return float((x[0] - 12) ** 2 + (x[1] - 31) ** 2)


@pytest.mark.parametrize("penalty", [1e4, 1e9, 1e100])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.sampled
def test_a_penalty_beside_the_optimum_does_not_bend_the_model(penalty, sign):
    def cliff(x):
        return sign * (bowl(x) if x.sum() <= 60 and x[0] >= 8 else penalty)

    assert solved(cliff, [(0, 50)] * 2, budget=150, maximize=sign < 0).x.tolist() == [12, 31]


@pytest.mark.parametrize("start", [(5, 5, 5), (30, 30, 30)], ids=["inside", "over the cliff"])
def test_the_search_slides_along_a_limit_that_only_a_penalty_states(start):
    sizes, centre = np.array([1, 2, 3]), np.array([30, 30, 30])

    def cost(x):
        return float(((x - centre) ** 2).sum()) + 1e5 * max(sizes @ x - 124, 0)

    assert cost(centre - 4 * sizes) == 224
    assert cost(solved(cost, [(0, 60)] * 3, start, budget=450).x) <= 224 + 6


@pytest.mark.parametrize("upper", [2 * 10**4, 10**6, 10**9, None])
@pytest.mark.sampled
def test_generous_bounds_do_not_set_the_scale(upper):
    def cost(x):
        return 500_000 / x[0] + x[0] + 800 / x[1] + 2 * x[1]

    assert cost(solved(cost, [(1, upper)] * 2, budget=160).x) <= 1.005 * cost([707, 20])


def test_a_flat_stretch_is_crossed():
    def in_tens(x):
        return float((x[0] // 10 - 13) ** 2 + (x[1] // 10 - 3) ** 2)

    assert in_tens(solved(in_tens, [(0, 200)] * 2).x) == 0


def test_a_dip_in_a_plateau_is_found():
    assert solved(lambda x: min(bowl(x), 100), [(0, 100)] * 2, [80, 80], budget=500).x.tolist() == [12, 31]


def wells(x):
    """The deepest is the narrowest, and is far from the middle."""
    centres, depths, widths = np.array([[50, 50], [80, 25], [15, 85]]), [80, 60, 100], np.array([18, 12, 9])
    return 200 - float(depths @ np.exp(-0.5 * ((x - centres) ** 2).sum(axis=1) / widths**2))


def deepest_in_the_middle(x):
    return wells(x) - 40 * (abs(x - 50).max() < 20)


@pytest.mark.parametrize("cheap", [None, deepest_in_the_middle])
@pytest.mark.sampled
def test_a_better_basin_is_found_and_chosen_on_fresh_replications(cheap):
    result = solved(wells, [(0, 100)] * 2, [45, 55], budget=600, own_sd=1, low_fidelity=cheap)
    assert wells(result.x) <= wells(np.array([15, 85])) + 1
    assert result.replications_by_phase["selection"] > 0


@pytest.mark.slow
def test_the_better_basin_wins_although_one_replication_cannot_tell():
    found = [wells(solved(wells, [(0, 100)] * 2, [45, 55], 900, seed, own_sd=8).x) for seed in range(3)]
    assert np.median(found) < wells(np.array([50, 50])) - 10


@pytest.mark.slow
@pytest.mark.parametrize("family", problems.FAMILIES)
def test_a_short_run_on_any_family_gains_most_of_the_way(family):
    case = problems.instance(family, 3, cheap_model=False)
    start = case.random_start(np.random.default_rng(0))
    assert case.gap(mfopt.solve(case.problem, start, budget=150, seed=0).x) < 0.6 * case.gap(start)


@pytest.mark.slow
def test_no_budget_ends_between_seeing_a_far_better_point_and_choosing_it():
    def two_bowls(x):
        return float(min(100 + ((x - 50) ** 2).sum() / 50, ((x - [4, 96]) ** 2).sum() / 2))

    ends = set()
    for budget in range(36, 440, 50):
        result = solved(two_bowls, [(0, 100)] * 2, [45, 55], budget, seed=0)
        ends.add(two_bowls(result.x) < 100)
        assert two_bowls(result.x) <= min(map(two_bowls, result.observations.x)) + 20
    assert ends == {False, True}


def test_a_mirror_image_of_interchangeable_variables_is_no_other_basin():
    def squared_gaps(x):
        return float((np.diff(np.r_[0, np.sort(x), 100]) ** 2).sum())

    result = solved(squared_gaps, [(0, 100)] * 4, budget=900)
    assert sorted(result.x) == [20, 40, 60, 80]
    assert "selection" not in result.replications_by_phase
