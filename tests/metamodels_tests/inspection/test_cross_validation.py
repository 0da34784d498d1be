import numpy as np
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import LeaveOneOut, cross_val_predict

from metamodels import GMRF, LocalPolynomial, Observations, SimulationGP, compare, cross_validate


def line(size, replications, seed=0):
    x = np.repeat(np.linspace(0, 10, size), replications)
    return Observations(x, 2 * x + np.random.default_rng(seed).normal(size=len(x)))


class Memoriser:
    """Predicts -1 at a point that it has seen at any fidelity, else the number of fidelities that it was given."""

    def __init__(self, multi_fidelity):
        self.multi_fidelity, self.seen = multi_fidelity, []

    def fit(self, data):
        self.seen += data.x[:, 0].tolist()
        self.levels = len(data.levels)
        return self

    def predict(self, x):
        return np.where(np.isin(x[:, 0], self.seen), -1.0, self.levels), np.ones(len(x))


@pytest.mark.parametrize("multi_fidelity", [False, True])
def test_a_point_is_left_out_whole(multi_fidelity):
    x = np.tile(np.arange(12), 3)
    model, data = Memoriser(multi_fidelity), Observations(np.r_[x, 50], np.r_[x, 0], np.r_[np.arange(36) >= 12, 0])
    result = cross_validate(model, data, folds=5)
    assert result.predicted.tolist() == [1 + multi_fidelity] * 12
    assert result.observed.tolist() == result.x[:, 0].tolist() == list(range(12))
    assert model.seen == []


def test_leaving_one_out_agrees_with_scikit_learn():
    data = line(40, 3)
    result = cross_validate(LocalPolynomial(1), data, folds=40)
    expected = cross_val_predict(LinearRegression(), result.x, data.y.reshape(40, 3).mean(axis=1), cv=LeaveOneOut())
    np.testing.assert_allclose(result.predicted, expected, atol=2e-3)
    assert result.rmse == pytest.approx(np.sqrt(np.mean((expected - result.observed) ** 2)), rel=1e-3)


@pytest.mark.parametrize("replications", [1, 2, 10])
def test_a_true_model_covers_95_percent(replications):
    result = cross_validate(LocalPolynomial(1), line(1000, replications))
    assert result.coverage == pytest.approx(0.95, abs=0.025)
    assert result.rmse == pytest.approx(replications**-0.5, rel=0.07)


def test_a_fitted_gp_brings_its_data_and_its_noise():
    result = cross_validate(SimulationGP().fit(line(60, 1)), folds=2)
    np.testing.assert_allclose(result.observed_sd, 1, rtol=0.35)


def test_overconfidence_shows():
    class Sure(LocalPolynomial):
        def predict(self, x):
            return super().predict(x)[0], np.zeros(len(x))

    x = np.linspace(-1, 1, 30)
    assert cross_validate(Sure(1), Observations(x, x**2, count=100, variance=0.01)).coverage < 0.3


def test_compare_ranks_models_and_reports_a_failure():
    x = np.linspace(-1, 1, 30)
    table = compare([GMRF([(0, 5)]), LocalPolynomial(1), LocalPolynomial(2)], Observations(x, x**2))
    assert table.index.tolist() == ["LocalPolynomial 2", "LocalPolynomial 1", "GMRF"]
    assert table["relative_rmse"].iloc[0] < 0.01 < 1 < table["relative_rmse"].iloc[1]
    assert "whole numbers" in table.loc["GMRF", "failure"]


def test_bad_arguments():
    with pytest.raises(ValueError, match="at least 2 different points"):
        cross_validate(LocalPolynomial(), line(1, 5))
    with pytest.raises(ValueError, match="folds must be"):
        compare([LocalPolynomial()], line(5, 1), folds=1)
    with pytest.raises(TypeError, match="must be an object"):
        cross_validate(LocalPolynomial, line(5, 1))
