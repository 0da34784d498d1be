"""`mfopt ask` and `mfopt tell`, through files as people and spreadsheets leave them."""

import csv
import io
import random
import runpy
import shlex
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from mfopt_tests.running.rounds import Rounds

import mfopt
from mfopt._cli.elsewhere import search
from mfopt._study import Study, load_study
from mfopt.simulators import Seeded

EXAMPLE = Path(__file__).parents[3] / "examples" / "desktop_package"
RESULTS = Path("mfopt-results", "study")
JOBS, STORE = RESULTS / "jobs.csv", RESULTS / "told-seed-1.db"
STUDY = """
budget = 60
method = "rspline"
objective = "cost"
[variables]
beds = { min = 0, max = 30, start = 20 }
staff = { min = 0, max = 30, start = 25 }
[[targets]]
output = "wait"
max = 40
[run]
batch_size = 4
"""
LABELS = ["=1+1", "-x", "007", "Zürich, Süd", "two\nlines", 2.5, True, None]
KINDS = {"price": mfopt.Real(1, 20), "=rule": mfopt.Choice(LABELS), "seed": mfopt.Real(0, 100, step=0.05)}


def ward(x, seed):
    noise = random.Random(seed).random()
    return {"cost": 1000 + float(((np.array(x) - 7) ** 2).sum()) + noise, "wait": 60 / (1 + x[0]) + noise}


def read(path=JOBS):
    return list(csv.DictReader(io.StringIO(Path(path).read_text(encoding="utf-8-sig"))))


def filled(rows):
    return [row | ward([int(row["beds"]), int(row["staff"])], int(row["seed"])) for row in rows]


def text_of(rows, delimiter=",", shown=str):
    lines = [list(rows[0]), *([shown(cell) if isinstance(cell, float) else cell for cell in r.values()] for r in rows)]
    csv.writer(buffer := io.StringIO(), delimiter=delimiter).writerows(lines)
    return buffer.getvalue()


def save(rows, path=JOBS, **form):
    Path(path).write_bytes(text_of(rows, **form).encode())
    return str(path)


@pytest.fixture
def rows(command):
    """The first round, filled in and not yet saved."""
    Path("study.toml").write_text(STUDY)
    command("ask", "study.toml")
    return filled(read())


@pytest.fixture
def stating(monkeypatch):
    def stating(problem, **fields):
        loaded = Study(name="study", problem=problem, budget=60, **{"options": {"batch_size": 4}} | fields)
        monkeypatch.setattr(search, "load_problem", lambda *_, **__: loaded)

    return stating


def stored():
    problem = mfopt.Problem(None, {"beds": (0, 30), "staff": (0, 30)}, objective="cost")
    with mfopt.Optimizer(problem, budget=60, store=STORE) as optimizer:
        return {run.number: entry.value for run, entry in optimizer._store.entries(0).items()}


def test_following_what_the_commands_say_gives_the_result_of_solve(command):
    Path("study.toml").write_text(STUDY)
    said, heard = command("ask", "study.toml", "--output", "my results"), ""
    assert list(read("my results/jobs.csv")[0]) == ["job", "beds", "staff", "seed", "cost", "wait"]
    while "The search is over" not in said:
        assert "told, of a budget of 60" in said
        if (arguments := shlex.split(said.splitlines()[-1])[1:])[0] == "tell":
            save(filled(read(arguments[2])), arguments[2])
        heard += (said := command(*arguments, "--no-report"))
    bounds, target = {"beds": (0, 30), "staff": (0, 30)}, mfopt.Target("wait", max=40)
    problem = mfopt.Problem(Seeded(ward), bounds, objective="cost", targets=target)
    expected = mfopt.solve(problem, [20, 25], budget=60, seed=1, method="rspline", batch_size=4)
    assert mfopt.Result.load("my results") == expected
    assert "The search favours this plan" in heard
    assert expected.message in said
    assert expected.message in command("ask", "study.toml", "--output", "my results", "--no-report")


