"""Exports and reports of results that have steps, reals and choices."""

import csv
import json
import random
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mixed_runs import BOUNDS, RULES, run, truth

import mfopt
from metamodels import Observations
from mfopt import plots
from mfopt._results.choices import other_plans, unit_effects
from mfopt._results.columns import ALTERNATIVE_COLUMNS, MODEL_VALUE_COLUMNS, typed_table
from mfopt._results.kinds import as_records, difference, from_record, written
from mfopt._results.standing import plan_rows

GATED = "gated-rspline"


def resaved_in_german(folder):
    """Sorted, with 15 digits and decimal commas, and with a label taken for a date."""

    def changed(cell):
        try:
            return f"{float(cell):.15g}".replace(".", ",")
        except ValueError:
            return {"1-2": "01. Feb"}.get(cell, cell)

    for path in folder.glob("*.csv"):
        header, *rows = csv.reader(path.read_text().splitlines())
        random.Random(1).shuffle(rows)
        with path.open("w", newline="") as file:
            csv.writer(file, delimiter=";").writerows([header, *(map(changed, row) for row in rows)])
    return folder


@pytest.mark.parametrize("method", ["random-search", GATED])
def test_it_loads_back_equal(method, tmp_path):
    result = run(method)
    loaded = mfopt.Result.load(result.export(tmp_path))
    assert loaded == result
    assert loaded.all_observations().choices == loaded.observations.choices == {"rule": dict(enumerate(RULES))}
    assert [type(value) for value in loaded.point.values()] == [int, float, str, int]
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["format_version"], summary["point"]) == (4, result.point)
    table = pd.read_csv(tmp_path / "observations.csv")
    assert table["share"].tolist() == pytest.approx(result.observations.x[:, 1], rel=1e-12)
    assert [label.lstrip("'") for label in table["rule (label)"]] == [list(RULES)[i] for i in table["rule"]]

    loaded = mfopt.Result.load(resaved_in_german(tmp_path))
    assert np.array_equal(loaded.observations.x, result.observations.x)
    assert loaded.observations.y == pytest.approx(result.observations.y, rel=1e-13)
    assert loaded.history.equals(result.history)
    assert loaded.alternatives["x"].equals(result.alternatives["x"])


@pytest.mark.parametrize(
    "bounds",
    [
        [mfopt.Real(0, 1, step=1 / 3), mfopt.Real(1e-6, 10, log=True)],
        [mfopt.Integer(5, 500, step=25), mfopt.Integer(1, 10**6, log=True)],
        [mfopt.Choice([None, True, 2.5, "2,5", "\x00"]), mfopt.Choice([7])],
    ],
)
def test_each_kind_alone_can_be_reported_and_loaded(bounds, tmp_path):
    problem = mfopt.Problem(lambda x, rng: {"wait": x[0] + rng.normal()}, bounds, objective="wait")
    result = mfopt.solve(problem, budget=40, seed=1, method="random-search")
    assert mfopt.Result.load(result.export(tmp_path)) == result
    assert mfopt.Result.load(tmp_path).x.dtype == result.x.dtype
    assert "The best plan found" in result._repr_html_()
    assert np.array_equal(mfopt.Result.load(resaved_in_german(tmp_path)).observations.x, result.observations.x)
    with pytest.warns(UserWarning, match="may have been edited"):
        assert not (run().export(tmp_path) / "outputs.csv").exists()


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("summary.json", '"type": "real"', '"type": "complex"'),
        ("summary.json", '"step": 25', '"step": -25'),
        ("history.csv", "0.18, 1, 11", "0.18, 3, 11"),
        ("history.csv", "0.18, 1, 11", "0.18, 1, 11.5"),
        ("observations.csv", "400,0.18,1,11", "401,0.18,1,11"),
        ("observations.csv", "400,0.18,1,11", "400,0.18,-1,11"),
        ("observations.csv", "400,0.18,1,11", "400,,1,11"),
    ],
)
def test_a_value_that_its_variable_cannot_take_is_refused(file, old, new, tmp_path):
    path = run().export(tmp_path) / file
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ValueError, match=f"Cannot read .*{file}"):
        mfopt.Result.load(tmp_path)


