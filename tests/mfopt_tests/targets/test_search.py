"""The default solver under targets, on problems whose best plan is known in closed form or by enumeration."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import metamodels
import mfopt
from mfopt import Target

BOUNDS = {"desks": (1, 30), "nurses": (1, 30)}
PRICES = np.array([2.0, 3.0])
TARGETS = [Target("wait", max=5), Target("in_time", min=0.9)]
BEST = [9, 7]  # 40·exp(−9/4) is 4.2 and 1 − exp(−7/2.7) is 0.925; one fewer gives 5.4 and 0.892


def means(x):
    return {"wait": 40 * np.exp(-x[0] / 4), "in_time": 1 - np.exp(-x[1] / 2.7)}


def simulate(x, rng):
    true, luck = means(x), rng.gamma(16, 1 / 16, 2)
    return {"wait": true["wait"] * luck[0], "in_time": max(1 - (1 - true["in_time"]) * luck[1], 0), "idle": x.sum()}


def optimistic(x):
    return means(1.3 * x)


def clinic(simulator=simulate, bounds=BOUNDS, **changes):
    return mfopt.Problem(simulator, bounds, **{"objective": lambda x: PRICES @ x, "targets": TARGETS} | changes)


def solve(problem, x0=(2, 2), **options):
    return mfopt.solve(problem, x0, **{"budget": 800, "seed": 1, "tolerance": 1} | options)


def verdicts(result):
    return [verdict for verdict in result.outputs["verdict"] if verdict]


@pytest.mark.parametrize("x0", [(1, 1), (30, 30), (1, 30)])
@pytest.mark.parametrize("cheap", [None, optimistic, lambda x: {"wait": 30 / x[0]}, lambda x: means(31 - x)])
@pytest.mark.sampled
def test_it_stops_at_the_best_plan_from_any_start_with_any_cheap_model(x0, cheap):
    result = solve(clinic(low_fidelity=cheap), x0)
    assert (result.x.tolist(), result.status, verdicts(result)) == (BEST, "converged", ["met", "met"])
    assert (result.fun, result.stderr) == (39, 0)
    assert result.gap <= 1
    assert "meets both targets" in result.message


@cache
def usual_result():
    return solve(clinic())


def test_the_outputs_are_estimated_afresh_and_set_beside_the_start():
    result = usual_result()
    for output, true in means(result.x).items():
        row = result.outputs.loc[output]
        assert abs(row["mean"] - true) < 3.5 * row["stderr"]
    assert result.outputs.loc["idle", ["mean", "start", "verdict"]].tolist() == [16, 4, ""]
    assert result.fresh_replications <= result.replications_by_phase["proof"]
    assert len(result.output_values) == len(result.observations) == result.replications


def test_the_alternatives_say_which_target_one_fewer_would_miss():
    rows = usual_result().alternatives.set_index(["role", "variable"])
    assert rows.loc["one fewer", "desks"][["difference", "targets", "binds"]].tolist() == [-2, "missed", "wait"]
    assert rows.loc["one fewer", "nurses"][["difference", "binds"]].tolist() == [-3, "in_time"]
    assert rows.loc["one more", "desks"]["targets"] == "met"


def test_each_output_has_its_own_diagnostics_which_show_a_reversed_model():
    def half_wrong(x):
        return means(x) | {"in_time": means(31 - x)["in_time"]}

    result = solve(clinic(low_fidelity=half_wrong), tolerance=None, budget=400)
    assert set(result.diagnostics.gradients["output"]) == {"wait", "in_time"}
    wait = result.diagnostics.of("wait").gradients
    assert (wait["simulated[desks]"] < 0).all()
    assert (wait["simulated[nurses]"] == 0).all()
    assert (wait["cosine"] > 0.9).all()
    assert (result.diagnostics.of("in_time").gradients["simulated[nurses]"] > 0).all()


def test_it_moves_along_a_binding_target_with_a_simulated_objective():
    def shop(x, rng):
        return {"profit": 400 - ((x - [40, 25]) ** 2).sum() + rng.normal(0, 3), "load": x @ [1, 2] + rng.normal(0, 0.5)}

    problem = mfopt.Problem(shop, [(0, 60)] * 2, objective="profit", maximize=True, targets=[Target("load", max=60.5)])
    result = solve(problem, (5, 27), tolerance=4, budget=1500)
    assert result.x @ [1, 2] <= 60
    assert ((result.x - [40, 25]) ** 2).sum() <= 180 + 4  # the best is (34, 13)
    assert verdicts(result) == ["met"]


def test_overlapping_shifts_reach_the_optimum_of_an_enumeration():
    cover = np.array([[1, 0, 0, 1], [1, 1, 0, 0], [0, 1, 1, 0], [0, 1, 1, 1], [0, 0, 1, 0]])
    need, prices = np.array([6, 9, 8, 10, 3]) - 0.5, np.array([3, 4, 3, 5])

    def day(x, rng):
        return {f"late {i}": late for i, late in enumerate(np.exp((need - cover @ x) / 2) * rng.gamma(30, 1 / 30, 5))}

    targets = [Target(f"late {i}", max=1) for i in range(5)]
    plans = np.array(list(product(range(12), repeat=4)))
    result = solve(mfopt.Problem(day, [(0, 11)] * 4, objective=prices.dot, targets=targets), None, tolerance=0.5)
    assert result.fun == (plans @ prices)[(plans @ cover.T > need).all(axis=1)].min()


def test_a_target_with_two_sides():
    problem = clinic(objective=lambda x: -x[0] + x[1], targets=[Target("wait", min=2.2, max=5)])
    assert solve(problem).x.tolist() == [11, 1]  # 40·exp(−11/4) is 2.56, and one more gives 1.99


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"bounds": BOUNDS | {"desks": (1, 6)}}, "the bound of 6 on desks"),
        ({"constraints": [LinearConstraint([[1, 0]], ub=6)]}, "constraint"),
    ],
)
@pytest.mark.parametrize("tolerance", [1, None])
@pytest.mark.sampled
def test_targets_that_no_plan_meets_are_reported_with_what_binds(changes, cause, tolerance):
    result = solve(clinic(**changes), tolerance=tolerance, budget=500)
    assert (result.x[0], verdicts(result)[0]) == (6, "missed")
    assert result.status == ("infeasible" if tolerance else "budget")
    assert "No plan was shown to meet the targets" in result.message
    assert "misses wait" in result.message
    assert cause in result.message
    assert np.isnan(result.gap)


def test_a_rare_event_is_not_called_met_for_want_of_seeing_it():
    def season(x, rng):
        return {"loss": float(rng.random() < 0.5 * np.exp(-x[0] / 3))}

    problem = mfopt.Problem(season, [(0, 40)], objective=sum, targets=[Target("loss", max=0.02)])
    short, long = ([mfopt.solve(problem, [3], budget=size, seed=seed) for seed in range(4)] for size in (60, 2000))
    assert all(verdicts(result) != ["met"] for result in short)
    assert sum(verdicts(result) == ["met"] for result in long) >= 3
    # 10 is the fewest that meets it. A run whose proofs all fail must not fall back on the dearest plan.
    assert all(10 <= result.x[0] <= 25 for result in long)


@pytest.mark.parametrize("budget", [10, 13, 25, 60, 150])
@pytest.mark.parametrize("objective", [sum, [sum, "wait"]])
def test_a_small_budget_is_kept_and_claims_nothing_false(budget, objective):
    result = solve(clinic(objective=objective), budget=budget)
    assert result.replications <= budget
    true = means(result.x)
    assert verdicts(result)[0] != "met" or true["wait"] <= 5
    assert verdicts(result)[1] != "met" or true["in_time"] >= 0.9


@pytest.mark.parametrize(
    "options",
    [
        {"batch_size": 8, "budget": 2000},
        {"method": mfopt.GatedRSpline(gate=None)},
        {"method": mfopt.GatedRSpline(audit="always", common_noise=False, along_constraints=False), "budget": 2000},
        {"method": mfopt.GatedRSpline(metamodel="quadratic")},
        {"method": mfopt.GatedRSpline(metamodel=metamodels.LocalPolynomial(1))},
    ],
)
@pytest.mark.sampled
def test_other_settings_find_the_same_plan(options):
    result = solve(clinic(), **options)
    assert (result.x.tolist(), verdicts(result)) == (BEST, ["met", "met"])


def test_open_bounds_and_no_noise():
    result = solve(clinic(lambda x, rng: means(x), dict.fromkeys(BOUNDS, (1, None))), (500, 1))
    assert (result.x.tolist(), verdicts(result)) == (BEST, ["met", "met"])


def test_no_noise_is_no_bar_to_a_verdict_on_a_small_budget():
    assert verdicts(solve(clinic(lambda x, rng: means(x)), budget=150)) == ["met", "met"]


def test_points_that_the_simulator_refuses_are_avoided():
    def fussy(x, rng):
        if x[0] == 9:
            raise mfopt.Infeasible
        return simulate(x, rng)

    assert solve(clinic(fussy)).x.tolist() == [10, 7]


@pytest.mark.parametrize("calls", [0, 30])
def test_a_cheap_model_that_fails_is_dropped_with_a_warning(calls):
    left = iter(range(calls))
    with pytest.warns(mfopt.MetamodelWarning):
        result = solve(clinic(low_fidelity=lambda x: (next(left), optimistic(x))[1]))
    assert result.x.tolist() == BEST


def test_a_costly_cheap_model_is_charged_and_called_sparingly():
    result = solve(clinic(low_fidelity=mfopt.Fidelity(optimistic, cost=0.1)), budget=250)
    assert 0 < result.low_fidelity_calls * 0.1 < result.replications
    assert result.fun <= 39 + 3
    assert verdicts(result) == ["met", "met"]


def test_a_run_that_is_stopped_early_still_gives_a_fresh_verdict():
    result = solve(clinic(), tolerance=None, budget=10**6, callback=lambda progress: progress.replications > 600)
    assert (result.status, verdicts(result)) == ("callback", ["met", "met"])
    assert result.replications < 900


@pytest.mark.parametrize("calls", [1, 5, 90])
def test_an_interrupted_run_returns_its_plan(calls):
    left = [calls]

    def interrupted(x, rng):
        left[0] -= 1
        if left[0] == 0:
            raise KeyboardInterrupt
        return simulate(x, rng)

    result = solve(clinic(interrupted))
    assert result.status == "interrupted"
    assert len(verdicts(result)) == 2


def test_a_region_of_one_point_gets_its_verdict():
    assert verdicts(solve(clinic(bounds={"desks": (12, 12), "nurses": (3, 3)}), (12, 3))) == ["met", "missed"]


@pytest.mark.parametrize("method", ["aha", "restarts", mfopt.GatedRSpline.note_2024()])
def test_a_method_that_cannot_take_targets_refuses_before_it_simulates(method):
    with pytest.raises(ValueError, match=r"cannot handle targets.*rspline"):
        solve(clinic(lambda x, rng: pytest.fail("simulated")), method=method, tolerance=None)


def test_rspline_finds_its_way_in_by_the_published_relaxation():
    result = solve(clinic(), method="rspline", tolerance=None, budget=4000)
    assert result.x.tolist() in (BEST, [10, 7])  # the budget may end halfway through a sample path
    assert verdicts(result) == ["met", "met"]


@pytest.mark.parametrize(
    ("sizes", "top", "limit"), [([3e2, 4e4, 2e6], 10**6, 100), (8 * np.linspace(1, 9, 14) ** 2, 200, 140)]
)
@pytest.mark.sampled
def test_one_target_is_shared_out_among_variables_of_any_size(sizes, top, limit):
    def total(x, rng):
        return {"wait": sizes / x @ rng.gamma(25, 1 / 25, len(x))}

    target = Target("wait", max=limit, tolerance=limit / 100)
    result = solve(mfopt.Problem(total, [(1, top)] * len(sizes), objective=np.sum, targets=target), None, budget=1500)
    assert result.fun < 1.06 * np.sqrt(sizes).sum() ** 2 / limit  # the square-root rule
    assert (sizes / result.x).sum() <= 1.01 * limit


def test_an_output_with_no_noise_may_sit_exactly_on_its_limit():
    problem = clinic(
        lambda x, rng: simulate(x, rng) | {"cover": 2.0 * x[1]}, targets=[TARGETS[0], Target("cover", min=14)]
    )
    result = solve(problem)
    assert (result.x.tolist(), result.status, verdicts(result)) == (BEST, "converged", ["met", "met"])
