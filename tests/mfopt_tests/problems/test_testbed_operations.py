from functools import cache
from itertools import combinations_with_replacement, product

import cloudpickle
import numpy as np
import pytest
from scipy import stats

from mfopt.problems._testbed._carry_over import backlogs, mean_backlogs, minimise
from mfopt.problems._testbed.appointments import appointments
from mfopt.problems._testbed.base_stocks import base_stocks
from mfopt.problems._testbed.bookings import bookings
from mfopt.problems._testbed.budgets import budgets
from mfopt.problems._testbed.queues import queues
from mfopt.problems._testbed.shifts import shifts

SMALL = 34  # every family's first draw is its size, and this seed's is small
ONE_BUDGET, SEVERAL_BUDGETS, FIXED_TOTAL = 29, 3, 12
INSTANCES = [(family, seed) for family in (queues, shifts, base_stocks, appointments, bookings) for seed in (1, SMALL)]
INSTANCES += [(budgets, seed) for seed in (1, ONE_BUDGET, SEVERAL_BUDGETS, FIXED_TOTAL)]
every_instance = pytest.mark.parametrize(("family", "seed"), INSTANCES)


@cache
def instance(family, seed):
    return family(np.random.default_rng(seed))


def start(case):
    return case.random_start(np.random.default_rng(0))


def system(case):
    return case.truth.__self__


def steps(case):
    unit = np.eye(case.problem.dimension, dtype=int)
    return np.vstack([unit, -unit])


def swaps(case):
    unit = np.eye(case.problem.dimension, dtype=int)
    return np.array([a - b for a, b in product(unit, unit) if (a != b).any()])


def feasible(case, points):
    points = np.array(points)
    return points[case.problem.region.contains(points)]


def random_points(case, count):
    """A walk from the optimum, since uniform points are seldom feasible."""
    rng, moves = np.random.default_rng(0), np.vstack([steps(case), swaps(case)])
    points = [case.best_x]
    while len(points) <= count:
        points.extend(feasible(case, [points[-1] + rng.integers(1, 5) * rng.choice(moves)]))
    return points[1:]


def descend(case, function, x, moves):
    sign = -1 if case.problem.maximize else 1
    while True:
        best = min(feasible(case, x + moves), key=lambda point: sign * function(point))
        if sign * function(best) >= sign * function(x) - 1e-9:
            return x
        x = best


def assert_none_is_better(case, points):
    assert min(case.gap(x) for x in feasible(case, points)) >= -1e-8 * case.best_value


@every_instance
def test_the_truth_is_the_mean_of_the_simulator(family, seed):
    case, rng = instance(family, seed), np.random.default_rng(0)
    for x in (start(case), case.best_x, random_points(case, 30)[-1]):
        values = [case.problem.simulate(x, rng) for _ in range(1500)]
        assert np.mean(values) == pytest.approx(case.true_value(x), abs=4 * stats.sem(values))


@every_instance
def test_no_neighbour_or_random_point_beats_the_optimum(family, seed):
    case = instance(family, seed)
    assert case.problem.is_feasible(case.best_x)
    assert_none_is_better(case, [*case.best_x + steps(case), *case.best_x + swaps(case), *random_points(case, 100)])


@every_instance
def test_the_start_is_feasible_and_poor(family, seed):
    case = instance(family, seed)
    assert case.problem.is_feasible(start(case))
    assert case.gap(start(case)) > 5 * case.tolerance


@every_instance
def test_a_seed_and_a_pickle_give_the_same_instance(family, seed):
    def summary(case):
        x = start(case)
        values = case.problem.simulate(x, np.random.default_rng(0)), case.problem.low_fidelity[0].function(case.best_x)
        return x.tolist(), case.best_x.tolist(), case.problem.upper.tolist(), case.true_value(x), values

    case = instance(family, seed)
    assert summary(family(np.random.default_rng(seed))) == summary(case)
    assert summary(cloudpickle.loads(cloudpickle.dumps(case))) == summary(case)


@every_instance
def test_random_numbers_line_up_across_points(family, seed):
    case = instance(family, seed)
    first, second = np.random.default_rng(0), np.random.default_rng(0)
    case.problem.simulate(start(case), first)
    case.problem.simulate(case.best_x, second)
    assert first.random() == second.random()


@every_instance
def test_the_cheap_model_leads_away_from_the_optimum(family, seed):
    case = instance(family, seed)
    moves = np.vstack([steps(case), swaps(case)])
    assert case.gap(descend(case, case.problem.low_fidelity[0].function, case.best_x, moves)) > case.tolerance


def test_mean_backlogs_agrees_with_enumeration():
    capacities = np.array([1, 0, -1, 2, 9, 1])
    work = np.array(list(product(range(3), repeat=len(capacities))))
    exact = mean_backlogs([np.full(3, 1 / 3)] * len(capacities), capacities)
    assert exact == pytest.approx(backlogs(work - capacities).mean(axis=0))


