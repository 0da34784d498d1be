"""The families with targets: their simulators agree with their truths, and their optima with enumeration."""

import pickle
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest

from mfopt import Target, problems
from mfopt.problems._targets import line_rates, outages, reorder, rosters, wards

each_family = pytest.mark.parametrize("family", problems.TARGET_FAMILIES)
instance = cache(problems.target_instance)


def sample(case, x, size):
    return pd.DataFrame(case.problem.simulate(x, np.random.default_rng([7, k])) for k in range(size))


def is_strictly_met(case, outputs):
    return all(limit.excess(outputs[limit.output]) <= 0 for limit in case.problem.limits)


def cheapest_of(ranges, prices, will_do):
    plans = np.array(list(product(*ranges)))
    return next(prices @ x for x in plans[np.argsort(plans @ prices)] if will_do(x))


@each_family
@pytest.mark.parametrize(("seed", "scale"), [(0, 1), (2, 0.7)])
def test_the_simulator_has_the_true_means(family, seed, scale):
    case = instance(family, seed)
    x = np.rint(scale * case.best_x).astype(np.int64)
    values, truth = sample(case, x, 8_000 if family == "outages" else 1_500), pd.Series(case.true_outputs(x))
    assert list(values) == list(truth.index)
    assert ((values.mean() - truth).abs() <= 4 * values.sem() + 1e-4).all()


@each_family
def test_random_numbers_line_up(family):
    case = instance(family, 0)
    x = np.rint(0.8 * case.best_x).astype(np.int64)
    here, there = sample(case, x, 200), sample(case, np.r_[x[0] + 1, x[1:]], 200)
    output = case.problem.targets[0].output
    assert here[output].corr(there[output]) > 0.5


@each_family
def test_the_budget_tells_the_limit_from_a_tolerance_beyond_it(family):
    case = instance(family, 3)
    sds = sample(case, case.best_x, 2_000).std()
    for target in case.problem.targets:
        # 3.3 standard errors leave a chance of 5% of each kind of error.
        assert 3.3 * sds[target.output] / np.sqrt(case.budget) < target.tolerance


@each_family
def test_the_best_plan_is_inside_the_bounds_and_at_a_limit(family):
    for seed in range(8):
        case = instance(family, seed)
        assert is_strictly_met(case, case.true_outputs(case.best_x))
        assert (case.best_x < 0.7 * case.problem.upper).all()
        assert case.problem.is_feasible(case.random_start(np.random.default_rng(0)))
        fewer = case.best_x - np.eye(case.problem.dimension, dtype=np.int64)[0]
        assert not is_strictly_met(case, case.true_outputs(fewer))


@each_family
def test_the_cheap_model_is_biased_and_some_starts_miss(family):
    cases = [instance(family, seed) for seed in range(8)]

    def is_biased(case):
        cheap, truth = case.problem.low_fidelity[0].function(case.best_x), case.true_outputs(case.best_x)
        return any(abs(cheap[each.output] - truth[each.output]) > each.tolerance for each in case.problem.targets)

    assert sum(map(is_biased, cases)) >= 4
    assert not all(case.meets(case.random_start(np.random.default_rng(0))) for case in cases)


@each_family
def test_an_instance_is_the_same_without_its_cheap_model_and_can_go_to_a_worker(family):
    case, bare = instance(family, 1), instance(family, 1, cheap_model=False)
    problem = pickle.loads(pickle.dumps(bare.problem))
    assert (problem.low_fidelity, problem.targets) == ((), case.problem.targets)
    assert (
        problem.simulate(bare.best_x, np.random.default_rng([7, 0])) == sample(case, case.best_x, 1).iloc[0].to_dict()
    )


def test_the_gap_allows_a_targets_tolerance_and_no_more():
    case = instance("outages", 0)
    (target,) = case.problem.targets
    plans = [case.best_x - [0, fewer] for fewer in range(8)]
    within = [case.true_outputs(x)[target.output] <= target.max + target.tolerance for x in plans]
    assert [case.meets(x) for x in plans] == within
    assert -np.inf < case.gap(plans[1]) < 0
    assert (case.gap(plans[-1]), case.misses(plans[-1])) == (np.inf, [target.output])
    assert all(case.gap(case.best_x + step) <= case.tolerance for step in np.eye(2, dtype=np.int64))


def test_bad_requests_are_refused():
    with pytest.raises(ValueError, match="wards"):
        problems.target_instance("ward", 0)
    with pytest.raises(ValueError, match="outside the bounds"):
        instance("wards", 0).true_outputs(0 * instance("wards", 0).best_x)


@pytest.mark.parametrize(
    ("target", "levels", "cost"),
    [(Target("shortage", max=0.05), [23, 58], 113.0864), (Target("fill_rate", min=0.99), [22, 57], 112.4615)],
)
def test_reorder_has_the_reference_optima(target, levels, cost):
    store = reorder._Store(demand=25, spread=1, order_cost=32, unit_cost=3, backlog_cost=5, most=100)
    best = store.optimum(target)
    assert best.cumsum().tolist() == levels
    assert store.expected(best)["cost"] == pytest.approx(cost, abs=5e-5)


@pytest.mark.parametrize("seed", range(4))
def test_the_best_roster_is_that_of_enumeration(seed):
    centre = rosters._Centre(np.random.default_rng(seed), periods=7, shifts=3)
    least = cheapest_of(
        [range(24)] * 3,
        centre.wages,
        lambda x: (centre.cover @ x > 0.8 * centre.loads).all() and min(centre.expected(x).values()) >= centre.level,
    )
    assert centre.wages @ centre.optimum() == pytest.approx(least)


@pytest.mark.parametrize("seed", range(4))
def test_the_best_beds_are_those_of_enumeration(seed):
    hospital = wards._Hospital(np.random.default_rng(seed), 3)
    least = cheapest_of(
        [range(1, 26)] * 3, hospital.prices, lambda x: (list(hospital.expected(x).values()) <= hospital.limits).all()
    )
    assert hospital.prices @ hospital.optimum() == pytest.approx(least)


def test_wards_without_overflow_beds_are_erlang_b():
    hospital = wards._Hospital(np.random.default_rng(0), 3)
    hospital.overflow, hospital.planned_loads = 0, hospital.loads
    assert hospital.expected(np.array([9, 5, 4])) == pytest.approx(hospital.erlang_b(np.array([9, 5, 4])))


@pytest.mark.parametrize("seed", range(2))
def test_the_best_rates_are_those_of_enumeration(seed):
    line = line_rates._Line(np.random.default_rng(seed))
    line.throughput = 5
    least = cheapest_of([range(1, 25)] * 3, np.ones(3), lambda x: line.expected(x)["throughput"] >= 5)
    assert line.optimum().sum() == least


@pytest.mark.parametrize(("output", "limit"), [("outage", 0.02), ("hours_lost", 6)])
def test_the_best_spares_are_those_of_enumeration(output, limit):
    site = outages._Site(np.random.default_rng(0), 2)
    least = cheapest_of([range(60)] * 2, site.prices, lambda x: site.expected(x)[output] <= limit)
    assert site.prices @ site.optimum(output, limit) == pytest.approx(least)


def test_whole_numbers_that_are_written_as_floats_have_the_same_truth():
    case = instance("wards", 0)
    assert case.true_outputs(np.array(case.best_x, dtype=float)) == case.true_outputs(case.best_x)
