"""An export is the same result after a spreadsheet has had it, and its observations can be fitted."""

import csv
import random
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from diagnosed_runs import KINDS, run

import mfopt
from metamodels import Observations

pytestmark = pytest.mark.filterwarnings("ignore::mfopt.MetamodelWarning")


def resave(folder, change=str, delimiter=",", shuffle_from=1):
    for path in folder.glob("*.csv"):
        with path.open(encoding="utf-8", newline="") as file:
            rows = [list(map(change, row)) for row in csv.reader(file)]
        rows[shuffle_from:] = random.Random(1).sample(rows[shuffle_from:], len(rows) - shuffle_from)
        with path.open("w", encoding="utf-8-sig", newline="") as file:
            csv.writer(file, delimiter=delimiter).writerows(rows)
    return folder


def in_german(cell):
    if re.fullmatch(r"-?[\d.]+(e[-+]\d+)?", cell):
        return cell.removesuffix(".0").replace(".", ",").upper()
    return {"True": "WAHR", "False": "FALSCH", "-inf": "#NAME?"}.get(cell, cell)


@cache
def named(variables=("beds", "staff"), outputs=("wait", "served", "idle")):
    def simulate(x, rng):
        values = [30 / x[0] + rng.random(), x[1] + rng.poisson(9), np.nan if rng.random() < 0.1 else 0.5]
        return dict(zip(outputs, values, strict=True))

    bounds, target = dict.fromkeys(variables, (1, 20)), mfopt.Target(outputs[0], max=5)
    problem = mfopt.Problem(simulate, bounds, objective=lambda x: x.sum(), targets=target)
    return mfopt.solve(problem, budget=80, seed=1, method="rspline")


@pytest.mark.parametrize("kind", [*KINDS, "named outputs"])
@pytest.mark.parametrize(
    "saved", [(str, ",", 1), (str, ",", 0), (in_german, ";", 1), (in_german, ",", 1), (in_german, "\t", 1)]
)
@pytest.mark.sampled
def test_sorted_and_saved_in_another_language(kind, saved, tmp_path):
    result = run(kind) if kind in KINDS else named()
    assert mfopt.Result.load(resave(result.export(tmp_path), *saved)) == result


@pytest.mark.parametrize("kind", KINDS)
def test_with_no_record_of_the_order_time_still_runs_forward(kind, tmp_path):
    (run(kind).export(tmp_path) / "order.json").unlink()
    loaded = mfopt.Result.load(resave(tmp_path))
    assert loaded.history.equals(run(kind).history)
    assert loaded.diagnostics == run(kind).diagnostics


def test_names_that_a_spreadsheet_rewrites(tmp_path):
    result = named(("007", "true"), ("1-2", "café", "1e3"))
    rewritten = {"007": "7", "true": "TRUE", "1-2": "02-Jan", "café": "cafÃ©", "1e3": "1.00E+03"}
    assert mfopt.Result.load(resave(result.export(tmp_path), lambda cell: rewritten.get(cell, cell))) == result


def test_columns_that_were_moved_or_added(tmp_path):
    result = named(("x1", "x2"))
    for path in result.export(tmp_path).glob("*.csv"):
        table = pd.read_csv(path, dtype=str, keep_default_na=False)
        table.iloc[:, ::-1].assign(note="mine").to_csv(path, index=False)
    assert mfopt.Result.load(tmp_path) == result


def test_a_table_that_only_the_earlier_result_had_is_removed(tmp_path):
    assert not (run("good").export(named().export(tmp_path)) / "outputs.csv").exists()


@pytest.mark.filterwarnings("ignore:.*was taken for a variable")
@pytest.mark.parametrize("saved", [(str, ","), (in_german, ";")])
@pytest.mark.parametrize(
    ("variables", "outputs"),
    [
        (("beds", "staff"), ("wait", "served", "idle")),
        (("count", "sd"), ("mean", "variance", "seed")),
        (("objective", "path"), ("fidelity", "n", "y")),
        (("fidelity", "wait"), ("wait", "objective", "path")),
        (("run", "=total"), ("rep1", "rep2", "rep3")),
        (("1", "2"), ("3", "a, b", "#")),
    ],
    ids=str,
)
def test_only_the_variables_are_variables(variables, outputs, saved, tmp_path):
    result = named(variables, outputs)
    file = resave(result.export(tmp_path), *saved) / "observations.csv"
    for y, values in [(None, result.observations.y), (outputs[0], result.output_values[outputs[0]])]:
        data = Observations.from_file(file, y=y)
        assert data.names == variables
        expected = np.column_stack([result.observations.x, values, result.observations.path])
        assert sorted(np.column_stack([data.x, data.y, data.path]).tolist()) == sorted(expected.tolist())


def test_under_another_name_the_guess_is_told(tmp_path):
    frame = pd.read_csv(named().export(tmp_path) / "observations.csv")
    with pytest.warns(UserWarning, match="objective, served, idle were taken for other outputs"):
        assert Observations.from_dataframe(frame, y="wait").names == ("beds", "staff")


def test_a_table_that_only_looks_alike_keeps_its_variables():
    rows = [[beds, beds * staff + 0.1 * path, path, staff] for beds in (1, 5) for staff in (2, 7) for path in (0, 1)]
    frame = pd.DataFrame(rows, columns=["beds", "objective", "path", "staff"])
    assert Observations.from_dataframe(frame).names == ("beds", "staff")
