"""The exports of mfopt 0.2.0 open whole, and today's have every table and column that those had."""

import re

import numpy as np
import pytest
from release.programs import command
from release.reading import assert_same_table, read_csv, read_json
from release.v2 import programs

import metamodels
import mfopt

RELEASE = "v2"
RESULTS = [*(f"results/{problem}" for problem in programs.PROBLEMS), "folders/targets", "folders/housing"]
FIELDS = [
    *("fun", "stderr", "gap", "tolerance", "confidence", "status", "message", "method", "settings", "seed", "budget"),
    *("maximize", "replications", "fresh_replications", "replications_by_phase", "low_fidelity_calls", "cost"),
    *("labels", "units"),
]


def text_of(page):
    return " ".join(re.sub("<[^>]*>", " ", page.read_text(encoding="utf-8")).split())


def lacking(old, new):
    """The columns of the tables in the folder `old` that those in `new` lack."""
    return [
        (file.name, name) for file in old.glob("*.csv") for name in read_csv(file).keys() - read_csv(new / file.name)
    ]


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_loads_whole(release, name):
    folder = release / name
    result, summary = mfopt.Result.load(folder), read_json(folder / "summary.json")

    assert (result.x.tolist(), list(result.names)) == (summary["x"], summary["names"])
    assert [list(pair) for pair in result.bounds] == summary["bounds"]
    for field in FIELDS:
        loaded = getattr(result, field)
        assert loaded == summary[field] or (summary[field] is None and np.isnan(loaded)), field
    for table in ("history", "model_values", "alternatives"):
        assert_same_table(getattr(result, table), folder / f"{table}.csv")
    for table in ("gradients", "steps", "trust"):
        assert_same_table(getattr(result.diagnostics, table), folder / f"{table}.csv")
    if (folder / "outputs.csv").exists():
        assert_same_table(result.outputs.reset_index(), folder / "outputs.csv")

    observed = read_csv(folder / "observations.csv")
    columns = {"objective": result.observations.y} | dict(result.output_values.items())
    columns |= dict(zip(result.names, result.observations.x.T, strict=True))
    for column in observed.keys() - {"path", "rule (label)", "shifts (label)"}:
        assert list(columns[column]) == list(map(float, observed[column])), column
    assert mfopt.Result.load(result.export("again")) == result


@pytest.mark.parametrize(("problem", "choice"), [("kinds", "rule"), ("reals", "rule"), ("named-kinds", "shifts")])
def test_a_result_keeps_its_kinds_and_labels(release, expected, problem, choice):
    folder = release / "results" / problem
    result = mfopt.Result.load(folder)

    assert result.point == expected["stores"][f"{problem}-gated-rspline"]["point"]
    labels = {"kinds": ["fifo", "première", "1-2"], "reals": [1, 2], "named-kinds": [1, 3]}[problem]
    assert result.variables[-1] == mfopt.Choice(labels)
    chosen = [str(labels[int(index)]) for index in result.observations.x[:, -1]]
    assert chosen == read_csv(folder / "observations.csv")[f"{choice} (label)"]


@pytest.mark.parametrize("problem", ["named", "kinds"])
def test_a_result_is_reported(release, expected, problem):
    command("report", release / "results" / problem)

    text = text_of(release / "results" / problem / "report.html")
    for name, value in expected["stores"][f"{problem}-gated-rspline"]["point"].items():
        assert re.search(rf"\b{name} {value if isinstance(value, str) else format(value, 'g')}\b", text)


def test_a_housing_report_still_shows_the_plan(release):
    folder = release / "folders/housing"
    plan = read_json(folder / "housing.json")["plan"]
    command("report", folder)

    for year in zip(*plan.values(), strict=True):
        assert " ".join(f"{amount:,.0f}" for amount in year) in text_of(folder / "report.html")


@pytest.mark.parametrize(
    ("file", "output"),
    [
        ("results/plain/observations.csv", "objective"),
        ("results/named/observations.csv", "wait"),
        ("audits/plain/audit-observations.csv", "objective"),
        ("audits/named/audit-observations.csv", "wait"),
    ],
)
def test_exported_observations_are_read_as_data(release, file, output):
    table = read_csv(release / file)
    names = list(table)[:2]
    data = metamodels.Observations.from_file(release / file, x=names, y=output)

    rows = np.array([table[name] for name in [*names, output]], dtype=float).T
    np.testing.assert_array_equal(np.column_stack([data.x, data.y]), rows)


@pytest.mark.parametrize("problem", ["named", "kinds"])
def test_todays_audit_export_lacks_nothing(release, problem):
    assert lacking(release / "audits" / problem, programs.audit(problem).export("today")) == []


@pytest.mark.parametrize("problem", ["named", "named-kinds"])
def test_todays_frontier_export_lacks_nothing(release, problem):
    old, new = release / "frontiers" / problem, programs.frontier(problem).export("today")

    assert lacking(old, new) == []
    assert read_json(old / "frontier.json").keys() <= read_json(new / "frontier.json").keys()


def test_todays_comparison_export_lacks_nothing(release):
    new = programs.compare("kinds", ["random-search"], None).export("today")
    assert lacking(release / "comparisons/kinds/export", new) == []
