"""The commands, on a study with steps, reals and choices."""

import io
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mfopt
from mfopt._study import load_study

STUDY = """\
budget = 60
[variables]
pallets = { min = 0, max = 500, step = 25, start = 400 }
price = { type = "real", min = 0.5, max = 20, start = 1.125 }
rule = { choices = ["fifo", "edd, first", "lifo"], start = "lifo" }
[[constraints]]
coefficients = { pallets = 0.01, price = 1 }
max = 12.5
[simulator]
function = "model.py:simulate"
by_name = true
[[cheap_models]]
function = "model.py:formula"
by_name = true
"""
MODEL = """\
def formula(pallets, price, rule):
    assert pallets % 25 == 0 and pallets / 100 + price <= 12.5 + 1e-9
    return pallets / 100 + price + {"fifo": 10, "edd, first": 0, "lifo": 10}[rule]
def simulate(rng, pallets, price, rule): return formula(pallets, price, rule) + rng.normal(scale=0.01)
def seeded(pallets, price, rule, seed, hours): return [pallets, price, rule, type(seed), hours]
"""


@pytest.fixture
def study(command):
    def study(old="", new=""):
        Path("study.toml").write_text(STUDY.replace(old, new, 1))
        Path("model.py").write_text(MODEL)
        return load_study(Path("study.toml"))

    study()
    return study


def test_the_kinds_and_the_start_reach_the_problem(study):
    loaded = study("max = 20,", "max = 20, log = true,")
    kinds = mfopt.Integer(0, 500, step=25), mfopt.Real(0.5, 20, log=True), mfopt.Choice(["fifo", "edd, first", "lifo"])
    assert (loaded.problem.space.variables, loaded.x0.tolist()) == (kinds, [400, 1.125, 2])
    assert (loaded.problem.is_feasible([400, 8.5, 0]), loaded.problem.is_feasible([400, 8.51, 0])) == (True, False)


def test_functions_and_programs_get_reals_and_labels(study):
    rng = np.random.default_rng(1)
    seeded = study(':simulate"', ':seeded"\nparameters = { hours = 8 }')
    assert seeded.problem.simulate(seeded.x0, rng) == [400, 1.125, "lifo", int, 8]
    exact = study("[simulator]", '[objective]\nfunction = "model.py:formula"\nby_name = true\n[simulator]')
    assert exact.problem.goal.cost(exact.problem.space.nearest([exact.x0])).tolist() == [15.125]
    program = """command = ["{python}", "-Sc", "print({price} + len('{rule}'))", "{pallets}", "{seed}"]"""
    (model,) = study('function = "model.py:formula"\nby_name = true', program).problem.low_fidelity
    assert model.function(seeded.x0) == 5.125


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('type = "real", ', "", 'variables.price.min is 0.5, but should be a whole number.* type = "real"'),
        ('"real"', '"float"', 'variables.price.type is .float., but should be "integer", "real" or "choice"'),
        ("max = 20", 'max = "20"', "variables.price.max is '20', but .* without quotes"),
        ("step = 25", "step = 2.5", "variables.pallets.step is 2.5, but should be a whole number above 0"),
        ("step = 25", "step = 0", "variables.pallets.step is 0, but"),
        ("step = 25", "log = true", "variables.pallets: .*a log scale needs a lower bound above 0"),
        ("start = 400", "start = 410", "variables: start has pallets = 410, which is no value"),
        ("start = 1.125", "start = 9.5", r"constraints\[1\] comes to 13.5"),
        ('start = "lifo"', 'start = "Lifo"', "start has rule = 'Lifo'. Give one of"),
        ('start = "lifo"', "min = 1", "variables.rule: choices have no order, so they have no min"),
        ('"fifo", "edd', '"lifo", "edd', "variables.rule: .*all different"),
        ('"fifo", "edd', '[1], "edd', "variables.rule: The label .* must be text or a finite number"),
        ('"real"', '"choice"', 'variables.price: type = "choice" goes with a list'),
        ("[[constraints]]", 'site = ["a", "b"]\n[[constraints]]', "variables.site is .*choices = "),
        ("price = 1 }", "rule = 1 }", r"constraints\[1\].coefficients: 'rule' is a choice"),
        ("by_name = true", "", "simulator.function: .*add by_name = true"),
        (":simulate", ":formula", "simulator.function: With by_name it must take the arguments rng, pallets"),
        ("by_name = true", "by_name = true\nparameters = { price = 2 }", "two arguments called 'price'"),
        ("by_name = true", 'by_name = true\ntakes = "batch"', "simulator: a batch function"),
    ],
)
def test_a_mistake_names_the_key_and_the_remedy(study, old, new, message):
    with pytest.raises(ValueError, match=message):
        study(old, new)


def test_the_starters_commented_variables_are_valid(command):
    command("init")
    path = Path("study.toml")
    path.write_text(re.sub(r"(?m)^# (lines|price|rule) ", r"\1 ", path.read_text()))
    assert load_study(path).x0.tolist() == [10, 10, 10, 100, 9.5, 0]


@pytest.mark.usefixtures("one_process")
def test_check_audit_and_compare(study, command):
    printed = command("check")
    assert "at pallets = 400, price = 1.125, rule = lifo." in printed
    assert re.search(r"neighbour \(425, 1\.\d+, 2\)", printed)
    assert "this is all with rule = lifo" in " ".join(command("audit", "--metamodel=none").split())
    study("budget = 60", 'budget = 30\nmethod = "random-search"')
    command("compare", "study.toml", "--seeds=1", "--same-start", "--replications=2")
    assert set(pd.read_csv("mfopt-results/study-comparison/runs.csv")["start"]) == {"[400, 1.125, 2]"}


def test_run_fit_and_predict(study, command):
    printed = command("run", "study.toml", "--method=random-search", "--budget=200", "--compare=4", "--output=out")
    assert re.search(r"rule +edd, first +lifo +changed", printed)
    gain = 15.125 - sum(mfopt.Result.load("out").x[:2] * [0.01, 1])
    assert float(re.search(r"Better than the start by ([\d.]+)", printed)[1]) == pytest.approx(gain)

    assert "rule (label edd, first) and rule (label lifo)" in " ".join(
        command("fit", "out/observations.csv", "--model=linear", "--folds=0", "--output=m.npz").split()
    )
    at = ["--at=100,2.5,fifo", '--at=100,2.5,"edd, first"', "--at=100, 2.5, lifo"]
    predicted = pd.read_csv(io.StringIO(command("predict", "m.npz", *at, "--gradient")))
    assert predicted["mean"].tolist() == pytest.approx([13.5, 3.5, 13.5], abs=0.1)  # no line through the indices does
    assert list(predicted)[-3:] == ["sd", "slope in pallets", "slope in price"]
    assert "one of the labels" in " ".join(command("predict", "m.npz", "--at=100,2.5,1", code=1).split())
    predicted.assign(**{"rule (label fifo)": 1}).to_csv("points.csv", index=False)
    assert "a 1 under one label" in " ".join(command("predict", "m.npz", "points.csv", code=1).split())

    shutil.copy("out/observations.csv", "copy.csv")
    command("fit", "copy.csv", "--model=linear", "--folds=0", "--output=copy.npz")
    assert command("predict", "copy.npz", *at) == command("predict", "m.npz", *at)
