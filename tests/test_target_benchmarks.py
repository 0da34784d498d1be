"""The benchmarks of targets and of frontiers measure what they say."""

from itertools import product
from types import SimpleNamespace

import frontier
import numpy as np
import pandas as pd
import pytest
import targets
from _frontier.families import FAMILIES, instance
from _frontier.truths import PROBLEMS, hypervolume
from _scoring import settled_at
from _tables import Ratio
from _targets import cheap_models, treatment
from benchmark_tools import run_here
from peers import rperle

import mfopt
from mfopt import problems

TUNING = ["--first-seed", "0", "--seeds", "1"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    return run_here(tmp_path, monkeypatch)


def test_a_run_settles_only_for_good():
    assert settled_at([0, 10, 20, 30, 40], [False, True, False, True, True]) == 30
    assert settled_at([0, 10], [True, False]) == np.inf


@pytest.mark.parametrize(
    ("above", "below", "text"),
    [([500], [100], "5.00"), ([np.inf], [100], "> 10.00"), ([500], [np.inf], "< 0.50"), ([8, 8, np.inf], [0], "8.00")],
)
def test_a_ratio_is_marked_where_the_budget_stands_for_the_median(above, below, text):
    assert str(Ratio.of(*(pd.DataFrame({"settled_at": costs, "allowed": 1000}) for costs in (above, below)))) == text


def test_every_row_is_tabulated(folder, monkeypatch, capsys):
    solve = mfopt.solve
    monkeypatch.setattr(mfopt, "solve", lambda *given, **_: solve(*given, budget=40, seed=0, method="rspline"))
    targets.main([*TUNING, "--families", "line_rates", "--methods", "default", "wrong", "stopping", "rspline"])
    printed = capsys.readouterr().out
    assert printed.count("###") == 5
    assert printed.count("| wrong | reversed |") == printed.count("| rspline | none |") == 3


@pytest.mark.parametrize(
    ("scale", "verdict", "is_false"), [(0.5, "met", True), (0.5, "missed", False), (1, "met", False)]
)
def test_met_is_false_only_for_a_true_miss(scale, verdict, is_false, monkeypatch):
    x = np.rint(scale * problems.target_instance("line_rates", 0).best_x).astype(int)
    outputs, history = pd.DataFrame({"verdict": {"throughput": verdict}}), {"cost": [5], "x": [x]}
    result = SimpleNamespace(x=x, outputs=outputs, history=history, cost=9, replications=9, status="budget")
    monkeypatch.setattr(mfopt, "solve", lambda *_, **__: result)
    row = targets.measure("default", "line_rates", "cheap", 0)
    assert (row["false_met"], row["settled_at"]) == (is_false, 5 if scale == 1 else np.inf)


def test_the_lead_is_the_cheap_optimum_and_the_wrong_models_mislead():
    problem = problems.target_instance("line_rates", 3).problem

    def throughput(problem, x):
        return problem.low_fidelity[0].function(np.array(x))["throughput"]

    lead = np.array(cheap_models.cheap_optimum(problem))
    plans = [x for x in product(range(1, 16), repeat=3) if throughput(problem, x) >= problem.targets[0].min]
    assert tuple(lead) in plans
    assert lead.sum() == min(map(sum, plans))
    assert throughput(cheap_models.with_reversed_model(problem), lead + 1) == throughput(problem, lead - 1)
    assert throughput(cheap_models.with_optimistic_model(problem), lead) == 5 * throughput(problem, lead)


@pytest.mark.parametrize("objective", ["cost", lambda x: float(x[0])])
def test_constrained_qlognei_keeps_the_budget_and_finds_the_limit(objective):
    from peers.constrained_qlognei import search

    simulated = []

    def simulate(x, rng):
        simulated.append(x)
        return {"cost": rng.normal(x[0], 0.1), "served": rng.normal(x[0], 0.1)}

    target = mfopt.Target("served", min=11.5, tolerance=0.1)
    problem = mfopt.Problem(
        simulate, [(0, 30)], objective=objective, targets=target, low_fidelity=lambda x: {"served": 1.5 * x[0]}
    )
    history, spent = search(problem, [8], 60, 1)
    assert spent == len(simulated) == 60
    assert history[-1][1] == [12]


def test_a_treat_sim_plan_gets_one_sample_as_its_truth(folder, monkeypatch, capsys):
    pytest.importorskip("treat_sim")
    monkeypatch.setattr(treatment, "BUDGET", 25)
    monkeypatch.setattr(treatment, "TRUTH_SIZE", 5)
    for progress in (2, 0):
        targets.main([*TUNING, "--families", "treat-sim", "--methods", "rspline"])
        printed = capsys.readouterr()
        assert "| rspline | 0 | " in printed.out
        assert printed.err.count("1 of 1") == progress


def test_hypervolume_ignores_what_is_dominated_or_beyond_the_reference():
    assert hypervolume(np.array([[1, 3], [2, 1], [3, 2], [0, 5], [2, 1]]), np.array([4, 4])) == 7
    assert PROBLEMS["ProbTPA"].share([]) == 0


def assert_the_oracle_has_the_means(case, points, size):
    oracle, stream = case.oracle(None), SimpleNamespace(normalvariate=np.random.default_rng(0).normal)
    for x in points:
        values = pd.DataFrame([oracle.g(x, stream)[1] for _ in range(size)])
        assert ((values.mean() - case.means(np.array([x]))[0]).abs() <= 4 * values.sem() + 1e-9).all()


@pytest.mark.parametrize(("name", "size"), [("ProbTPA", 49), ("ProbTPB", 26), ("ProbTPC", 14)])
def test_the_truths_are_the_oracles_means_and_have_the_known_efficient_sets(name, size):
    pytest.importorskip("pymoso")
    case = PROBLEMS[name]
    points = np.array(list(product(*(range(low, high + 1) for low, high in case.bounds))))
    efficient = points[np.isclose(case.means(points)[:, None], case.front, rtol=0, atol=1e-9).all(axis=2).any(axis=1)]
    assert len(efficient) == size
    assert case.share(efficient) == pytest.approx(1)
    assert_the_oracle_has_the_means(case, [case.start(0), case.start(1), tuple(efficient[size // 2].tolist())], 10_000)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_drawn_instance_has_its_oracles_means_and_refuses_what_is_out_of_bounds(family):
    pytest.importorskip("pymoso")
    case = instance(family, 0)
    lower, upper = zip(*case.bounds, strict=True)
    assert_the_oracle_has_the_means(case, [lower, upper, case.start(0)], 5_000)
    assert not case.oracle(None).g((upper[0] + 1, *upper[1:]), None)[0]
    assert np.array_equal(case.front, instance(family, 0).front)
    assert not np.array_equal(case.front, instance(family, 1).front)


def test_r_perle_keeps_the_budget():
    pytest.importorskip("pymoso")
    case = PROBLEMS["ProbTPA"]
    fronts, spent = rperle.search(case.oracle, (45, 45), 20_000, 0)
    assert fronts[-1][0] <= spent <= 20_000
    assert case.share(fronts[0][1]) == 0
    assert case.share(fronts[-1][1]) > 0.5


def test_a_frontier_is_scored_by_its_history(folder, monkeypatch, capsys):
    pytest.importorskip("pymoso")
    whole = tuple((a, 20) for a in range(26))
    history = pd.DataFrame({"replications": [10, 20, 30], "points": [whole, whole[:3], whole]})
    monkeypatch.setattr(mfopt, "frontier", lambda *_, **__: SimpleNamespace(history=history))
    monkeypatch.setattr(frontier, "from_pymoso", lambda *_: None)
    monkeypatch.setattr(frontier, "RPERLE_BUDGET", 30)
    frontier.main([*TUNING, "--problems", "ProbTPB", "--methods", "mfopt", "rperle"])
    printed = capsys.readouterr().out
    assert "| ProbTPB | mfopt | 60,000 | 1 of 1 | 30 | 10 | 100.00% |" in printed
    assert "| ProbTPB | > 1.00 |" in printed
