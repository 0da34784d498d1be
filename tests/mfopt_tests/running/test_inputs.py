"""Inputs reach every kind of simulator, and a cheap model that sees them cancels their noise."""

import sys
import time

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import mfopt
from mfopt import Fidelity, Problem, Target
from mfopt._engine.control import best_draws
from mfopt._evaluation import Evaluator
from mfopt._evaluation.calls import models_of
from mfopt._study import load_study
from mfopt.simulators import Batch, Named, Program, Seeded

HISTORY = pd.DataFrame({"calls": [10.0, 20.0, 60.0], "rain": [0.0, 1.0, 1.0]})
INPUTS = {
    "demand": 2.0,
    "mix": stats.beta(8, 2),
    "day": HISTORY,
    "load": lambda rng, inputs: rng.poisson(inputs["demand"] * inputs["day"]["calls"], 2),
}


def replicate(problem, x=(3,), seed=1):
    return models_of(problem)[0].function(np.array(x), np.random.default_rng(seed))


def test_each_kind_of_input_has_its_distribution():
    drawn = Problem(None, [(0, 1)], inputs=INPUTS).inputs.sample(np.random.default_rng(0), 900)
    assert stats.kstest([each["mix"] for each in drawn], stats.beta(8, 2).cdf).statistic <= 1 / 900 + 1e-9
    assert np.mean([each["day"]["calls"] for each in drawn]) == 30
    assert np.mean([each["load"] for each in drawn]) == pytest.approx(60, abs=0.6)


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6))
def test_inputs_depend_on_the_stream_alone_and_leave_the_simulator_s_own_numbers(seed):
    problem = Problem(lambda x, rng, inputs: (inputs["mix"], inputs["demand"], rng.random()), [(0, 9)], inputs=INPUTS)
    first, busier = replicate(problem, [1], seed), replicate(problem.given(demand=9.0), [7], seed)
    assert (busier[0], busier[1], busier[2]) == (first[0], 9, np.random.default_rng(seed).random())
    assert problem.inputs["demand"] == 2


@pytest.mark.parametrize(
    "simulate",
    [
        Named(lambda beds, mix, load, rng: beds + mix + load[1]),
        Seeded(lambda x, seed, inputs: x[0] + inputs["mix"] + inputs["load"][1]),
        Seeded(Named(lambda beds, mix, load, seed: beds + mix + load[1])),
        Batch(lambda points, rngs, inputs: points[:, 0] + [each["mix"] + each["load"][1] for each in inputs]),
        Program(
            [sys.executable, "-Sc", "print({beds} + {mix} + [{load}][1] + 0 * {seed} * {day[rain]})"], names=["beds"]
        ),
    ],
)
def test_every_adapter_passes_them_on(simulate):
    def values(simulate):
        problem = Problem(simulate, {"beds": (0, 9)}, inputs=INPUTS)
        return Evaluator(problem, 10, seed=1).sample(np.array([[3]]), 2, path=1, phase="test")

    np.testing.assert_allclose(
        values(simulate), values(lambda x, rng, inputs: x[0] + inputs["mix"] + inputs["load"][1])
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"simulate": lambda x, rng: 0}, r"simulator must be a function of \(x, rng, inputs\)"),
        ({"simulate": lambda x, rng, days=40: 0}, r"\(x, rng, inputs\)"),
        ({"low_fidelity": lambda x: 0}, r"cheap model.*\(x, inputs\)"),
        ({"inputs": {"calls": lambda rng: 0}}, r"'calls' must be a function of \(rng, inputs\)"),
        ({"inputs": {"calls": lambda rng, inputs: inputs["later"], "later": 1}}, "'calls' could not be drawn"),
        ({"inputs": {"mix": stats.beta(-1, 2)}}, "'mix' was drawn as nan"),
        ({"inputs": {"day": HISTORY[:0]}}, "'day' is a table with no rows"),
        ({"inputs": {"beds": 1}}, "'beds' has the name of a variable"),
        ({"simulate": Named(lambda beds, rng, mixx: 0)}, "'mixx', which is no variable or input"),
        ({"simulate": Program(["model"], names=["beds"])}, "is passed no input"),
        (
            {"simulate": Program(["m", "{x}", "{seed}", "{grid}"]), "inputs": {"grid": np.eye(2)}},
            "'grid' cannot be written",
        ),
    ],
)
def test_what_cannot_be_drawn_or_sent_is_refused_by_name(changes, words):
    with pytest.raises((TypeError, ValueError), match=words):
        Problem(**{"simulate": lambda x, rng, inputs: 0, "bounds": {"beds": (0, 9)}, "inputs": INPUTS} | changes)