def test_minimise_follows_a_valley_that_stops_single_steps():
    def cost(x):
        return 1 + 10 * np.abs(np.diff(x)).sum() + abs(x[0] + 3)

    assert minimise(cost, np.full(12, 4)).tolist() == [-3] * 12


def test_the_queues_closed_form_agrees_with_a_markov_chain():
    case = instance(queues, SMALL)
    desks = system(case)
    for x in (start(case), case.best_x):
        arrivals = stats.nbinom.pmf(np.arange(400), desks.shapes[:, None], desks.chances[:, None])
        waiting = [mean_backlogs([row] * 96, np.full(96, staff)).mean() for row, staff in zip(arrivals, x, strict=True)]
        assert case.true_value(x) == pytest.approx(desks.wages @ x + desks.waiting_costs @ waiting)


def test_the_queues_optimum_agrees_with_enumeration():
    case = instance(queues, SMALL)
    assert_none_is_better(case, list(product(*(range(1, int(most) + 1) for most in case.problem.upper))))


@pytest.mark.parametrize("seed", [1, SMALL])
def test_the_queues_start_overloaded(seed):
    case = instance(queues, seed)
    assert (start(case) < system(case).loads).all()
    assert case.true_value(start(case)) > 30 * case.best_value
    assert case.problem.low_fidelity[0].function(start(case)) == np.inf


def test_no_set_of_running_totals_improves_the_shifts():
    case = instance(shifts, SMALL)
    moves = np.diff(list(product((0, 1), repeat=case.problem.dimension)), prepend=0)
    assert_none_is_better(case, case.best_x + np.vstack([moves, -moves]))


@pytest.mark.parametrize("seed", [1, SMALL])
def test_the_shifts_are_linked_and_rough(seed):
    case = instance(shifts, seed)
    x, (first, second) = case.best_x, steps(case)[4:6]
    assert case.gap(x - first - second) - case.gap(x - first) - case.gap(x - second) > case.tolerance / 2
    # No parabola fits five neighbouring values of the last period's staff.
    offsets = np.arange(-2, 3)
    gaps = [case.gap(x + offset * steps(case)[len(x) - 1]) for offset in offsets]
    assert np.ptp(gaps - np.polyval(np.polyfit(offsets, gaps, 2), offsets)) > case.tolerance / 2


@pytest.mark.parametrize("family", [base_stocks, appointments, bookings])
def test_no_point_in_a_box_beats_the_optimum(family):
    case = instance(family, SMALL)
    assert_none_is_better(case, case.best_x + list(product(range(-2, 3), repeat=case.problem.dimension)))


@pytest.mark.parametrize(("family", "order"), [(base_stocks, -1), (bookings, 1)])
def test_no_point_on_a_coarse_grid_beats_the_optimum(family, order):
    case = instance(family, SMALL)
    grid = np.linspace(0, case.problem.upper[0], 20).astype(int)[::order]
    assert_none_is_better(case, list(combinations_with_replacement(grid, case.problem.dimension)))


@pytest.mark.parametrize("seed", [1, SMALL])
def test_the_base_stocks_start_on_a_flat_stretch(seed):
    case = instance(base_stocks, seed)
    x = start(case)
    step = np.eye(len(x), dtype=int)[x.argmax()]
    assert case.true_value(x - step) == case.true_value(x) == case.true_value(x + 20 * step)


@pytest.mark.parametrize("seed", [ONE_BUDGET, SEVERAL_BUDGETS, FIXED_TOTAL])
def test_the_budgets_bind(seed):
    case = instance(budgets, seed)
    assert not case.problem.is_feasible(system(case).profits.argmax(axis=0))
    assert (len(feasible(case, case.best_x + steps(case))) == 0) == (seed == FIXED_TOTAL)


def test_a_fixed_total_takes_the_most_profitable_units():
    case = instance(budgets, FIXED_TOTAL)
    shop = system(case)
    gains = np.concatenate([column[:most] for column, most in zip(shop.gains.T, shop.upper, strict=True)])
    assert case.best_value == pytest.approx(np.sort(gains)[-start(case).sum() :].sum())


def test_several_budgets_agree_with_enumeration_near_the_optimum():
    case = instance(budgets, SEVERAL_BUDGETS)
    assert_none_is_better(case, case.best_x + list(product(range(-2, 3), repeat=case.problem.dimension)))


@pytest.mark.parametrize("family", [appointments, bookings])
def test_the_variables_are_ordered_and_the_noise_is_smooth(family):
    case = instance(family, 1)
    assert not case.problem.is_feasible(case.best_x[::-1])
    values = [
        [case.problem.simulate(x, np.random.default_rng(seed)) for seed in range(100)]
        for x in (case.best_x, case.best_x - 1)
    ]
    assert np.corrcoef(values)[0, 1] > 0.98
