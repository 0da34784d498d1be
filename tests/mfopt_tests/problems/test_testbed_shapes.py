"""The testbed's families whose difficulty is the shape of the objective or of its noise."""

from functools import cache
from itertools import product

import cloudpickle
import numpy as np
import pytest
from scipy import stats

from mfopt.problems._testbed.lot_sizes import lot_sizes
from mfopt.problems._testbed.peaks import peaks
from mfopt.problems._testbed.penalty import penalty
from mfopt.problems._testbed.rare_failures import rare_failures
from mfopt.problems._testbed.sites import sites
from mfopt.problems._testbed.valley import valley

FAMILIES = [sites, peaks, lot_sizes, rare_failures, penalty, valley]
SMALL, LARGE = 11, 0  # seeds that give each family few variables, and many

each_family = pytest.mark.parametrize("family", FAMILIES)
each_seed = pytest.mark.parametrize("seed", [SMALL, LARGE])


@cache
def instance(family, seed):
    return family(np.random.default_rng(seed))


def start_of(case):
    return case.random_start(np.random.default_rng(0))


def cheap_model(case):
    return case.problem.low_fidelity[0].function


def replicate(case, x, count, seed=0):
    rng = np.random.default_rng(seed)
    return np.array([case.problem.simulate(x, rng) for _ in range(count)])


def random_points(case, count):
    lower, upper = case.problem.lower.astype(int), np.minimum(case.problem.upper, 10**6).astype(int)
    return np.random.default_rng(1).integers(lower, upper, (count, len(lower)), endpoint=True)


def neighbours(case, x, swaps=False):
    single = np.eye(len(x), dtype=int)
    steps = [*single, *-single, *(up - down for up, down in product(single, single) if swaps)]
    return [x + step for step in steps if case.problem.is_feasible(x + step)]


def descend(case, x):
    while case.gap(step := min(neighbours(case, x), key=case.gap)) < case.gap(x):
        x = step
    return x


@each_family
@each_seed
def test_the_truth_is_the_simulators_mean(family, seed):
    case = instance(family, seed)
    for x in (start_of(case), case.best_x, *random_points(case, 1)):
        values = replicate(case, x, 3000)
        assert values.mean() == pytest.approx(case.true_value(x), abs=4 * stats.sem(values), rel=1e-7)


@each_family
@each_seed
def test_no_neighbour_or_random_point_beats_the_optimum(family, seed):
    case = instance(family, seed)
    assert case.problem.is_feasible(case.best_x)
    assert min(map(case.gap, [*neighbours(case, case.best_x, swaps=True), *random_points(case, 300)])) >= 0


@pytest.mark.parametrize("family", [sites, peaks, rare_failures, penalty])
def test_brute_force_finds_the_same_optimum(family):
    case = instance(family, SMALL)
    sides = [range(int(most) + 1) for most in case.problem.upper]
    assert np.prod([len(side) for side in sides]) < 60_000
    pick = max if case.problem.maximize else min
    assert pick(map(np.array, product(*sides)), key=case.truth).tolist() == case.best_x.tolist()


@each_family
def test_a_seed_fixes_the_instance_and_pickling_keeps_it(family):
    case = instance(family, SMALL)
    again = cloudpickle.loads(cloudpickle.dumps(family(np.random.default_rng(SMALL))))
    start = start_of(case)
    assert again.random_start(np.random.default_rng(5)).tolist() == start.tolist()
    assert again.best_x.tolist() == case.best_x.tolist()
    assert again.best_value == case.best_value != instance(family, LARGE).best_value
    assert cheap_model(again)(start) == cheap_model(case)(start)
    assert replicate(again, start, 3).tolist() == replicate(case, start, 3).tolist()


@each_family
@each_seed
def test_the_start_is_feasible_and_poor(family, seed):
    case = instance(family, seed)
    assert 500 <= case.budget <= 4000
    assert case.problem.is_feasible(start_of(case))
    assert case.gap(start_of(case)) > 5 * case.tolerance


@each_family
def test_random_numbers_line_up_except_in_the_valley(family):
    case = instance(family, LARGE)
    beside = min(neighbours(case, case.best_x), key=case.gap)
    correlation = stats.spearmanr(replicate(case, case.best_x, 400), replicate(case, beside, 400)).statistic
    assert abs(correlation) < 0.15 if family is valley else correlation > 0.7


@each_seed
def test_sites_lead_to_a_plan_that_only_a_swap_improves(seed):
    case = instance(sites, seed)
    trap = descend(case, start_of(case))
    assert case.gap(trap) > case.tolerance
    assert min(map(case.gap, neighbours(case, trap, swaps=True))) < case.gap(trap)


def test_the_first_peak_is_seldom_the_best_and_the_survey_often_prefers_another():
    cases = [instance(peaks, seed) for seed in range(12)]
    summits = [descend(case, start_of(case)) for case in cases]
    assert sum(case.gap(x) > case.tolerance for case, x in zip(cases, summits, strict=True)) >= 8
    misled = 0
    for case in cases:
        favourite = max(random_points(case, 3000), key=cheap_model(case))
        misled += case.gap(descend(case, favourite)) > case.tolerance
    assert misled >= 4


def test_lot_sizes_span_many_scales_with_a_huge_bound_or_none():
    cases = [instance(lot_sizes, seed) for seed in range(20)]
    optima = np.concatenate([case.best_x for case in cases])
    assert 10 <= optima.min() < 30
    assert 30_000 < optima.max() <= 10**5
    assert {case.problem.upper[0] for case in cases} == {10**6, np.inf}


@each_seed
def test_most_seasons_show_no_noise_at_the_best_spares(seed):
    case = instance(rare_failures, seed)
    values = replicate(case, case.best_x, 2000)
    assert 0.7 < np.mean(values == values.min()) < 0.97
    assert values.max() > 2 * case.best_value


def test_the_optimum_is_beside_a_cliff_that_is_flat_or_sloped():
    flat = set()
    for seed in range(8):
        case = instance(penalty, seed)
        assert max(map(case.true_value, neighbours(case, case.best_x))) > 2 * case.best_value
        full = case.problem.upper.astype(int)
        is_flat = case.true_value(full) == case.true_value(full - 1)
        if is_flat:
            assert 1e3 <= case.true_value(full) / case.best_value <= 1e9
            assert case.true_value(start_of(case)) < case.true_value(full)
        flat.add(is_flat)
    assert flat == {True, False}


@each_seed
def test_the_valley_is_narrow_and_tilted_with_heavy_tails(seed):
    case = instance(valley, seed)
    single, best = np.eye(case.problem.dimension, dtype=int), case.best_x
    hessian = np.array([[case.gap(best + a + b) - case.gap(best + a - b) for a in single] for b in single]) / 2
    assert 100 <= np.linalg.cond(hessian) <= 1000
    # Rescaling the variables would cure a valley that lay along the axes.
    scales = np.sqrt(np.diag(hessian))
    assert np.linalg.cond(hessian / np.outer(scales, scales)) > 20
    assert stats.kurtosis(replicate(case, best, 3000)) > 10
