import pickle

import numpy as np
import pandas as pd
import pytest
from desk import desk, wait
from diagnosed_runs import run

import metamodels
import mfopt
from mfopt._results.decision import held_by_bounds, margin_rows
from mfopt._results.standing import output_rows


@pytest.fixture(scope="module")
def result():
    return mfopt.solve(desk(), budget=400, seed=1)


def test_it_predicts_the_truth_and_the_same_after_load(result, tmp_path):
    table = result.predict([[7], [8], [9]])
    rows = table.xs("wait", level="output")
    assert (rows["low"] < wait(np.array([7, 8, 9]))).all()
    assert (rows["high"] > wait(np.array([7, 8, 9]))).all()
    assert (rows["high"] < 1.4 * rows["low"]).all()
    assert table["mean"][2, "objective"] == pytest.approx(9, abs=0.01)
    pd.testing.assert_frame_equal(mfopt.Result.load(result.export(tmp_path)).predict([[7], [8], [9]]), table)
    assert result.metamodels["wait"].predict([[8]])[0] == pytest.approx(rows["mean"][1])


def test_a_result_that_has_predicted_can_be_pickled_and_compared(result):
    table = result.predict([8])
    copy = pickle.loads(pickle.dumps(result))
    assert result == copy
    assert copy.predict([8]).equals(table)


@pytest.mark.parametrize("plans", [[8], {"staff": 8}, [{"staff": 8}], pd.DataFrame({"staff": [8]}), np.array([[8]])])
def test_a_plan_may_be_given_in_any_usual_way(result, plans):
    assert result.predict(plans, "wait").equals(result.predict([[8]], ["wait"]))


def test_far_away_it_says_so_and_no_wait_is_negative(result):
    with pytest.warns(UserWarning, match="Row 1: too far"):
        table = result.predict([[8], [200]], "wait")
    assert table["too_far"].tolist() == [False, True]
    assert table["low"].min() >= 0


def test_steps_reals_and_choices():
    def simulate(x, rng):
        return (x[0] - 0.3) ** 2 * 100 + 5 * x[1] + rng.normal(0, 0.1)

    problem = mfopt.Problem(simulate, {"share": mfopt.Real(0, 1), "rule": mfopt.Choice(["fifo", "lifo"])})
    table = mfopt.solve(problem, budget=200, seed=1).predict([{"share": 0.4, "rule": "fifo"}])
    assert table["mean"].item() == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("kind", [metamodels.SimulationGP, metamodels.LocalGP])
def test_a_gp_keeps_to_the_range_of_a_wait_unless_it_is_told_another(kind, tmp_path):
    data, x = metamodels.Observations(np.arange(6), [20, 15, 10.2, 5.5, 2, 0]), np.linspace(0, 8, 50)
    model, free = kind().fit(data), kind().within().fit(metamodels.Observations(data.x, 10 - 2 * data.x[:, 0]))
    assert model.predict(x)[0].min() >= 0
    assert kind().fit(free.data).mean([7]) == kind().fit(free.data).gradient([7]) == 0
    free.save(tmp_path / "model.json")
    assert metamodels.load(tmp_path / "model.json").mean([7]) == pytest.approx(free.mean([7]))
    assert free.mean([7]) < -1


def test_the_report_says_by_how_much_a_neighbour_passes_or_misses():
    rows = {row[0]: row[2:] for row in margin_rows(run("targets")) if row[1].startswith("Mean wait")}
    nurses, rooms = run("targets").x
    for cell, count in zip(rows["Nurses on duty"], (nurses - 1, nurses + 1), strict=True):
        word, _, margin, _, doubt = cell.split()
        assert abs(float(margin) * (1 if word == "misses" else -1) - (60 / count + 30 / rooms - 10)) < 1.5 * float(
            doubt
        )


def test_shares_are_percentages_and_a_bound_that_holds_is_named():
    problem = desk(
        lambda x, rng, inputs: {"answered": rng.binomial(50, x[0] / 21) / 50},
        targets=[mfopt.Target("answered", min=0.99)],
    )
    found = mfopt.solve(problem, budget=100, seed=1)
    assert "at least 99%" in output_rows(found)[1]
    assert output_rows(found)[1][1].endswith("%")
    assert "held by the bound on staff (at most 20)" in held_by_bounds(found)
    assert not held_by_bounds(run("targets"))
