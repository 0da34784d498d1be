"""Many newsvendors, whose optimum is in closed form."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import LinearConstraint

import mfopt

D, SD = 16, 5
MEANS = np.random.default_rng(0).uniform(30, 60, D)
START = np.full(D, 45)


def shortage(x):
    z = (x - MEANS) / SD
    return SD * (stats.norm.pdf(z) - z * stats.norm.sf(z))


def cost(x):
    return (x + 5 * shortage(x)).sum()


def least(total=None):
    """Each cost is convex, so the greedy order of the units is the best."""
    gains = -np.diff(np.arange(101)[:, None] + 5 * shortage(np.arange(101)[:, None]), axis=0)
    return cost(np.zeros(D)) - np.sort(gains.ravel())[::-1][: total or np.count_nonzero(gains > 0)].sum()


def simulate(x, rng):
    return {"short": 5 * (rng.normal(MEANS, SD) - x).clip(0)}


def problem(simulator=simulate, variable=(0, 100), **options):
    return mfopt.Problem(simulator, [variable] * D, **{"objective": [np.sum, "short"]} | options)


def solved(problem, **options):
    return mfopt.solve(problem, START, **{"budget": 1500, "seed": 1, "tolerance": "1%"} | options)


@pytest.fixture(scope="module")
def result():
    return solved(problem())


def test_it_stops_within_the_tolerance_in_few_replications(result):
    assert (result.status, result.replications < 900) == ("converged", True)
    assert cost(result.x) - least() <= result.gap <= result.tolerance
    assert abs(result.fun - cost(result.x)) < 3 * result.stderr


@pytest.mark.parametrize("budget", [120, 150, 200])
def test_a_long_step_is_simulated_before_it_is_taken_even_as_the_budget_ends(budget):
    found = mfopt.solve(problem(), np.full(D, 90), budget=budget, seed=1)
    simulated = found.observations.x.tolist()
    steps = [(x, after) for x, after in pairwise(map(list, found.history["x"])) if x != after]
    long = [after for x, after in steps if abs(cost(np.array(after)) / cost(np.array(x)) - 1) > 0.02]
    assert long
    assert all(x in simulated for x in long)
    assert found.history["replications"].is_unique


def test_the_gate_has_a_whole_gradient_from_each_pair(result):
    checks = result.diagnostics.gradients
    assert len(checks)
    assert checks["accepted"].all()
    assert checks["cosine"].min() > 0.7


def test_its_metamodels_know_which_variable_drives_which_part(result, tmp_path):
    drivers = result.metamodels.drivers.filter(like="short[", axis=0)
    assert drivers.to_numpy().argmax(axis=1).tolist() == list(range(D))
    table = result.predict([result.x + 2]).loc[0]
    truths = [cost(result.x + 2), *5 * shortage(result.x + 2)]
    assert ((table["low"][: D + 1] <= truths) & (truths <= table["high"][: D + 1])).mean() > 0.8
    assert "Which variables drive which parts" in result.report(tmp_path).read_text(encoding="utf-8")


@pytest.mark.parametrize("lower", [0, 720], ids=["budget", "fixed total"])
def test_constraints_across_the_variables_hold_in_every_replication(lower):
    found = solved(problem(constraints=[LinearConstraint([[1] * D], lower, 720)]))
    totals = found.observations.x.sum(axis=1)
    assert lower <= totals.min() <= totals.max() == 720
    assert found.status == "converged"
    assert cost(found.x) <= 1.01 * least(720)


def test_reals_and_a_maximum():
    def profit(x, rng):
        return {"profit": -x - simulate(x, rng)["short"]}

    found = solved(problem(profit, mfopt.Real(0, 100), objective="profit", maximize=True))
    assert (found.status, cost(found.x) <= 1.01 * least()) == ("converged", True)


def test_a_target_on_every_part_is_proved():
    found = solved(
        problem(objective=np.sum, targets=[mfopt.Target("short", max=5, tolerance=1)]), tolerance="3%", budget=3000
    )
    assert (found.status, set(found.outputs["verdict"])) == ("converged", {"met"})
    assert 5 * shortage(found.x).max() <= 6
    assert found.fun <= 1.03 * (5 * shortage(np.arange(101)[:, None]) > 5).sum()


def test_a_cheap_model_in_parts_is_a_control_variate_for_each(result):
    def noisy(x, rng, inputs):
        return {"short": 5 * (inputs["demand"] + rng.normal(0, 1, D) - x).clip(0)}

    def fluid(x, inputs):
        return {"short": 4 * (inputs["demand"] + 2 - x).clip(0)}

    inputs = {"demand": lambda rng, _: rng.normal(MEANS, 24**0.5)}
    found = solved(problem(noisy, inputs=inputs, low_fidelity=mfopt.Fidelity(fluid, cost=0.01)))
    assert (found.status, cost(found.x) <= 1.01 * least()) == ("converged", True)
    assert "The cheap model removed" in found.message
    assert found.stderr < result.stderr


def test_where_every_part_depends_on_everything_the_ordinary_search_takes_over():
    mixing = np.random.default_rng(1).choice([-0.3, 0.3], (D, D))
    found = solved(problem(lambda x, rng: {"short": (mixing @ (x - MEANS) + rng.normal(size=D)) ** 2}), budget=900)
    assert "warm start" in found.replications_by_phase


def test_a_run_that_is_interrupted_resumes_to_the_same_result(result, tmp_path):
    solved(problem(), store=tmp_path / "run.db", callback=lambda progress: progress.replications > 200)
    assert solved(problem(), store=tmp_path / "run.db") == result


@pytest.mark.parametrize("budget", [10, 40, 150])
@pytest.mark.parametrize("targets", [[], [mfopt.Target("short", max=5)]])
@pytest.mark.sampled
def test_a_small_budget_is_kept_to_and_makes_no_claim(budget, targets):
    found = solved(problem(targets=targets), budget=budget, batch_size=4)
    assert (found.status, found.replications <= budget) == ("budget", True)


def test_plans_that_the_simulator_refuses_are_passed_over():
    def picky(x, rng):
        if x.sum() % 7 == 0:
            raise mfopt.Infeasible
        return simulate(x, rng)

    found = solved(problem(picky))
    assert found.x.sum() % 7
    assert cost(found.x) <= 1.02 * least()
