"""What an export and a report keep, what they leave out, and that they agree with themselves."""

import math
import re
import sys
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from diagnosed_runs import Rigid, clinic, good, problem, run, simulate, solved

import mfopt
from mfopt import plots
from mfopt._cli.comparison import Rival
from mfopt._cli.summary import summary
from mfopt._results import standing
from mfopt._results.report.page import result_card

pytestmark = pytest.mark.filterwarnings("ignore::mfopt.MetamodelWarning")

SECRET = "db://ann:hunter2@/home/ann/acme"


def words(page):
    return " ".join(re.sub(r"<[^>]*>", " ", page).split())


def assert_no_secret(folder):
    for path in folder.iterdir():
        assert not re.search(b"hunter2|" + re.escape(sys.executable).encode(), path.read_bytes()), path.name


def fail(*_):
    raise ConnectionError(SECRET + "x" * 200_000)


class Failing(Rigid):
    fit = fail


@dataclass
class Asking:
    """A user's solver, which asks the cheap model."""

    database: str = SECRET
    command: tuple = ("solver", "--key=hunter2")
    size: int = 3
    name = "asking"

    def search(self, run):
        run.cheap([run.start])


PROGRAM = mfopt.simulators.Program([sys.executable, "-c", f"exit({SECRET!r})", "{x}", "{seed}"])
FAILURES = {
    "cheap model": (fail, "gated-rspline"),
    "program": (mfopt.Fidelity(PROGRAM, name="hunter2", cost=0.01, stochastic=True), Asking()),
    "bad output": (lambda x: SECRET, Asking()),
    "fallback": (fail, "trust-region"),
    "metamodel": (None, mfopt.GatedRSpline(metamodel=Failing(None))),
}


@pytest.mark.parametrize("kind", FAILURES)
def test_a_failure_is_told_on_the_terminal_and_only_noted_in_the_files(kind, tmp_path):
    cheap, method = FAILURES[kind]
    with pytest.warns(mfopt.MetamodelWarning, match="hunter2"):
        result = solved(problem(cheap), 40, method)
    assert "failed" in result.diagnostics.trust["reason"].iloc[0]
    assert mfopt.Result.load(result.export(tmp_path)) == result
    assert_no_secret(tmp_path)
    assert "hunter2" not in result_card(result) + repr(result.settings)


@pytest.mark.parametrize("cheap", [cheap for cheap, _ in FAILURES.values() if cheap])
@pytest.mark.filterwarnings("ignore::mfopt.MetamodelWarning")
def test_nor_is_it_in_the_state_that_a_store_keeps(cheap, tmp_path):
    mfopt.solve(problem(cheap), budget=40, seed=1, store=tmp_path / "run.db")
    assert_no_secret(tmp_path)


def test_the_numbers_among_a_users_settings_are_shown():
    assert solved(problem(good), 20, Asking()).settings["size"] == 3


def test_an_error_in_an_earlier_export_stays_out_of_its_report(tmp_path):
    result = run("broken model")
    trust = result.diagnostics.trust.assign(reason=f"At x = (1, 2), the cheap model 'run {SECRET}' failed")
    page = replace(result, diagnostics=replace(result.diagnostics, trust=trust)).report(tmp_path).read_text()
    assert "(a cheap model failed)" in page
    assert "hunter2" not in page


def test_an_audit_exports_no_error(tmp_path):
    found = mfopt.audit(problem(fail), budget=60, seed=1, metamodels=[Failing(None), "linear"])
    assert all("hunter2" in failure for failure in found.failures.values())
    assert_no_secret(found.export(tmp_path))
    assert '"Failing": "Failing failed with ConnectionError"' in (tmp_path / "audit.json").read_text()


@dataclass
class Sampling:
    """Runs each cheap model, and the simulator at a low resource and in full."""

    name = "sampling"

    def search(self, run):
        points, evaluator = run.start + np.eye(2, dtype=int), run.evaluator
        for model in range(3):
            evaluator.cheap(points, model, size=3)
        evaluator.sample(points, 2, path=1, phase="short", resource=5, cost=0.5)
        evaluator.sample(points, 2, path=1, phase="full")


