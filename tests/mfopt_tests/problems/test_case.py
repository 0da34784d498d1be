import pickle
import subprocess
import sys

import numpy as np
import pytest

from mfopt.problems import FAMILIES, NAMES, instance, load


@pytest.fixture(params=NAMES, scope="module")
def case(request):
    return load(request.param)


def test_tolerances_and_budgets(case):
    tolerance, budget = {
        "bus9": (50, 20_000),
        "bus20": (50, 20_000),
        "inventory": (0.005 * case.best_value, 5000),
        "flowline": (0.002 * case.best_value, 5000),
        "housing": (0.002 * case.best_value, 5000),
    }[case.name]
    assert (case.tolerance, case.budget) == (tolerance, budget)


def test_random_starts_are_feasible_repeatable_and_worse_than_the_best(case):
    starts = [case.random_start(np.random.default_rng(seed)) for seed in range(25)]
    assert all(case.problem.is_feasible(x) for x in [*starts, case.best_x])
    assert len({tuple(x) for x in starts}) == 25
    assert np.array_equal(starts[0], case.random_start(np.random.default_rng(0)))
    assert case.gap(starts[0]) > case.gap(case.best_x) == 0


def test_neighbours_share_most_of_their_noise(case):
    neighbour = case.best_x.copy()
    neighbour[0] -= 1
    values = [
        [case.problem.simulate(x, np.random.default_rng(seed)) for seed in range(50)] for x in (case.best_x, neighbour)
    ]
    assert np.corrcoef(values)[0, 1] > (0.6 if case.name == "flowline" else 0.9)


def test_models_survive_pickling_and_leave_x_alone(case):
    x = case.random_start(np.random.default_rng(1))
    x.flags.writeable = False
    models = case.problem.simulate, case.problem.low_fidelity[0].function
    simulate, cheap = pickle.loads(pickle.dumps(models))
    assert simulate(x, np.random.default_rng(2)) == models[0](x, np.random.default_rng(2))
    assert cheap(x) == models[1](x) == pytest.approx(cheap(x.astype(float)))


def test_a_wrong_point_is_refused(case):
    with pytest.raises(ValueError, match="shape"):
        case.true_value(case.best_x[1:])
    with pytest.raises(ValueError, match="outside the bounds"):
        case.gap(-case.best_x)


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(ValueError, match=r"bus9.*housing.*'bus7'"):
        load("bus7")


def test_listing_the_problems_loads_no_numba():
    check = "import sys, mfopt.problems; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


@pytest.mark.parametrize("family", FAMILIES)
def test_an_instance_is_named_for_its_family_and_seed(family):
    assert instance(family, 11).name == f"{family} 11"
