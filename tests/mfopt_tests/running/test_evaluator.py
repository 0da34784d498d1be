"""The rules that the evaluator keeps for every solver."""

import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import mfopt
from mfopt._evaluation import BudgetExhausted, Evaluator
from mfopt._evaluation.execution import Execution
from mfopt.simulators import replication_rng

BOUNDS = [(0, 9), (0, 9)]
POINTS = np.array([[1, 2], [3, 4]])


def draw(x, rng):
    return rng.random()


def test_a_stream_depends_on_seed_fidelity_path_and_number_alone():
    problem = mfopt.Problem(draw, BOUNDS, low_fidelity=mfopt.Fidelity(draw, stochastic=True))
    at_once = Evaluator(problem, 99, seed=1).sample(POINTS, 5, path=1, phase="test")
    assert at_once.tolist() == [[replication_rng(1, 1, number).random() for number in range(5)]] * 2

    piecemeal = Evaluator(problem, 99, seed=1)
    other_path = piecemeal.sample(POINTS[:1], 5, path=2, phase="test")
    piecemeal.sample_each(POINTS[::-1], [3, 1], path=1, phase="test")
    assert np.array_equal(piecemeal.sample(POINTS, 5, path=1, phase="test"), at_once)

    other_seed = Evaluator(problem, 99, seed=2).sample(POINTS[:1], 5, path=1, phase="test")
    other_fidelity = piecemeal.cheap(POINTS[:1], size=5, path=1)
    assert len(np.unique([at_once[:1], other_path, other_seed, other_fidelity])) == 20


def test_global_generators_are_left_alone():
    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    mfopt.solve(mfopt.Problem(draw, BOUNDS), budget=50, method="rspline")
    assert before == (random.getstate(), np.random.get_state()[1].tolist())  # noqa: NPY002


REQUESTS = st.lists(
    st.tuples(st.lists(st.tuples(*[st.integers(-1, 4)] * 2), min_size=1, max_size=4), *[st.integers(1, 4)] * 2),
    max_size=12,
)


@given(requests=REQUESTS, budget=st.integers(1, 60))
def test_any_requests_keep_the_rules_and_look_the_same_in_parallel(requests, budget):
    def play(executor):
        calls, answers = [], []

        def simulate(x, rng):
            calls.append((*x, value := rng.random()))
            if x[0] == 2 and value < 0.5:
                raise mfopt.Infeasible
            return value + x.sum()

        problem = mfopt.Problem(simulate, BOUNDS, constraints=LinearConstraint([[1, 1]], ub=6))
        with Execution(executor=executor, check_workers=False).evaluator(problem, budget, seed=1) as evaluator:
            for points, size, path in requests:
                with suppress(BudgetExhausted):
                    answers.append(evaluator.sample(np.array(points), size, path=path, phase="test").tolist())
        assert len(set(calls)) == len(calls) <= budget
        assert all(problem.is_feasible(call[:2]) for call in calls)
        if executor is None:
            assert evaluator.budget.replications == len(calls)
        return answers, evaluator.budget.replications, evaluator.budget.remaining, evaluator.observations()

    with ThreadPoolExecutor(4) as threads:
        assert play(None) == play(threads)


def test_a_batch_that_does_not_fit_is_not_begun():
    evaluator = Evaluator(mfopt.Problem(lambda x, rng: pytest.fail("called"), BOUNDS), 9, seed=1)
    with pytest.raises(BudgetExhausted):
        evaluator.sample(POINTS, 5, path=1, phase="test")
    assert evaluator.budget.spent == 0


def test_cheap_models_are_charged_and_never_asked_twice():
    asked = []
    model = mfopt.Fidelity(lambda x: asked.append(tuple(x)) or float(x.sum()), cost=0.1)
    evaluator = Evaluator(mfopt.Problem(draw, BOUNDS, low_fidelity=model, maximize=True), 1, seed=1)
    points = np.array([[1, i] for i in range(10)])
    assert evaluator.cheap(points[[0, 0, 1]]).ravel().tolist() == [-1, -1, -2]
    evaluator.cheap(points)
    assert asked == list(map(tuple, points))
    with pytest.raises(BudgetExhausted):
        evaluator.cheap(POINTS)


@pytest.mark.parametrize("cost", [0, 0.5])
def test_a_formula_may_have_no_value_and_a_broken_one_is_named(cost):
    def formula(x):
        return [np.inf, 1.0, np.nan][x[0]]

    evaluator = Evaluator(mfopt.Problem(draw, BOUNDS, low_fidelity=mfopt.Fidelity(formula, cost=cost)), 9, seed=1)
    assert evaluator.cheap(np.array([[0, 0], [1, 0], [1, 99]])).ravel().tolist() == [np.inf, 1, np.inf]
    with pytest.raises(mfopt.SimulationError, match=r"At x = \(2, 0\), the cheap model 'formula' returned NaN"):
        evaluator.cheap(np.array([[2, 0]]))


def test_a_resource_is_passed_on_priced_and_kept_apart(tmp_path):
    problem = mfopt.Problem(lambda x, rng, resource=100: resource, BOUNDS)
    for _ in range(2):  # the second time from the store
        with Execution(store=tmp_path / "run.db").evaluator(problem, 10, seed=1) as evaluator:
            assert (evaluator.sample(POINTS, 2, path=1, phase="test", resource=25, cost=0.25) == 25).all()
            assert (evaluator.sample(POINTS, 2, path=1, phase="test") == 100).all()
            assert (evaluator.budget.spent, evaluator.budget.replications) == (5, 4)
            assert evaluator.observations().y.tolist() == [100] * 4


def test_a_simulator_that_changes_x_harms_nothing():
    def vandal(x, rng):
        value, x[:] = x.sum(), -1
        return value

    rows = Evaluator(mfopt.Problem(vandal, BOUNDS), 9, seed=1).sample(POINTS, 2, path=1, phase="test")
    assert rows.tolist() == [[3, 3], [7, 7]]
