"""Arrays and Series, from every kind of simulator, through the store and the export."""

import sys

import numpy as np
import pandas as pd
import pytest

import mfopt
from mfopt import Target
from mfopt.simulators import Program

WARDS, NEEDS = ["east", "west", "north"], np.array([6, 9, 12])


def wards(x, rng):
    short = (rng.normal(NEEDS, 1) - x).clip(0)
    return {"overtime": 3 * short, "wait": pd.Series(short, WARDS), "agency": rng.normal(5)}


def problem(simulate=wards, **options):
    options = {"objective": [sum, "overtime", "agency"], "targets": [Target("wait", max=0.2)]} | options
    return mfopt.Problem(simulate, [(0, 25)] * 3, **options)


@pytest.fixture(scope="module")
def result():
    return mfopt.solve(problem(), budget=1500, seed=1)


def test_the_objective_adds_every_term_and_part_and_a_target_holds_for_each(result):
    values, data = result.output_values, result.observations
    assert data.y == pytest.approx(data.x.sum(axis=1) + values.filter(like="overtime[").sum(axis=1) + values["agency"])
    assert [target.output for target in result.targets] == [f"wait[{ward}]" for ward in WARDS]
    assert set(result.outputs["verdict"]) == {"", "met"}
    assert (result.x - NEEDS).tolist() == [1, 1, 1]  # E(Z − 1)⁺ = 0.08, and E(Z)⁺ = 0.4


def test_an_export_and_a_report_hold_them(result, tmp_path):
    page = result.report(tmp_path).read_text(encoding="utf-8")
    assert mfopt.Result.load(tmp_path) == result
    assert all(text in page for text in ("The terms of its value", "exact cost", "Plot: wait", "wait[north]"))


def test_a_target_on_one_part_takes_the_place_of_that_on_the_whole():
    found = mfopt.evaluate(
        problem(targets=[Target("wait", max=0.2), Target("wait[west]", max=9)]), [8, 5, 9], budget=300, seed=1
    )
    assert found.table["verdict"].filter(like="wait[").tolist() == ["met", "met", "missed"]


@pytest.mark.parametrize(
    ("parts", "complaint"),
    [
        (lambda x: np.ones(2 + x[0] % 2), r"'wait' with [23] parts, and before in [23]"),
        (lambda x: np.ones(1 + x[0] % 2), r"'wait' with [12] parts"),
        (lambda x: pd.Series([1, 1], ["a", f"b{x[0]}"]), "'wait' with other labels"),
        (lambda x: pd.Series([1, 1], ["a", "a"]), "'wait' in parts.*its own label"),
        (lambda x: np.ones((2, 2)), "'wait' in parts.*flat"),
        (lambda x: [], "'wait' in parts"),
        (lambda x: [1, np.nan], r"'wait\[1\]' = NaN"),
        (lambda x: np.ones(10**7), "The limit is 2,000"),
    ],
)
def test_parts_that_will_not_do_are_refused_by_name(parts, complaint):
    with pytest.raises(mfopt.SimulationError, match=complaint):
        mfopt.solve(problem(lambda x, rng: {"wait": parts(x)}, objective=sum), budget=100, seed=1, on_failure="stop")


def test_told_parts_give_the_result_of_solve_and_a_change_is_refused(tmp_path):
    seeded = mfopt.simulators.Seeded(lambda x, seed: wards(x, np.random.default_rng(seed)))
    with mfopt.Optimizer(problem(None), budget=80, seed=1, store=tmp_path / "told.db") as optimizer:
        while jobs := optimizer.ask():
            for job in jobs:
                if job.id == 2:
                    with pytest.raises(ValueError, match=r"job 2.*'overtime' with 2 parts"):
                        optimizer.tell(job, wards(job.x, np.random.default_rng()) | {"overtime": [1, 2]})
                optimizer.tell(job, wards(job.x, np.random.default_rng(job.seed)))
    assert optimizer.result == mfopt.solve(problem(seeded), budget=80, seed=1)


def test_a_program_prints_them_as_json_arrays():
    program = Program([sys.executable, "-S", "-c", 'print(\'{"wait": [0, 1.5], "tags": ["a"]}\')', "{x}", "{seed}"])
    table = mfopt.evaluate(problem(program, objective="wait"), [1, 1, 1], budget=10).table
    assert table["mean"].tolist() == [1.5, 0, 1.5, 1.5]


@pytest.mark.parametrize("heading", ["wait[{}]", "Wait [ {} ]"])
def test_a_table_of_jobs_takes_a_column_for_each_part(command, tmp_path, heading):
    (tmp_path / "study.toml").write_text(
        'budget = 60\nobjective = ["wait", "cost"]\n[variables]\nbeds = [0, 9]\n[run]\nbatch_size = 8\n'
    )
    file = tmp_path / "jobs.csv"
    for _ in range(2):
        command("ask", "study.toml", "--file", file.name)
        table = pd.read_csv(file)
        asked = table.filter(like="wait").columns.tolist()
        table = table.drop(columns=[name for name in asked if name != "wait"]).assign(cost=table["beds"])
        table[[heading.format(part) for part in ("am", "pm")]] = np.random.default_rng(1).random((len(table), 2))
        table.to_csv(file, index=False)
        assert f"Stored {len(table)} new" in command("tell", "study.toml", file.name).out
    assert asked == ["wait[am]", "wait[pm]"]


def test_earlier_runs_in_parts_are_taken_and_a_renamed_whole_keeps_its_parts(result, tmp_path):
    table = result.output_values.assign(**dict(zip(result.names, result.observations.x.T, strict=True)))
    informed = mfopt.solve(problem(), budget=600, seed=2, observations=table)
    assert (informed.x - result.x).sum() in (0, 1)  # a short proof may need one spare
    assert (informed.x >= result.x).all()
    mfopt.solve(problem(objective="overtime", targets=[]), budget=40, seed=1, store=tmp_path / "run.db")
    renamed = problem(lambda x, rng: {"extra": wards(x, rng)["overtime"]}, objective="extra", targets=[])
    with pytest.raises(ValueError, match="renamed"):
        mfopt.solve(renamed, budget=60, store=tmp_path / "run.db")
    again = mfopt.solve(renamed, budget=60, store=tmp_path / "run.db", renamed={"overtime": "extra"})
    assert "gave the same values again" in again.store_check


def test_a_frontier_needs_one_part():
    with pytest.raises(ValueError, match=r"'wait' is in parts.*'wait\[east\]'"):
        mfopt.frontier(problem(), against="wait", budget=100, seed=1)
