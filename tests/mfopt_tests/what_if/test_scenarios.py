"""One plan for several scenarios, and planning again after an assumption has changed."""

from collections import Counter

import numpy as np
import pytest
from desk import SCENARIOS, desk, simulate, wait
from what_if import FAMILIES

import mfopt
from mfopt import Target

ASKED = {"budget": 3000, "seed": 1, "tolerance": "2%"}


def test_the_plan_meets_the_targets_in_each_and_effort_goes_to_that_which_binds(tmp_path):
    calls = Counter()
    counted = desk(lambda x, rng, inputs: calls.update([inputs["demand"]]) or simulate(x, rng, inputs))
    result = mfopt.solve(counted, scenarios=SCENARIOS, **ASKED)
    assert (result.status, result.x.tolist(), result.replications) == ("converged", [9], calls.total())
    assert result.outputs["verdict"].to_dict() == {f"{name}: wait": "met" for name in SCENARIOS}
    assert result.outputs["mean"].tolist() == pytest.approx([wait(9, level) for level in (0.7, 1, 1.2)], rel=0.08)
    assert calls[1.2] > calls[1.0] == calls[0.7] >= 99
    assert "<th>busy</th>" in result.report(tmp_path).read_text(encoding="utf-8")
    assert mfopt.Result.load(tmp_path) == result


def test_two_scenarios_may_bind_in_different_variables():
    def two(x, rng, inputs):
        return {"wait": rng.gamma(25, 1 / 25) * wait(x, np.array([inputs["am"], inputs["pm"]])).max()}

    problem = mfopt.Problem(
        two, [(1, 20)] * 2, objective=sum, targets=[Target("wait", max=2)], inputs={"am": 1, "pm": 1}
    )
    result = mfopt.solve(problem, scenarios={"usual": {}, "early": {"am": 1.8}, "late": {"pm": 2.1}}, **ASKED)
    assert (result.x.tolist(), set(result.outputs["verdict"])) == ([11, 12], {"met"})


@pytest.mark.parametrize("targets", [[], [Target("wait", max=99)]])
@pytest.mark.parametrize("cheap", [None, lambda x, inputs: {"wait": wait(x[0], 0.9 * inputs["demand"])}])
@pytest.mark.sampled
def test_a_simulated_objective_is_their_mean(targets, cheap):
    problem = desk(objective=[sum, "wait"], targets=targets, low_fidelity=cheap)
    result = mfopt.solve(problem, scenarios={"usual": {}, "flood": {"demand": 7}}, **ASKED | {"budget": 600})
    assert result.x.tolist() == [10]  # the least of x + 480 / x²
    assert abs(result.fun - 14.8) < 3 * result.stderr


@pytest.mark.parametrize("changes", [{}, {"objective": [sum, "wait"], "targets": []}])
@pytest.mark.sampled
def test_it_resumes_exactly_and_by_ask_and_tell(changes, tmp_path):
    def seeded(x, seed, inputs):
        return simulate(x, np.random.default_rng(seed), inputs)

    problem, asked = desk(mfopt.simulators.Seeded(seeded), **changes), ASKED | {"scenarios": SCENARIOS, "budget": 600}
    plain = mfopt.solve(problem, **asked)
    mfopt.solve(problem, **asked, store=tmp_path / "run.db", callback=lambda progress: progress.replications > 60)
    assert mfopt.solve(problem, **asked, store=tmp_path / "run.db") == plain
    with mfopt.Optimizer(desk(None, **changes), **asked) as optimizer:
        while jobs := optimizer.ask():
            for job in jobs:
                optimizer.tell(job, seeded(job.x, job.seed, job.inputs))
    assert optimizer.result == plain


@pytest.mark.parametrize("budget", [10, 50, 200])
def test_a_budget_too_small_for_every_scenario_meets_none_falsely(budget, tmp_path):
    result = mfopt.solve(desk(), scenarios=SCENARIOS, budget=budget, seed=1)
    assert result.replications <= budget
    assert "No plan was shown to meet" in result.report(tmp_path).read_text(encoding="utf-8")


@pytest.mark.parametrize("budget", [65, 150, 330])
@pytest.mark.parametrize("quantile", [None, 0.9])
def test_the_budget_may_end_before_a_scenario_has_had_its_turn(budget, quantile):
    problem = desk(targets=[Target("wait", max=2, quantile=quantile)])
    scenarios = {str(level): {"demand": level} for level in (0.9, 1, 1.1, 1.15, 1.2)}
    result = mfopt.solve(problem, scenarios=scenarios, budget=budget, seed=1, tolerance="2%")
    assert (result.status, result.replications <= budget) == ("budget", True)


@pytest.mark.filterwarnings("error")
def test_runs_at_the_old_demand_show_where_to_look_and_decide_nothing(tmp_path):
    store = tmp_path / "run.db"
    first = mfopt.solve(desk(), store=store, **ASKED)
    again = mfopt.solve(desk().given(demand=1.2), store=store, **ASKED)
    assert (first.x.tolist(), again.x.tolist(), again.assumptions) == ([8], [9], {"demand": 1.2})
    assert first.x.tolist() in again.observations.x.tolist()
    luck = again.output_values["wait"] / wait(again.observations.x[:, 0], 1.2)
    assert abs(luck.mean() - 1) < 0.06
    assert len(luck) == again.replications
    assert mfopt.solve(desk(), store=store, **ASKED).x.tolist() == [8]
    assert not list(tmp_path.glob("*set-aside*"))


def test_told_runs_outlast_a_change_of_assumption(tmp_path):
    for demand in (1.0, 1.2):
        with mfopt.Optimizer(desk(None).given(demand=demand), store=tmp_path / "told.db", **ASKED) as optimizer:
            while jobs := optimizer.ask():
                assert {job.inputs["demand"] for job in jobs} == {demand}
                for job in jobs:
                    optimizer.tell(job, simulate(job.x, np.random.default_rng(job.seed), job.inputs))
    assert optimizer.result.x.tolist() == [9]


def test_another_method_refuses_them():
    with pytest.raises(ValueError, match="Scenarios need gated-rspline"):
        mfopt.solve(desk(), scenarios=SCENARIOS, budget=100, method="rspline")


def test_many_earlier_runs_do_not_hide_that_a_plan_is_overloaded(tmp_path):
    case = FAMILIES["desks"](np.random.default_rng(0))
    asked = {"budget": 3000, "seed": 0, "tolerance": "2%", "store": tmp_path / "run.db"}
    mfopt.solve(case.problem, **asked)
    again = mfopt.solve(case.problem.given(demand=1.1), **asked)
    plans, counts = np.unique(again.observations.x, axis=0, return_counts=True)
    assert counts[[case.excess(x, 1.1) > 10 for x in plans]].sum() < 600
    assert again.status == "converged"
