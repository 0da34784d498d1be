"""GMIA, MFSKO, and what happens to the solvers that lean on a metamodel when it fails."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import metamodels
import mfopt
from metamodels import AutoregressiveGP, Observations
from mfopt import problems
from mfopt._search.guide import expected_improvement
from mfopt._solvers.exploring.gmia import Field, block_sides
from mfopt.solvers import GMIA, MFSKO


@pytest.mark.parametrize(("gain", "sd"), [(0, 1), (-2, 0.5), (3, 2)])
def test_expected_improvement_is_the_integral(gain, sd):
    expected = stats.norm(gain, sd).expect(lambda value: value, lb=0)
    assert expected_improvement(np.array(gain), np.array(sd)) == pytest.approx(expected)
    assert expected_improvement(np.array(gain), np.array(0.0)) == max(gain, 0)


def test_complete_expected_improvement_is_that_of_the_dense_posterior():
    field, rng = Field(np.array([2, -1]), np.array([8, 4])), np.random.default_rng(0)
    nodes = rng.permutation(len(field.points))[:12]
    points, counts, variances = field.points[nodes], rng.integers(10, 20, 12), rng.uniform(1, 4, 12)
    means = ((points - [5, 1]) ** 2).sum(axis=1) + rng.normal(size=12)
    best = nodes[means.argmin()]
    field.improvements(points[:10], means[:10], points[0], count=counts[:10], variance=variances[:10])
    cei = field.improvements(points, means, field.points[best], count=counts, variance=variances)

    prior, steps = field._model._posterior.field, np.abs(field.points[:, None] - field.points)
    precision = prior.theta[0] * (np.eye(len(steps)) - (steps.sum(axis=2) == 1) * (steps @ prior.theta[1:]))
    precision[nodes, nodes] += counts / variances
    covariance = np.linalg.inv(precision)
    mean = prior.mean + covariance[:, nodes] @ (counts / variances * (means - prior.mean))
    others = np.arange(len(mean)) != best
    gain = mean[best] - mean[others]
    sd = np.sqrt(covariance[best, best] + covariance.diagonal() - 2 * covariance[best])[others]
    assert cei[others] == pytest.approx(gain * stats.norm.cdf(gain / sd) + sd * stats.norm.pdf(gain / sd), abs=1e-9)


def test_gmia_ends_within_half_a_percent_on_inventory():
    case = problems.inventory()
    assert case.gap(mfopt.solve(case.problem, [80, 80], budget=2000, seed=0, method="gmia").x) <= case.tolerance


def bowl(x, rng):
    return ((x - 12.0) ** 2).sum() + rng.normal()


def test_gmia_stops_once_nothing_is_worth_a_look():
    result = mfopt.solve(mfopt.Problem(bowl, [(0, 20)]), budget=5000, seed=0, method=GMIA(tolerance=0.01))
    assert "reaches 0.01" in result.message
    assert result.x == [12]
    assert result.replications < 1000


@given(st.lists(st.integers(1, 3000), min_size=1, max_size=3), st.integers(50, 20_000))
def test_neither_level_of_fields_is_ever_too_large(sides, field_size):
    sides = np.array(sides)
    if sides.prod() <= field_size**2 / 10:
        block = block_sides(sides, field_size)
        assert max(block.prod(), np.ceil(sides / block).prod()) <= field_size
        assert (block == sides).all() == (sides.prod() <= field_size)


def test_two_levels_search_a_million_points():
    problem = mfopt.Problem(lambda x, rng: np.abs(x - [310, 720]).sum(), [(1, 1000)] * 2)
    assert mfopt.solve(problem, [1, 1], budget=700, seed=0, method=GMIA(first_visit=2, revisit=1)).fun < 12


def test_a_lattice_past_the_limit_is_refused_before_any_replication():
    with pytest.raises(ValueError, match=r"up to about 4e\+08 points"):
        mfopt.solve(mfopt.Problem(lambda x, rng: pytest.fail("simulated"), [(0, 100)] * 9), budget=100, method="gmia")


def sasena(x, rng=None):
    return 10 - np.sin(x[0] / 100) - np.exp(x[0] / 100**2)


def biased_sasena(x):
    return sasena(x) + 0.3 + 0.03 * (x[0] / 100 - 3) ** 2


def test_mfsko_leaves_the_cheap_models_basin():
    """benchmarks/method_claims.py does this for ten seeds."""
    problem = mfopt.Problem(sasena, [(0, 1000)], low_fidelity=mfopt.Fidelity(biased_sasena, cost=0.25))
    result = mfopt.solve(problem, [166], budget=16, seed=0, method=MFSKO(replications=1))
    assert result.fun == pytest.approx(7.91824, abs=0.01)
    assert result.low_fidelity_calls > 0


@pytest.mark.parametrize("cheap", [[], [lambda x: -sasena(x), biased_sasena]], ids=["none", "two"])
def test_mfsko_takes_any_number_of_cheap_models(cheap):
    problem = mfopt.Problem(sasena, [(0, 1000)], low_fidelity=cheap)
    assert mfopt.solve(problem, [166], budget=14, seed=0, method=MFSKO(replications=1)).fun < 7.95


def test_the_correlation_between_fidelities_is_the_dense_posteriors():
    low, high, x = np.array([0, 2, 3, 7, 10.0]), np.array([1, 5, 9.0]), np.array([[4.0], [8.0]])
    model = AutoregressiveGP(average=False).fit(
        Observations(np.r_[low, high], np.r_[np.sin(low), np.sin(high) + high], [0] * 5 + [1] * 3)
    )
    gp, asked = model._fitted.posterior, np.vstack([model._fitted.inputs(x, level) for level in (0, 1)])
    cross = gp.kernel(gp.theta, asked, gp.inputs)
    solved = np.linalg.solve(gp.kernel(gp.theta, gp.inputs, gp.inputs) + gp.noise, cross.T)
    covariance = gp.kernel(gp.theta, asked, asked) - cross @ solved
    sd = np.sqrt(covariance.diagonal())
    assert model.correlation(x, 0) == pytest.approx(covariance.diagonal(2) / sd[:2] / sd[2:], abs=1e-4)


@pytest.mark.parametrize(
    ("method", "model", "step"),
    [
        ("trust-region", metamodels.LocalPolynomial, "fit"),
        ("trust-region", metamodels.LocalPolynomial, "predict"),
        ("gmia", metamodels.GMRF, "update"),
        ("gmia", metamodels.GMRF, "lattice_posterior"),
        ("mfsko", AutoregressiveGP, "update"),
    ],
)
def test_a_failing_metamodel_costs_a_warning_and_never_the_run(method, model, step, monkeypatch):
    monkeypatch.setattr(model, step, lambda *arguments: np.linalg.cholesky([[-1]]))
    with pytest.warns(mfopt.MetamodelWarning, match="LinAlgError"):
        result = mfopt.solve(mfopt.Problem(bowl, [(0, 40)]), [40], budget=300, seed=0, method=method)
    assert result.x == [12]
    assert result.diagnostics.trust["trusted"].tolist() == [False]
