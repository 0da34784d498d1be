"""Retries, what follows them, and Ctrl-C."""

import itertools
import sys
from collections import Counter

import numpy as np
import pytest

import mfopt
from mfopt._solve import ending
from mfopt.simulators import replication_rng


def bowl(x, rng):
    return ((x - 7) ** 2).sum() + rng.normal()


def solve(simulate, **options):
    problem = mfopt.Problem(simulate, [(0, 50)] * 2)
    return mfopt.solve(problem, [40, 40], **{"budget": 400, "seed": 1, "method": "rspline"} | options)


def crash():
    raise RuntimeError("licence server down")


def breaks_below_ten(x, rng):
    return crash() if x[0] < 10 else bowl(x, rng)


@pytest.mark.parametrize("fail", [crash, lambda: np.nan, lambda: sys.exit(3)])
def test_passing_failures_leave_no_trace(fail):
    calls = itertools.count()
    assert solve(lambda x, rng: fail() if next(calls) % 7 < 2 else bowl(x, rng)) == solve(bowl)


@pytest.mark.parametrize("retries", [0, 3])
def test_a_lasting_failure_is_tried_as_often_as_stated_and_can_be_repeated(retries):
    tries = Counter()

    def simulate(x, rng):
        if x[0] < 10:
            tries[tuple(x.tolist()), rng.random()] += 1
        return breaks_below_ten(x, rng)

    with pytest.raises(mfopt.SimulationError, match=r"RuntimeError: licence server down \(test_failures.py") as caught:
        solve(simulate, retries=retries)
    (((x, draw), count),) = tries.items()
    assert count == retries + 1
    assert f"At x = {x} (seed 1, sample path 1, replication 0)" in str(caught.value)
    assert replication_rng(1, 1, 0).random() == draw
    assert isinstance(caught.value.__cause__, RuntimeError)


def test_failed_points_can_be_ruled_out():
    with pytest.warns(RuntimeWarning, match="licence server down"):
        result = solve(breaks_below_ten, on_failure="infeasible", budget=1000)
    assert result.x.tolist() == [10, 7]
    assert "points, marked infeasible" in result.message


def test_a_failed_start_is_reported_in_the_simulators_words():
    with pytest.warns(RuntimeWarning), pytest.raises(mfopt.SimulationError, match="licence server down"):
        solve(lambda x, rng: crash(), on_failure="infeasible")


def test_a_point_that_fails_in_the_final_estimate_gives_way_to_the_one_before():
    unlucky = replication_rng(1, 0, 3).random()

    def simulate(x, rng):
        if rng.random() == unlucky and x.tolist() == [7, 7]:
            raise mfopt.Infeasible
        return bowl(x, rng)

    result = solve(simulate)
    assert tuple(result.x) == result.history["x"].iloc[-1] != (7, 7)
    assert np.isfinite(result.fun)
    assert result.replications <= 400


def interrupted_at(*moments):
    calls = itertools.count()

    def simulate(x, rng):
        if next(calls) in moments:
            raise KeyboardInterrupt
        return bowl(x, rng)

    return simulate


def test_ctrl_c_gives_the_best_so_far_with_a_fresh_estimate_if_that_is_quick(monkeypatch):
    monkeypatch.setattr(ending, "GRACE_SECONDS", 1e9)
    result = solve(interrupted_at(300))
    assert (result.status, result.message) == ending.INTERRUPTED[:2]
    assert result.x.tolist() == [7, 7]
    assert result.replications == 300 + result.replications_by_phase["final estimate"]


def test_ctrl_c_does_not_wait_for_a_slow_simulator(monkeypatch):
    monkeypatch.setattr(ending, "GRACE_SECONDS", 0)
    result = solve(interrupted_at(300))
    assert result.replications == 300
    assert result.fun == pytest.approx(result.observations.y[(result.observations.x == 7).all(axis=1)].mean())
    assert "may flatter" in result.message


@pytest.mark.parametrize("moments", [(0,), (1,), (300, 301), (300, 310), (solve(bowl).replications - 5,)])
def test_ctrl_c_at_any_moment_gives_a_result_that_exports(moments, tmp_path):
    result = solve(interrupted_at(*moments))
    assert result.message.startswith("Interrupted")
    assert mfopt.Result.load(result.export(tmp_path)) == result
