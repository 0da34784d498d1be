"""The run-off alone, against known means."""

import numpy as np
import pytest

import mfopt
from mfopt._engine.runoff import RunOff
from mfopt._evaluation import Evaluator

NOISES = {
    "normal": lambda rng: rng.normal(),
    "exponential": lambda rng: rng.exponential() - 1,
    "a 10% event": lambda rng: ((rng.random() < 0.1) - 0.1) / 0.3,
}


def run_off(means, noise, seed, learnt_sd=1.0, allowance=10**4):
    """Only the first point has noise, so that a difference has all of its skew."""
    problem = mfopt.Problem(lambda x, rng: means[x[0]] + (0 if x[0] else noise(rng)), [(0, len(means) - 1)])
    evaluator = Evaluator(problem, np.inf, seed)
    contest = RunOff(evaluator, np.array([0]), {(x,): learnt_sd for x in range(1, len(means))}, 0.95)
    return contest, contest.run(0.4, allowance), evaluator.budget.replications


@pytest.mark.parametrize("noise", NOISES)
def test_a_leader_that_is_behind_by_more_than_the_tolerance_seldom_passes(noise):
    outcomes = [run_off([0, -0.5], NOISES[noise], seed) for seed in range(100)]
    assert sum(is_passed and contest.best == (0,) for contest, is_passed, _ in outcomes) <= 8


def test_an_entrant_has_only_as_many_replications_as_it_needs():
    contest, is_passed, _ = run_off([0, 10, 0.1], lambda rng: 0.01 * rng.normal(), seed=1)
    assert (is_passed, contest.best) == (True, (0,))
    assert len(contest.rows[(1,)]) == 5 < len(contest.rows[(2,)])


def test_a_close_case_that_cannot_be_paid_for_does_not_pass():
    _, is_passed, spent = run_off([0, 0], NOISES["normal"], seed=1, learnt_sd=50, allowance=100)
    assert (is_passed, spent) == (False, 100)


def test_a_few_quiet_replications_do_not_overrule_the_search():
    """The entrant saves 1 on most days and loses 20 on a tenth, and the search has underrated that noise."""

    def winner(seed):
        problem = mfopt.Problem(lambda x, rng: x[0] * (20 * (rng.random() < 0.1) - 1), [(0, 1)])
        evaluator = Evaluator(problem, np.inf, seed)
        evaluator.sample(np.array([[1]]), 100, path=evaluator.new_path(), phase="probe")
        contest = RunOff(evaluator, np.array([0]), {(1,): 0.8}, 0.95)
        contest.run(0.0, 40)
        return contest.best

    assert {winner(seed) for seed in range(20)} == {(0,)}
