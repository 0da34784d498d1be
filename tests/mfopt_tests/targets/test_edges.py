"""Targets with no noise, at a limit of zero, on one plan, and on a quantile."""

import numpy as np
import pytest
from scipy import stats

import mfopt
from mfopt import Target
from mfopt._engine.quantiles import quantile_scores
from mfopt._search import Proof


def least(simulate, target, bounds=(1, 60), **options):
    problem = mfopt.Problem(simulate, {"units": bounds}, objective=lambda x: x[0], targets=target)
    return mfopt.solve(problem, **{"budget": 2500, "seed": 1, "tolerance": 0.5} | options)


@pytest.mark.parametrize("quantile", [None, 0.9])
def test_with_no_noise_a_plan_on_its_limit_is_met_at_once(quantile):
    result = least(lambda x, rng: {"wait": 60 / x[0]}, Target("wait", max=5, quantile=quantile))
    assert (result.status, result.x, result.outputs["verdict"]["wait"]) == ("converged", [12], "met")
    assert result.replications < 99


@pytest.mark.parametrize("seed", [2, 3, 5])
def test_with_no_noise_a_real_plan_is_never_a_hair_beyond_its_limit(seed):
    problem = mfopt.Problem(
        lambda x, rng: {"wait": 4 / x[0] + 2 / x[1]},
        [mfopt.Real(0.5, 20)] * 2,
        objective=lambda x: x[0] + 2 * x[1],
        targets=Target("wait", max=1),
    )
    result = mfopt.solve(problem, budget=500, seed=seed, tolerance="1%")
    assert (result.status, 4 / result.x[0] + 2 / result.x[1] <= 1) == ("converged", True)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("tolerance", [0, 0.05])
def test_a_limit_of_zero_gets_the_least_plan_that_never_falls_short(tolerance, seed):
    target = Target("short", max=0, tolerance=tolerance)
    result = least(lambda x, rng: {"short": max(0, rng.integers(10, 21) - x[0])}, target, seed=seed)
    assert (result.x[0] in (20, 21), result.outputs["verdict"]["short"]) == (True, "met")


@pytest.mark.parametrize(("mean", "verdict", "most"), [(2, "met", 200), (5.6, "missed", 3000), (20, "missed", 100)])
def test_the_only_plan_has_the_replications_that_its_verdict_needs(mean, verdict, most):
    result = least(lambda x, rng: {"wait": rng.exponential(mean)}, Target("wait", max=5), (3, 3), budget=3000)
    assert (result.outputs["verdict"]["wait"], result.replications <= most) == (verdict, True)


def test_the_only_plan_is_undecided_only_once_the_budget_is_spent():
    result = least(lambda x, rng: {"wait": rng.exponential(5)}, Target("wait", max=5), (3, 3), budget=900)
    assert (result.outputs["verdict"]["wait"], result.replications) == ("undecided", 900)


def test_scores_add_a_multiple_of_the_mean_difference():
    values = np.random.default_rng(0).exponential(size=(3, 7))
    differences = np.abs(values[:, :, None] - values[:, None]).sum(axis=(1, 2)) / 42
    np.testing.assert_allclose(quantile_scores(values, 1.5).mean(axis=1), values.mean(axis=1) + 1.5 * differences)


@pytest.fixture(scope="module")
def long_waits():
    """The 90% quantile is 138 / units, so 28 units meet the limit and 26 its tolerance. 12 would do on average."""
    target = Target("wait", max=5, tolerance=0.4, quantile=0.9)
    return least(lambda x, rng: {"wait": rng.exponential(60 / x[0])}, target, budget=4000, tolerance=3)


def test_a_target_on_a_quantile_is_met_near_its_least_plan(long_waits):
    row = long_waits.outputs.loc["wait"]
    assert 26 <= long_waits.x[0] <= 31
    assert (row["verdict"], row["level"]) == ("met", 0.9)
    assert row["quantile_low"] <= 60 / long_waits.x[0] * np.log(10) <= row["quantile_high"]


def test_a_quantile_s_target_survives_an_export_and_is_shown(long_waits, tmp_path):
    loaded = mfopt.Result.load(long_waits.export(tmp_path))
    assert loaded.targets == long_waits.targets == (Target("wait", max=5, tolerance=0.4, quantile=0.9),)
    assert "wait [90% quantile]" in loaded.report(tmp_path).read_text()


def test_a_floor_on_a_low_quantile():
    target = Target("served", min=100, tolerance=3, quantile=0.1)
    result = least(lambda x, rng: {"served": rng.normal(5 * x[0], 20)}, target, tolerance=1.5)
    assert result.outputs["verdict"]["served"] == "met"
    assert 97 <= stats.norm.ppf(0.1, 5 * result.x[0], 20) <= 110


@pytest.mark.parametrize(
    ("options", "words"),
    [({"max": 5, "quantile": 90}, "between 0 and 1"), ({"min": 5, "quantile": 0.9}, "quantile = 0.1")],
)
def test_a_quantile_that_cannot_be_meant_is_refused(options, words):
    with pytest.raises(ValueError, match=words):
        Target("wait", **options)


def test_a_method_for_means_refuses_a_quantile():
    with pytest.raises(ValueError, match="target on a quantile"):
        least(lambda x, rng: {"wait": 1}, Target("wait", max=5, quantile=0.9), method="rspline", tolerance=None)


def test_all_the_looks_of_a_run_s_proofs_stay_within_its_chance_of_error(monkeypatch):
    errors, judge = [], Proof.of

    def noting(evaluator, x, path, confidence, *others):
        errors.append(1 - confidence)
        return judge(evaluator, x, path, confidence, *others)

    monkeypatch.setattr(Proof, "of", noting)
    result = least(lambda x, rng: {"wait": rng.exponential(60 / x[0])}, Target("wait", max=5.5), budget=5000)
    assert (result.outputs["verdict"]["wait"], len(errors) > 1) == ("met", True)
    assert sum(errors) <= 0.05
