"""Steps, reals and choices as codes: their values, and the moves among them."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint
from scipy.stats import kstest

import mfopt
from mfopt import Choice, Integer, Real
from mfopt._problem import checked_point
from mfopt._problem.lattice import feasible_moves, find_start, sample_uniform, snap, switches

MIXED = {"beds": (0, 9), "pallets": Integer(10, 110, step=25), "price": Real(1, 20), "rule": Choice(["a", "b", "c"])}


def problem_of(bounds, *constraints):
    return mfopt.Problem(lambda x, rng: 0.0, bounds, constraints=constraints)


def all_values(problem):
    region = problem.region
    return problem.space.decode(np.arange(region.lower[0], region.upper[0] + 1)[:, None])[:, 0].tolist()


@settings(max_examples=40)
@given(st.integers(-500, 500), st.integers(0, 300), st.integers(1, 40))
def test_a_step_gives_the_values_of_a_range(lower, span, step):
    problem = problem_of([Integer(lower, lower + span, step=step)])
    assert all_values(problem) == list(range(lower, lower + span + 1, step))
    assert problem.space.decode([0]).dtype == np.int64


@settings(max_examples=40)
@given(st.decimals(-9, 9, places=2), st.integers(1, 60), st.decimals("0.001", 2, places=3))
def test_decimal_steps_do_not_drift(lower, count, step):
    problem = problem_of([Real(float(lower), float(lower + count * step), step=float(step))])
    assert all_values(problem) == [float(lower + k * step) for k in range(count + 1)]


@settings(max_examples=40)
@given(st.floats(-1e3, 1e3), st.floats(1e-3, 1e4), st.floats(0, 1))
def test_a_real_is_held_to_seven_digits_of_its_range(lower, span, share):
    upper = lower + span
    problem, value = problem_of([Real(lower, upper)]), min(lower + share * span, upper)
    codes = checked_point(problem, [value], "x0")
    assert problem.space.decode(codes)[0] == pytest.approx(value, abs=max(1.01e-7 * span, 1e-8))
    assert np.array_equal(problem.space.nearest(problem.space.decode(codes)), codes)


def test_constraints_are_in_the_users_units():
    problem = problem_of(MIXED, LinearConstraint([[30, 1, 2.5, 0]], ub=200), lambda x: bool(x[2] * x[0] < 50))
    for x in product(range(10), range(10, 111, 25), (1, 2.25, 7.5, 20), range(3)):
        assert problem.is_feasible(x) == (30 * x[0] + x[1] + 2.5 * x[2] <= 200 and x[2] * x[0] < 50)
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([0, 10, 1, 0], [9, 110, 20, 2])
    assert not any(map(problem.is_feasible, [(0, 11, 2, 0), (0.5, 10, 2, 0), (0, 10, 2, 0.5), (0, 10, 20.001, 0)]))
    with pytest.raises(ValueError, match=r"comes to 217\.5, outside"):
        checked_point(problem, [6, 35, 1, 0], "x0")


def test_a_start_that_meets_an_equality_still_does_on_the_grid():
    problem = problem_of([Real(0, 1)] * 3, LinearConstraint(np.ones(3), 1, 1))
    x = problem.space.decode(checked_point(problem, [1 / 3] * 3, "x0"))
    assert (x.sum(), x) == (pytest.approx(1, abs=1e-12), pytest.approx(1 / 3, abs=1e-6))
    assert not problem.is_feasible([0.333] * 3)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.booleans())
def test_moves_and_rounding_stay_feasible_and_keep_the_labels(seed, is_equality):
    rng = np.random.default_rng(seed)
    row = np.r_[rng.integers(1, 9, 3), 0]
    total = row @ [4, 60, 9.5, 0]
    region = problem_of(MIXED, LinearConstraint(row, total if is_equality else -np.inf, total)).region
    x = sample_uniform(region, 1, rng, find_start(region, rng))[0]
    points = np.vstack([x + feasible_moves(region, x), snap(region, x + rng.normal(size=(5, 4)) * region.widths(x), x)])
    assert region.contains(points).all()
    assert (points[:, 3] == x[3]).all()
    assert sorted(switches(region, x)[:, 3]) == sorted({0, 1, 2} - {x[3]})


def test_a_real_makes_up_for_the_rounding_of_a_count():
    problem = problem_of([(0, 9), Real(0, 300)], LinearConstraint([30, 1], ub=200))
    origin, target = problem.space.nearest([3, 110]), problem.space.grid.positions([[3.6, 92], [3.4, 98]])
    assert problem.space.decode(snap(problem.region, target, origin)).tolist() == [[4, 80], [3, 110]]


def test_a_real_can_reach_a_bound_that_is_between_its_strides():
    problem = problem_of([Real(0.0137, 2)])
    assert problem.space.decode(snap(problem.region, np.zeros((1, 1)), problem.space.nearest([1]))) == 0.0137


@pytest.mark.parametrize("variable", [Real(1e-6, 1, log=True), Integer(100, 10**8, log=True)])
def test_draws_on_a_log_scale_are_uniform_on_it(variable):
    problem, rng = problem_of([variable]), np.random.default_rng(0)
    start = find_start(problem.region, rng)
    draws = problem.space.decode(sample_uniform(problem.region, 1000, rng, start))[:, 0]
    assert problem.space.decode(start)[0] == pytest.approx(1000 * variable.lower, rel=0.01)
    assert kstest(np.log10(draws / variable.lower) / 6, "uniform").pvalue > 0.01


def test_a_choice_is_its_label_by_name_and_its_index_in_order():
    problem = problem_of({"size": Choice([30, 0, 1]), "rule": Choice(["fifo", "priority"])})
    for x in ({"size": 0, "rule": "priority"}, {"size": 0, "rule": 1}, [1, 1], [1, "priority"]):
        assert checked_point(problem, x, "x0").tolist() == [1, 1]
    with pytest.raises(ValueError, match=r"size = 2\. Give one of \[30, 0, 1\]"):
        checked_point(problem, {"size": 2, "rule": "fifo"}, "x0")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Integer(5, 1), "Swap"),
        (lambda: Integer(0, 9, step=0.5), "use mfopt.Real"),
        (lambda: Integer(0, 9, step=0), "above 0"),
        (lambda: Integer(0.2, 0.8), "no value"),
        (lambda: Real(0, 1, log=True), "lower bound above 0"),
        (lambda: Real(float("nan"), 1), "must be a number"),
        (lambda: Real("0", 1), "must be a number"),
        (lambda: Real(1e-12, 1, log=True), "orders of magnitude"),
        (lambda: Real(1e9, 1e9 + 1e-3), "too narrow"),
        (lambda: Real(0, 1e9, step=1e-9), "longer step"),
        (lambda: Choice("fifo"), "list of labels"),
        (lambda: Choice({"a", "b"}), "list of labels"),
        (lambda: Choice([]), "1 to 100"),
        (lambda: Choice(["1", 1]), "all different"),
        (lambda: Choice(range(10**9)), "at most 100"),
        (lambda: Choice([min, max]), "Give each option a name"),
        (lambda: problem_of({"rule": ["fifo", "priority"]}), "mfopt.Choice"),
        (lambda: problem_of([Real(0, 1)] * 2, LinearConstraint([np.pi, np.e], 2, 2)), "three digits"),
        (lambda: checked_point(problem_of(MIXED), [1, 20, 2, 0], "x0"), r"pallets = 20, .* step=25"),
    ],
)
def test_nonsense_is_refused_with_its_remedy(make, words):
    with pytest.raises((TypeError, ValueError), match=words):
        make()


@pytest.mark.parametrize(
    ("bounds", "constraint"),
    [
        ([Real(0, 1), Real(1e-6, 1, log=True)], LinearConstraint([2, 3], 1, 1)),
        ([Real(-50, 50), Real(0, 1e9), Real(0, None)], LinearConstraint([3, 2, 1], ub=1234567.891)),
        ([(0, 1), Real(1e-3, None, log=True), Integer(None, None, step=10)], LinearConstraint([1, 2, 3], 33.5, 33.5)),
    ],
)
def test_constraints_may_join_variables_of_very_different_sizes(bounds, constraint):
    problem = mfopt.Problem(lambda x, rng: np.abs(x).sum() + rng.normal(), bounds, constraints=constraint)
    assert problem.is_feasible(mfopt.solve(problem, budget=60, seed=1).x)


def test_a_big_coefficient_gives_a_real_no_room():
    problem = problem_of({"flow": Real(0, 10), "is_open": (0, 1)}, LinearConstraint([1, -1e6], ub=0))
    assert [problem.is_feasible(x) for x in ([0, 0], [1e-4, 0], [10, 1])] == [True, False, True]
