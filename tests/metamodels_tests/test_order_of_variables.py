"""Variables are matched by name, whatever their order in the data."""

import numpy as np
import pytest

import metamodels
import mfopt
from metamodels import Observations

BOUNDS = {"beds": (0, 12), "staff": (0, 6), "vans": (0, 9)}
X = np.random.default_rng(0).integers(0, [13, 7, 10], (25, 3))
SAME, ROTATED = [0, 1, 2], [1, 2, 0]


def cost(x):
    return float(((x - [9, 1, 5]) ** 2).sum())


PROBLEM = mfopt.Problem(lambda x, rng: cost(x) + rng.normal(), BOUNDS)
MODELS = {
    "quadratic": lambda order: metamodels.LocalPolynomial(),
    "with a cheap model": lambda order: metamodels.LocalGP(lambda x: cost(x[np.argsort(order)])),
    "with bounds": lambda order: metamodels.GMRF(np.array(list(BOUNDS.values()))[order]),
}


def data(order):
    return Observations(X[:, order], list(map(cost, X)), names=np.array(list(BOUNDS))[order])


@pytest.mark.filterwarnings("error::mfopt.MetamodelWarning")
@pytest.mark.parametrize("kind", MODELS)
def test_a_fitted_model_guides_the_same_search(kind):
    methods = (mfopt.GatedRSpline(metamodel=MODELS[kind](order).fit(data(order))) for order in (SAME, ROTATED))
    first, second = (mfopt.solve(PROBLEM, budget=60, seed=1, method=method) for method in methods)
    assert (first.observations, first.diagnostics) == (second.observations, second.diagnostics)


def test_observations_guide_the_same_search():
    first, second = (mfopt.solve(PROBLEM, budget=60, seed=1, observations=data(order)) for order in (SAME, ROTATED))
    assert first == second


def test_other_names_go_by_position_unless_one_is_out_of_place():
    assert metamodels.in_order(data(SAME), ["a", "staff", "c"]) == data(SAME)
    assert metamodels.in_order(data(ROTATED), ["Beds", "STAFF", "vans"]) == data(SAME)
    with pytest.raises(ValueError, match="cannot be matched"):
        metamodels.in_order(data(SAME), ["staff", "b", "c"])
