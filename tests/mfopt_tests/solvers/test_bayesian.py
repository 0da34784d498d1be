"""Bayesian optimisation, beyond the rules that every solver keeps."""

from functools import partial

import numpy as np
import pytest
import torch
from botorch.acquisition import PosteriorMean, UpperConfidenceBound
from scipy.optimize import LinearConstraint

import mfopt
from mfopt.solvers import Bayesian

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::mfopt.MetamodelWarning")


def bowl(x, rng=None):
    return float(((x - [3.3, 7.7, 2][: len(x)]) ** 2).sum())


def solved(problem, acquisition, budget=10):
    return mfopt.solve(problem, budget=budget, seed=0, method=Bayesian(acquisition=acquisition, replications=1))


@pytest.mark.parametrize("acquisition", ["noisy-ei", "ei", "ucb", "kg", "thompson"])
@pytest.mark.sampled
def test_each_acquisition_climbs_towards_a_maximum(acquisition):
    state = torch.get_rng_state()
    result = solved(mfopt.Problem(lambda x, rng: -bowl(x), [mfopt.Real(0, 10)], maximize=True), acquisition, 12)
    assert result.x == pytest.approx([3.3], abs=0.3)
    assert result.replications_by_phase["acquisition"] >= 3
    assert torch.equal(state, torch.get_rng_state())


@pytest.mark.parametrize("cost", [0, 0.02])
def test_reals_reach_the_corner_of_their_constraints_with_a_cheap_model(cost):
    constraints = [LinearConstraint([[1, 1, 1]], 10, 10), LinearConstraint([[1, 0, 0]], ub=2)]
    cheap = mfopt.Fidelity(lambda x: 0.8 * bowl(x + 0.5), cost=cost)
    result = solved(mfopt.Problem(bowl, [mfopt.Real(0, 10)] * 3, constraints=constraints, low_fidelity=cheap), "ei", 16)
    assert result.x == pytest.approx([2, 6.85, 1.15], abs=0.1)
    assert result.low_fidelity_calls


def test_an_acquisition_of_ones_own_sees_gains_on_the_unit_cube_with_the_exact_cost():
    seen = []

    def greedy(model, X_baseline, best_f):
        with torch.no_grad():
            seen.append((X_baseline.numpy().ravel(), model.posterior(X_baseline).mean.numpy().ravel(), best_f))
        return PosteriorMean(model)

    objective = [lambda x: 2.0 * x[0], "miss"]
    problem = mfopt.Problem(lambda x, rng: {"miss": bowl(x)}, [mfopt.Real(0, 10)], objective=objective)
    assert solved(problem, greedy, 10).x == pytest.approx([2.3], abs=0.02)
    x, gains, best = seen[-1]
    assert np.corrcoef(gains, (10 * x - 2.3) ** 2)[0, 1] < -0.9999
    assert best == gains.max() == pytest.approx(0, abs=1e-6)


def test_it_does_not_spend_its_budget_where_the_simulator_refuses():
    def simulate(x, rng):
        if x[0] < 4.5:
            raise mfopt.Infeasible
        return bowl(x)

    assert solved(mfopt.Problem(simulate, [mfopt.Real(0, 10)]), "ei", 16).x == pytest.approx([4.5], abs=0.1)


def test_an_acquisition_that_lacks_an_argument_is_refused_with_the_remedy():
    with pytest.raises(TypeError, match=r"beta.*functools\.partial"):
        Bayesian(acquisition=UpperConfidenceBound)
    Bayesian(acquisition=partial(UpperConfidenceBound, beta=1))


def test_an_acquisition_that_fails_costs_a_warning_and_never_the_run():
    with pytest.warns(mfopt.MetamodelWarning, match="Bayesian failed with ZeroDivisionError"):
        assert solved(mfopt.Problem(bowl, [(0, 20)]), lambda model: 1 / 0, 200).x == [3]


def test_a_choice_is_refused_before_any_replication():
    with pytest.raises(ValueError, match="gated-rspline"):
        solved(mfopt.Problem(lambda x, rng: 1 / 0, [mfopt.Choice(["a", "b", "c"])]), "ei")
