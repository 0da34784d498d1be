"""The averaging over hyperparameters, against one dense GP for each draw and a posterior that is known."""

import numpy as np
import pytest

from metamodels import AutoregressiveGP, Observations
from metamodels._gp.unfocused.scarce import DRAWS, _median_weights, _sample
from metamodels._gp.unfocused.shape import OFFSET_VARIANCE, shape_kernel


def test_it_is_the_mixture_of_joint_gps_even_with_noise_shared_between_fidelities():
    rng = np.random.default_rng(0)
    x, level, path = np.repeat(rng.random(18), 6), np.repeat([0, 1], [72, 36]), np.tile(np.arange(6), 18)
    y = (1 + level) * np.sin(6 * x) + level * x + 0.2 * rng.normal(size=6)[path] + 0.05 * rng.normal(size=108)
    model = AutoregressiveGP(rho=2).fit(Observations(x, y, level, path))
    fit, points = model._fitted, np.linspace(0, 1, 5)[:, None]
    fit.unseen, gp, scale = None, fit.posterior, fit.y_unit
    inputs = np.vstack([gp.inputs, fit.inputs(points, 1)])
    is_top, at_lowest = inputs[:, -1], fit.inputs(np.vstack([fit.rows.x, points]), 0)
    carried = np.where(is_top, 2 * fit.y_units[0] / scale, 1)
    common = np.outer(carried, carried) * gp.kernel(gp.theta, at_lowest, at_lowest)
    assert gp.noise[0, -1] > 0

    means, covariances = [], []
    for draw in fit.scarce.draws:
        difference = shape_kernel(1, is_flexible=True)(draw[:-1], inputs, inputs) + OFFSET_VARIANCE
        joint, noise = common + np.outer(is_top, is_top) * difference, gp.noise.copy()
        noise[12:, 12:] = fit.known_noise[12:, 12:] + np.exp(draw[-1]) * np.eye(6)
        gain = np.linalg.solve(joint[:18, :18] + noise, joint[:18, 18:]).T
        means.append(fit.y_means[1] + scale * gain @ gp.targets)
        covariances.append(scale**2 * (joint[18:, 18:] - gain @ joint[:18, 18:]))
    mean = fit.scarce._shares @ means[:DRAWS]
    np.testing.assert_allclose(model.mean(points), mean, atol=1e-5)
    errors = np.array(means) - mean
    expected = np.mean(covariances, axis=0) + errors.T @ errors / len(errors)
    np.testing.assert_allclose(model.covariance(points), expected, atol=1e-5)


def test_the_sampler_finds_a_normal_posterior():
    draws = _sample(lambda z: -((z - 1.5) ** 2).sum(1) / (2 * 0.25), size=6, candidates=300)
    assert draws.mean() == pytest.approx(1.2, abs=0.12)
    assert draws.std() == pytest.approx(np.sqrt(0.2), abs=0.1)


def test_a_wild_draw_does_not_move_the_median():
    means = np.array([[1.0, 2.0], [1.1, 2.0], [1.0, 2.1], [0.9, 1.9], [500.0, -80.0]])
    np.testing.assert_allclose(_median_weights(means) @ means, [1, 2], atol=0.05)


def test_a_model_may_turn_local_between_updates():
    x = np.tile(np.linspace(0, 1, 8), 2)
    data = Observations(x, x**2 + np.repeat([0, 1], 8), np.repeat([0, 1], 8))
    model = AutoregressiveGP().fit(data).focus([0.5]).update(data)
    assert model.gradient([0.5]).item() == pytest.approx(1, abs=0.01)
