"""The run-off alone, against known means."""

import numpy as np
import pytest
from mfopt_tests.engine.parts import Posterior, search_of

from mfopt._engine.stop import RunOff

TOLERANCE = 0.4
NOISES = {
    "normal": lambda rng: rng.normal(),
    "exponential": lambda rng: rng.exponential() - 1,
    "a 10% event": lambda rng: ((rng.random() < 0.1) - 0.1) / 0.3,
}


def run_off(means, noise, seed, learnt_sd=1.0, budget=10**4):
    """Only the first point has noise, so that a difference has all of its skew."""
    search = search_of(lambda x, rng: means[x[0]] + (0 if x[0] else noise(rng)), [(0, 2)], [0], budget, seed)
    search.leader.noise_sd = learnt_sd
    contest = RunOff(search, Posterior(noise_sd=learnt_sd), search.evaluator.new_path())
    return contest.run(np.arange(1, len(means))[:, None], TOLERANCE) <= TOLERANCE, search


@pytest.mark.parametrize("noise", NOISES)
def test_a_leader_that_is_behind_by_more_than_the_tolerance_seldom_passes(noise):
    assert sum(run_off([0, -0.5], NOISES[noise], seed)[0] for seed in range(100)) <= 8


def test_an_entrant_has_only_as_many_replications_as_it_needs():
    has_passed, search = run_off([0, 10, 0.1], lambda rng: 0.01 * rng.normal(), seed=1)
    assert has_passed
    assert search.ledger.count((1,)) == 5 < search.ledger.count((2,))


def test_a_close_case_that_cannot_be_paid_for_does_not_pass():
    has_passed, search = run_off([0, 0], NOISES["normal"], seed=1, learnt_sd=50, budget=100)
    assert (has_passed, search.budget.replications) == (False, 100)