def test_every_paid_cheap_run_is_kept_beside_the_replications(tmp_path):
    calls = []

    def logged(level, x, wait):
        calls.append((level, *x.tolist(), wait + x[1], wait))
        return {"wait": wait, "queue": math.inf}

    cheap = [
        lambda x: {"wait": 1.0},
        mfopt.Fidelity(lambda x: logged(0, x, 3.0 * x[0]), cost=0.1),
        mfopt.Fidelity(lambda x, rng: logged(1, x, rng.normal()), cost=0.2, stochastic=True),
    ]
    ward = mfopt.Problem(
        lambda x, rng, resource=None: logged(2 if resource else 3, x, rng.normal()),
        {"beds": mfopt.Integer(0, 100, step=5), "staff": (0, 9)},
        objective=["wait", lambda x: x[1]],
        low_fidelity=cheap,
    )
    result = mfopt.solve(ward, [10, 2], budget=30, seed=1, method=Sampling())
    loaded = mfopt.Result.load(result.export(tmp_path))
    assert loaded == result
    assert len(pd.read_csv(tmp_path / "cheap_runs.csv")) == 2 + 6 + 4
    assert np.isposinf(loaded.cheap_runs["output[queue]"]).all()
    data, waits = loaded.all_observations(), loaded.all_observations("wait")
    assert sorted(map(tuple, np.column_stack([data.fidelity, data.x, data.y, waits.y]).tolist())) == sorted(calls)
    noisy = pd.DataFrame({"path": waits.path, "wait": waits.y})[waits.fidelity == 1]
    assert noisy.groupby("path")["wait"].nunique().tolist() == [1, 1, 1]
    assert pd.Series(data.fidelity).groupby(data.path).nunique().max() == 1
    with pytest.raises(ValueError, match="output must be one of"):
        loaded.all_observations("delay")


def test_with_no_cheap_runs_the_observations_are_all():
    assert run("no checks").all_observations() == run("no checks").observations


@pytest.mark.parametrize("infinity", [math.inf, -math.inf])
def test_an_output_that_is_sometimes_infinite_has_no_finite_mean(infinity, tmp_path):
    def day(x, rng):
        return {
            "cost": (x[0] - 7) ** 2 + rng.normal(),
            "wait": infinity if rng.random() < 0.1 else 2.0,
            "queue": infinity if x[0] > 20 else rng.random(),
            "gaps": math.nan if rng.random() < 0.3 else 5.0,
        }

    result = mfopt.solve(mfopt.Problem(day, [(0, 30)], objective="cost"), [25], budget=300, seed=1, method="rspline")
    assert mfopt.Result.load(result.export(tmp_path)) == result
    assert infinity in pd.read_csv(tmp_path / "observations.csv")["wait"].tolist()
    assert result.outputs.loc[["wait", "gaps"], "mean"].tolist() == [infinity, 5]
    assert result.outputs.loc["wait", ["stderr", "low", "high"]].isna().all()
    assert (0 < result.outputs.loc["queue", "mean"] < 1, result.outputs.loc["queue", "start"]) == (True, infinity)
    assert re.search("wait -?infinite -", words(result_card(result)))


def test_an_infinite_figure_and_an_open_bound_load_again(tmp_path):
    result = replace(run("no checks"), gap=math.inf, bounds=((-math.inf, math.inf),) * 4)
    assert mfopt.Result.load(result.export(tmp_path)) == result


