"""Earlier runs mean what they meant: by label, from an export, and with their reals rounded."""

import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import metamodels
import mfopt
from metamodels import Observations
from mfopt._cli.elsewhere.reading import Form, read_earlier
from mfopt._search.registry import fitted_data
from mfopt._search.units import in_codes

LABELS = [(1, 2, 4), (2, 1, 0), (0.5, 2.25, 10), ("=a", "-b", "007"), (None, True, "max"), ("a, b", "two\nlines", "É")]


def problem(labels):
    bounds = {"n": (0, 20), "price": mfopt.Real(0, 9), "rule": mfopt.Choice(labels)}
    return mfopt.Problem(lambda x, rng: x[0] + x[1] + 100 * x[2] + rng.random(), bounds)


@cache
def result(labels):
    solved = mfopt.solve(problem(labels), budget=300, seed=1, method="random-search")
    assert set(solved.observations.x[:, 2]) == {0, 1, 2}
    return solved


def started_from(problem, earlier):
    with mfopt.Optimizer(problem, budget=50, method="random-search", observations=earlier) as optimizer:
        return optimizer._replay._request.observations


def assert_same_runs(data, labels, old, old_labels):
    is_kept = np.array([old_labels[int(index)] in labels for index in old.x[:, 2]])
    assert [labels[int(index)] for index in data.x[:, 2]] == [old_labels[int(index)] for index in old.x[is_kept, 2]]
    np.testing.assert_allclose(data.x[:, :2], old.x[is_kept, :2])
    np.testing.assert_allclose(data.y, old.y[is_kept])
    np.testing.assert_array_equal(data.path, old.path[is_kept])


@settings(max_examples=15)
@given(labels=st.lists(st.sampled_from("ABCE"), min_size=2, unique=True))
def test_labels_may_be_dropped_added_and_reordered(labels):
    old = result(("A", "B", "C")).observations
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert_same_runs(started_from(problem(labels), old), labels, old, "ABC")
    said = " ".join(str(warning.message) for warning in caught)
    assert [f"rule = {label!r}" in said for label in "ABC"] == [label not in labels for label in "ABC"]


@pytest.mark.parametrize("labels", LABELS, ids=str)
def test_an_export_is_read_back_by_label(labels, tmp_path):
    old, file = result(labels).observations, result(labels).export(tmp_path) / "observations.csv"
    later = problem(reordered := [*labels[1:], "new", labels[0]])
    frame = pd.read_csv(file)
    read = [frame, read_earlier(file, Form(), later), Observations.from_file(file), Observations.from_dataframe(frame)]
    for earlier in read:
        assert_same_runs(started_from(later, earlier), reordered, old, labels)


@pytest.mark.parametrize("output", ["wait", "objective"])
def test_an_exact_cost_is_counted_once(output, tmp_path):
    costly = mfopt.Problem(lambda x, rng: rng.random(), {"n": (1, 9)}, objective=[output, sum])
    old = mfopt.solve(costly, budget=30, seed=1, method="rspline")
    data = started_from(costly, pd.read_csv(old.export(tmp_path) / "observations.csv"))
    np.testing.assert_allclose(data.y, old.observations.y)


def test_a_saved_metamodel_keeps_its_labels(tmp_path):
    old, later = result(("A", "B", "C")).observations, problem(["C", "B", "A"])
    metamodels.LocalPolynomial().fit(old).save(tmp_path / "model.npz")
    (data,) = fitted_data(metamodels.load(tmp_path / "model.npz"), later)
    np.testing.assert_array_equal(in_codes(data, later.space).x[:, 2], 2 - old.x[:, 2])


