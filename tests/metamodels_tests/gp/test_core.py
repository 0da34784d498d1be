"""The core and every form's kernel, against GPyTorch and finite differences."""

import gpytorch
import numpy as np
import pytest
import torch
from gpytorch import kernels as theirs
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from metamodels import AutoregressiveGP, LocalGP, MultiOutputGP, Observations, PhysicalGP, SimulationGP
from metamodels._gp.core import Likelihood, Normal, Observed, Prior, missed_covariance
from metamodels._gp.kernels import Constant, Coregional, Linear, Quadratic, Stationary, Warped
from metamodels._gp.local.prior import _bump

X, ROWS = slice(2), np.eye(12)


def scaled(kernel, log_sd):
    return torch.exp(2 * log_sd) * kernel


def our_kernel():
    """Every kind of term. The inputs are two variables and two indicators of a level."""
    blend = Warped(X, ROWS[:2], amplitude=ROWS[[4]], roughness=ROWS[[5]], warps=ROWS[6:8], within=9)
    by_level = Coregional(blend, lambda values: values.reshape(2, 1), np.array([8, 9]))
    smooth = Linear(slice(1), ROWS[[3]]) * Stationary(X, ROWS[:2], amplitude=ROWS[[2]])
    return Constant(3) + Quadratic(X, ROWS[[10]]) + smooth + by_level + Stationary(X, ROWS[:2], profile=_bump)


class Peer(gpytorch.models.ExactGP):
    """The same from GPyTorch's kernels, with the noise's variance as the last hyperparameter."""

    def __init__(self, theta, inputs, targets):
        likelihood = gpytorch.likelihoods.FixedNoiseGaussianLikelihood(theta[-1].exp().expand(len(targets)))
        super().__init__(torch.tensor(inputs), torch.tensor(targets), likelihood)
        self.theta = theta

    def forward(self, inputs):
        def dense(kernel, points, **settings):
            settings = {name: torch.tensor(value).double() for name, value in settings.items()}
            return kernel.double().initialize(**settings)(points).to_dense()

        theta, x, load = self.theta, inputs[:, :2], inputs[:, 2:] @ self.theta[8:10, None]
        z, warped = x * theta[:2].exp(), (theta[6:8] * x).expm1() / theta[6:8] * theta[:2].exp()
        total = 3 + dense(theirs.PolynomialKernel(2), x * theta[10].exp(), offset=1e-300)
        linear = dense(theirs.LinearKernel(), x[:, :1], variance=1)
        total = total + scaled(linear * dense(theirs.MaternKernel(), z, lengthscale=1), theta[2] + theta[3])
        rough, smooth = (dense(kind(), warped, lengthscale=1) for kind in (theirs.MaternKernel, theirs.RBFKernel))
        total = total + scaled(load * load.T * smooth.lerp(rough, theta[5].sigmoid()), theta[4])
        total = total + dense(theirs.RQKernel(), z, lengthscale=0.5, alpha=2)
        return gpytorch.distributions.MultivariateNormal(0 * x[:, 0], total)


@given(st.integers(0, 999))
def test_the_likelihood_its_gradient_and_the_posterior_are_gpytorchs(seed):
    rng = np.random.default_rng(seed)
    inputs, asked = np.split(np.hstack([rng.normal(size=(20, 2)), np.eye(2)[rng.integers(2, size=20)]]), [14])
    theta, y = 0.4 * rng.normal(size=12), rng.normal(size=14)

    def noise(theta):
        return np.exp(theta[-1]) * np.eye(14), lambda w: np.exp(theta[-1]) * w.trace() * ROWS[-1]

    likelihood, free = Likelihood(our_kernel(), inputs, y, noise), torch.tensor(theta, requires_grad=True)
    peer = Peer(free, inputs, y)
    density = peer.likelihood(peer(*peer.train_inputs)).log_prob(peer.train_targets) + 7 * np.log(2 * np.pi)
    assert likelihood(theta)[0] == pytest.approx(density.item(), abs=1e-6)
    np.testing.assert_allclose(likelihood(theta)[1], torch.autograd.grad(density, free)[0], atol=1e-5)

    with torch.no_grad():
        ours, expected = likelihood.posterior(theta), peer.eval()(torch.tensor(asked))
        np.testing.assert_allclose(ours.mean_from(ours.explained(asked)), expected.mean, atol=1e-6)
        np.testing.assert_allclose([ours.mean(row[None])[0] for row in asked], expected.mean, atol=1e-6)
        np.testing.assert_allclose(ours.covariance(asked), expected.covariance_matrix, atol=1e-6)
        np.testing.assert_allclose(ours.covariance(asked[:, None]).ravel(), expected.variance, atol=1e-6)