@pytest.mark.parametrize(("method", "seed"), [("gated-rspline", 1), ("rspline", 1), ("rspline", 2)])
def test_the_start_has_one_value_in_the_headline_the_tables_and_the_plot(method, seed):
    harmful = mfopt.Problem(
        lambda x, rng: {"harm": 60_000 * np.exp(-x[0] / 40) * rng.lognormal(0, 0.25)},
        {"effort": (0, 80)},
        objective=[lambda x: 8.0 * x[0] ** 2, "harm"],
    )
    result = mfopt.solve(harmful, [44], budget=100, seed=seed, method=method)
    start = result.outputs.loc["harm", "start"] + 8 * 44**2
    shown = float(standing.start_in_words(result).removeprefix("about ").replace(",", ""))
    assert shown == pytest.approx(start, rel=0.005)
    assert plots.progress(result).axes[0].lines[0].get_ydata()[[0, -1]] == pytest.approx([start, result.fun])
    for difference in result.alternatives.query("role == 'start'")["difference"]:
        assert result.fun + difference == pytest.approx(start)


def test_a_start_that_is_the_answer_has_its_figures():
    fixed = mfopt.Problem(lambda x, rng: {"a": rng.normal(), "b": rng.normal()}, [(3, 4)], objective=["a", sum])
    result = mfopt.solve(fixed, [3], budget=60, seed=1, method="rspline")
    assert result.outputs["start"].tolist() == pytest.approx(result.outputs["mean"].tolist())


def test_a_quantile_is_not_taken_for_the_mean_of_its_output():
    named = problem(estimator=lambda values: np.quantile(values, 0.9), objective="wait")
    result = solved(named.with_models(simulate=lambda x, rng: {"wait": simulate(x, rng)}), 100, "rspline")
    at_start = (result.observations.x == result.history["x"][0]).all(axis=1)
    assert result.outputs.loc["wait", "start"] == pytest.approx(result.output_values["wait"][at_start].mean())


def test_a_start_that_mfopt_chose_is_not_shown_as_the_users_plan(tmp_path):
    result = mfopt.solve(clinic(longest_wait=7), budget=100, seed=1)  # which the start misses
    rivals = [Rival("the start", np.array(result.history["x"][0]), np.ones(5), np.ones(5), {})]
    said = " ".join(summary(result, standing.Presentation(), rivals) + summary(result, standing.Presentation(), []))
    page = result.report(tmp_path).read_text()
    for text in (said, words(page.split("</style>")[1]), words(result_card(result))):
        assert not re.search(r"\bstart\b(?! that mfopt chose)", text)
    assert "the start that mfopt chose" in said
    assert "At the start it was" in result_card(replace(result, is_start_given=True))
    assert "If none was given, mfopt chose it" in replace(result, is_start_given=None).report(tmp_path).read_text()


def test_the_summary_gives_one_figure_for_the_start():
    result = run("good")
    rival = Rival("the start", np.array(result.history["x"][0]), np.full(5, 900.0), np.full(5, 800.0), {})
    lines = summary(result, standing.Presentation(), [rival])
    about_start = [line for line in lines if "start" in line and "variable  " not in line]
    assert [line.split(",")[0] for line in about_start] == ["  Better than the start by 800"]


def test_what_a_resumed_run_reused_is_on_record(tmp_path):
    note = "Reused 400 stored replications at the user's request, although the simulator had changed."
    result = replace(run("no checks"), store_check=note)
    assert "Reused 400 stored replications" in result.report(tmp_path).read_text()
    loaded = mfopt.Result.load(tmp_path)
    assert (loaded.store_check, loaded) == (note, run("no checks"))
    found = replace(mfopt.audit(problem(good), budget=40, seed=1, metamodels=[]), store_check=note)
    assert note in (found.export(tmp_path) / "audit.json").read_text()
    assert note in repr(found)


def test_an_audit_keeps_its_paid_cheap_runs(tmp_path):
    cheap = mfopt.Fidelity(lambda x, rng: x[0] + rng.normal(), cost=0.1, stochastic=True)
    problem = mfopt.Problem(lambda x, rng: x[0] + rng.normal(), [(0, 40)], low_fidelity=cheap)
    audit = mfopt.audit(problem, budget=60, seed=1, metamodels=[])
    calls = pd.read_csv(audit.export(tmp_path) / "audit-cheap_runs.csv")["resource"].fillna(1)
    assert calls.sum() == audit.low_fidelity_calls > 0