def german(value):
    return f"{value:,.4f}".translate(str.maketrans(",.", ".,"))


@pytest.mark.parametrize(
    "saved",
    [
        lambda rows: text_of(rows, ";", german).encode("utf-8-sig"),
        lambda rows: text_of(rows, ",", german).encode(),
        lambda rows: text_of(rows, "\t", "{:,.4f}".format).encode("utf-16"),
        lambda rows: text_of(rows, ",", "£{:.4f}".format).encode("cp1252"),
        lambda rows: f"sep=;\r\nRuns of Monday\r\n\r\n{text_of(rows, ';')};;;\r\n".encode(),
        lambda rows: text_of([{"Note": "ok", "": ""} | dict(reversed(row.items())) for row in rows[::-1]]).encode(),
        lambda rows: text_of([{f" {name.upper()} ": cell for name, cell in row.items()} for row in rows]).encode(),
        lambda rows: text_of([row | {"seed": f"{int(row['seed']):.2E}", "beds": "20.00"} for row in rows]).encode(),
        lambda rows: text_of([row | {"seed": ""} for row in rows]).encode(),
        lambda rows: text_of([{name: row[name] for name in ("job", "wait", "cost")} for row in rows]).encode(),
        lambda rows: text_of([*rows, rows[0], dict.fromkeys(rows[0], 1) | {"job": "Total"}]).encode(),
    ],
)
def test_a_table_is_read_however_it_was_saved(command, rows, saved):
    JOBS.write_bytes(saved(rows))
    assert "Stored 4 new results" in command("tell", "study.toml", str(JOBS))
    for number, row in enumerate(rows):
        assert stored()[number] == pytest.approx({"cost": row["cost"], "wait": row["wait"]}, abs=1e-4)
    assert "Wrote" in command("ask", "study.toml")


def test_blank_rows_stay_open_and_the_same_file_is_told_again(command, rows, monkeypatch):
    monkeypatch.setattr("mfopt._ask_tell.replay.drive", None)  # a round that is open needs no replay
    blank = {"cost": "", "wait": "#N/A"}
    assert "Still open: 2 runs" in command("tell", "study.toml", save([rows[0], rows[1] | blank, rows[3]]))
    said = command("tell", "study.toml", save([rows[0], rows[1] | blank, *rows[2:]], shown="{:.9g}".format))
    assert "Stored 1 new result from" in said
    assert "had the other 2 already" in said
    assert "So far 3 runs told" in command("ask", "study.toml")
    assert [row["job"] for row in read()] == ["2"]


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"job": 99}, "line 5: There is no job 99"),
        ({"job": 3.5}, "line 5: There is no job 3.5"),
        ({"staff": 24}, "line 5: Job 4 was asked for with staff = 25, but now has '24'"),
        ({"staff": ""}, "Job 4 was asked for with staff = 25"),
        ({"seed": 7}, "seeds of its own, clear that column"),
        ({"job": 1, "seed": ""}, "Job 1 was told as"),
        ({"job": 2, "seed": ""}, "Job 2 was told as"),
        ({"wait": ""}, "line 5: 'wait' is empty. Fill it in"),
        ({"wait": "#DIV/0!"}, "line 5: 'wait' is '#DIV/0!'. Write a number, failed or infeasible"),
        ({"wait": "inf"}, "line 5: 'wait' is 'inf'"),
        ({"wait": "0%"}, "share or a percentage"),
        ({"wait": "2,5"}, "Write every number the same way"),
    ],
)
def test_one_bad_row_refuses_the_file_and_leaves_the_store_as_it_was(command, rows, change, complaint):
    command("tell", "study.toml", save(rows[:1]))
    file = save([*rows[:3], rows[3] | change])
    before = {path: path.read_bytes() for path in RESULTS.iterdir()}
    assert complaint in command("tell", "study.toml", file, code=1)
    assert "was not overwritten" in command("ask", "study.toml", code=1)
    assert {path: path.read_bytes() for path in RESULTS.iterdir()} == before