@pytest.mark.filterwarnings("ignore:.*could be other outputs")
def test_a_number_is_a_label_in_a_table_and_an_index_in_an_array():
    table = pd.DataFrame({"rule": [1, 2], "price": [1.5, 2.5], "n": [3, 4], "objective": [7.0, 8.0]})
    lanes = problem([1, 2, 4])
    for earlier in (table, Observations.from_dataframe(table)):
        assert started_from(lanes, earlier).x[:, 2].tolist() == [0, 1]
    assert started_from(lanes, Observations([[3, 1.5, 1], [4, 2.5, 2]], [7, 8])).x[:, 2].tolist() == [1, 2]
    with pytest.raises(ValueError, match="neither the labels"):
        started_from(lanes, Observations([[3, 1.5, 3]], [7]))


def test_a_label_that_is_gone_is_not_taken_for_one_that_looks_alike():
    old = Observations([[1, 1, 0], [1, 1, 1]], [5, 6], choices={"x3": ["A", "a"]})
    with pytest.warns(UserWarning, match="rule = 'A'"):
        assert started_from(problem(["b", "a"]), old).y.tolist() == [6]


def test_a_choice_of_numbers_may_become_an_amount():
    old = result((1, 2, 4)).observations
    later = mfopt.Problem(None, {"n": (0, 20), "price": mfopt.Real(0, 9), "rule": (1, 4)})
    np.testing.assert_array_equal(started_from(later, old).x[:, 2], 2 ** old.x[:, 2])
    with pytest.raises(ValueError, match="All the earlier runs have a label"):
        started_from(later, result(("A", "B", "C")).observations)


def test_a_label_that_is_gone_from_a_table_is_named(tmp_path):
    Path(file := tmp_path / "old.csv").write_text("n,price,rule,objective\n1,2,A,5\n2,3,B,6\n")
    later = problem(["B", "C"])
    with pytest.warns(UserWarning, match="left out: line 2. The problem has no label rule = 'A'"):
        assert started_from(later, read_earlier(file, Form(), later)).y.tolist() == [6]


def shares(total, least):
    bounds = dict.fromkeys("abcde", mfopt.Real(0, total))
    return mfopt.Problem(None, bounds, constraints=LinearConstraint(np.ones(5), least, total))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("total", "least", "decimals"), [(100, 100, 2), (100, 100, 0), (1, 1, 2), (1, 0, 3)])
def test_rounded_shares_are_kept_within_their_rounding(total, least, decimals):
    x = (total * np.random.default_rng(0).dirichlet([2] * 5, 20)).round(decimals)
    assert (x.sum(axis=1) > total * (1 + 1e-9)).any()
    data = started_from(shares(total, least), pd.DataFrame(x, columns=list("abcde")).assign(objective=range(20)))
    assert data.y.tolist() == list(range(20))
    assert all(map(shares(total, least).is_feasible, data.x))
    assert np.abs(data.x - x).max() <= 0.5001 * 10**-decimals


def test_what_no_rounding_explains_is_left_out():
    rows = [[20, 20, 20, 20, 20], [20.01, 20.01, 20.01, 20.01, 20.51], [101, 0, 0, 0, 0], [30, 30, 30, 5, 1]]
    with pytest.warns(UserWarning, match="left out: 1, 2 and 3"):
        started_from(shares(100, 100), pd.DataFrame(rows, columns=list("abcde")).assign(objective=1.0))


def test_a_rounded_step_is_kept():
    eighths = mfopt.Problem(None, {"a": mfopt.Real(0, 2, step=0.125)})
    assert started_from(eighths, pd.DataFrame({"a": [0.38, 1.1], "objective": 1.0})).x.tolist() == [[0.375], [1.125]]


@pytest.mark.parametrize("column", ["n", "objective"])
def test_a_row_that_is_left_out_does_not_take_the_paths_of_the_others(column, tmp_path):
    old = result(LABELS[0])
    frame = pd.read_csv(old.export(tmp_path) / "observations.csv")
    frame.loc[0, [column, "path"]] = np.nan
    with pytest.warns(UserWarning, match="left out"):
        data = started_from(problem(LABELS[0]), frame)
    np.testing.assert_array_equal(data.path, old.observations.path[1:])
