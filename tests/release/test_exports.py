"""A release's exports open whole, and today's have all that a program reading those could rely on."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from release import programs
from release.reading import cells, keys, read_csv, read_json

import metamodels
import mfopt

RELEASE = "v1"


def missing(old, new):
    """The files, columns and keys of the export in `old` that the one in `new` lacks."""
    found = []
    for file in [*old.glob("*.csv"), *old.glob("*.json")]:
        names = read_csv if file.suffix == ".csv" else lambda file: keys(read_json(file))
        if not (new / file.name).exists():
            found.append(file.name)
        else:
            found += [f"{file.name}: {name}" for name in set(names(file)) - set(names(new / file.name))]
    # The phases are the search's own business.
    return [name for name in found if not name.startswith("summary.json: replications_by_phase.")]


def assert_same_rows(data, file):
    table = read_csv(file)
    assert [*data.names, "objective", "path"] == list(table)
    rows = np.array(list(table.values()), dtype=float).T
    np.testing.assert_array_equal(np.column_stack([data.x, data.y]), rows[:, :-1])
    # Paths are labels: all that matters is which rows share one.
    np.testing.assert_array_equal(data.path[:, None] == data.path, rows[:, -1:] == rows[:, -1])


@pytest.mark.parametrize("name", ["result", "housing"])
def test_a_result_loads_whole(release, name):
    folder = release / name
    result, summary = mfopt.Result.load(folder), read_json(folder / "summary.json")

    assert (result.x.tolist(), list(result.names)) == (summary["x"], summary["names"])
    assert [list(pair) for pair in result.bounds] == summary["bounds"]
    for field in summary.keys() - {"format", "format_version", "rows", "x", "names", "bounds"}:
        assert getattr(result, field) == summary[field], field
    tables = {table: getattr(result, table) for table in ("history", "model_values")}
    tables |= {table: getattr(result.diagnostics, table) for table in ("gradients", "steps", "trust")}
    for table, loaded in tables.items():
        stored = read_csv(folder / f"{table}.csv")
        assert cells(loaded, stored) == stored, table
    assert_same_rows(result.observations, folder / "observations.csv")
    assert mfopt.Result.load(result.export("again")) == result


def test_a_result_is_reported(release):
    programs.command("report", release / "result")

    page = (release / "result/report.html").read_text(encoding="utf-8")
    summary = read_json(release / "result/summary.json")
    for name, value in zip(summary["names"], summary["x"], strict=True):
        assert re.search(rf"\b{name}\s+{value}\b", re.sub("<[^>]*>", " ", page))


def test_a_housing_report_still_shows_the_plan_and_the_people(release):
    programs.command("report", release / "housing")

    page = (release / "housing/report.html").read_text(encoding="utf-8")
    text = " ".join(re.sub("<[^>]*>", " ", page).split())
    for year in zip(*read_json(release / "housing/housing.json")["plan"].values(), strict=True):
        assert " ".join(f"{amount:,.0f}" for amount in year) in text
    assert "people unsheltered over time" in page


@pytest.mark.parametrize("file", ["result/observations.csv", "audit/audit-observations.csv"])
def test_exported_observations_can_be_fitted(release, file):
    assert_same_rows(metamodels.Observations.from_file(release / file), release / file)
    programs.command("fit", release / file, "--model", "quadratic", "--folds", "0", "--output", "model.npz")
    assert_same_rows(metamodels.load("model.npz").data, release / file)


def test_todays_result_export_lacks_nothing(release):
    # A new search may leave a table empty, and its keys out of the JSON. The old result has rows in all.
    assert missing(release / "result", mfopt.Result.load(release / "result").export("old")) == []
    lacking = missing(release / "result", programs.solve_shop().export("new"))
    assert [name for name in lacking if not re.match(r"diagnostics\.json: \w+\.", name)] == []


def test_todays_housing_export_lacks_nothing(release):
    programs.command(*programs.HOUSING, "--output", "today")
    assert missing(release / "housing", Path("today")) == []


def test_todays_audit_export_lacks_nothing(release):
    assert missing(release / "audit", programs.audit_shop().export("today")) == []


def test_todays_comparison_export_lacks_nothing(release):
    folder = programs.compare_shop(["rspline"], None, []).export("today")
    assert missing(release / "comparisons/export", folder) == []
    assert (folder / "comparison.png").is_file()


@pytest.mark.parametrize("name", ["result", "housing"])
def test_a_sorted_export_gives_the_same_findings(release, name):
    before = mfopt.Result.load(release / name)
    for file in (release / name).glob("*.csv"):
        header, *rows = file.read_text(encoding="utf-8").splitlines()
        file.write_text("\n".join([header, *sorted(rows, reverse=True)]), encoding="utf-8")
    after = mfopt.Result.load(release / name)

    assert after.history.equals(before.history)
    assert after.diagnostics == before.diagnostics
    pd.testing.assert_frame_equal(after.slope_errors(), before.slope_errors())
