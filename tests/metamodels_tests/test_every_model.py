"""What holds for all the built-in metamodels."""

import json
import subprocess
import sys
from copy import copy

import numpy as np
import pandas as pd
import pytest

import metamodels
from metamodels import Observations


def cheap(x):
    return 4 * (x[0] + x[1]) / 12 + np.sin(x[0]) / 5


MODELS = {
    "simulation": lambda: metamodels.SimulationGP(),
    "focused": lambda: metamodels.SimulationGP().focus([6, 6], [12, 12]),
    "local": lambda: metamodels.LocalGP(),
    "local physical": lambda: metamodels.LocalGP(cheap).focus([6, 6], [12, 12]),
    "physical": lambda: metamodels.PhysicalGP(cheap),
    "autoregressive": lambda: metamodels.AutoregressiveGP(),
    "fixed rho": lambda: metamodels.AutoregressiveGP(rho=np.float32(1)),
    "likeliest": lambda: metamodels.AutoregressiveGP(average=False),
    "multi-output": lambda: metamodels.MultiOutputGP(),
    "continuous": lambda: metamodels.MultiOutputGP(continuous=True),
    "focused autoregressive": lambda: metamodels.AutoregressiveGP().focus([6, 6]),
    "focused multi-output": lambda: metamodels.MultiOutputGP().focus([6, 6]),
    "osorio-chong": lambda: metamodels.OsorioChong(cheap).focus([6, 6]),
    "linear": lambda: metamodels.LocalPolynomial(1),
    "quadratic": lambda: metamodels.LocalPolynomial(2),
    "gmrf": lambda: metamodels.GMRF([(0, 12), (0, 12)]),
    "p-spline": lambda: metamodels.PSpline(lower=2),
    "cheap": lambda: metamodels.CheapModel(cheap),
}
POINTS = np.random.default_rng(1).integers(0, 13, (9, 2))


def observations(seed=0):
    rng = np.random.default_rng(seed)
    x, level = np.repeat(rng.integers(0, 13, (24, 2)), 3, axis=0), np.arange(72) // 3 % 2
    y = level + x.sum(axis=1) / 3 + 1e-4 * rng.normal(size=72)  # far below the noise floor of GPyTorch
    return Observations(x, y, level, np.arange(72) % 3, count=2, names=["beds", "café $"])


@pytest.fixture(scope="module", params=MODELS)
def model(request):
    fitted = MODELS[request.param]().fit(observations()[:69])
    return fitted.update(observations()) if hasattr(fitted, "update") else fitted.fit(observations())


# CheapModel learns nothing, and the others left out are settings of a class that is checked.
@pytest.mark.parametrize("name", sorted(set(MODELS) - {"cheap", "focused", "fixed rho", "likeliest", "continuous"}))
@pytest.mark.filterwarnings("ignore:Most of the outputs")
@pytest.mark.sampled
def test_conformance(name):
    metamodels.check_metamodel(MODELS[name]())


@pytest.mark.sampled
def test_a_loaded_model_predicts_identically(model, tmp_path):
    model.save(tmp_path / "model")
    loaded = metamodels.load(tmp_path / "model", physical=getattr(model, "physical", None))
    assert loaded.is_fitted
    assert (type(loaded), loaded.data, dict(loaded.summary())) == (type(model), model.data, dict(model.summary()))
    for method in ("predict", "gradient", "covariance", "noise"):
        if hasattr(model, method):
            np.testing.assert_array_equal(getattr(loaded, method)(POINTS), getattr(model, method)(POINTS))
    assert (getattr(loaded, "_focus", None) is None) == (getattr(model, "_focus", None) is None)
    with np.load(tmp_path / "model", allow_pickle=False) as archive:
        assert json.loads(str(archive["header"]))["format_version"] == 2


def test_refitting_a_copy_leaves_the_original_alone(model):
    def behaviour():
        return np.vstack([*model.predict(POINTS), *([model.noise(POINTS)] if hasattr(model, "noise") else [])])

    before, summary, other = behaviour(), dict(model.summary()), copy(model)
    data = model.data
    noisier = Observations(data.x, data.y + np.arange(72) % 3, data.fidelity, names=data.names)
    getattr(other, "update", other.fit)(noisier)
    other.fit(noisier[:12])
    np.testing.assert_array_equal(behaviour(), before)
    assert dict(model.summary()) == summary


def test_summary_is_finite_and_prints_every_figure(model):
    summary = model.summary()
    for name, value in summary.items():
        assert name in str(summary)
        assert np.isfinite(list(value.values()) if isinstance(value, dict) else value).all()
    assert str(summary).startswith(f"{type(model).__name__}, given 144 replications")


def test_points_may_be_a_dataframe_in_any_order_or_empty(model):
    frame = pd.DataFrame({"note": "a", "café $": POINTS[:, 1], "beds": POINTS[:, 0]})
    np.testing.assert_array_equal(model.predict(frame), model.predict(POINTS))
    assert np.shape(model.predict(np.empty((0, 2)))) == (2, 0)
    assert model.gradient(np.empty((0, 2))).shape == (0, 2)


def test_bad_points_are_named(model):
    with pytest.raises(ValueError, match=r"shape \(n, 2\)"):
        model.predict([[1, 2, 3]])
    with pytest.raises(ValueError, match=r"NaN.* row 1"):
        model.gradient([[1, 2], [1, np.nan]])
    with pytest.raises(ValueError, match="must have the columns"):
        model.predict(pd.DataFrame({"cafe": [1], "beds": [2]}))


@pytest.mark.parametrize("name", MODELS)
def test_misuse_is_explained(name, tmp_path):
    model = MODELS[name]()
    assert not model.is_fitted
    for call in (lambda: model.predict(POINTS), model.summary, lambda: model.save(tmp_path / "model")):
        with pytest.raises(RuntimeError, match="Call fit"):
            call()
    with pytest.raises(TypeError, match="Observations"):
        model.fit(POINTS)


def test_no_built_in_model_loads_torch(tmp_path):
    code = """if True:
        import sys, metamodels as m
        gps = m.LocalGP(), m.PhysicalGP(sum), m.AutoregressiveGP(), m.MultiOutputGP().focus([1])
        for model in m.OsorioChong(sum), m.LocalPolynomial(), m.GMRF([(0, 3)]), m.PSpline(), *gps:
            model.fit(m.Observations([0, 1, 3], [1, 0, 2])).save("model")
            m.load("model", physical=getattr(model, "physical", None)).summary()
        assert not {"torch", "matplotlib", "mfopt"} & set(sys.modules)"""
    subprocess.run([sys.executable, "-c", code], check=True, cwd=tmp_path)
