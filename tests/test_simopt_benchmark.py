from functools import partial

import pandas as pd
import pytest
from _kept import Shelf

pytest.importorskip("simopt")
import _versions
import simopt_suite
from _simopt import job, tables, theirs
from _simopt.judging import judged
from simopt.directory import problem_directory


def runs(values, infeasible=0):
    return pd.DataFrame({"value": [*values, *[-99] * infeasible], "feasible": [1] * len(values) + [0] * infeasible})


@pytest.mark.parametrize(
    ("first", "second", "lead"),
    [
        (runs([1, 2, 3]), runs([3.3, 4.3, 5.3]), 1),  # t = 2.82 on 4 degrees of freedom, whose 97.5% point is 2.78
        (runs([1, 2, 3]), runs([3.2, 4.2, 5.2]), 0),  # t = 2.69
        (runs([0.1] * 3), runs([0.1] * 10), 0),
        (runs([1, 1]), runs([2, 2]), 1),
        (runs([8, 9] * 5), runs([1, 2], infeasible=8), 1),
        (runs([1, 2] * 5), runs([8, 9] * 4, infeasible=2), 1),
    ],
)
def test_a_lead_is_in_feasibility_or_else_in_value(first, second, lead):
    assert (tables.lead(first, second, -1), tables.lead(second, first, -1)) == (lead, -lead)


def test_a_larger_value_leads_where_the_problem_maximises():
    assert tables.lead(runs([8, 9] * 5), runs([1, 2] * 5), 1) == 1


def test_answers_are_judged_on_the_same_random_numbers_and_by_every_constraint():
    assert judged("EXAMPLE-1", (1, 2))["value"] - judged("EXAMPLE-1", (0, 0))["value"] == pytest.approx(5)
    assert [judged("FACSIZE-1", (size,) * 3)["feasible"] for size in (300, 150)] == [1, 0]
    assert [judged("FACSIZE-2", (size,) * 3)["feasible"] for size in (166, 167)] == [1, 0]


def test_fcsa_improves_on_a_feasible_start(monkeypatch):
    monkeypatch.setitem(
        problem_directory, "short", partial(problem_directory["CONTAM-2"], fixed_factors={"budget": 700})
    )
    assert sum(theirs.answer("FCSA", "short", 0)) < 5


def test_the_halves_stay_as_they_were_fixed():
    reporting = ["CHESS-1", "CONTAM-2", "EXAMPLE-1", "FACSIZE-2", "IRONORE-1", "MM1-1", "PARAMESTI-1", "SAN-2"]
    assert (simopt_suite.GROUPS["reporting"], len(simopt_suite.GROUPS["tuning"])) == (reporting, 9)


@pytest.mark.slow
def test_only_our_rows_are_made_again_when_our_code_changes(tmp_path, monkeypatch, capsys):
    made, make, digest = [], job.make, _versions._file_digest
    monkeypatch.setattr(job, "make", lambda each: made.append(each.method) or make(each))
    monkeypatch.setattr(simopt_suite, "SEEDS", 2)
    arguments = ["--problems", "CNTNEWS-1", "--methods", "strong", "peers", "--first-seed", "0"]
    simopt_suite.main(arguments, Shelf(tmp_path, tmp_path))
    assert len(made) == 12
    assert " of 1. Worse than random search on 0." in capsys.readouterr().out

    ours = _versions.ROOT / "mfopt"
    monkeypatch.setattr(_versions, "_file_digest", lambda file: "" if file.is_relative_to(ours) else digest(file))
    monkeypatch.setattr(job, "_version", job._version.__wrapped__)
    simopt_suite.main(arguments, Shelf(tmp_path, tmp_path))
    assert made[12:] == ["strong"] * 2