def test_a_mark_that_could_be_either_is_asked_about(command, rows):
    file = save([row | {"cost": "1,500", "wait": f"{n + 1},250"} for n, row in enumerate(rows)], delimiter=";")
    assert "decimals or thousands" in command("tell", "study.toml", file, code=1)
    command("tell", "study.toml", file, "--decimal", ",")
    assert stored()[0] == {"cost": 1.5, "wait": 1.25}
    assert "Wrote" in command("ask", "study.toml")


def test_a_failed_run_stays_open_and_an_infeasible_one_rules_its_plan_out(command, rows):
    said = command("tell", "study.toml", save([*rows[:3], rows[3] | {"cost": "", "wait": "Failed"}]))
    assert "Failed, and so still open: job 4" in said
    command("ask", "study.toml")
    command("tell", "study.toml", save(filled(read())))
    command("ask", "study.toml")
    first, *_ = rows = read()
    command("tell", "study.toml", save([first | {"cost": "infeasible"}, *rows[1:]]))
    command("ask", "study.toml")
    assert (first["beds"], first["staff"]) not in {(row["beds"], row["staff"]) for row in read()}


def test_asking_again_overwrites_no_work(command, rows):
    typed = Path(save([row | {"note": "ran on Monday"} for row in rows])).read_bytes()
    assert f"4 results not yet told. First run\n  mfopt tell study.toml {JOBS}" in command("ask", "study.toml", code=1)
    assert JOBS.read_bytes() == typed
    Path("mine.csv").write_text("a,b\n1,2\n")
    assert "was not overwritten" in command("ask", "study.toml", "--file", "mine.csv", code=1)
    command("tell", "study.toml", str(JOBS))
    command("ask", "study.toml")
    assert [path.read_bytes() for path in (RESULTS / "old-tables").iterdir()] == [typed]


def test_mistakes_in_the_command_name_the_remedy(command):
    Path("study.toml").write_text(STUDY)
    assert "No runs have been asked for here" in command("tell", "study.toml", "jobs.csv", code=1)
    assert "ends in .csv or .xlsx" in command("ask", "study.toml", "--file", "jobs.xls", code=1)
    assert not RESULTS.exists()


@pytest.mark.parametrize("label", LABELS)
def test_a_label_stays_text_and_comes_back_in_both_formats(command, stating, label):
    problem = mfopt.Problem(None, KINDS)
    stating(problem, x0=[3.14159265, LABELS.index(label), 0.25])
    command("ask", "study")
    command("ask", "study", "--file", "jobs.xlsx")
    first, *_ = rows = read()
    assert list(first) == ["job", "price", "'=rule", "seed", "mfopt seed", "objective"]
    assert not any(row["'=rule"].startswith(("=", "-")) for row in rows)
    assert "Stored 1 new" in command("tell", "study", save([first | {"objective": 1.5}]))

    sheet = (book := openpyxl.load_workbook("jobs.xlsx")).active
    assert {cell.data_type for row in sheet.iter_rows() for cell in row} <= {"s", "n"}
    for row in range(2, sheet.max_row + 1):
        sheet.cell(row, 6, 1.5)
    book.save("jobs.xlsx")
    said = command("tell", "study", "jobs.xlsx")
    assert f"Stored {len(rows) - 1} new" in said
    assert "mfopt ask study --file jobs.xlsx\n" in said


@pytest.mark.parametrize(
    ("change", "edited"),
    [
        ({"price": "3,14"}, None),
        ({"price": "3,141593000"}, None),
        ({"'=rule": "7"}, None),
        ({"price": "3,15"}, "price"),
        ({"price": "3"}, "price"),
        ({"seed": "0,3"}, "seed"),
        ({"'=rule": "-x"}, "=rule"),
    ],
)
def test_a_spreadsheets_rounding_is_no_edit(command, stating, change, edited):
    stating(mfopt.Problem(None, KINDS), x0=[3.14159265, LABELS.index("007"), 0.25])
    command("ask", "study")
    file = save([read()[0] | {"price": "3,1416", "seed": "0,25", "objective": "1,5"} | change], delimiter=";")
    assert (f"with {edited} = " if edited else "Stored 1") in command("tell", "study", file, code=int(bool(edited)))


