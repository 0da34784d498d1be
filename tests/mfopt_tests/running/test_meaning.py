"""A problem means what it says, or is refused."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import mfopt
from mfopt import Choice, Problem, Real
from mfopt.simulators import Named


@pytest.mark.parametrize(
    "bounds",
    [
        [(0.0, 1.0)],
        [(0, 1.0)],
        [[0.0, 40.0]],
        [(0.5, None)],
        {"a": (1, 2500.5)},
        np.array([[0.0, 1]]),
        Bounds([0.5], [9]),
        [pd.Series([0.5, 2.5])],
    ],
)
def test_bounds_that_may_be_those_of_a_real_are_refused(bounds):
    with pytest.raises(ValueError, match=r"mfopt\.Real\(.*mfopt\.Integer\("):
        Problem(None, bounds)


@pytest.mark.parametrize(
    "bounds",
    [[(0, 1)], [(0, 1e6)], [(0, np.inf)], np.array([[0.0, 40]]), Bounds([0], [np.inf]), [mfopt.Integer(0.0, 2.5)]],
)
def test_bounds_that_are_plainly_whole_stay_so(bounds):
    assert Problem(None, bounds).is_feasible([1])
    assert not Problem(None, bounds).is_feasible([0.5])


@given(st.lists(st.integers(0, 5), min_size=1, max_size=4, unique=True), st.integers(0, 5))
def test_a_linear_constraint_on_a_numeric_choice_holds_for_its_labels_or_is_refused(labels, limit):
    bounds, constraint = {"size": Choice(labels), "beds": (-9, 9)}, LinearConstraint([1, 1], ub=limit)
    if labels != list(range(len(labels))):
        with pytest.raises(ValueError, match=r"'size', which is a choice.*Named"):
            Problem(None, bounds, constraints=constraint)
        Problem(None, bounds, constraints=LinearConstraint([0, 1], ub=limit))
        constraint = Named(lambda size, beds: size + beds <= limit)
    problem = Problem(None, bounds, constraints=constraint)
    assert [problem.is_feasible({"size": size, "beds": 0}) for size in labels] == [size <= limit for size in labels]


@pytest.mark.parametrize("real", [Real(1, 10), Real(0, None), Real(None, None), Real(1e-4, 1, log=True)], ids=str)
def test_a_curved_equality_is_refused_only_if_it_binds_a_real(real):
    def problem(function, low, high):
        return Problem(None, [real, (1, 10), (1, 10)], constraints=NonlinearConstraint(function, low, high))

    with pytest.raises(ValueError, match="nonlinear equality"):
        problem(lambda x: [x[1], x[0] * x[1]], [0, 6], [9, 6])
    assert problem(lambda x: [x[0] * x[1], x[1] * x[2]], [0, 12], [9, 12]).is_feasible([1, 3, 4])


@pytest.mark.filterwarnings("ignore:At x")
def test_an_output_that_is_left_out_at_some_plans_is_one_with_no_value_there():
    def solved(gap, start):
        def simulate(x, rng):
            return {"load": x[0], **gap} if x[0] > 5 else {"load": x[0], "loss": rng.normal(-x[0], 0.1)}

        problem = Problem(simulate, [(0, 20)], objective="loss")
        return mfopt.solve(problem, start, budget=200, seed=1, method="rspline", on_failure="infeasible")

    for start in ([1], None):
        assert solved({}, start).x == solved({"loss": np.nan}, start).x == [5]


@pytest.mark.filterwarnings("ignore:At x")
def test_a_misspelt_output_is_still_named():
    problem = Problem(lambda x, rng: {"loss": 1.0}, [(0, 20)], objective="los")
    with pytest.raises(mfopt.SimulationError, match="returned 'loss', but not 'los'"):
        mfopt.solve(problem, budget=200, seed=1, method="rspline", on_failure="infeasible")
