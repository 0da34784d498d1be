"""A user's own BoTorch model as a metamodel."""

import numpy as np
import pytest
import torch
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP, SingleTaskVariationalGP
from botorch.models.map_saas import EnsembleMapSaasSingleTaskGP
from botorch.models.transforms import Normalize
from gpytorch.mlls import ExactMarginalLogLikelihood

import metamodels
import mfopt
from metamodels import BoTorchMetamodel, Observations

X = np.repeat(np.arange(0, 101, 10), 3)[:, None] * 1.0
DATA = Observations(X, 500 + 40 * np.sin(X[:, 0] / 20) + np.tile([-2, 0, 2], 11))
POINTS = np.array([[5.0], [47.0], [120.0]])


def bowl(x, rng):
    return (x[0] - 12) ** 2 + (x[1] - 5) ** 2 + rng.normal()


def normalised(x, y, variance):
    return SingleTaskGP(x, y, variance, input_transform=Normalize(1))


def fitted(x, y, variance):
    model = normalised(x, y, variance)
    return fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model)).model


@pytest.mark.filterwarnings("error")
def test_conformance():
    state = torch.get_rng_state()
    metamodels.check_metamodel(BoTorchMetamodel(SingleTaskGP))
    assert torch.equal(state, torch.get_rng_state())


@pytest.fixture(scope="module")
def peer():
    return fitted(torch.tensor(X[::3]), torch.tensor(DATA.y[1::3, None]), torch.full((11, 1), 4 / 3).double())


@pytest.mark.parametrize(("build", "scaled"), [(SingleTaskGP, True), (normalised, False), (fitted, False)])
def test_it_predicts_as_the_model_does_when_fitted_by_hand_to_the_means(peer, build, scaled):
    expected = peer.posterior(torch.tensor(POINTS))
    mean, sd = BoTorchMetamodel(build, scaled=scaled).fit(DATA).predict(POINTS)
    np.testing.assert_allclose(mean, expected.mean.detach().ravel(), atol=0.01)
    np.testing.assert_allclose(sd**2, expected.variance.detach().ravel(), rtol=0.01)


def test_an_update_takes_in_a_point_with_the_same_hyperparameters():
    model = BoTorchMetamodel(SingleTaskGP).fit(DATA[:30])
    lengths, sd = model._model.covar_module.lengthscale, model.predict([100])[1]
    assert model.update(DATA).predict([100])[1] < sd / 2
    assert model._model.covar_module.lengthscale == lengths


def test_an_ensemble_predicts_its_mixture():
    model = BoTorchMetamodel(lambda *data: EnsembleMapSaasSingleTaskGP(*data, num_taus=2)).fit(DATA)
    assert model.predict(POINTS[:2])[0] == pytest.approx(500 + 40 * np.sin(POINTS[:2, 0] / 20), abs=3)
    assert model.predict(POINTS[:0])[0].shape == (0,)


def test_cross_validation_allows_for_noise_that_only_the_model_knows():
    x = np.arange(60.0)
    data = Observations(x, 3 * np.sin(x / 9) + np.random.default_rng(0).normal(size=60))
    check = metamodels.cross_validate(BoTorchMetamodel(SingleTaskGP), data, folds=3)
    assert check.rmse < 1.3
    assert check.coverage > 0.85


@pytest.mark.filterwarnings("error::mfopt.MetamodelWarning")
def test_it_steers_a_search_and_is_audited():
    problem, model = mfopt.Problem(bowl, [(0, 30)] * 2), BoTorchMetamodel(SingleTaskGP)
    result = mfopt.solve(problem, [28, 25], budget=100, seed=0, method=mfopt.GatedRSpline(metamodel=model))
    assert result.x.tolist() == [12, 5]
    assert len(result.diagnostics.gradients)
    assert not mfopt.audit(problem, budget=60, seed=0, metamodels=[model]).failures
    assert not model.is_fitted


@pytest.mark.parametrize(
    ("build", "remedy"),
    [
        (normalised(torch.tensor(X), torch.tensor(X), None), "Give a class"),
        ("SingleTaskGP", "Give a class"),
        (lambda x, y, variance: None, "must return a BoTorch model"),
        (lambda x, y, variance: SingleTaskGP(x, y.repeat(1, 2)), "with one output"),
        (lambda x, y, variance: SingleTaskVariationalGP(x, y), r"model\.eval\(\)"),
    ],
)
def test_what_cannot_work_is_refused_with_the_remedy(build, remedy):
    with pytest.raises(TypeError, match=remedy):
        BoTorchMetamodel(build).fit(DATA)


def test_its_limits_are_stated(tmp_path):
    with pytest.raises(ValueError, match="up to 4,000"):
        BoTorchMetamodel(SingleTaskGP).fit(Observations(np.arange(4001), np.zeros(4001)))
    with pytest.raises(TypeError, match="cannot be saved"):
        BoTorchMetamodel(SingleTaskGP).fit(DATA).save(tmp_path / "model.npz")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("bare", [SingleTaskGP, normalised(torch.tensor(X), torch.tensor(X), None)])
def test_a_bare_model_is_told_how_to_become_a_metamodel(bare):
    with pytest.raises(TypeError, match=r"BoTorchMetamodel\(SingleTaskGP\)"):
        mfopt.GatedRSpline(metamodel=bare)
