"""A run says why its answer may be poor, where a larger budget would not help."""

import numpy as np
import pytest

import mfopt

ADVICE = "Give a"
local_and_global = pytest.mark.parametrize("method", ["gated-rspline", "random-search"])


def message(truth, own_sd=0, method="gated-rspline", seed=1, x0=(50, 50), **options):
    def simulate(x, rng):
        return truth(x) + 100 * rng.normal() + own_sd * np.random.default_rng([rng.integers(2**62), *x]).normal()

    problem = mfopt.Problem(simulate, [(0, 100)] * 2, **options)
    return mfopt.solve(problem, x0, budget=200, seed=seed, method=method).message


@local_and_global
def test_a_flat_objective_is_reported(method):
    said = message(lambda x: 7, method=method)
    assert "flat here" in said
    assert ADVICE not in said


@local_and_global
def test_a_flat_objective_whose_noise_is_not_shared_is_reported(method):
    messages = [message(lambda x: 7, own_sd=1, method=method, seed=seed) for seed in range(3)]
    assert sum("flat, or its changes are lost in the noise" in each for each in messages) >= 2


@pytest.mark.slow
@pytest.mark.parametrize("own_sd", [0, 1])
@pytest.mark.parametrize("seed", range(3))
def test_a_slope_far_below_the_shared_noise_is_not_called_flat(own_sd, seed):
    assert "flat" not in message(lambda x: 0.1 * abs(x - 20).sum(), own_sd, seed=seed)


@pytest.mark.parametrize("method", ["gated-rspline", "rspline"])
def test_a_point_with_no_feasible_neighbour_is_reported(method):
    said = message(lambda x: x.sum(), method=method, constraints=lambda x: not (x % 5).any())
    assert "No neighbour of this point is feasible" in said
    assert ADVICE not in said


def test_a_point_whose_neighbours_the_simulator_refuses_is_reported():
    def fussy(x):
        if x.tolist() != [50, 50]:
            raise mfopt.Infeasible
        return 1

    assert "No neighbour" in message(fussy)


def test_a_region_of_one_point_is_not_searched():
    result = mfopt.solve(mfopt.Problem(lambda x, rng: rng.normal(), [(3, 3)]), budget=1000, seed=1)
    assert (result.status, result.replications) == ("finished", result.fresh_replications)