@settings(max_examples=40)
@given(st.floats(-1e4, 1e4), st.floats(1e-2, 1e4), st.floats(0, 1))
def test_a_real_is_written_to_a_ten_thousandth_of_its_range(lower, width, share):
    real, value = mfopt.Real(lower, lower + width), lower + share * width
    assert from_record(json.loads(json.dumps(as_records([real])))[0]) == real
    assert float(written(real, value, thousands="")) == pytest.approx(value, abs=1e-4 * width)
    assert float(difference(real, value, lower).replace(",", "")) == pytest.approx(value - lower, abs=1e-4 * width)


def test_a_fraction_in_a_column_of_whole_numbers_is_refused_and_not_cut_short():
    assert typed_table([[2.0]], ["path"])["path"].dtype == np.int64
    with pytest.raises(ValueError, match="float"):
        typed_table([[2.5]], ["path"])


def with_alternatives(*rows):
    table = [[*row, 2.0, 1.0, 3.0, "worse", "simulation", 9] for row in rows]
    return replace(run(), x=np.array([150, 0.06371234, 2, 4]), alternatives=typed_table(table, ALTERNATIVE_COLUMNS))


def test_tables_show_labels_and_the_values_that_were_tried():
    result = with_alternatives(
        ("other label", "rule", (150, 0.06371234, 0, 4)),
        ("other label", "rule", (175, 0.05371234, 1, 4)),
        ("start", "", (150, 0.06371234, 1, 11)),
        ("one more", "pallets", (175, 0.06371234, 2, 4)),
        ("one fewer", "share", (150, 0.06271234, 2, 4)),
        ("one more", "share", (150, 0.06371235, 2, 4)),
    )
    assert "pallets=150, share=0.063712, rule=<b>edd, first</b>, beds=4" in repr(result)
    assert plan_rows(result)[1:] == [
        ["pallets", "150", "400", "-250"],
        ["share", "0.063712", "0.18", "-0.116288"],
        ["rule", "<b>edd, first</b>", "1-2", "changed"],
        ["beds", "4", "11", "-7"],
    ]
    names = ["rule = =fifo", "rule = 1-2, with pallets +25 and share -0.01", "start: rule = 1-2 and beds +7"]
    assert [row[0] for row in other_plans(result)[1:]] == names
    assert unit_effects(result) == [
        ["variable", "a step down", "a step up"],
        ["pallets", "-", "at 175: +2.0 (1.0 to 3.0)"],
        ["share", "at 0.062712: +2.0 (1.0 to 3.0)", "at 0.06371235: +2.0 (1.0 to 3.0)"],
    ]
    assert "&lt;b&gt;edd" in result._repr_html_()
    assert "<b>edd" not in result._repr_html_()


@pytest.mark.parametrize(("label", "wrong"), [(0, ["beds"]), (1, []), (2, ["share"])])
def test_slopes_are_judged_among_the_answers_labels(label, wrong):
    def cheap(pallets, share, rule, beds):
        flipped = {"=fifo": {"beds": 12 - beds}, "1-2": {}}.get(rule, {"share": 0.2 - share})
        return truth(**{"pallets": pallets, "share": share, "rule": rule, "beds": beds} | flipped) - 9 * RULES[rule]

    rng, space = np.random.default_rng(1), run().space
    x = space.decode(rng.integers(space.grid.first, space.grid.last, (150, 4), endpoint=True))
    y = [truth(**space.by_name(each)) + rng.normal(scale=0.1) for each in x]
    values = [["cheap model", space.typed(each), cheap(**space.by_name(each))] for each in x]
    result = replace(
        run(),
        x=np.array([150, 0.06, label, 4]),
        observations=Observations(x, y, path=np.arange(150) // 10, names=list(BOUNDS)),
        model_values=typed_table(values, MODEL_VALUE_COLUMNS),
    )
    verdicts = result.slope_errors().set_index("variable")["verdict"].to_dict()
    assert verdicts == {name: "wrong" if name in wrong else "good" for name in ("pallets", "share", "beds")}


def test_the_report_gives_a_choice_no_slope(tmp_path):
    result = run(GATED)
    page = result.report(tmp_path).read_text()
    assert ("only among the plans with rule = 1-2" in page) == ("is off by" in page)
    assert "predicted[share]" in result.diagnostics.gradients
    assert "predicted[rule]" not in result.diagnostics.gradients
    with pytest.raises(ValueError, match=r"\['pallets', 'share', 'beds'\]"):
        plots.gradients(result, "rule")
