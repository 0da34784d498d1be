"""A composed problem's truth is right, and its benchmark judges a run by it."""

from itertools import product
from types import SimpleNamespace

import composed
import numpy as np
import pandas as pd
import pytest
from _composed import HELD_OUT, ROWS, compose, entries_of
from benchmark_tools import run_here
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

SEEDS = st.integers(0, 3000)
PLAIN = {"variables": "counts", "bounds": "tight", "region": "a box", "question": "an objective", "cheap": "none"}


def costs_at(case, x, count):
    rng = np.random.default_rng(0)
    return np.array([case.problem.simulate(x, rng)["cost"] for _ in range(count)])


@pytest.mark.parametrize("noise", ROWS["noise"])
def test_the_simulator_s_mean_is_the_truth(noise):
    case = compose(1, **PLAIN, noise=noise)
    for x in case.start, case.best_x:
        costs = costs_at(case, x, 2000)
        assert costs.mean() == pytest.approx(case.true_value(x), rel=1e-12, abs=4 * stats.sem(costs))


@pytest.mark.parametrize("name", ROWS["noise"])
@settings(max_examples=5)
@given(seed=SEEDS, mean=st.floats(0.1, 0.9))
def test_a_noise_rises_with_z_and_has_no_bias(name, seed, mean):
    rng, z = np.random.default_rng(seed), np.linspace(-9, 9, 180_001)
    noise, u = ROWS["noise"][name](rng, 3, 0.1, 0.4), rng.random(3)
    outcomes = np.broadcast_to(noise.outcome(mean, u, z), z.shape)
    assert np.all(np.diff(outcomes) >= 0)
    assert integrate.trapezoid(outcomes * stats.norm.pdf(z), z) == pytest.approx(mean, rel=5e-4)


@pytest.mark.parametrize("noise", sorted(ROWS["noise"].keys() - {"none", "0 or 1"}))
def test_the_simulator_s_quantile_is_the_truth(noise):
    case = compose(2, **PLAIN | {"question": "a quantile"}, noise=noise)
    costs, truth = costs_at(case, case.start, 2000), case.true_value(case.start)
    assert stats.binomtest(int((costs <= truth).sum()), len(costs), case.question.quantile).pvalue > 1e-3
    assert abs(case.problem.estimator(costs) - truth) < abs(costs.mean() - truth)


@pytest.mark.parametrize("name", ROWS["shape"])
@given(seed=SEEDS, d=st.integers(2, 4))
def test_a_shape_has_no_hill_between_two_plans(name, seed, d):
    rng = np.random.default_rng(seed)
    shape, (first, second) = ROWS["shape"][name](rng, d), rng.uniform(0, 2, (2, 200, d))
    between = first + rng.random((200, 1)) * (second - first)
    assert np.all(shape(between) <= np.maximum(shape(first), shape(second)) + 1e-12)


@pytest.mark.parametrize(("variables", "region"), list(product(ROWS["variables"], ROWS["region"])))
@settings(max_examples=2)
@given(seed=SEEDS)
def test_no_feasible_plan_beats_the_optimum(variables, region, seed):
    case, rng = compose(seed, variables=variables, region=region), np.random.default_rng(seed)
    problem, best, kinds = case.problem, case.best_x, case.variables
    assert problem.is_feasible(case.start)
    assert case.excess(best) < 1e-9
    assert kinds.are_real or problem.is_feasible(best)

    reach = np.geomspace(1e-4 if kinds.are_real else 0.05, 2, 3000)[:, None] * kinds.unit
    plans = best + reach * rng.normal(size=(len(reach), len(best))) * (rng.random((len(reach), len(best))) < 0.7)
    spacing = 1e-4 if kinds.are_real else kinds.step
    plans = (np.rint(plans / spacing) * spacing).clip(problem.lower, problem.upper)
    if kinds.levels:
        plans[:, -1] = rng.integers(len(kinds.levels), size=len(plans))
    if region == "a fixed total":
        plans[:, 0] = case.start[: kinds.ordered].sum() - plans[:, 1 : kinds.ordered].sum(axis=1)
    plans = plans[plans[:, 0] >= 0]
    u = kinds.scaled(plans)
    is_better = case.question.objective(u) < case.true_value(best) - 1e-3 * case.tolerance
    assert not any(map(problem.is_feasible, plans[is_better & (case.question.excess(u) == 0)][:200]))


