"""What `solve` refuses, and how it stops."""

import inspect
import itertools
import json

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import mfopt
from mfopt._solve import stopping
from mfopt._solve.ending import Ending
from mfopt._solve.request import Request

BOUNDS = {"a": (0, 50), "b": (0, 50)}


def bowl(x, rng):
    return ((x - 7) ** 2).sum() + rng.normal()


def solve(simulate=bowl, x0=(40, 40), constraints=None, **options):
    problem = mfopt.Problem(simulate, BOUNDS, constraints=constraints)
    return mfopt.solve(problem, x0, **{"budget": 400, "seed": 1, "method": "rspline"} | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x0": [60, 1]}, r"x0 = \(60, 1\) is infeasible: a = 60 is outside"),
        ({"constraints": LinearConstraint([[1, 1]], ub=9)}, r"\(40, 40\) is infeasible: constraints\[0\] comes to 80"),
        ({"x0": {"a": 1, "c": 2}}, "the variables are"),
        ({"x0": None, "constraints": LinearConstraint([[2, 2]], 7, 7)}, "region is empty"),
        ({"budget": 3}, "budget of 3 is too small"),
        ({"budget": 10**9}, "limited to"),
        ({"simulate": lambda x: 0}, r"function of \(x, rng\), but its signature is \(x\)"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"workers": 0}, "workers must be a whole number"),
        ({"workers": 10**4}, "workers must be .* 1 to 256"),
        ({"workers": 2, "executor": object()}, "not both"),
        ({"executor": "tcp://127.0.0.1:1"}, "executor must be"),
        ({"batch_size": 1.5}, "batch_size must be"),
        ({"retries": -1}, "retries must be"),
        ({"timeout": 0}, "timeout must be a positive"),
        ({"time_limit": float("nan")}, "time_limit must be a positive"),
        ({"on_failure": "skip"}, '"stop" or "infeasible"'),
        ({"retries": True}, "retries must be"),
        ({"budget": "400"}, "budget must be a whole number"),
        ({"confidence": 95}, "confidence must be .* such as 0.95, not 95"),
        ({"tolerance": "1,5%"}, "^tolerance must be above 0"),
        ({"store": True}, "store must be the path"),
        ({"callback": 3}, "callback must be"),
    ],
)
def test_a_mistake_is_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        solve(**options)


def test_numbers_of_any_type_and_an_infinite_limit_are_taken():
    options = {"budget": 4e2, "seed": np.int64(1), "batch_size": np.float64(1), "confidence": np.float32(0.75)}
    assert solve(**options, time_limit=np.inf, timeout=np.inf, patience=np.int32(10**6)) == solve(confidence=0.75)


@pytest.mark.parametrize("caller", [mfopt.solve, mfopt.Optimizer])
def test_every_argument_reaches_the_request_and_shows_its_default(caller):
    arguments = inspect.signature(caller).parameters
    for name in arguments.keys() - {"problem", "x0", "method", "budget", "observations", "scenarios"}:
        assert arguments[name].default == Request.model_fields[name].default


def test_crossed_bounds_are_named():
    with pytest.raises(ValueError, match=r"'b' is .*lower is above upper"):
        mfopt.Problem(bowl, {"a": (0, 1), "b": (5, 2)})


@pytest.mark.parametrize(
    ("output", "message"),
    [(np.nan, "NaN"), (np.inf, "inf, which is not finite"), (None, "None"), ("3", "'3'"), (np.ones(2), "array")],
)
def test_a_bad_output_is_named_with_its_point(output, message):
    with pytest.raises(mfopt.SimulationError, match=rf"At x = \(40, 40\) \(seed 1, .* returned {message}"):
        solve(lambda x, rng: output)


def test_the_value_comes_from_fresh_replications_within_the_budget():
    calls = []

    def simulate(x, rng):
        calls.append((noise := rng.normal(), value := ((x - 7) ** 2).sum() + noise))
        return value

    result = solve(simulate)
    size = result.replications_by_phase["final estimate"]
    (searched, _), (fresh, values) = zip(*calls[:-size], strict=True), zip(*calls[-size:], strict=True)
    assert len(calls) == result.replications <= 400
    assert not set(searched) & set(fresh)
    assert (result.fun, result.stderr) == pytest.approx((np.mean(values), np.std(values, ddof=1) / size**0.5))


@pytest.mark.parametrize("has_run_off", [False, True])
def test_a_larger_budget_never_shortens_the_search(has_run_off):
    assert (np.diff([budget - Ending(has_run_off).held_back(budget) for budget in range(10, 60_000)]) >= 0).all()


def test_a_drawn_seed_repeats_the_run():
    first = solve(seed=None)
    assert solve(seed=first.seed) == first


def test_a_time_limit_stops_the_search(monkeypatch):
    clock = itertools.count()
    monkeypatch.setattr(stopping.StoppingRules, "seconds", property(lambda _: next(clock)))
    seen = []
    result = solve(time_limit=5, callback=seen.append)
    assert [progress.seconds for progress in seen] == [0, 1, 2, 3, 4, 5]
    assert result.status == "time"
    assert "time limit of 5 s" in result.message
    assert np.isfinite(result.stderr)


def test_patience_stops_a_search_that_has_settled():
    result = solve(budget=100_000, patience=200)
    searched = result.replications - result.replications_by_phase["final estimate"]
    assert 200 <= searched - result.history["replications"].iloc[-1] < 250
    assert result.status == "patience"
    assert result.message.startswith("No progress")


def test_a_callback_stops_the_search():
    result = solve(callback=lambda progress: progress.replications >= 50)
    assert 50 <= result.replications - result.replications_by_phase["final estimate"] < 60
    assert result.status == "callback"


def test_a_start_that_the_simulator_refuses_is_an_error_unless_we_chose_it():
    def picky(x, rng):
        if x[0] > 20:
            raise mfopt.Infeasible
        return bowl(x, rng)

    with pytest.raises(ValueError, match=r"declared the start x0 = \(40, 40\) infeasible"):
        solve(picky)
    assert solve(picky, x0=None).x.tolist() == [7, 7]


def interrupt(progress):
    if progress.replications > 20:
        raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("status", "options"),
    [
        ("budget", {}),
        ("budget", {"method": "ocba"}),
        ("time", {"time_limit": 1e-9}),
        ("patience", {"patience": 5}),
        ("callback", {"callback": lambda progress: True}),
        ("interrupted", {"callback": interrupt}),
        ("finished", {"method": "successive-halving"}),
    ],
)
def test_the_status_is_exported_and_is_recovered_from_an_export_that_lacks_it(status, options, tmp_path):
    result = solve(**options)
    assert result.status == status
    summary = result.export(tmp_path) / "summary.json"
    content = json.loads(summary.read_text())
    assert content.pop("status") == status
    assert content.pop("fresh_replications") == result.replications_by_phase["final estimate"]
    summary.write_text(json.dumps(content))
    assert mfopt.Result.load(tmp_path) == result


def test_user_code_that_overwrites_its_x_changes_nothing():
    def run(spoil):
        def spoiling(function):
            def call(x, *rest):
                answer = function(x, *rest)
                spoil(x)
                return answer

            return call

        models = {"low_fidelity": spoiling(lambda x: (x**2).sum()), "constraints": spoiling(lambda x: x.sum() > 9)}
        problem = mfopt.Problem(spoiling(bowl), [(0, 50)] * 2, **models)
        return mfopt.solve(problem, [40, 40], budget=80, seed=1, callback=lambda progress: spoil(progress.x))

    assert run(lambda x: x.fill(0)) == run(lambda x: None)
