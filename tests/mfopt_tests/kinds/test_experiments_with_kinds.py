"""Audits, comparisons and frontiers of problems that have steps, reals and choices."""

import json

import numpy as np
import pandas as pd
import pytest
from mixed_runs import BOUNDS, RULES, START, problem, truth, wrong_in_share
from scipy.optimize import LinearConstraint

import mfopt
from mfopt.problems import Case
from mfopt.simulators import Named


def case():
    space = problem().space
    best = np.array([150, 0.0637, 1, 4])
    return Case(name="mixed", problem=problem(), truth=lambda x: truth(**space.by_name(x)), best_x=best, budget=40)


def test_an_audit_holds_the_labels_and_gives_slopes_in_the_users_units(tmp_path):
    start = START | {"rule": "=fifo"}
    found = mfopt.audit(
        problem(low_fidelity=Named(wrong_in_share)), start, budget=160, seed=1, metamodels=[], step=0.01
    )
    assert (found.wrong_variables, found.held) == (("share",), {"rule": "=fifo"})
    assert found.variables["variable"].tolist() == ["pallets", "share", "beds"]
    assert "this is all with rule = =fifo" in repr(found)
    x = np.array(found.gradients["x"].tolist())
    assert found.gradients["simulated[share]"].tolist() == pytest.approx(5000 * (x[:, 1] - 0.0637), abs=6)
    assert found.gradients["simulated[pallets]"].tolist() == pytest.approx((x[:, 0] - 150) / 1250, abs=0.011)
    assert all(map(problem().is_feasible, found.observations.x))
    assert set(found.observations.x[:, 2]) == {0}
    saved = json.loads((found.export(tmp_path) / "audit.json").read_text())
    assert (saved["format_version"], saved["held"]) == (4, found.held)
    assert pd.read_csv(tmp_path / "audit-observations.csv")["share"].between(0, 0.2).all()
    assert pd.read_csv(tmp_path / "audit-observations.csv")["share"].nunique() > 10


def test_an_audit_covers_every_order_of_magnitude():
    def value(x):
        return np.log10(x[0]) ** 2 + x[1]

    bounds = [mfopt.Real(1e-4, 1e2, log=True), (0, 9)]
    logged = mfopt.Problem(lambda x, rng: value(x) + rng.normal(), bounds, low_fidelity=value)
    found = mfopt.audit(logged, budget=120, seed=1, metamodels=[])
    assert {int(np.floor(np.log10(x[0]))) for x in found.gradients["x"]} >= set(range(-4, 2))
    assert set(found.variables["verdict"]) == {"good"}


def test_choices_alone_have_no_slopes_to_audit():
    with pytest.raises(ValueError, match="Every variable is a choice"):
        mfopt.audit(mfopt.Problem(lambda x, rng: 0, [mfopt.Choice([1, 2])]), budget=100)


def test_a_case_speaks_in_the_users_units():
    starts = [case().random_start(np.random.default_rng(seed)) for seed in range(12)]
    assert all(map(problem().is_feasible, starts))
    assert ({x[2] for x in starts}, len({x[1] for x in starts}) > 8) == ({0, 1, 2}, True)
    assert case().gap(START) == pytest.approx(truth(**START))


def recommending(*points):
    def method(problem, x0, budget, seed):
        assert x0.tolist() == [400, 0.18, 1, 11]
        return pd.DataFrame({"replications": range(1, len(points) + 1), "x": points})

    return method


@pytest.mark.parametrize("judged", [case, problem])
def test_a_method_from_elsewhere_gets_and_gives_the_users_units(judged):
    method = recommending((175, 0.1, 0, 4), {"pallets": 150, "share": 0.07123456789, "rule": "1-2", "beds": 5})
    run = mfopt.compare(judged(), [method], budget=40, seeds=1, starts=[START], replications=20).runs.iloc[0]
    assert (run["start"], run["x"]) == ((400, 0.18, 1, 11), (150, 0.07123457, 1, 5))
    assert run["value"] == pytest.approx(truth(150, 0.07123457, "1-2", 5), abs=0.1)
    with pytest.raises(ValueError, match="method 'method' has pallets = 160"):
        mfopt.compare(judged(), [recommending((160, 0.1, 0, 4))], budget=40, seeds=1, starts=[START])


def test_rounding_to_the_grid_does_not_make_a_recommendation_infeasible():
    shares = mfopt.Problem(lambda x, rng: x @ x, [mfopt.Real(0, 1)] * 3, constraints=LinearConstraint([1, 1, 1], 1, 1))
    thirds = {"thirds": lambda *_, **__: {"replications": [1], "x": [[1 / 3] * 3]}}
    assert mfopt.compare(shares, thirds, budget=20, seeds=1).runs["value"][0] == pytest.approx(1 / 3)


def test_a_fraction_of_a_whole_variable_is_not_cut_off_in_silence():
    method = {"halves": lambda *_, **__: {"replications": [1], "x": [[2.5]]}}
    with pytest.warns(UserWarning, match="'halves' has fractions"):
        mfopt.compare(mfopt.Problem(lambda x, rng: x[0], [(0, 9)]), method, budget=20, seeds=1)


@pytest.mark.filterwarnings("error")
def test_stored_runs_are_found_again_but_not_for_other_labels(tmp_path):
    def compared(problem):
        return mfopt.compare(problem, ["random-search"], budget=30, seeds=2, replications=4, store=tmp_path / "runs")

    first = compared(problem())
    assert compared(problem()).runs.equals(first.runs)
    assert all(map(problem().is_feasible, [*first.runs["start"], *first.runs["x"]]))
    stored = [json.loads(path.read_text()) for path in tmp_path.glob("runs/*/*.json")]
    assert [each["format_version"] for each in stored] == [3, 3]
    assert all(problem().is_feasible(x) for each in stored for x in each["run"]["points"])
    saved = json.loads((first.export(tmp_path) / "comparison.json").read_text())
    assert (saved["format_version"], saved["variables"][2]["choices"]) == (3, list(RULES))

    for labels in (["a", "b"], ["b", "a"]):
        compared(mfopt.Problem(lambda x, rng: x[0], [mfopt.Choice(labels)]))
    assert len(list(tmp_path.glob("runs/*/*.json"))) == 6


def test_a_frontier_is_in_the_users_units(tmp_path):
    def simulate(rng, pallets, share, rule, beds):
        return {"wait": 1000 / (25 + pallets) + RULES[rule] + abs(share - 0.1) + rng.normal(scale=0.1)}

    mixed = mfopt.Problem(Named(simulate), BOUNDS, objective=lambda x: x[0] + x[3])
    front = mfopt.frontier(mixed, START, against="wait", budget=100, seed=1)
    assert all(mixed.is_feasible(x) for points in front.history["points"] for x in points)
    assert front.table[list(BOUNDS)].to_dict("records") == [mixed.space.by_name(x) for x in front.table["x"]]
    assert front.table["objective"].tolist() == (front.table["pallets"] + front.table["beds"]).tolist()
    assert ", 1-2, " in repr(front)
    assert json.loads((front.export(tmp_path) / "frontier.json").read_text())["format_version"] == 3
