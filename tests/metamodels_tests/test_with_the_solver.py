"""A metamodel steers a search, and a saved model brings its data to a later search."""

import numpy as np
import pytest

import metamodels
import mfopt

pytestmark = pytest.mark.filterwarnings("error:.*metamodel")
BOUNDS = [(0, 30), (0, 30)]


def truth(x):
    return (x[0] - 21) ** 2 + 2 * (x[1] - 9) ** 2


def cheap(x):
    return 0.8 * truth(x + 2)


def simulate(x, rng):
    return truth(x) + rng.normal(scale=1 + x[0] / 10)


def solve(model, budget, **options):
    problem = mfopt.Problem(simulate, bounds=BOUNDS)
    return mfopt.solve(problem, [2, 28], budget=budget, seed=1, method=mfopt.GatedRSpline(metamodel=model), **options)


@pytest.mark.parametrize(
    "model",
    [
        metamodels.OsorioChong(cheap),
        metamodels.GMRF(BOUNDS),
        metamodels.PSpline(lower=0),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_polynomial_a_gmrf_or_a_spline_steers_a_search(model):
    result = solve(model, budget=200)
    assert result.x.tolist() == [21, 9]
    assert len(result.diagnostics.gradients) + len(result.diagnostics.steps) > 0


def test_a_loaded_model_or_its_observations_warm_start_a_search(tmp_path):
    rng = np.random.default_rng(0)
    x = np.repeat(rng.integers(0, 31, (30, 2)), 3, axis=0)
    data = metamodels.Observations(x, [simulate(point, rng) for point in x])
    metamodels.SimulationGP().fit(data).save(tmp_path / "model.npz")
    loaded = metamodels.load(tmp_path / "model.npz")
    before = loaded.predict(x)

    def cost_to_get_near(result):
        return next((row.replications for row in result.history.itertuples() if truth(row.x) <= 3), np.inf)

    cold = cost_to_get_near(solve("gp", budget=40))
    assert cost_to_get_near(solve(loaded, budget=40)) < cold
    assert cost_to_get_near(solve("gp", budget=40, observations=data)) < cold
    np.testing.assert_array_equal(loaded.predict(x), before)
