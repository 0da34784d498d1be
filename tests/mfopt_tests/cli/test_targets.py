"""The commands, on studies with several outputs and targets."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

import mfopt

STUDY = """\
budget = 100
variables = { a = { min = 1, max = 20, start = 4 }, b = { min = 1, max = 20, start = 5 } }
objective = { coefficients = { a = 3, b = 2 } }
targets = [{ output = "wait", max = 6 }]
labels = { wait = "Mean wait" }
simulator = { function = "model.py:simulate" }
cheap_models = [{ function = "model.py:formula" }]
"""


def write(outputs="", formula="'wait': 40 / x[0]", study=STUDY):
    Path("study.toml").write_text(study)
    Path("model.py").write_text(
        "import random\n"
        f"def simulate(x, rng): return {{'wait': 40 / x[0] + rng.normal(), {outputs}}}\n"
        f"def formula(x): return {{{formula}}}\n"
    )


def row(printed, section, name):
    lines = printed[printed.index(section) :].splitlines()
    return next(re.split(r" {2,}", line.strip()) for line in lines if line.strip().startswith(name))


@pytest.mark.usefixtures("one_process")
def test_the_starter_with_targets_checks_and_runs(command):
    command("init", "--targets")
    assert row(command("check"), "Targets", "answered")[3] == "missed"
    printed = command("run", "study.toml", "--budget=400", "--compare=10")
    result = mfopt.Result.load("mfopt-results/study")
    cost = result.x @ [160, 160, 220]
    assert f"Wage bill (£ a day; lower is better)\n  {cost:,} (exact). At the start it was 8,100." in printed
    answered = row(printed, "Its outputs", "Calls answered (%)")
    assert (answered[4], answered[-1]) == ("at least 97", "met")
    assert float(answered[1]) == pytest.approx(result.outputs["mean"]["answered"], abs=0.1)
    assert f"is {cost - 8100:,} (exact) above that of the start, which misses Calls answered." in printed
    assert "own optimum is left out" in printed
    assert row(printed, "Other plans", "start")[1:] == [f"{8100 - cost:,}", "would miss Calls answered"]
    assert "not both" in command("init", "other", "--targets", "--scenario", code=1)


@pytest.mark.usefixtures("one_process")
def test_check_goes_through_every_output(command):
    write("'fixed': 3, 'jumbled': rng.random(x.sum())[-1], 'clock': random.random(), 'gap': None")
    printed = command("check", "--replications=40")
    assert [float(cell) for cell in row(printed, "Outputs", "wait")[1:]] == pytest.approx([10, 1], abs=0.4)
    assert row(printed, "Outputs", "fixed")[1:] == ["3", "none seen"]
    assert row(printed, "Outputs", "gap")[1] == "no value"
    assert "Exact cost: 22 at the start." in printed
    assert "they repeat, except in clock, which the search does not use" in printed
    assert "Common random numbers: they line up" in printed
    assert row(printed, "Common", "wait")[1:] == ["1.00", "line up"]
    assert row(printed, "Common", "jumbled")[2] == "do not clearly line up"


@pytest.mark.usefixtures("one_process")
def test_check_says_how_many_replications_a_verdict_needs(command):
    """With an sd of 1, a margin of 0.1 takes (1.645 / 0.1)² = 271."""
    write()
    mean, sd = map(float, row(command("check"), "Outputs", "wait")[1:])
    write(study=STUDY.replace("max = 6", f"max = {mean + 0.1 * sd}"))
    verdict, needed = row(command("check"), "Targets", "wait")[3:]
    assert verdict == "probably met"
    assert 200 <= int(needed.removeprefix("about ")) <= 400


@pytest.mark.usefixtures("one_process")
def test_check_names_what_is_lacking_or_misspelt(command):
    two = STUDY.replace("max = 6 }", 'max = 6 }, { output = "load", max = 1 }').replace("{ wait =", "{ wiat =")
    write("'load': rng.random()", "'wait': 1, 'laod': 2", two)
    printed = command("check")
    assert all(words in printed for words in ("does not give load", "no output called laod", "is called wiat"))
    write(study=two)
    assert "returned 'wait', but not 'load'" in command("check", code=1)
    write("'load': random.random()", study=two)
    assert "they do not repeat in load" in command("check", code=1)


def test_audit_and_compare_take_the_study(command):
    write("'load': x[1] + rng.random()")
    assert "gives no value for load" in command("audit", "--metamodel=none", "--of=wait", "--of=load")
    assert json.loads(Path("mfopt-results/study-audit/audit.json").read_text())["outputs"] == ["wait", "load"]
    assert "met the targets" in command("compare", "study.toml", "--seeds=2", "--budget=60")
    assert pd.read_csv("mfopt-results/study-comparison/table.csv")["method"].tolist() == ["gated-rspline", "rspline"]
