import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline
from scipy.optimize import LinearConstraint, minimize, nnls

from metamodels import Observations, PSpline

X = np.linspace(0, 1, 60)
DENSE = np.linspace(0, 1, 2001)
SEGMENTS, SMOOTHING = 8, 0.01
TOUCHING = np.sin(7 * X) ** 2 + np.random.default_rng(0).normal(scale=0.05, size=60) - 0.05


def splines(x):
    return BSpline.design_matrix(x * SEGMENTS, np.arange(-3.0, SEGMENTS + 4), 3).toarray()


# The loss of Xia and Alizadeh, equation (2), as ‖DESIGN·α − TARGET‖².
DESIGN = np.vstack([splines(X), np.sqrt(SMOOTHING) * np.diff(np.eye(SEGMENTS + 3), n=2, axis=0)])
TARGET = np.r_[TOUCHING, np.zeros(SEGMENTS + 1)]


def fitted_coefficients(lower):
    model = PSpline(lower=lower, segments=SEGMENTS, smoothing=SMOOTHING).fit(Observations(X, TOUCHING))
    return np.linalg.lstsq(splines(DENSE), model.predict(DENSE)[0])[0]


def loss(coefficients):
    return ((DESIGN @ coefficients - TARGET) ** 2).sum()


def uncut(model, x):
    return model._features(x) @ model._estimate.coefficients


def test_without_a_bound_it_is_penalised_least_squares():
    np.testing.assert_allclose(fitted_coefficients(None), np.linalg.lstsq(DESIGN, TARGET)[0], atol=1e-5)


def test_cones_give_the_best_nonnegative_spline():
    on_grid = minimize(
        loss,
        np.ones(SEGMENTS + 3),
        jac=lambda alpha: 2 * DESIGN.T @ (DESIGN @ alpha - TARGET),
        constraints=LinearConstraint(splines(DENSE), lb=0),
        method="SLSQP",
        tol=1e-12,
    )
    ours = fitted_coefficients(0)
    np.testing.assert_allclose(ours, on_grid.x, atol=2e-3)
    assert ours.min() < -0.01
    assert loss(fitted_coefficients(None)) < loss(ours) < 0.98 * loss(nnls(DESIGN, TARGET)[0])


@given(
    dimension=st.integers(1, 3),
    size=st.integers(1, 60),
    unit=st.sampled_from([1e-8, 1.0, 1e8]),
    lower=st.sampled_from([-3.0, 0.0, 100.0]),
    seed=st.integers(0, 999),
)
@pytest.mark.filterwarnings("ignore:Most of the outputs")
def test_the_bound_holds_for_the_whole_prediction(dimension, size, unit, lower, seed):
    rng = np.random.default_rng(seed)
    x = rng.random((size, dimension))
    y = unit * (lower + np.maximum(np.sin(7 * x).sum(axis=1), 0) + 0.1 * rng.normal(size=size))
    model = PSpline(lower=unit * lower).fit(Observations(x, y))
    axes = np.linspace(x.min(axis=0), x.max(axis=0), round(4000 ** (1 / dimension))).T
    assert uncut(model, np.array(list(itertools.product(*axes)))).min() >= unit * (lower - 1e-11)
    assert model.predict(rng.uniform(-5, 5, (50, dimension)))[0].min() >= unit * lower


def test_a_sum_that_touches_the_bound_is_fitted_without_bias():
    def truth(x):
        return 1 + np.sin(6 * x[:, 0]) + 4 * (x[:, 1] - 0.5) ** 2

    rng = np.random.default_rng(0)
    x, unseen = rng.random((400, 2)), rng.uniform(0.02, 0.98, (200, 2))
    model = PSpline(lower=0.02).fit(Observations(x, truth(x) + 0.05 * rng.normal(size=400)))
    assert model.summary()["least value in the data's box"] == pytest.approx(0.02, abs=1e-5)
    np.testing.assert_allclose(model.predict(unseen)[0], truth(unseen), atol=0.05)


def test_each_variable_gets_the_smoothing_that_it_needs():
    rng = np.random.default_rng(0)
    x = rng.random((300, 2))
    model = PSpline(lower=None).fit(Observations(x, np.sin(14 * x[:, 0]) + x[:, 1] + 0.2 * rng.normal(size=300)))
    summary = model.summary()
    assert summary["degrees of freedom"]["x1"] > 9
    assert summary["degrees of freedom"]["x2"] < 3
    assert summary["residual sd"] == pytest.approx(0.2, rel=0.15)


def test_gradient_inside_outside_and_where_cut_off():
    model, x = PSpline().fit(Observations(X, 0.1 + X + X**2)), np.array([-3, 0.2, 0.77, 2.5])
    differences = (model.predict(x + 1e-6)[0] - model.predict(x - 1e-6)[0]) / 2e-6
    np.testing.assert_allclose(model.gradient(x)[:, 0], differences, atol=1e-5)
    np.testing.assert_allclose(differences, [0, 1.4, 2.54, 3], atol=0.05)


def test_outputs_below_the_default_bound_bring_a_warning():
    with pytest.warns(UserWarning, match="lower=None"):
        PSpline().fit(Observations(X, -1 - X))


@pytest.mark.parametrize(
    "settings", [{"lower": np.nan}, {"segments": 0}, {"segments": 2.5}, {"smoothing": -1}], ids=str
)
def test_bad_settings(settings):
    with pytest.raises(ValueError, match=f"{next(iter(settings))} must be"):
        PSpline(**settings)


def test_too_many_coefficients_are_refused():
    with pytest.raises(ValueError, match="fewer segments"):
        PSpline(segments=10**9).fit(Observations(X, X))
