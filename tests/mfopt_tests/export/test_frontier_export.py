"""What a frontier shows and writes of its status, its verdicts and the gate's checks."""

import json
import math
from dataclasses import replace

import pandas as pd
import pytest
from diagnosed_runs import clinic

import mfopt


@pytest.fixture(scope="module")
def front():
    return mfopt.frontier(clinic(), against="wait", budget=150, seed=1)


def test_undecided_plans_and_the_status_are_printed_and_drawn(front):
    table = front.table.assign(targets=["undecided", *["met"] * (len(front.table) - 1)])
    front = replace(front, table=table, status="converged", gap=0.015)
    lines, axes = repr(front).splitlines(), front.plot().axes[0]
    assert [line.split()[-1] for line in lines[2 : 2 + len(table)]] == table["targets"].tolist()
    assert axes.get_title("left") in lines
    assert axes.get_title("left").startswith("Converged, with a gap of 1.5%")
    (marks,) = [line for line in axes.lines if line.get_label() == "targets undecided"]
    assert marks.get_xydata().tolist() == [table.loc[0, ["objective", "wait"]].tolist()]


def test_the_export_has_the_diagnostics_and_strict_json(front, tmp_path):
    replace(front, gap=math.nan).export(tmp_path)
    assert json.loads((tmp_path / "frontier.json").read_text(), parse_constant=pytest.fail)["gap"] is None
    for name, table in vars(front.diagnostics).items():
        assert pd.read_csv(tmp_path / f"frontier-{name}.csv")["reason"].tolist() == table["reason"].tolist()


def test_an_export_that_had_no_diagnostics_does_not_own_a_file_of_their_name(front, tmp_path):
    (tmp_path / "frontier.json").write_text('{"format": "mfopt-frontier", "format_version": 2}')
    (tmp_path / "frontier-steps.csv").write_text("mine")
    with pytest.raises(FileExistsError, match=r"frontier-steps\.csv"):
        front.export(tmp_path)
    assert (tmp_path / "frontier-steps.csv").read_text() == "mine"


def test_a_bad_chance_of_rare_events_is_refused_with_the_remedy():
    problem = mfopt.Problem(lambda x, rng: {"wait": 12 / x[0]}, [(1, 4)], objective=sum)
    with pytest.raises(ValueError, match=r"^rarest must be a chance from 0\.000001 to below 1"):
        mfopt.frontier(problem, against="wait", budget=100, rarest=2)
