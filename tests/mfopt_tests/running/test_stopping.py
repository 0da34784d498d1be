"""Stopping by a tolerance, and what a run says of its answer."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import metamodels
import mfopt
from mfopt._engine.contenders import Contenders
from mfopt._evaluation.runner import Runner
from mfopt._solve import stopping

BOUNDS = {"beds": (0, 60), "staff": (0, 60)}


def truth(x):
    return 500 + 0.5 * (x[0] - 21) ** 2 + (x[1] - 34) ** 2


def own(x, rng):
    """Random numbers that do not line up across x."""
    return np.random.default_rng([rng.integers(2**62), *map(int, x)])


def bowl(x, rng):
    return truth(x) + 30 * rng.normal() + 4 * own(x, rng).normal()


def solve(simulate=bowl, problem=None, **options):
    problem = mfopt.Problem(simulate, BOUNDS, **problem or {})
    return mfopt.solve(problem, **{"x0": [50, 10], "budget": 5000, "seed": 1} | options)


@pytest.mark.parametrize("tolerance", [5, "1%", " 1 % "])
def test_it_stops_early_and_within_the_tolerance(tolerance):
    result = solve(tolerance=tolerance)
    assert result.status == "converged"
    assert result.replications < 800
    assert truth(result.x) - 500 <= result.gap <= result.tolerance
    assert result.tolerance == pytest.approx(5, rel=0.05)
    assert result.point == {"beds": result.x[0], "staff": result.x[1]}
    assert "the one basin that the search found" in result.message
    assert "larger" not in result.message


@pytest.mark.slow
def test_more_is_paid_for_a_tighter_claim():
    def paid(**options):
        return np.median([solve(seed=seed, **options).replications for seed in range(3)])

    assert paid(tolerance=10, confidence=0.8) < paid(tolerance=2, confidence=0.8) < paid(tolerance=2, confidence=0.999)


def test_a_model_that_is_sure_of_a_poor_point_does_not_stop_the_run(monkeypatch):
    """Only the fresh replications stand between this posterior and a false stop."""
    monkeypatch.setattr(Contenders, "regret", lambda self, confidence: 0.0)

    def noisy(x, rng):
        return truth(x) + 25 * own(x, rng).normal()

    results = [solve(noisy, tolerance=5, seed=seed, budget=1500) for seed in range(5)]
    assert sum(result.status == "converged" and truth(result.x) > 505 for result in results) <= 1


@pytest.mark.slow
def test_it_says_how_many_more_replications_would_do():
    def noisy(x, rng):
        return truth(x) + 20 * own(x, rng).normal()

    short = solve(noisy, tolerance=0.5, budget=600)
    further = int(re.search(r"would take about ([\d,]+) more", short.message)[1].replace(",", ""))
    assert short.status == "budget"
    assert further / 8 < solve(noisy, tolerance=0.5).replications - 600 < 8 * further


def test_with_no_tolerance_it_spends_the_budget_and_still_gives_a_gap():
    result = solve(budget=600)
    assert (result.status, np.isnan(result.tolerance)) == ("budget", True)
    assert 590 <= result.replications <= 600
    assert truth(result.x) - 500 <= result.gap < 10


@pytest.mark.parametrize("sign", [1, -1])
def test_the_alternatives_hold_their_true_differences(sign):
    results = [
        solve(lambda x, rng: sign * bowl(x, rng), {"maximize": sign < 0}, tolerance=5, seed=seed) for seed in range(3)
    ]
    held = []
    for result in results:
        table = result.alternatives
        true = sign * (table["x"].map(truth) - truth(result.x))
        held += list((table["low"] <= true) & (true <= table["high"]))
        start = table[table["role"] == "start"].iloc[0]
        assert (start["x"], start["verdict"], start["source"]) == ((50, 10), "worse", "simulation")
        assert ((table["verdict"] == "too close to tell") == (table["low"] * table["high"] <= 0)).all()
        assert ((table["source"] == "metamodel") == (table["replications"] == 0)).all()
        effects = table[table["variable"] != ""]
        assert {(row.role, row.variable, *(row.x - result.x)) for row in effects.itertuples()} == {
            ("one more", "beds", 1, 0),
            ("one fewer", "beds", -1, 0),
            ("one more", "staff", 0, 1),
            ("one fewer", "staff", 0, -1),
        }
    assert np.mean(held) >= 0.85


def test_the_run_off_is_on_random_numbers_that_the_search_never_saw():
    streams = []

    def simulate(x, rng):
        streams.append(rng.random())
        return bowl(x, rng)

    phases = solve(simulate, budget=400).replications_by_phase
    searched, run_off, estimate = np.split(streams, np.cumsum([-phases["final estimate"], -phases["run-off"]])[::-1])
    assert len(set(run_off)) < len(run_off)  # they are paired
    assert not set(searched) & set(run_off)
    assert not (set(searched) | set(run_off)) & set(estimate)


def test_a_neighbour_beyond_a_cliff_is_simulated_and_an_infeasible_one_is_left_out():
    def penalised(x, rng):
        return bowl(x, rng) + 1e6 * (x[0] > 15)

    result = solve(penalised, {"constraints": LinearConstraint([[0, 1]], ub=30)}, x0=[5, 10], tolerance=3)
    effects = result.alternatives.set_index(["role", "variable"]).sort_index()
    assert result.x.tolist() == [15, 30]
    assert effects.loc[("one more", "beds"), "difference"].item() == pytest.approx(1e6, rel=0.01)
    assert ("one more", "staff") not in effects.index


def test_it_looks_at_other_basins_before_it_stops():
    def two_basins(x, rng):
        return min(truth(x), 470 + ((x - [50, 12]) ** 2).sum() / 4) + own(x, rng).normal()

    result = solve(two_basins, x0=[20, 35], tolerance=3)
    assert result.status == "converged"
    assert np.abs(result.x - [50, 12]).max() <= 3


def test_a_point_with_no_feasible_neighbour_claims_nothing():
    result = solve(problem={"constraints": lambda x: not (x % 5).any()}, tolerance=5, budget=300)
    assert (result.status, np.isnan(result.gap)) == ("budget", True)


def test_a_quantile_is_stopped_too():
    result = solve(problem={"estimator": lambda values: np.quantile(values, 0.8)}, tolerance=8)
    assert result.status == "converged"
    assert truth(result.x) <= 508


def test_a_stopped_run_is_repeated_from_its_store_and_its_export(tmp_path):
    first = solve(tolerance=5, store=tmp_path / "run.db")
    assert solve(tolerance=5, store=tmp_path / "run.db") == first
    assert mfopt.Result.load(first.export(tmp_path / "export")) == first


def test_progress_has_the_gap():
    seen = []
    solve(tolerance=5, callback=lambda progress: seen.append(progress.gap))
    assert np.isnan(seen[0])
    assert seen[-1] < 7 < np.nanmax(seen)


@settings(max_examples=25)
@given(st.integers(10, 200), st.sampled_from([None, 0.1, 50, "5%"]), st.sampled_from([1, 3, 16]), st.booleans())
@pytest.mark.slow
def test_the_ending_is_always_inside_the_budget(budget, tolerance, batch_size, is_cheap):
    calls, cheap = [], mfopt.Fidelity(truth, cost=0.1) if is_cheap else None
    method = mfopt.GatedRSpline(metamodel="local")

    def simulate(x, rng):
        calls.append(x)
        return bowl(x, rng)

    options = {"budget": budget, "tolerance": tolerance, "batch_size": batch_size, "method": method}
    result = solve(simulate, {"low_fidelity": cheap}, **options)
    assert len(calls) == result.replications <= result.cost <= budget
    assert not result.gap < 0
    assert tuple(result.x) not in set(result.alternatives["x"])


@pytest.mark.parametrize("method", ["gated-rspline", "rspline"])
def test_a_time_limit_holds_the_ending_too(method, monkeypatch):
    """On a clock by which a replication takes a second."""
    calls = []
    monkeypatch.setattr(stopping.StoppingRules, "seconds", property(lambda _: len(calls)))
    monkeypatch.setattr(Runner, "seconds_each", 1.0)
    result = solve(lambda x, rng: calls.append(x) or bowl(x, rng), budget=10**7, time_limit=200, method=method)
    assert result.status == "time"
    assert 150 <= len(calls) <= 215
    assert result.fresh_replications >= 10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"tolerance": bad}, "tolerance must be above 0") for bad in (0, -1, "lots", "%", np.inf, np.nan, True, [1])),
        *(({"confidence": bad}, "confidence must be") for bad in (95, 1, 0.2, "0.95", None)),
        ({"tolerance": 5, "method": "rspline"}, "cannot stop by a tolerance. Use gated-rspline"),
        ({"tolerance": 5, "method": mfopt.GatedRSpline.note_2024()}, "cannot stop by a tolerance"),
    ],
)
def test_what_cannot_be_done_is_refused_before_simulating(options, message):
    with pytest.raises(ValueError, match=message):
        solve(lambda x, rng: pytest.fail("It simulated."), **options)


def test_another_method_says_nothing_of_its_gap():
    result = solve(method="rspline", budget=100)
    assert np.isnan(result.gap)
    assert result.alternatives.empty


SKEWED = {
    "lognormal": lambda rng: 10 * (rng.lognormal(0, 1.3) - np.exp(1.3**2 / 2)),
    "a 3% event": lambda rng: 1000 * ((rng.random() < 0.03) - 0.03),
}


@pytest.mark.slow
@pytest.mark.parametrize("noise", SKEWED)
def test_the_standard_error_holds_under_skewed_noise(noise):
    """The final estimate's own sd would cover about 83% and 60% of these."""
    problem = mfopt.Problem(lambda x, rng: x[0] + SKEWED[noise](rng), [(0, 1)])
    results = [mfopt.solve(problem, [0], budget=600, seed=seed, method="ocba") for seed in range(60)]
    assert np.mean([abs(result.fun - result.x[0]) <= 1.96 * result.stderr for result in results]) >= 0.93


