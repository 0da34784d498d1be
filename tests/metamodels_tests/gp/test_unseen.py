"""With few expensive points the intervals must still hold the truth, and with plenty they must be the kernel's own."""

import numpy as np
import pytest
import torch

from metamodels import AutoregressiveGP, MultiOutputGP, Observations, PhysicalGP, SimulationGP
from metamodels._gp import unseen


def forrester(x):
    return (6 * x[:, 0] - 2) ** 2 * np.sin(12 * x[:, 0] - 4)


def ridge(x):
    return np.sin(5 * x[:, 0] + 2 * x[:, 1]) + 3 * (x[:, -1] - 0.4) ** 2


# The dimension, the response, its cheap model, the share of the box that the expensive points span, and the noise sd.
CASES = [
    (1, forrester, lambda x: 0.5 * forrester(x) + 10 * x[:, 0], 1.0, 0.0),
    (2, ridge, lambda x: np.sin(5 * x[:, 0]), 0.3, 0.05),
    (4, ridge, lambda x: x.sum(axis=1), 1.0, 0.2),
]
MODELS = {
    "simulation": lambda _: SimulationGP(),
    "physical": lambda cheap: PhysicalGP(cheap, vectorized=True),
    "autoregressive": lambda _: AutoregressiveGP(),
    "multi-output": lambda _: MultiOutputGP(),
    "continuous": lambda _: MultiOutputGP(continuous=True),
}


def fitted(model, case, size, seed):
    dimension, response, cheap, width, noise = case
    rng = np.random.default_rng(seed)
    low, high = rng.random((20, dimension)), width * rng.random((size, dimension))
    y = np.r_[cheap(low), response(high) + noise * rng.normal(size=size)]
    return model.fit(Observations(np.vstack([low, high]), y, np.repeat([0, 1], [20, size])))


@pytest.mark.parametrize("is_focused", [False, True], ids=["global", "focused"])
@pytest.mark.parametrize("name", MODELS)
def test_three_expensive_points_give_intervals_that_cover(name, is_focused):
    coverages, widths = [], []
    # Any one design can be unlucky, so the quicker models get several.
    for seed, case in enumerate(CASES * (4 if name in ("simulation", "physical") else 1)):
        dimension, response, cheap, *_ = case
        model, x = MODELS[name](cheap), np.random.default_rng(9).random((200, dimension))
        if is_focused:
            model.focus(np.full(dimension, 0.5))
        mean, sd = fitted(model, case, 3, seed).predict(x)
        coverages.append(np.mean(np.abs(mean - response(x)) <= 1.96 * sd))
        widths.append(np.sqrt(np.mean(sd**2) / np.mean((mean - response(x)) ** 2)))
    assert np.mean(coverages) >= 0.85
    assert np.median(widths) < 5


def test_a_cheap_model_that_keeps_proving_right_earns_narrow_intervals():
    x, grid = np.linspace(0, 1, 8)[:, None], np.linspace(0, 1, 50)[:, None]
    model = PhysicalGP(forrester, vectorized=True).fit(Observations(x, forrester(x)))
    assert model.predict(grid)[1].max() < 0.05 * forrester(grid).std()


def test_the_doubt_ends_with_plenty_of_points_and_not_of_replications():
    x = np.linspace(0, 1, 20)[:, None]
    assert SimulationGP().fit(Observations(x, forrester(x)))._unseen is None
    x, noise = np.repeat(x[::7], 40, axis=0), np.random.default_rng(0).normal(size=120)
    assert SimulationGP().fit(Observations(x, forrester(x) + noise))._unseen is not None


@torch.no_grad()
def test_it_is_the_error_that_an_unseen_part_would_cause_in_a_dense_gp():
    model = fitted(MultiOutputGP().focus([0.5, 0.5]), CASES[1], 4, seed=0)
    gp, term = model._posterior, model._unseen
    inputs = torch.from_numpy(model._encoded(np.random.default_rng(1).random((5, 2)), None)[0][:, :-1])
    both = torch.cat([gp.inputs, inputs])
    part = unseen._kernel(term._scaled(both), term._scaled(both), diag=False) * torch.outer(both[:, -1], both[:, -1])
    known = gp.factor @ gp.factor.T

    standard = torch.linspace(-8, 6, 141).double()
    squares = (unseen.AMPLITUDE * (unseen.LOG_AMPLITUDE_SD * standard).exp()) ** 2
    data = torch.distributions.MultivariateNormal(0 * gp.targets, known + squares[:, None, None] * part[:24, :24])
    size = unseen.FOCUSED_SHARE * (1 - 4 / 30) * (data.log_prob(gp.targets) - standard**2 / 2).softmax(0) @ squares
    error = torch.cat([-torch.linalg.solve(known, gp.kernel.forward(gp.inputs, inputs)).T, torch.eye(5)], dim=1)
    expected = size * error @ part @ error.T
    np.testing.assert_allclose(term.covariance(inputs, diag=False), expected, rtol=1e-4)
    np.testing.assert_allclose(term.covariance(inputs, diag=True), expected.diagonal(), rtol=1e-4)