def test_given_refuses_a_name_that_is_no_input():
    with pytest.raises(ValueError, match=r"no input 'demnad'.*'demand'"):
        Problem(None, [(0, 1)], inputs=INPUTS).given(demnad=1)


def stock(x, rng, inputs):
    """A newsvendor, whose expected cost is `expected`."""
    return x[0] + 4 * max(inputs["demand"] - x[0], 0) + rng.normal(0, 1)


def biased(x, inputs):
    return 3 * max(0.95 * inputs["demand"] - x[0], 0)


def expected(x):
    z = (x[0] - 100) / 30
    return x[0] + 120 * (stats.norm.pdf(z) - z * stats.norm.sf(z))


def shop(cheap=biased, simulate=stock, **options):
    return Problem(simulate, [(0, 300)], inputs={"demand": stats.norm(100, 30)}, low_fidelity=cheap, **options)


@pytest.mark.parametrize("cheap", [biased, lambda x, inputs: 1e4 * np.sin(inputs["demand"]) ** 3 + 77 * x[0]])
@pytest.mark.sampled
def test_an_adjusted_mean_is_unbiased_and_knows_its_error_however_wrong_the_model(cheap):
    evaluator = Evaluator(shop(cheap), 10**6, seed=1)
    evaluator.pair_from_now(3)
    evaluator.control.coefficients["objective"] = 0.7
    values = evaluator.sample(np.array([[110]]), 1500, path=1, phase="test")[0]
    assert abs(values.mean() - expected([110])) < 3 * stats.sem(values)
    assert abs(np.corrcoef(values[1:], values[:-1])[0, 1]) < 0.08


def test_the_draws_are_near_the_published_optimum_where_noise_is_the_whole_bill(monkeypatch):
    monkeypatch.setattr("mfopt._engine.control.FIXED_COSTS", 0)
    draws, saving = best_draws(0.95, 0.002)
    assert draws == pytest.approx(np.sqrt(0.95**2 / (0.002 * (1 - 0.95**2))), abs=2)
    assert saving == pytest.approx(1 / (np.sqrt(1 - 0.95**2) + 0.95 * np.sqrt(0.002)) ** 2, rel=0.03)


OPTIONS = {"budget": 5000, "seed": 1, "tolerance": "0.2%"}


@pytest.fixture(scope="module")
def helped(tmp_path_factory):
    store = tmp_path_factory.mktemp("store") / "run.db"
    return mfopt.solve(shop(Fidelity(biased, cost=0.002)), store=store, **OPTIONS), store


def test_a_model_of_the_same_inputs_cuts_the_bill_and_says_so(helped):
    result, alone = helped[0], mfopt.solve(shop(None), **OPTIONS)
    assert (result.status, expected(result.x) <= 1.002 * expected([120])) == ("converged", True)
    assert result.cost < alone.cost / 1.5
    assert result.cost == pytest.approx(result.replications + 0.002 * result.low_fidelity_calls)
    assert abs(result.fun - expected(result.x)) < 3 * result.stderr < 3 * alone.stderr
    assert "The cheap model removed" in result.message


def test_the_export_has_the_simulator_s_own_values_and_the_inputs_that_made_them(helped, tmp_path):
    result = mfopt.Result.load(helped[0].export(tmp_path))
    data = result.observations
    demands = result.inputs["demand"][data.path].to_numpy()
    assert np.std(data.y - data.x[:, 0] - 4 * (demands - data.x[:, 0]).clip(0)) == pytest.approx(1, abs=0.25)
    assert result == helped[0]


def test_a_store_gives_the_same_run_again_and_none_for_other_inputs(helped):
    result, store = helped
    assert mfopt.solve(shop(Fidelity(biased, cost=0.002)), store=store, **OPTIONS) == result
    with pytest.warns(UserWarning, match="Starting afresh"):
        other = mfopt.solve(shop(None).given(demand=stats.norm(101, 30)), store=store, **OPTIONS | {"budget": 30})
    assert other.replications <= 30


@pytest.mark.parametrize("cost", [0, 0.002])
@pytest.mark.sampled
def test_a_stopped_run_resumes_to_the_same_result(cost, tmp_path):
    problem, options = shop(Fidelity(biased, cost=cost)), {"budget": 160, "seed": 2}
    mfopt.solve(problem, store=tmp_path / "run.db", callback=lambda progress: progress.replications > 60, **options)
    assert mfopt.solve(problem, store=tmp_path / "run.db", **options) == mfopt.solve(problem, **options)


