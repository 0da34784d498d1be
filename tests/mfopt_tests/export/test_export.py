"""An export holds the whole result, and a damaged one is never read as another."""

import csv
import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from diagnosed_runs import HOSTILE, KINDS, problem, run, solved, wrong_in_the_third
from hypothesis import example, given
from hypothesis import strategies as st

import mfopt
from mfopt._results.columns import PER_VARIABLE

pytestmark = pytest.mark.filterwarnings("ignore::mfopt.MetamodelWarning")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def cells(folder):
    for path in folder.glob("*.csv"):
        with path.open(encoding="utf-8", newline="") as file:
            yield from (cell for row in csv.reader(file) for cell in row)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_run_loads_back_equal_from_strict_files(kind, tmp_path):
    folder = run(kind).export(tmp_path / "new" / "folder")
    loaded = mfopt.Result.load(folder)
    assert loaded == run(kind)
    assert contents(loaded.export(tmp_path / "again")) == contents(folder)
    for path in folder.glob("*.json"):
        json.loads(path.read_text(), parse_constant=pytest.fail)
    assert not [cell for cell in cells(folder) if re.match(r"\s*([=+@]|-[^\di])", cell)]


def test_results_that_differ_in_one_cell_are_unequal():
    result = run("misleading")
    steps = result.diagnostics.steps.copy()
    steps.loc[0, "realised"] = np.nextafter(steps.loc[0, "realised"], np.inf)
    assert result != replace(result, diagnostics=replace(result.diagnostics, steps=steps))
    assert result != replace(result, model_values=result.model_values[1:])
    assert result != replace(result, observations=None) != result


@given(st.lists(st.text(st.characters(exclude_categories=()), min_size=1), min_size=4, max_size=4, unique=True))
@example(list(HOSTILE))
@example(["x", "objective", "path", "a]"])
@example(["\ufeffa", " =1", "'", 'a,\r\n"b"\0\ud800'])
@example([" ", "\n", "\t", "\r"])
def test_any_names_survive(tmp_path_factory, names):
    result = solved(problem(names=names), 10, "rspline")
    assert mfopt.Result.load(result.export(tmp_path_factory.mktemp("names"))) == result


def test_pandas_reads_the_same_figures_from_the_csv_and_the_json(tmp_path):
    result = run("misleading")
    records = json.loads((result.export(tmp_path) / "diagnostics.json").read_text())
    for name in ("gradients", "steps"):
        expected = getattr(result.diagnostics, name).select_dtypes("float").replace([np.inf, -np.inf], np.nan)
        for table in (pd.read_csv(tmp_path / f"{name}.csv"), pd.DataFrame(records[name])):
            np.testing.assert_allclose(
                table[expected.columns].astype(float).replace([np.inf, -np.inf], np.nan), expected
            )


@pytest.mark.parametrize("kind", ["misleading", "maximised"])
def test_the_tables_are_in_the_users_sign_and_match_the_replications(kind):
    result = run(kind)
    data = pd.DataFrame({"x": map(tuple, result.observations.x.astype(int).tolist())})
    data = data.assign(y=result.observations.y, path=result.observations.path).pivot(
        index="path", columns="x", values="y"
    )
    step = result.diagnostics.steps.iloc[0]
    changes = (data[step["to"]] - data[step["x"]]).dropna()[: step["sample_size"]]
    assert (step["realised"], step["realised_stderr"]) == pytest.approx((changes.mean(), changes.sem()))
    sign = -1 if result.maximize else 1
    assert sign * step["predicted"] < 0
    _, x, value = result.model_values.iloc[0]
    assert value == pytest.approx(sign * wrong_in_the_third(np.array(x)))


def test_every_column_and_file_is_documented(tmp_path):
    page = (Path(__file__).parents[3] / "docs" / "diagnostics.md").read_text(encoding="utf-8")
    result = run("good")
    tables = [
        result.history,
        result.cheap_runs,
        result.model_values,
        result.slope_errors(),
        *vars(result.diagnostics).values(),
    ]
    words = {re.sub(r"\[.*", "[NAME]", column) for table in tables for column in table.columns}
    assert {f"{figure}[NAME]" for figure in PER_VARIABLE} <= words
    words |= set(contents(result.export(tmp_path))) | set(json.loads((tmp_path / "summary.json").read_text()))
    words -= set(dir(result))  # the API's pages have those
    assert [word for word in words if f"`{word}`" not in page] == []


@pytest.mark.parametrize(
    ("file", "pattern", "replacement", "complaint"),
    [
        ("summary.json", '"format_version": 4', '"format_version": 99', "Upgrade mfopt"),
        ("summary.json", "mfopt-result", "other", "not in the format"),
        ("summary.json", r"(?s).*", "[]", "not in the format"),
        ("summary.json", r"(?s).*", "[" * 100_000, "Cannot read"),
        ("summary.json", '"seed"', '"sead"', "in seed, field required"),
        ("summary.json", '"maximize": false', '"maximize": "false"', "in maximize, input should be a valid boolean"),
        ("summary.json", '"nurses",', '"beds",', "names must differ"),
        ("summary.json", r'"x": \[', '"x": [1, ', "not a list of 4 whole numbers"),
        ("history.csv", r"\n0,", "\n0.5,", "in line 2"),
        ("history.csv", r"(?s).*", "", "first line"),
        ("steps.csv", "x,to", "x,x", "must name the columns"),
        ("history.csv", ",0.0,", ',"1,0,0",', "is not a number"),
        ("gradients.csv", "True|False", "maybe", "neither True nor False"),
        ("observations.csv", r"\n.*\n$", "\n", "rows, and summary.json states"),
        ("observations.csv", r",\d+\n$", "\n", "has 5 cells, not 6"),
    ],
    ids=lambda value: value[:20],
)
def test_damage_is_named(file, pattern, replacement, complaint, tmp_path):
    path = run("good").export(tmp_path) / file
    path.write_text(re.sub(pattern, replacement, path.read_text(), count=1))
    with pytest.raises(ValueError, match=complaint) as caught:
        mfopt.Result.load(tmp_path)
    assert file in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_again_by_an_editor_are_read(encoding, tmp_path):
    for path in run("good").export(tmp_path).iterdir():
        text = path.read_text()
        path.write_text(text.replace("True", "TRUE") + "\n\n", encoding=encoding, newline="\r\n")
    assert mfopt.Result.load(tmp_path / "summary.json") == run("good")


def test_missing_and_oversized_files_and_bad_folders(tmp_path, monkeypatch):
    (run("good").export(tmp_path) / "trust.csv").unlink()
    with pytest.raises(FileNotFoundError, match=r"trust\.csv is missing"):
        mfopt.Result.load(tmp_path)
    with pytest.raises(NotADirectoryError, match="it is a file"):
        run("good").export(tmp_path / "steps.csv")
    monkeypatch.setattr("mfopt._support.formats.MAX_FILE_BYTES", 100)
    with pytest.raises(ValueError, match="over the limit of 100 bytes"):
        mfopt.Result.load(tmp_path)
