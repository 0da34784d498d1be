"""What BoTorch does with `botorch_model` beyond its posterior, against dense formulas."""

import numpy as np
import pytest
import torch
from botorch.acquisition import qKnowledgeGradient
from botorch.generation import MaxPosteriorSampling
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from scipy.stats import norm

from metamodels import AutoregressiveGP, Observations, PhysicalGP

POINTS = np.linspace(5, 95, 7)[:, None]
NEW = np.array([[20.0], [55.0], [80.0]])


def cheap(x):
    return 300 * np.sin(x[..., 0] / 15)


@pytest.fixture(
    scope="module", params=[PhysicalGP(cheap, vectorized=True), AutoregressiveGP()], ids=["one", "averaged"]
)
def model(request):
    rng = np.random.default_rng(0)
    x = np.r_[np.linspace(0.5, 100, 10), np.repeat([3, 38, 64, 97], 3)][:, None]
    level = np.arange(22) >= 10
    y = cheap(x) + level * (1000 + 5 * x[:, 0] + 60 * rng.normal(size=22))
    return request.param.fit(Observations(x, y, level))


def dense_update(model, y, noise):
    """The mean and covariance at POINTS, once `y` has been seen at NEW."""
    both = np.vstack([NEW, POINTS])
    mean, covariance = model.mean(both), model.covariance(both)
    gain = covariance[3:, :3] @ np.linalg.inv(covariance[:3, :3] + np.diag(noise))
    return mean[3:] + (y - mean[:3]) @ gain.T, covariance[3:, 3:] - gain @ covariance[:3, 3:]


@pytest.mark.parametrize("stated", [None, np.array([900.0, 0, 40])])
def test_conditioning_at_once_or_in_turn_is_the_dense_update(model, stated):
    y, gp = np.array([1500.0, 1000, 1200]), model.botorch_model
    mean, covariance = dense_update(model, y, np.diag(model.noise(NEW)) if stated is None else stated)

    def told(gp, rows):
        noise = None if stated is None else torch.tensor(stated[rows, None])
        return gp.condition_on_observations(torch.tensor(NEW[rows]), torch.tensor(y[rows, None]), noise=noise)

    for updated in (told(gp, [0, 1, 2]), told(told(gp, [2]), [0, 1])):
        posterior = updated.posterior(torch.tensor(POINTS))
        np.testing.assert_allclose(posterior.mean.detach().ravel(), mean, atol=1e-3)
        np.testing.assert_allclose(posterior.distribution.covariance_matrix.detach(), covariance, atol=1e-2)
    np.testing.assert_allclose(gp.posterior(torch.tensor(POINTS)).mean.detach().ravel(), model.mean(POINTS))


def test_outputs_of_the_wrong_shape_are_refused(model):
    with pytest.raises(ValueError, match=r"\(\.\.\., n, 1\)"):
        model.botorch_model.condition_on_observations(torch.tensor(NEW), torch.zeros(3))


def test_each_fantasy_is_the_dense_update_by_a_noisy_draw(model):
    sampler, gp = SobolQMCNormalSampler(torch.Size([8]), seed=0), model.botorch_model
    fantasy, noise = gp.fantasize(torch.tensor(np.array([NEW, NEW + 1])), sampler), np.diag(model.noise(NEW))
    assert fantasy.batch_shape == (8, 2)
    root = np.linalg.cholesky(model.covariance(NEW) + np.diag(noise))
    draws = model.mean(NEW) + sampler.base_samples.reshape(8, 3).numpy() @ root.T
    means, covariance = dense_update(model, draws, noise)
    with torch.no_grad():
        posterior = fantasy.posterior(torch.tensor(POINTS))
    np.testing.assert_allclose(posterior.mean[:, 0, :, 0], means, atol=1e-3)
    np.testing.assert_allclose(posterior.variance[7, 0, :, 0], np.diag(covariance), rtol=1e-4)
    assert fantasy.fantasize(torch.tensor(NEW), SobolQMCNormalSampler(torch.Size([3]))).batch_shape == (3, 8, 2)
    assert gp.fantasize(torch.tensor(NEW[:0]), sampler).posterior(torch.tensor(POINTS)).mean.shape == (8, 7, 1)


def test_the_knowledge_gradient_between_two_points_is_its_closed_form(model):
    pair, sampler = np.array([[18.0], [33.0]]), SobolQMCNormalSampler(torch.Size([256]), seed=0)
    acquisition = qKnowledgeGradient(model.botorch_model, 256, sampler)
    with torch.no_grad():
        fantasy = model.botorch_model.fantasize(torch.tensor(pair[:1]), sampler)
        winners = torch.tensor(pair)[fantasy.posterior(torch.tensor(pair)).mean.argmax(1)[:, 0]]
        found = acquisition(torch.cat([torch.tensor(pair[:1]), winners])[None]).item()
    mean, covariance = model.mean(pair), model.covariance(pair)
    spread = abs(covariance[0, 0] - covariance[0, 1]) / np.sqrt(covariance[0, 0] + model.noise(pair)[0, 0])
    z = -abs(mean[0] - mean[1]) / spread
    assert found - mean.max() == pytest.approx(spread * (z * norm.cdf(z) + norm.pdf(z)), rel=0.05)


def test_the_knowledge_gradient_has_its_true_slope_and_can_be_optimised(model):
    torch.manual_seed(0)
    acquisition = qKnowledgeGradient(model.botorch_model, 2, SobolQMCNormalSampler(torch.Size([2]), seed=0))
    x = torch.tensor(NEW[None], requires_grad=True)
    assert torch.autograd.gradcheck(acquisition, x, eps=1e-2, atol=0.05, rtol=0.02, fast_mode=True)
    bounds, options = torch.tensor([[0.0], [100.0]]).double(), {"maxiter": 3}
    _, value = optimize_acqf(acquisition, bounds, 1, 1, options=options, batch_initial_conditions=x.detach())
    assert value > acquisition(x)


def test_thompson_sampling_picks_each_point_as_often_as_it_is_best(model):
    torch.manual_seed(0)
    picked = MaxPosteriorSampling(model.botorch_model)(torch.tensor(POINTS), num_samples=4000).numpy()
    draws = np.random.default_rng(0).multivariate_normal(model.mean(POINTS), model.covariance(POINTS), 40_000)
    expected = np.bincount(draws.argmax(axis=1), minlength=7) / 40_000
    assert expected.max() < 0.9
    np.testing.assert_allclose((picked == POINTS.T).mean(axis=0), expected, atol=0.025)
