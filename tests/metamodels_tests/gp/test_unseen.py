"""With few expensive points the intervals must still hold the truth, and with plenty they must be the kernel's own."""

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import Covariance, multivariate_normal

from metamodels import AutoregressiveGP, MultiOutputGP, Observations, PhysicalGP, SimulationGP
from metamodels._gp.unfocused import unseen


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


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.sampled
def test_three_expensive_points_give_intervals_that_cover(name):
    coverages, widths = [], []
    # Any one design can be unlucky, so the quicker models get several.
    for seed, case in enumerate(CASES * (4 if name in ("simulation", "physical") else 1)):
        dimension, response, cheap, *_ = case
        model, x = MODELS[name](cheap), np.random.default_rng(9).random((200, dimension))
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
    assert SimulationGP().fit(Observations(x, forrester(x)))._fitted.unseen is None
    x, noise = np.repeat(x[::7], 40, axis=0), np.random.default_rng(0).normal(size=120)
    assert SimulationGP().fit(Observations(x, forrester(x) + noise))._fitted.unseen is not None


def test_it_is_the_error_that_an_unseen_part_would_cause_in_a_dense_gp():
    fit = fitted(MultiOutputGP(), CASES[1], 4, seed=0)._fitted
    gp, term, inputs = fit.posterior, fit.unseen, fit.inputs(np.random.default_rng(1).random((5, 2)), 1)
    both, known = np.vstack([gp.inputs, inputs]), gp.factor @ gp.factor.T
    part = unseen._kernel(term._scaled(both), term._scaled(both)) * np.outer(both[:, -1], both[:, -1])

    standard = np.linspace(-8, 6, 141)
    squares = (unseen.AMPLITUDE * np.exp(unseen.LOG_AMPLITUDE_SD * standard)) ** 2
    covariances = [Covariance.from_cholesky(np.linalg.cholesky(known + each * part[:24, :24])) for each in squares]
    densities = [multivariate_normal(cov=covariance).logpdf(gp.targets) for covariance in covariances]
    size = (1 - 4 / 30) * softmax(densities - standard**2 / 2) @ squares
    error = np.hstack([-np.linalg.solve(known, gp.kernel(gp.theta, gp.inputs, inputs)).T, np.eye(5)])
    expected = size * error @ part @ error.T
    np.testing.assert_allclose(term.covariance(inputs), expected, rtol=1e-4)
    np.testing.assert_allclose(term.covariance(inputs[:, None]).ravel(), expected.diagonal(), rtol=1e-4)