@pytest.mark.parametrize(
    "cheap",
    [
        Fidelity(lambda x, inputs: np.sin(50 * inputs["demand"]) + x[0], cost=0.01),
        Fidelity(lambda x, rng, inputs: biased(x, inputs) + rng.normal(0, 0.1) * x[0] * 9, cost=0.3, stochastic=True),
    ],
)
def test_a_model_that_does_not_pay_is_dropped_early(cheap):
    result = mfopt.solve(shop(cheap), budget=600, seed=1)
    assert result.cost - result.replications < 30
    assert "not worth its calls" in result.message


@pytest.mark.parametrize("budget", [20, 30, 40])
def test_a_run_too_short_to_judge_a_good_model_does_not_blame_it(budget):
    assert "not worth" not in mfopt.solve(shop(biased), budget=budget, seed=1).message


def test_a_slow_model_that_was_declared_free_is_not_run_on_every_replication():
    def slow(x, inputs):
        time.sleep(0.002)
        return biased(x, inputs)

    result = mfopt.solve(shop(slow), budget=400, seed=1)
    assert result.low_fidelity_calls < 2 * result.replications + 300


def test_a_slow_formula_that_was_declared_free_is_set_aside_with_its_price(monkeypatch):
    monkeypatch.setattr("mfopt._engine.cheap_model.SLOW_TOTAL", 0.1)

    def slow(x):
        time.sleep(0.01)
        return float(x @ x)

    problem = Problem(lambda x, rng: x @ x + rng.normal(0, 30), [(-40, 40)] * 3, low_fidelity=slow)
    with pytest.warns(mfopt.MetamodelWarning, match=r"too slow to be free. Give it as Fidelity\(model, cost="):
        assert mfopt.solve(problem, [30, 30, 30], budget=400, seed=1).low_fidelity_calls < 600


@pytest.mark.parametrize(
    ("cheap", "said"),
    [(biased, "times fewer replications"), (lambda x, inputs: x[0] * np.sin(50 * inputs["demand"]), "not worth")],
)
def test_an_audit_says_what_the_cheap_model_is_worth_against_noise(cheap, said):
    assert said in str(mfopt.audit(shop(Fidelity(cheap, cost=0.002)), budget=300, seed=1))


def test_a_model_that_fails_on_some_day_only_ends_its_use():
    def failing(x, inputs):
        return float(biased(x, inputs)) / (inputs["demand"] < 185)

    with pytest.warns(mfopt.MetamodelWarning, match="ZeroDivisionError"):
        assert mfopt.solve(shop(failing), budget=200, seed=1).replications > 180


@pytest.mark.slow
def test_a_verdict_needs_fewer_replications_too():
    def short(x, rng, inputs):
        return {"short": max(inputs["demand"] - x[0], 0) * rng.normal(1, 0.05)}

    question = {"simulate": short, "objective": lambda x: x[0], "targets": Target("short", max=5, tolerance=0.4)}
    helped, alone = (mfopt.solve(shop(each, **question), budget=4000, seed=1, tolerance=3) for each in (biased, None))
    assert (helped.status, (expected(helped.x) - helped.x[0]) / 4 <= 5.4) == ("converged", True)
    assert helped.replications < alone.replications / 2


def test_jobs_carry_their_inputs_and_a_store_refuses_others(tmp_path):
    problem, options = shop(simulate=None), {"budget": 120, "seed": 1, "store": tmp_path / "run.db"}
    with mfopt.Optimizer(problem, **options) as optimizer:
        while jobs := optimizer.ask():
            for job in jobs:
                optimizer.tell(job, stock(job.x, np.random.default_rng(job.seed), job.inputs))
    assert "The cheap model removed" in optimizer.result.message
    with pytest.raises(ValueError, match="other inputs"):
        mfopt.Optimizer(problem.given(demand=stats.norm(110, 30)), **options)


STUDY = """budget = 50
[variables]
beds = [0, 9]
[inputs]
demand = 2.0
mix = { distribution = "Beta", parameters = { a = 8, b = 2 } }
day = { history = "days.csv", columns = ["calls", "rain"] }
load = { function = "model.py:load" }
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "days.csv").write_text("Last year\nCalls;Rain;Note\n10,0;0;a\n\n20,0;1;b\n60,0;1;c\n")
    (tmp_path / "model.py").write_text(
        "def load(rng, inputs): return rng.poisson(inputs['demand'] * inputs['day']['calls'], 2)\n"
        "def simulate(beds, mix, load, rng): return beds + mix + load[1]\n"
    )
    return tmp_path / "study.toml"


def test_a_study_file_has_each_kind_of_input(study):
    study.write_text(f'{STUDY}[simulator]\nfunction = "model.py:simulate"\nby_name = true\n')
    plain = Problem(lambda x, rng, inputs: x[0] + inputs["mix"] + inputs["load"][1], [(0, 9)], inputs=INPUTS)
    assert replicate(load_study(study).problem) == replicate(plain)
