import json

import numpy as np
import pandas as pd
import pytest
from desk import SCENARIOS, desk, simulate, wait
from scipy import stats

import mfopt
from mfopt import Target

PLANS = {"today": [8], "new": {"staff": 9}}


@pytest.fixture(scope="module")
def check():
    return mfopt.evaluate(desk(), PLANS, scenarios=SCENARIOS, budget=5000, seed=1)


def test_it_spends_only_where_a_verdict_is_open(check):
    rows = check.table.xs("wait", level="output")
    assert rows["verdict"].tolist() == ["met", "met", "missed", "met", "met", "met"]
    assert rows["replications"]["new", "quiet"] == 99
    flood = mfopt.evaluate(desk(), {"few": [4], "near": [8]}, scenarios={"a": {"demand": 1.04}}, budget=5000, seed=1)
    assert flood.table["replications"].tolist()[::2] in ([25, 99], [25, 297], [25, 594])
    assert check.replications == rows["replications"].sum() < 1000
    assert "'today' meets the targets in 'quiet' and 'usual'; it misses wait in 'busy'." in check.message


def test_differences_are_paired(check):
    row = check.table.loc["new", "usual", "wait"]
    assert row["difference"] == pytest.approx(wait(9) - wait(8), rel=0.07)
    assert row["difference_high"] - row["difference_low"] < (row["high"] - row["low"]) / 3
    assert check.table["difference"]["new", "busy", "objective"] == 1


def test_the_verdicts_hold_together_on_the_limit():
    on_limit, wrong = desk(targets=[Target("wait", max=wait(8))]), 0
    for seed in range(40):
        verdicts = mfopt.evaluate(on_limit, [8], budget=600, seed=seed).table["verdict"]
        wrong += verdicts.isin(["met", "missed"]).any()
    assert wrong <= 4


def test_with_no_targets_the_verdict_is_on_the_difference():
    found = mfopt.evaluate(
        desk(objective=[sum, "wait"], targets=[]), {"a": [6], "b": [9], "c": [6]}, budget=400, seed=1
    )
    assert found.table.xs("objective", level="output")["verdict"].tolist() == ["", "worse", "too close to tell"]


def test_a_quantile_a_refusal_and_another_source():
    def picky(x, rng, inputs):
        if inputs["demand"] > 50:
            raise mfopt.Infeasible
        return simulate(x, rng, inputs)

    scenarios = {"flood": {"demand": 99}, "uncertain": {"demand": stats.uniform(2, 1)}, "usual": {}}
    found = mfopt.evaluate(
        desk(picky, targets=[Target("wait", max=2.5, quantile=0.8)]), [8], scenarios=scenarios, budget=900, seed=1
    )
    assert [each for each in found.table["verdict"] if each] == ["infeasible", "missed", "met"]
    row = found.table.loc["plan", "usual", "wait"]
    assert row["quantile_low"] < wait(8) * stats.gamma(25, scale=1 / 25).ppf(0.8) < row["quantile_high"]


def test_its_export_and_report_keep_names_as_text(tmp_path):
    found = mfopt.evaluate(desk(), {"<b>=1+1": [8]}, scenarios={"=cmd()": {"demand": 2}}, budget=50, seed=1)
    page = found.report(tmp_path).read_text(encoding="utf-8")
    assert ("<b>" in page, "&lt;b&gt;" in page, "missed" in page) == (False, True, True)
    assert pd.read_csv(tmp_path / "evaluation.csv")["scenario"][0] == "'=cmd()"
    assert json.loads((tmp_path / "evaluation.json").read_text())["scenarios"] == {"=cmd()": {"demand": 2}}


def test_workers_a_store_and_ask_and_tell_all_give_the_same(tmp_path):
    def seeded(x, seed, inputs):
        return simulate(x, np.random.default_rng(seed), inputs)

    problem, asked = desk(mfopt.simulators.Seeded(seeded)), {"scenarios": SCENARIOS, "budget": 200, "seed": 1}
    plain = mfopt.evaluate(problem, PLANS, **asked).table
    assert mfopt.evaluate(problem, PLANS, **asked, workers=2, store=tmp_path / "run.db").table.equals(plain)
    assert mfopt.evaluate(problem, PLANS, **asked, store=tmp_path / "run.db").table.equals(plain)
    while True:
        with mfopt.Optimizer.evaluate(desk(None), PLANS, **asked, store=tmp_path / "told.db") as optimizer:
            if not (jobs := optimizer.ask()):
                break
            for job in jobs:
                optimizer.tell(job, seeded(job.x, job.seed, job.inputs))
    assert optimizer.result.table.equals(plain)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"plans": {"big": [99]}}, "The plan 'big'.*outside its bounds"),
        ({"plans": {}}, "dict by name"),
        ({"scenarios": {"busy": {"demnd": 2}}}, "'busy'.*no input 'demnd'"),
        ({"scenarios": {"busy": 1.1}}, "scenarios must be a dict"),
        ({"scenarios": {"busy": {"demand": "1.1"}}}, "Give a number"),
        ({"scenarios": {"a": {}, "b": {"demand": 1}}}, "'a' and 'b' are the same"),
        ({"scenarios": {f"{n}": {"demand": n} for n in range(101)}}, "limit is 100"),
        ({"budget": 10}, "at least 30"),
        ({"confidence": 95}, "confidence must be"),
    ],
)
def test_what_cannot_be_asked_is_refused_before_anything_is_run(changes, complaint):
    with pytest.raises((ValueError, TypeError), match=complaint):
        mfopt.evaluate(
            desk(lambda x, rng, inputs: 1 / 0), **{"plans": PLANS, "scenarios": SCENARIOS, "budget": 600} | changes
        )


def test_a_high_confidence_is_not_rounded_up_to_certainty():
    asked = {"budget": 400, "seed": 1, "confidence": 0.999}
    printed = repr(mfopt.evaluate(desk(), [7], **asked))
    assert "mean (99.9% interval)" in printed
    assert "holds at 99.9% confidence" in printed
    assert "(99.9% interval" in repr(mfopt.headroom(desk(), [9], "demand", (0.8, 1.5), **asked))
