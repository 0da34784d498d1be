"""The GPs' predictions and derivatives, against slower things that are plainly right."""

import pickle
from copy import deepcopy

import numpy as np
import pytest
import torch
from botorch.acquisition import LogExpectedImprovement, UpperConfidenceBound, qLogNoisyExpectedImprovement
from botorch.acquisition.objective import ScalarizedPosteriorTransform
from botorch.optim import optimize_acqf

from metamodels import AutoregressiveGP, MultiOutputGP, Observations, PhysicalGP, SimulationGP

UNITS = np.array([1e-2, 300.0])
POINTS = np.random.default_rng(5).uniform(0.1, 0.9, (7, 2)) * UNITS


def response(x):
    z = x / UNITS
    return 1000 + 50 * (np.sin(3 * z[..., 0]) + 4 * (z[..., 1] - 0.4) ** 2)


def cheap(x):
    return 0.5 * response(x) + 10 * x[..., 0] / UNITS[0]


MODELS = {
    "simulation": SimulationGP,
    "physical": lambda: PhysicalGP(cheap, vectorized=True),
    "autoregressive": AutoregressiveGP,
    "multi-output": MultiOutputGP,
    "continuous": lambda: MultiOutputGP(continuous=True),
    "focused physical": lambda: PhysicalGP(cheap, vectorized=True).focus(UNITS / 2),
    "focused autoregressive": lambda: AutoregressiveGP().focus(UNITS / 2),
    "focused multi-output": lambda: MultiOutputGP().focus(UNITS / 2),
}


@pytest.fixture(scope="module", params=MODELS)
def model(request):
    rng = np.random.default_rng(0)
    low, high = rng.random((25, 2)) * UNITS, np.repeat(rng.random((20, 2)) * UNITS, 4, axis=0)
    paths = np.tile(np.arange(4), 20)
    y = np.r_[cheap(low), response(high) + rng.normal(size=4)[paths] + 0.3 * rng.normal(size=80)]
    data = Observations(np.vstack([low, high]), y, np.repeat([0, 1], [25, 80]), np.r_[-1 - np.arange(25), paths])
    return MODELS[request.param]().fit(data)


def test_the_mean_and_the_variances_are_those_of_predict(model):
    mean, sd = model.predict(POINTS)
    np.testing.assert_array_equal(model.mean(POINTS), mean)
    np.testing.assert_allclose(sd**2, np.diag(model.covariance(POINTS)), atol=1e-5)


def test_gradient_includes_the_trend_and_the_units(model):
    x = np.vstack([POINTS, 3 * UNITS])  # far out, only the trend is left
    steps = np.diag(1e-3 * UNITS)
    differences = np.column_stack([(model.mean(x + h) - model.mean(x - h)) / (2 * h.sum()) for h in steps])
    np.testing.assert_allclose(model.gradient(x) * UNITS, differences * UNITS, atol=0.05, rtol=1e-3)
    truth = np.column_stack([(response(POINTS + h) - response(POINTS - h)) / (2 * h.sum()) for h in steps])
    np.testing.assert_allclose(model.gradient(POINTS) * UNITS, truth * UNITS, atol=20)


def test_gradient_covariance_is_that_of_differences(model):
    steps = 0.003 * UNITS
    near, far = (POINTS[0] + size * np.vstack([np.diag(steps), -np.diag(steps)]) for size in (0.9, 1 / 0.9))
    difference = np.hstack([np.eye(2), -np.eye(2)]) / (2 * steps[:, None])
    expected = difference @ model.covariance(np.vstack([near, far]))[:4, 4:] @ difference.T
    sd = np.sqrt(np.diag(expected))
    found = model.gradient_covariance(POINTS)
    assert found.shape == (7, 2, 2)
    np.testing.assert_allclose(found[0] / np.outer(sd, sd), expected / np.outer(sd, sd), atol=0.08)


def test_one_point_is_predicted_as_in_a_batch(model):
    many = np.vstack([np.random.default_rng(0).random((1_200, 2)) * UNITS, POINTS])
    alone = np.hstack([model.predict(point) for point in POINTS])
    np.testing.assert_allclose(alone, np.array(model.predict(many))[:, -7:], atol=1e-5)


def test_botorch_sees_the_same_posterior_and_gradient(model):
    x = torch.tensor(POINTS[:, None], requires_grad=True)
    posterior, (mean, sd) = model.botorch_model.posterior(x), model.predict(POINTS)
    np.testing.assert_allclose(posterior.mean.detach().ravel(), mean, atol=1e-5)
    np.testing.assert_allclose(posterior.variance.detach().ravel(), sd**2, atol=1e-5)
    posterior.mean.sum().backward()
    np.testing.assert_allclose(x.grad[:, 0].numpy() * UNITS, model.gradient(POINTS) * UNITS, atol=0.05)
    noisy = model.botorch_model.posterior(x, observation_noise=True).variance.detach().ravel()
    np.testing.assert_allclose(noisy, sd**2 + np.diag(model.noise(POINTS)), atol=1e-5)


def test_botorch_acquisition_functions_find_the_optimum(model):
    torch.manual_seed(0)
    gp, bounds = model.botorch_model, torch.tensor(np.array([[0, 0], UNITS]))
    best, _ = optimize_acqf(UpperConfidenceBound(gp, 0.1, maximize=False), bounds, 1, 2, 64, options={"maxiter": 20})
    assert response(best.numpy()) < 1015
    good_then_bad = torch.tensor(np.array([[[0.02, 0.4]], [[0.5, 0.95]]]) * UNITS)
    negated = ScalarizedPosteriorTransform(-torch.ones(1).double())
    for acquisition in (
        LogExpectedImprovement(gp, best_f=1020.0, maximize=False),
        qLogNoisyExpectedImprovement(gp, torch.tensor(POINTS), posterior_transform=negated),
    ):
        good, bad = acquisition(good_then_bad)
        assert good > bad


@pytest.mark.sampled
def test_botorchs_joint_covariance_has_its_true_slope(model):
    def covariance(x):
        return model.botorch_model.posterior(x * torch.tensor(UNITS)).distribution.covariance_matrix

    x = torch.tensor(POINTS[:6].reshape(2, 3, 2) / UNITS, requires_grad=True)
    assert torch.autograd.gradcheck(covariance, x, eps=1e-3, atol=2e-3, rtol=0.01)


def test_a_model_that_has_predicted_can_be_copied_and_sent(model):
    expected = model.predict(POINTS)
    for other in (deepcopy(model), pickle.loads(pickle.dumps(model))):
        np.testing.assert_allclose(other.predict(POINTS), expected)
