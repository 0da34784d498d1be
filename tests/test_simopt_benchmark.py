from functools import partial

import pandas as pd
import pytest
from benchmark_tools import run_here

pytest.importorskip("simopt")
import simopt_suite
from _simopt import tables, theirs
from _simopt.judging import judged
from simopt.directory import problem_directory


@pytest.fixture
def folder(tmp_path, monkeypatch):
    return run_here(tmp_path, monkeypatch)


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


def test_our_answers_are_set_against_every_peer_s(folder, monkeypatch, capsys):
    monkeypatch.setattr(simopt_suite, "SEEDS", 2)
    monkeypatch.setattr(theirs, "answer", lambda peer, name, seed: (1 + seed / 10_000, 1))
    simopt_suite.main(["--problems", "EXAMPLE-1", "--methods", "strong", "peers", "--first-seed", "0"])
    assert "| EXAMPLE-1 | 2 | ASTRODF, STRONG, NELDMD, SPSA, RNDSRCH |  |  |" in capsys.readouterr().out
    assert [path.name for path in (folder / "runs" / "simopt").iterdir()] == ["strong.csv"]