def test_a_label_may_come_back_in_another_case_or_form(command, stating):
    stating(mfopt.Problem(None, KINDS), x0=[2, LABELS.index("Zürich, Süd"), 1])
    command("ask", "study")
    row = read()[0] | {"'=rule": "ZU\u0308RICH,\xa0süd", "objective": 1}
    del row["price"]
    said = command("tell", "study", save([row]))
    assert "Stored 1" in said
    assert "no column for 'price'" in said


def test_a_table_has_hyperbands_resource(command, stating):
    stating(mfopt.Problem(None, [(0, 99)]), method=mfopt.solvers.Hyperband(resource="argument", max_resource=9))
    command("ask", "study")
    first = read()[0] | {"objective": 1}
    assert first["resource"] == "1"
    assert "resource = 1" in command("tell", "study", save([first | {"resource": 9}]), code=1)
    assert "Stored 1" in command("tell", "study", save([first]))


def test_earlier_runs_are_handed_over_once(command, stating):
    problem = mfopt.Problem(None, {"beds": (0, 30), "rule": mfopt.Choice(["fifo", "edd"])}, objective="wait")
    stating(problem)
    lines = ["Run;Wait;Rule;Beds", "1;9,5;fifo;3", "2;1,5;EDD;27", "3;failed;edd;4", "4;7,25;fifo;12", "5;3;edd;31"]
    Path("old.csv").write_text("\n".join(lines))
    assert "were left out: line 4 and line 6" in command("ask", "study", "--earlier", "old.csv")
    with mfopt.Optimizer(problem, budget=60, store=STORE) as optimizer:
        data = optimizer._replay._request.observations
    assert (data.x.tolist(), data.y.tolist()) == ([[3, 0], [27, 1], [12, 0]], [9.5, 1.5, 7.25])
    plans = set()
    for _ in range(2):
        plans |= {(row["beds"], row["rule"]) for row in read()}
        command("tell", "study", save([row | {"wait": row["job"]} for row in read()]))
        command("ask", "study")
    assert ("27", "edd") in plans
    Path("old.csv").write_text("\n".join(lines[:3]))
    assert "take the place of others" in command("ask", "study", "--earlier", "old.csv")


def test_a_package_that_repeats_its_random_numbers_is_noticed(command, rows):
    assert "same random numbers" in command("tell", "study.toml", save([row | {"cost": 5, "wait": 2} for row in rows]))


def test_a_slip_is_pointed_out_and_can_be_replaced_or_withdrawn(command):
    Path("study.toml").write_text(STUDY.replace("batch_size = 4", "batch_size = 8"))
    command("ask", "study.toml")
    rows = filled(read())
    slip = [rows[0] | {"cost": 100 * rows[0]["cost"]}, *rows[1:]]
    assert "Job 1 was told with 'cost'" in command("tell", "study.toml", save(slip))
    assert "--replace" in command("tell", "study.toml", save(rows, "right.csv"), code=1)
    assert "Replaced the result of job 1." in command("tell", "study.toml", "right.csv", "--replace")
    assert "no job 99" in command("withdraw", "study.toml", "2", "99", code=1)
    command("withdraw", "study.toml", "3")
    assert "Job 3 was left out" in command("tell", "study.toml", "right.csv", "--replace")
    assert [stored().get(number, {}).get("cost") for number in range(3)] == [rows[0]["cost"], rows[1]["cost"], None]
    command("ask", "study.toml")  # the table that has the slip holds nothing new


