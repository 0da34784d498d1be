"""The benchmarks keep runs by the version of their code, and hold their peers to our rules."""

import signal
from types import SimpleNamespace

import _versions
import metamodel_library
import numpy as np
import pandas as pd
import pytest
import stopping
import testbed
from _kept import Shelf
from _testbed import running, tables
from _testbed.claims import claims
from _testbed.job import Job
from _testbed.regret import regret
from peers import PEERS, NotApplicable
from scipy.optimize import LinearConstraint

import mfopt
from metamodels import Observations
from mfopt.problems import Case


def test_the_version_changes_with_code_and_not_with_docstrings(tmp_path):
    def version(name, text):
        (tmp_path / name).write_text(text)
        return _versions.digest([tmp_path / name])

    plain = version("plain.py", "def f(x):\n    return x + 1\n")
    assert version("worded.py", '"""A."""\ndef f(x):\n    """B."""\n    return (x+1)  # C\n') == plain
    assert version("changed.py", "def f(x):\n    return x + 2\n") != plain


def test_a_method_depends_on_the_code_that_it_uses():
    gated, model = map(_versions.source, ["mfopt._engine.search", "metamodels._local.kernel"])
    for name in ("gated-rspline", "restarts"):
        assert {gated, model, _versions.source("validation._gate")} <= _versions.method_code(name)
    assert not {gated, model} & _versions.method_code("rspline")
    assert _versions.source("mfopt.problems._testbed._carry_over") in _versions.family_code("queues")


def test_a_run_is_made_again_only_when_its_version_changes(tmp_path, monkeypatch, capsys):
    shelf, made, make = Shelf(tmp_path / "reporting", tmp_path / "tuning"), [], running.make
    monkeypatch.setattr(running, "make", lambda job: made.append(job) or make(job))
    arguments = ["--methods", "rspline", "--families", "peaks", "--first-seed", "0", "--seeds", "1", "--budget", "50"]
    for _ in range(2):
        testbed.main(arguments, shelf)
        assert len(made) == 2
        assert "| rspline | 1 |" in capsys.readouterr().out
    monkeypatch.setattr(Job, "version", "other")
    testbed.main(arguments, shelf)
    assert len(made) == 4
    assert pd.read_csv(tmp_path / "tuning" / "rspline.csv")["version"].tolist() == ["other", "other"]
    assert not (tmp_path / "reporting").exists()


def test_a_run_that_is_cut_short_by_ctrl_c_is_not_kept(tmp_path):
    def simulate(x, rng):
        return signal.raise_signal(signal.SIGINT) if x[0] != 5 else 0.0

    def make(job):
        return {"status": mfopt.solve(mfopt.Problem(simulate, [(0, 9)]), [5], budget=50).status}

    with pytest.raises(KeyboardInterrupt):
        Shelf(tmp_path, tmp_path).make_missing([Job("rspline", "peaks", 0, False, 50)], make)
    assert not list(tmp_path.iterdir())


def test_a_saving_is_on_shared_seeds_and_counts_an_unsettled_peer_at_the_budget():
    runs = pd.DataFrame(
        [("default", 0, 100, 0.5), ("default", 1, 900, 0.5), ("cma", 0, np.inf, 3)],
        columns=["method", "seed", "settled_at", "gap"],
    )
    unused = ["start_gap", "least_gap", "beaten", "seconds", "basin_gap", "claimed_gap"]
    unused += ["value_held", "simulated_held", "predicted_held"]
    runs = runs.assign(family="peaks", cheap=True, status="done", allowed=1000, **dict.fromkeys(unused, 0))
    assert "| peaks | cma (1) | never | 100 | > 10.00 |" in tables.report(runs)


@pytest.mark.parametrize(("streams", "beaten"), [(range(5), True), (range(1, 6), False)])
def test_an_answer_is_clearly_beaten_only_on_five_shared_streams(streams, beaten):
    problem = mfopt.Problem(lambda x, rng: x[0], [(0, 9)])
    case = Case(name="line", problem=problem, truth=lambda x: x[0], best_x=[0], budget=10, absolute_tolerance=1)
    x, path = np.repeat([5, 1], 5), np.r_[range(5), streams]
    result = SimpleNamespace(x=np.array([5]), observations=Observations(x, x + 100 * path, path=path))
    assert regret(case, result) == (1, beaten)


def test_a_stop_is_judged_against_its_own_basin_only_where_there_are_several():
    problem = mfopt.Problem(lambda x, rng: min(abs(x[0] - 10) + 5, abs(x[0] - 40)), [(0, 50)])
    result = mfopt.solve(problem, [12], budget=10, method=mfopt.solvers.OCBA(alternatives=[[12]], initial=2))
    for name, gap in [("peaks 1", 2), ("valley 1", 7)]:
        truth = {"truth": lambda x: problem.simulate(x, None), "best_x": [40], "absolute_tolerance": 1}
        assert claims(Case(name=name, problem=problem, budget=10, **truth), result)["basin_gap"] == gap


def test_the_stopping_benchmark_tabulates_a_built_in_problem(tmp_path, capsys):
    stopping.main(["--problems", "inventory", "--seeds", "1", "--first-seed", "0"], Shelf(tmp_path, tmp_path))
    assert "| inventory |" in capsys.readouterr().out


@pytest.mark.parametrize("name", PEERS)
def test_a_peer_keeps_the_budget_and_the_constraints(name):
    pytest.importorskip(PEERS[name].library)
    simulated = []

    def simulate(x, rng):
        simulated.append(x)
        return rng.normal(-abs(x[0] - 3) - abs(np.log(x[2] / 500)))

    problem = mfopt.Problem(
        simulate,
        [(0, 20), (0, 20), (1, None)],
        constraints=[LinearConstraint([[1, 1, 0]], 20, 20)],
        low_fidelity=lambda x: -np.inf if x[0] > 15 else -abs(x[0] - 5.0),
        maximize=True,
    )
    history = PEERS[name].load()(problem, [16, 4, 10], 30, 1)
    assert history[-1][0] <= len(simulated) <= 30
    assert len(history) > 1
    assert all(map(problem.is_feasible, [*simulated, *(x for _, x in history)]))


def test_a_peer_says_when_it_cannot_run():
    pytest.importorskip("simopt")
    with pytest.raises(NotApplicable, match="there are 1"):
        PEERS["dasso"].load()(mfopt.Problem(lambda x, rng: x[0], [(0, 9)]), [0], 100, 1)


def test_timing_local_gp_beside_gpytorch_leaves_it_working(recwarn):
    metamodel_library.measure("inventory", seeds=1, budget=40, loading=0.0)
    assert [str(each.message) for each in recwarn if each.category is mfopt.MetamodelWarning] == []
