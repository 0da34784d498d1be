"""A plan that misses a target gains nothing by being cheap."""

import warnings

import numpy as np
import pytest

import mfopt
from mfopt import problems

pytestmark = pytest.mark.filterwarnings("error")


def problem(most=5.5, price=1, work=50):
    """The least x that meets the target is 10."""
    return mfopt.Problem(
        lambda x, rng: {"wait": work / x[0] + rng.normal(0, 0.01)},
        [(1, 30)],
        objective=lambda x: price * x[0],
        targets=[mfopt.Target("wait", max=most, tolerance=0.02)],
    )


def answering(*answers):
    """A method that gives these plans, one for each seed."""
    return lambda problem, x0, budget, seed: {"replications": [20], "x": [np.atleast_1d(answers[seed])]}


def compared(problem, methods, **options):
    return mfopt.compare(problem, methods, **{"budget": 50, "seeds": 3, "starts": [[20]], "replications": 5} | options)


def test_a_method_that_misses_neither_leads_nor_settles(tmp_path):
    methods = {"never": answering(5, 5, 5), "at times": answering(9, 10, 10), "always": answering(10, 12, 14)}
    comparison = compared(problem(), methods)
    table = comparison.table.set_index("method")
    assert (comparison.best_value, comparison.tolerance) == (10, 0.5)
    assert table[["met", "settled"]].to_numpy().tolist() == [[0, 0], [2, 2], [3, 1]]
    assert table["met_share"].tolist() == [0, 2 / 3, 1]
    np.testing.assert_equal(table[["value", "behind"]].to_numpy(), [[np.nan, np.nan], [10, -3], [12, 0]])
    assert comparison.runs.loc[3, ["met", "value", "gap", "settled_at"]].tolist() == [False, 9, np.inf, np.inf]
    assert repr(comparison).splitlines()[2].split()[:6] == ["never", "0", "of", "3", "-", "-"]
    comparison.export(tmp_path)


def test_a_miss_within_the_tolerance_meets_the_target():
    assert compared(problem(most=4.99), {"ten": answering(10, 10, 10)}).runs["met"].all()


def test_it_says_so_if_nothing_meets_the_targets(tmp_path):
    comparison = compared(problem(most=0.1), {"ten": answering(10, 10, 10)})
    assert "No plan of any run met the targets" in repr(comparison)
    assert np.isinf(comparison.runs["gap"]).all()
    comparison.export(tmp_path)


def test_a_case_is_judged_by_its_true_targets():
    case = problems.target_instance("outages", 1)
    methods = {"best": answering(case.best_x), "half": answering(case.best_x // 2)}
    runs = compared(case, methods, seeds=1, starts=[case.best_x // 2], replications=2).runs
    assert runs[["met", "gap", "settled_at"]].to_numpy().tolist() == [[True, 0, 20], [False, np.inf, np.inf]]


@pytest.mark.parametrize(("change", "runs"), [({}, 0), ({"most": 4}, 3), ({"price": 2}, 3), ({"work": 60}, 3)])
def test_a_stored_run_is_used_only_for_the_same_question(tmp_path, change, runs):
    made, methods = [], {"ten": answering(10, 10, 10)}
    compared(problem(), methods, store=tmp_path)
    with warnings.catch_warnings(action="ignore"):  # that it starts afresh
        compared(problem(**change), methods, store=tmp_path, callback=lambda *counts: made.append(counts))
    assert len(made) == runs
