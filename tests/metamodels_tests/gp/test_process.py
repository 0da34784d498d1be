import numpy as np
import pytest
import torch

from metamodels import CheapModel, LocalGP, Observations, OsorioChong, PhysicalGP, SimulationGP


def bowl(size, seed=0):
    rng = np.random.default_rng(seed)
    x = np.repeat(rng.integers(0, 1000, (size, 2)), 2, axis=0)
    return Observations(x, ((x - 400) ** 2).sum(axis=1) / 1e3 + rng.normal(size=len(x)))


def test_update_takes_in_a_new_point_without_refitting():
    data = bowl(31)
    model = SimulationGP().fit(data[:60])
    lengths, doubt = model.summary()["length scale"], model.predict(data.x[-1])[1]
    model.update(data)
    assert model.summary()["length scale"] == lengths
    assert model.predict(data.x[-1])[1] < 0.98 * doubt


def test_too_many_points_are_refused_unless_the_model_is_local():
    data = bowl(4_100)
    with pytest.raises(ValueError, match=r"up to 4,000 distinct points.*focus"):
        SimulationGP().fit(data)
    with pytest.raises(ValueError, match="up to 1,000 variables"):
        SimulationGP().fit(Observations(np.zeros((1, 1_001)), [1]))
    gradient = SimulationGP().focus([500, 300]).fit(data).gradient([500, 300])
    np.testing.assert_allclose(gradient, [[0.2, -0.2]], atol=0.02)


@pytest.mark.parametrize("kind", [PhysicalGP, LocalGP, OsorioChong, CheapModel])
def test_a_failed_fit_leaves_the_model_plainly_unfitted(kind):
    model = kind(lambda x: np.nan if x[0] < 0 else x[0]).fit(bowl(5))
    with pytest.raises(ValueError, match=r"cheap model gave nan at x = \[-1.0, 0.0\]"):
        model.fit(Observations([[-1, 0]], [1.0]))
    with pytest.raises(RuntimeError, match="not fitted"):
        model.predict([1, 1])


def test_a_botorch_model_outlives_a_refit():
    model, x = SimulationGP().fit(bowl(8)), torch.tensor([[3.0, 4.0]])
    taken = model.botorch_model
    before = taken.posterior(x).mean
    model.fit(bowl(9, seed=1))
    assert taken.posterior(x).mean == before