def test_a_plan_can_be_suggested_and_runs_added_by_label(command, stating):
    problem = mfopt.Problem(None, {"beds": (0, 30), "rule": mfopt.Choice(["fifo", "edd"])}, objective="wait")
    stating(problem, method=Rounds())
    for plan, complaint in [("beds=31 rule=edd", "beds = 31"), ("beds=3 rule=x", "'x'"), ("beds rule=edd", "'beds'")]:
        assert complaint in command("suggest", "study", *plan.split(), code=1)
    command("suggest", "study", "rule=EDD", "beds=29")
    command("ask", "study")
    assert ("29", "edd") in [(row["beds"], row["rule"]) for row in read()]
    Path("more.csv").write_text("Wait;Rule;Beds\n9,5;fifo;3\n1,5;EDD;27\n")
    assert ["Added 2 new runs" in command("add", "study", "more.csv") for _ in range(2)] == [True, False]

    stating(simulated := problem.with_models(simulate=lambda x, rng: rng.random()), method=Rounds())
    assert "mfopt run" in command("add", "study", "more.csv", "--output", "run")
    assert {9.5, 1.5} < set(mfopt.solve(simulated, budget=60, method=Rounds(), store="run/seed-1.db").observations.y)


def test_a_renamed_output_is_stated_in_the_study(command, rows):
    command("tell", "study.toml", save(rows))
    Path("study.toml").write_text(study := STUDY.replace('"wait"', '"mean wait"'))
    assert 'renamed = { "wait" = "mean wait" } under [run]' in command("ask", "study.toml", "--file", "new.csv", code=1)
    Path("study.toml").write_text(study + 'renamed = { "wait" = "mean wait" }')
    assert f"So far {len(rows)} runs told" in command("ask", "study.toml", "--file", "new.csv")


def test_a_table_from_another_studys_folder_is_refused(command, rows):
    Path("south.toml").write_text(STUDY)
    command("ask", "south.toml")
    assert "belongs to another study" in command("tell", "south.toml", save(rows), code=1)


def test_two_studies_of_one_name_share_nothing(command):
    for site in ("north", "south"):
        Path(site).mkdir()
        Path(site, "clinic.toml").write_text('budget = 60\nmethod = "rspline"\n[variables]\nclerks = [1, 30]\n')
    command("ask", "north/clinic.toml")
    Path("told.csv").write_text("job,objective\n1,5\n")
    command("tell", "north/clinic.toml", "told.csv")
    assert "No runs have been asked for" in command("tell", "south/clinic.toml", "told.csv", code=1)
    said = command("ask", "south/clinic.toml")
    assert "So far 0 runs told" in said
    assert "mfopt-results/clinic-2" in said.err
    assert "another study" in command("ask", "south/clinic.toml", "--output", "mfopt-results/clinic", code=1)
    assert "So far 1 run told" in command("ask", Path("south/../north/clinic.toml").absolute().as_posix())


def test_a_study_may_say_that_its_model_is_exact(command):
    Path("study.toml").write_text("budget = 60\n[variables]\nclerks = [1, 30]\n[simulator]\nexact = true\n")
    assert load_study(Path("study.toml")).problem.exact


def test_a_package_that_ignores_the_seeds_still_finds_the_answer():
    rng = np.random.default_rng(0)
    with mfopt.Optimizer(mfopt.Problem(None, [(0, 30)] * 2), [20, 25], budget=600, seed=1, batch_size=8) as optimizer:
        while jobs := optimizer.ask():
            for job in jobs:
                optimizer.tell(job, ((job.x - 7) ** 2).sum() + rng.normal(0, 3))
    result = optimizer.result
    truth = ((result.x - 7) ** 2).sum()
    assert truth <= max(result.gap, 0)
    assert abs(result.fun - truth) < 3 * result.stderr


def test_the_example_plays_a_package_through_the_files(command):
    Path("study.toml").write_text((EXAMPLE / "study.toml").read_text())
    sys.path.append(str(EXAMPLE))
    runpy.run_path(str(EXAMPLE / "play.py"))["play"](lambda name, _, *rest: command(name, "study.toml", *rest))
    result = mfopt.Result.load(RESULTS)
    assert result.outputs.loc["wait", "verdict"] == "met"
    assert result.fun < 0.8 * 9570
    assert (RESULTS / "report.html").exists()
