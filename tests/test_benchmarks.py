"""The benchmarks score runs as they say, and hold their peers to our rules."""

from types import SimpleNamespace

import _testbed_tables as tables
import numpy as np
import pandas as pd
import pytest
import solvers
import stopping
import testbed
from _scoring import claims, regret
from benchmark_tools import run_here
from peers import PEERS, NotApplicable
from scipy.optimize import LinearConstraint

import mfopt
from metamodels import Observations
from mfopt import problems
from mfopt.problems import Case


@pytest.fixture
def folder(tmp_path, monkeypatch):
    return run_here(tmp_path, monkeypatch)


def test_a_testbed_row_is_that_of_a_plain_solve(folder, capsys):
    testbed.main(["--methods", "rspline", "--families", "peaks", "--first-seed", "0", "--seeds", "1", "--budget", "50"])
    assert "| rspline | 1 |" in capsys.readouterr().out
    case = problems.instance("peaks", 0, cheap_model=False)
    start = case.random_start(np.random.default_rng(0))
    result = mfopt.solve(case.problem, start, budget=50, seed=0, method="rspline")
    row = pd.read_csv(folder / "runs" / "testbed" / "rspline.csv").set_index("cheap").loc[0]
    assert (row["spent"], row["gap"]) == pytest.approx((result.replications, case.gap(result.x) / case.tolerance))


def test_the_table_of_solvers_agrees_with_compare(folder, capsys):
    plot = folder / "plot.png"
    options = ["--problems", "inventory", "--methods", "rspline", "--seeds", "6", "--budget-scale", "0.1"]
    solvers.main([*options, "--plot", str(plot)])
    expected = mfopt.compare(problems.inventory(), ["rspline"], budget=500, seeds=6).table.iloc[0]
    costs = [tables.cost_text(expected[f"settled_at{end}"]) for end in ("", "_low", "_high")]
    assert "| rspline | {} of 6 | {} | {} to {} |".format(expected["settled"], *costs) in capsys.readouterr().out
    assert plot.read_bytes().startswith(b"\x89PNG")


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


def test_the_stopping_benchmark_tabulates_a_built_in_problem(folder, capsys):
    stopping.main(["--problems", "inventory", "--seeds", "1", "--first-seed", "0"])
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
