"""Frontiers, against enumeration."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mfopt
from mfopt import Target
from mfopt._engine.pareto import efficient, stream_weights

BOUNDS = {"desks": (1, 8), "nurses": (1, 8)}


def means(x):
    return {"wait": 30 / x[0] ** 2 + 55 / x[1] ** 2, "served": 10.0 * min(x), "idle": float(x[0])}


def simulate(x, rng):
    luck = rng.gamma(9, 1 / 9)
    return {name: value * (1 if name == "idle" else luck) for name, value in means(x).items()}


def clinic(**changes):
    return mfopt.Problem(simulate, BOUNDS, **{"objective": lambda x: 2 * x[0] + 3 * x[1]} | changes)


def enumerated(output, sign=1, allowed=lambda x: True):
    plans = {x: (2 * x[0] + 3 * x[1], sign * means(x)[output]) for x in product(range(1, 9), repeat=2) if allowed(x)}

    def is_beaten(x):
        return any(other != plans[x] and np.less_equal(other, plans[x]).all() for other in plans.values())

    return sorted((x for x in plans if not is_beaten(x)), key=plans.get)


@pytest.mark.parametrize("cheap", [None, means])
def test_it_finds_the_efficient_plans_and_their_means(cheap):
    front = mfopt.frontier(clinic(low_fidelity=cheap), against="wait", budget=1500, seed=1)
    table = front.table
    assert list(table) == ["x", "desks", "nurses", "objective", "objective_stderr", "wait", "wait_stderr"]
    assert table["x"].tolist() == enumerated("wait")
    assert (np.abs(table["wait"] - [means(x)["wait"] for x in table["x"]]) < 3 * table["wait_stderr"]).all()
    assert not table["objective_stderr"].any()
    assert 1400 < front.replications <= 1500


@pytest.mark.parametrize(
    ("changes", "options"), [({"targets": [Target("served", min=30)]}, {}), ({}, {"better": "higher"})]
)
def test_higher_is_better_if_the_target_or_the_user_says_so(changes, options):
    front = mfopt.frontier(clinic(**changes), against="served", budget=600, seed=1, **options)
    assert front.table["x"].tolist() == enumerated("served", -1)


def test_a_wrong_direction_is_pointed_out():
    assert "no trade-off" in mfopt.frontier(clinic(), against="served", budget=300, seed=1).message


def test_the_other_targets_still_hold():
    front = mfopt.frontier(clinic(targets=[Target("idle", max=3.5)]), (8, 8), against="wait", budget=800, seed=1)
    assert front.table["x"].tolist() == enumerated("wait", allowed=lambda x: x[0] <= 3)


def test_each_plan_has_a_true_verdict_on_a_noisy_target_and_keeps_it_when_the_budget_changes(tmp_path):
    problem, store = clinic(targets=[Target("served", min=35)]), tmp_path / "run.db"
    first, second = (
        mfopt.frontier(problem, against="wait", budget=b, seed=1, store=store, rarest=0.3) for b in (1200, 1210)
    )
    for table in (first.table, second.table):
        assert (table["targets"] == "met").mean() > 0.7
        assert all(means(x)["served"] >= 35 for x in table["x"][table["targets"] == "met"])
    assert "fresh replications" in first.message


@pytest.mark.parametrize("seed", range(2))
def test_a_tolerance_stops_it_early_with_no_plan_better_by_so_much(seed):
    def uneven(x, rng):
        return {"wait": [30, 55] / x**2 @ rng.gamma(9, 1 / 9, 2)}

    problem = clinic().with_models(simulate=uneven)
    front = mfopt.frontier(problem, against="wait", budget=20_000, seed=seed, tolerance="2%", rarest=0.2)
    found, best = (
        np.array([(2 * x[0] + 3 * x[1], means(x)["wait"]) for x in plans])
        for plans in (front.table["x"], enumerated("wait"))
    )
    epsilon = ((found[:, None] - best) / np.ptp(best, axis=0)).max(axis=2).min(axis=0).max()
    assert (front.status, front.replications < 10_000) == ("converged", True)
    assert max(epsilon, front.gap) <= 0.02


def test_a_store_resumes_it(tmp_path):
    first, again = (mfopt.frontier(clinic(), against="wait", budget=300, store=tmp_path / "run.db") for _ in range(2))
    assert first.table.equals(again.table)


def test_the_export_has_the_table_and_the_plot(tmp_path):
    problem = clinic(labels={"wait": "Wait $x$"}, units={"wait": "min"}, targets=[Target("wait", max=5)])
    front = mfopt.frontier(problem, against="wait", budget=300, seed=1)
    front.export(tmp_path)
    assert pd.read_csv(tmp_path / "frontier.csv")["wait"].tolist() == pytest.approx(front.table["wait"].tolist())
    assert json.loads((tmp_path / "frontier.json").read_text())["format_version"] == 3
    assert (tmp_path / "frontier.png").stat().st_size > 5000
    assert front.plot().axes[0].get_ylabel() == "Wait $x$ (min)"
    assert "Wait $x$ (min)" in repr(front)


@pytest.mark.parametrize(
    ("problem", "options", "complaint"),
    [
        (clinic(), {"against": "weight"}, "but not 'weight'"),
        (clinic(objective="wait"), {}, "the objective itself"),
        (clinic(), {"better": "more"}, "'lower', 'higher'"),
        (clinic(), {"budget": 20}, "at least 100"),
        (clinic(), {"tolerance": 1}, "as a share"),
    ],
)
def test_bad_arguments_are_named(problem, options, complaint):
    with pytest.raises((ValueError, TypeError, mfopt.SimulationError), match=complaint):
        mfopt.frontier(problem, **{"against": "wait", "budget": 200} | options)


def test_the_command_prints_and_exports_the_front(command, tmp_path):
    (tmp_path / "model.py").write_text("def simulate(x, rng):\n    return {'cost': x[0], 'wait': 12 / x[0]}\n")
    (tmp_path / "study.toml").write_text(
        'budget = 200\nobjective = "cost"\n[variables]\ndesks = [1, 4]\n[simulator]\nfunction = "model.py:simulate"\n'
    )
    printed = command("frontier", str(tmp_path), "--against", "wait", "--output", str(tmp_path / "out"))
    assert "4 efficient plans" in printed.out
    assert pd.read_csv(tmp_path / "out" / "frontier.csv")["wait"].tolist() == pytest.approx([12, 6, 4, 3])


@settings(max_examples=50)
@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=1, max_size=15))
def test_efficient_rows_match_the_definition(rows):
    unbeaten = {a for a in rows if not any(b != a and b[0] <= a[0] and b[1] <= a[1] for b in rows)}
    assert [rows[index] for index in efficient(np.c_[rows, np.zeros(len(rows))])] == sorted(unbeaten)


def test_the_weights_give_a_blend_of_the_controls_its_long_run_mean():
    first, second = np.random.default_rng(0).exponential(size=(2, 400, 1))
    blend = (3 * first - second + 7)[:, 0]
    assert stream_weights([first, second], 50) @ blend[:50] == pytest.approx(blend.mean())


@pytest.mark.slow
def test_six_variables_with_no_cheap_model_come_near_the_square_root_rule():
    sizes = np.array([3, 10, 25, 40, 8, 15.0])
    problem = mfopt.Problem(lambda x, rng: {"wait": sizes / x @ rng.gamma(9, 1 / 9, 6)}, [(1, 15)] * 6, objective=sum)
    products = []
    for seed in range(1, 7):
        table = mfopt.frontier(problem, against="wait", budget=1500, seed=seed).table
        plans = np.array(table["x"][table["objective"].between(12, 50)].tolist())
        assert len(plans) > 15
        products += list((sizes / plans).sum(axis=1) * plans.sum(axis=1))
    assert np.median(products) < 1.08 * np.sqrt(sizes).sum() ** 2
