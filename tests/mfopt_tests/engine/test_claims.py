"""A claim has looked along ridges, and for rare events."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import mfopt
from mfopt._engine.ridges import Planes
from mfopt.problems import instance
from validation import Regret


@settings(max_examples=10)
@given(seed=st.integers(0, 100))
def test_planes_recover_a_ridge_whatever_each_path_s_luck(seed):
    rng = np.random.default_rng(seed)
    z, slope, block = rng.uniform(-1, 1, (60, 2)), rng.normal(size=2), np.repeat(np.arange(6), 10)

    def ridge(z):
        return z @ slope + 2 * np.abs(z[:, 0] - z[:, 1])

    planes = Planes(z, ridge(z) + rng.normal(0, 50, 6)[block], block, np.ones(60), rng)
    elsewhere = rng.uniform(-1, 1, (20, 2))
    np.testing.assert_allclose(planes(elsewhere), ridge(elsewhere), atol=0.01)


def line(x):
    """Three stages in series, which pay only when they grow together. The best is 600 at (35, 20, 28)."""
    return 600 + 4 * (x @ [5, 4, 5] - 395) + 14.5 * (140 - min(*(x * [4, 7, 5]), 140))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("start", [[2, 1, 2], [12, 7, 10]])
@pytest.mark.sampled
def test_a_stop_on_a_ridge_is_near_the_optimum(start, seed):
    problem = mfopt.Problem(lambda x, rng: line(x) + rng.normal(0, 10), [(1, 50)] * 3)
    result = mfopt.solve(problem, start, budget=2000, seed=seed, tolerance=12)
    assert result.status == "converged"
    assert line(result.x) <= 612


def test_a_gap_that_no_stop_has_tested_is_as_cautious_with_targets_as_without(monkeypatch):
    def simulate(x, rng):
        return {"objective": ((x - 20) ** 2).sum() + rng.normal(500, 50), "wait": rng.normal(1, 0.1)}

    monkeypatch.setattr(Regret, "bound", lambda self, confidence: 7.0)
    for targets in ([], [mfopt.Target("wait", max=5)]):
        problem = mfopt.Problem(simulate, [(0, 50)] * 2, targets=targets)
        assert mfopt.solve(problem, budget=650, seed=1).gap == pytest.approx(2 * 7.0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("constant", [0.0, 2.0, 1e9])
@pytest.mark.sampled
def test_a_poll_takes_an_output_that_is_the_same_at_every_plan(constant):
    def simulate(x, rng):
        return {"objective": 100 + ((x - 7) ** 2).sum() + rng.normal(0, 0.1), "wait": constant}

    problem = mfopt.Problem(simulate, [(0, 20)] * 2, targets=mfopt.Target("wait", max=2 * constant + 1))
    result = mfopt.solve(problem, budget=800, seed=1, tolerance=1)
    assert (result.status, list(result.x)) == ("converged", [7, 7])


@pytest.mark.parametrize("seed", [0, 2])
@pytest.mark.sampled
def test_a_slack_target_does_not_keep_a_search_with_exact_differences_from_stopping(seed):
    def cost(x):
        return ((x - [30, 60]) @ [1, -0.5]) ** 2 / 4 + (x.sum() - 90) ** 2 / 400

    def simulate(x, rng):
        return {"objective": cost(x) + rng.normal(100, 3), "wait": rng.normal(1, 0.1)}

    problem = mfopt.Problem(simulate, [mfopt.Real(0, 100)] * 2, targets=mfopt.Target("wait", max=5))
    result = mfopt.solve(problem, [5, 10], budget=600, seed=seed, tolerance=1)
    assert (result.status, cost(result.x) <= 1) == ("converged", True)


def test_a_target_that_only_a_ridge_leads_to_is_met():
    targets = mfopt.Target("loss", max=630)
    problem = mfopt.Problem(lambda x, rng: {"loss": line(x)}, [(0, 50)] * 3, objective=sum, targets=targets)
    result = mfopt.solve(problem, [0, 0, 0], budget=1000, seed=1, tolerance=3)
    assert (result.outputs["verdict"]["loss"], line(result.x) <= 630) == ("met", True)


@pytest.mark.slow
def test_a_variable_may_take_another_s_place_where_only_so_many_may_be_used():
    def cost(x):
        return 10 + 100 * ((x - [0.1, 0, 0.55, 0.35]) ** 2).sum()

    rules = [LinearConstraint(np.ones(4), 1, 1), lambda x: np.count_nonzero(x) <= 2]
    problem = mfopt.Problem(lambda x, rng: cost(x) + rng.normal(0, 0.2), [mfopt.Real(0, 1)] * 4, constraints=rules)
    result = mfopt.solve(problem, [0.3, 0, 0.7, 0], budget=600, seed=1, tolerance="1%")
    assert result.x == pytest.approx([0, 0, 0.6, 0.4], abs=0.03)


@pytest.mark.parametrize("chance", [0.03, 0.1])
@pytest.mark.sampled
def test_bad_days_cause_no_false_stop(chance):
    def simulate(x, rng):
        return x[0] + 900 / x[0] * (rng.normal(0.3, 0.05) + 0.7 / chance * (rng.random() < chance))

    problem = mfopt.Problem(simulate, [(1, 100)])
    for result in (mfopt.solve(problem, budget=700, seed=seed, tolerance="2%") for seed in range(5)):
        assert result.status == "budget" or result.x[0] + 900 / result.x[0] <= 1.02 * 60


def test_a_dip_that_only_the_cheap_model_has_does_not_stop_the_run():
    case = instance("rare_failures", 4)
    start = case.random_start(np.random.default_rng(4))
    result = mfopt.solve(case.problem, start, budget=900, seed=4, tolerance="2%")
    assert result.status == "budget" or case.gap(result.x) <= case.tolerance


def bowl(x):
    return 100.0 + (x[0] - 7) ** 2


def solved(simulate, exact=False, **options):
    problem = mfopt.Problem(simulate, [(0, 20)], exact=exact)
    result = mfopt.solve(problem, **{"budget": 3000, "seed": 1, "tolerance": 1} | options)
    return result, int((result.observations.x == result.x).sum())


@pytest.mark.parametrize(("options", "streams"), [({}, 99), ({"rarest": 0.005}, 598), ({"confidence": 0.99}, 152)])
def test_the_answer_has_had_the_streams_to_show_the_rarest_event(options, streams):
    result, at_answer = solved(lambda x, rng: bowl(x) + rng.normal(), **options)
    assert (result.status, at_answer) == ("converged", streams)
    assert f"chance below {100 * options.get('rarest', 0.03):g}" in result.message


@pytest.mark.parametrize(
    "draw",
    [lambda rng: rng.random(), lambda rng: rng.spawn(1), lambda rng: random.random(), lambda _: np.random.rand()],  # noqa: NPY002
)
def test_an_output_that_might_vary_and_never_has_gets_three_times_as_many(draw):
    result, at_answer = solved(lambda x, rng: (draw(rng), bowl(x))[1])
    assert (result.status, at_answer) == ("converged", 297)


def test_an_objective_that_never_varied_gets_them_beside_a_target_that_has():
    targets = mfopt.Target("wait", max=5)
    problem = mfopt.Problem(lambda x, rng: {"objective": bowl(x), "wait": rng.random()}, [(0, 20)], targets=targets)
    result = mfopt.solve(problem, budget=3000, seed=1, tolerance=1)
    assert (result.status, (result.observations.x == result.x).sum() >= 297) == ("converged", True)


@pytest.mark.parametrize(
    ("simulate", "exact"), [(lambda x, rng: bowl(x), False), (lambda x, rng: bowl(x) + 0 * rng.random(), True)]
)
def test_a_model_with_no_noise_pays_nothing_for_rare_events(simulate, exact):
    usual, strict = (solved(simulate, exact, rarest=rarest)[0] for rarest in (0.03, 1e-4))
    assert (usual.status, usual.x, usual.replications) == ("converged", [7], strict.replications)
    assert usual.replications < 99


def test_a_budget_that_cannot_support_a_claim_makes_none():
    result, _ = solved(lambda x, rng: bowl(x) + rng.normal(), budget=90)
    assert (result.status, result.x, np.isnan(result.gap)) == ("budget", [7], True)
    assert "rarest" in result.message


@pytest.mark.parametrize("rarest", [0, 1, -0.1, "3%"])
def test_rarest_must_be_a_chance(rarest):
    with pytest.raises((TypeError, ValueError), match=r"rarest.*0\.03"):
        solved(lambda x, rng: 0, rarest=rarest)


def test_a_far_quantile_has_no_interval_from_a_short_sample_and_a_near_one_has():
    def run(level):
        problem = mfopt.Problem(
            lambda x, rng: bowl(x) + rng.exponential(10), [(0, 20)], estimator=lambda v: np.quantile(v, level)
        )
        return mfopt.solve(problem, budget=600, seed=1, tolerance="2%")

    far, near = run(0.99), run(0.8)
    assert np.isnan(far.stderr)
    assert "may be biased" in far.message
    assert near.fun == pytest.approx(bowl(near.x) + 10 * np.log(5), abs=3 * near.stderr)