def cheap(x):
    return np.sin(x[0])


FORMS = {
    "local": lambda: LocalGP(cheap),
    "simulation": SimulationGP,
    "physical": lambda: PhysicalGP(cheap),
    "autoregressive": lambda: AutoregressiveGP(average=False),
    "fixed rho": lambda: AutoregressiveGP(rho=2, average=False),
    "multi-output": MultiOutputGP,
    "continuous": lambda: MultiOutputGP(continuous=True),
}


@pytest.mark.parametrize("is_focused", [False, True], ids=["global", "focused"])
@pytest.mark.parametrize("name", FORMS)
def test_every_likelihood_that_a_fit_maximises_has_its_true_gradient(name, is_focused, monkeypatch):
    rng, checked = np.random.default_rng(0), []

    def check(prior, log_likelihood, start, *_, **__):
        theta = prior.means + np.minimum(prior.sds, 1) * rng.normal(size=len(start)) / 2
        steps = 1e-3 * np.eye(len(theta))
        rises = [log_likelihood(theta + step)[0] - log_likelihood(theta - step)[0] for step in steps]
        np.testing.assert_allclose(log_likelihood(theta)[1], np.divide(rises, 2e-3), rtol=2e-3, atol=2e-3)
        checked.append(theta)
        return start, 0.0

    monkeypatch.setattr(Prior, "mode", check)
    x, path, level = np.repeat(3 * rng.random((21, 2)), 3, axis=0), np.arange(63) % 3, np.arange(63) // 21
    y = (1 + level) * np.sin(x[:, 0]) + rng.normal(size=3)[path] + 0.3 * rng.normal(size=63)
    y[-3:] += 60 * is_focused  # near the horizon
    model = FORMS[name]()
    (model.focus([1, 1]) if is_focused else model).fit(Observations(x, y, level, path))
    assert checked


def test_the_mode_of_a_normal_posterior_with_a_lopsided_prior_and_a_limit():
    prior = Prior({"both": Normal([0, 0], 1, sd_below=2), "held": Normal(1, 0.5, reach=(5, 1))})
    seen = np.array([2.0, -2, 9])
    found, _ = prior.mode(lambda theta: (-((theta - seen) ** 2).sum() / 2, seen - theta), prior.means, prior.sds)
    np.testing.assert_allclose(found, [1, -1.6, 1.5], atol=1e-3)
    np.testing.assert_array_equal(prior.joined(prior.named(found)), found)


@given(size=st.integers(1, 8), seed=st.integers(0, 999))
def test_the_jittered_normal_has_scipys_density(size, seed):
    rng = np.random.default_rng(seed)
    root, y = rng.normal(size=(size, size)), rng.normal(size=size)
    covariance = root @ root.T + 0.1 * np.eye(size)
    expected = multivariate_normal(cov=covariance).logpdf(y) + size * np.log(2 * np.pi) / 2
    assert Observed(covariance, y).log_density == pytest.approx(expected)


def test_a_singular_covariance_is_taken_but_not_an_indefinite_or_missing_one():
    factor = Observed(1e9 * (np.ones((5, 5)) - 1e-8 * np.eye(5)), np.ones(5)).factor
    np.testing.assert_allclose(factor @ factor.T, 1e9, rtol=1e-6)
    for bad in (2, np.nan):
        with pytest.raises(np.linalg.LinAlgError, match="positive definite"):
            Observed(np.array([[1.0, bad], [bad, 1]]), np.ones(2))


def test_the_missed_covariance_is_that_of_the_error():
    rng = np.random.default_rng(0)
    root, gains = rng.normal(size=(7, 7)), rng.normal(size=(3, 4))
    part, error = root @ root.T, np.hstack([np.eye(3), -gains])
    np.testing.assert_allclose(
        missed_covariance(gains, part[:3, :3], part[:3, 3:], part[3:, 3:]), error @ part @ error.T
    )