def test_only_the_reporting_seeds_draw_the_held_out_entries():
    tuning, reporting = (pd.DataFrame(map(entries_of, seeds)) for seeds in (range(1000), range(1000, 1600)))
    for row, names in ROWS.items():
        assert set(tuning[row]) == set(names) - set(HELD_OUT[row])
        assert set(reporting[row]) == set(names) >= set(HELD_OUT[row])


@settings(max_examples=5)
@given(seed=SEEDS)
def test_the_truth_as_a_cheap_model_changes_nothing_else(seed):
    alone, helped = compose(seed, cheap="none"), compose(seed, cheap="the truth")
    x, u = alone.start, alone.variables.scaled(alone.start)
    assert np.array_equal(x, helped.start)
    assert alone.problem.simulate(x, np.random.default_rng(0)) == helped.problem.simulate(x, np.random.default_rng(0))
    assert helped.problem.low_fidelity[0].function(x) == {name: f(u) for name, f in alone.question.truths.items()}


def summary_of(case, x):
    """Of a run that claims all that it can for `x`."""
    outputs = pd.DataFrame({"verdict": "met"}, index=list(case.question.truths))
    result = SimpleNamespace(x=x, status="converged", gap=case.tolerance, cost=100, outputs=outputs)
    row = composed._summary(pd.DataFrame([case.entries | composed.judged(case, result)]))
    return {column for column, text in row.items() if text.startswith("100%") and not column.startswith("stop")}


def test_a_stop_is_false_if_it_is_dear_or_misses_a_target():
    case = compose(1, **PLAIN | {"question": "a slack target"}, shape="costs against loads", noise="shared")
    false = {"false stops", "false, by the best of all basins"}
    assert summary_of(case, case.best_x) == {"gap holds"}
    assert summary_of(case, 0 * case.best_x) == false | {'falsely "met"'}
    case = compose(1, **PLAIN | {"question": "one target"}, shape="costs against loads", noise="shared")
    assert summary_of(case, 0 * case.best_x) == false | {'falsely "met"', "gap holds"}


def test_a_stop_is_judged_by_its_own_basin_where_there_are_several():
    case = compose(1, **PLAIN | {"region": "at most k above zero"}, shape="costs against loads", noise="shared")
    assert not case.has_one_basin
    assert summary_of(case, max(case.optima, key=case.gap)) == {"gap holds", "false, by the best of all basins"}


def test_claims_hold_on_problems_composed_at_random():
    runs = pd.DataFrame(composed.measure(seed, entries_of(seed)["cheap"]) for seed in range(300, 308))
    stops = runs[runs["status"] == "converged"]
    assert len(stops) >= 6
    assert ((stops["basin_gap"] > 1) | (stops["excess"] > 1) | stops["falsely_met"]).sum() <= 1


@pytest.mark.slow
def test_a_stop_on_a_limit_allows_for_the_cheaper_reals_that_may_still_meet_it():
    cases = [compose(seed, variables="reals", question="one target") for seed in range(16)]
    runs = pd.DataFrame(composed.judged(case, composed.solve(case, seed)) for seed, case in enumerate(cases))
    stops = runs[runs["status"] == "converged"]
    assert len(stops) >= 10
    assert (stops["basin_gap"] > 1).sum() <= 2


def test_the_tables_count_a_problem_once_and_pair_its_cheap_models(tmp_path, monkeypatch, capsys):
    def measure(seed, cheap, **_):
        figures = dict.fromkeys(["gap", "basin_gap", "claimed_gap", "excess", "has_targets", "falsely_met"], 0)
        paid = 100 if cheap == "the truth" else 400
        return entries_of(seed) | figures | {"cheap": cheap, "one_basin": True, "status": "converged", "paid": paid}

    run_here(tmp_path, monkeypatch)
    monkeypatch.setattr(composed, "measure", measure)
    composed.main(["--seeds", "30"])
    _, overall, tuned, held_out, paired = capsys.readouterr().out.split("## ")
    pairs = sum(entries_of(seed)["cheap"] in ("none", "the truth") for seed in range(1000, 1030))
    assert "| **all** | 30 | 100% (30 of 30) |" in overall
    assert "a fixed total" in held_out
    assert "a fixed total" not in tuned
    assert f"| **all** | {pairs} | 0.25 |" in paired