def rare_loss(x, rng):
    return x[0] + 2000 * (rng.random() < 0.2 * np.exp(-x[0] / 10))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 6, 8, 9])
def test_a_few_quiet_replications_do_not_make_a_risky_plan_the_answer(seed):
    """At 0 most replications cost nothing, and one more only adds 1. But the mean is 400, against 47 at 37."""
    result = mfopt.solve(mfopt.Problem(rare_loss, [(0, 100)]), budget=1500, seed=seed, tolerance=3)
    assert result.status == "budget" or result.x[0] + 400 * np.exp(-result.x[0] / 10) <= 47 + 3
    assert result.x[0] > 10


@pytest.mark.parametrize("method", [pytest.param("gated-rspline", marks=pytest.mark.slow), "ocba"])
def test_there_is_no_zero_standard_error_once_noise_has_been_seen(method):
    problem = mfopt.Problem(rare_loss, [(0, 100)])
    quiet = 0
    for seed in range(4):
        result = mfopt.solve(problem, [5], budget=300, seed=seed, method=method)
        assert (result.stderr > 0) == (result.observations.y.max() > 1000)
        assert (result.alternatives["high"] > result.alternatives["low"]).all()
        if result.fun == result.x[0]:
            quiet += 1
            assert "rare" in result.message
    assert quiet


def test_a_run_that_saw_no_noise_says_what_that_leaves_out():
    result = solve(lambda x, rng: truth(x) + 0 * rng.random(), tolerance=0.1)
    assert (result.status, result.fun, result.stderr) == ("converged", 500, 0)
    assert "No noise showed" in result.message


@pytest.mark.parametrize("how", ["observations", "metamodel", "restarts"])
@pytest.mark.sampled
def test_a_warm_start_has_new_random_numbers(how):
    def run(**options):
        streams = set()
        return solve(lambda x, rng: streams.add(rng.random()) or bowl(x, rng), budget=150, **options), streams

    def warm(data):
        fitted = mfopt.GatedRSpline(metamodel=metamodels.LocalGP().fit(data))
        if how == "observations":
            return run(observations=data)
        return run(method=fitted if how == "metamodel" else mfopt.solvers.Restarts(local=fitted, starts=2))

    first, used = run()
    second, new = warm(first.observations)
    assert not used & new
    assert not (used | new) & warm(second.observations)[1]
    assert warm(first.observations)[0] == second
