import numpy as np
import pytest

import mfopt
from mfopt import solvers
from mfopt._evaluation import Evaluator
from mfopt._search.tally import Tally
from validation import ocba_shares


def independent(mean, rng):
    return mean + 6 * rng.normal(size=10)[mean]


@pytest.mark.slow
def test_it_selects_the_best_more_often_than_equal_allocation():
    """Twenty poor alternatives and five close ones, with independent noise."""
    means = np.r_[0, 1, 1.2, 1.5, 2, np.full(20, 12)]

    def simulate(index, rng):
        return means[index] + 3 * rng.normal(size=25)[index]

    correct = [solvers.ocba(simulate, range(25), budget=400, seed=seed).index == 0 for seed in range(60)]
    equal = np.random.default_rng(0).normal(means, 3 / np.sqrt(400 / 25), (10**5, 25)).argmin(axis=1) == 0
    assert np.mean(correct) > equal.mean() + 0.15


def test_replications_approach_the_formulas_shares():
    table = solvers.ocba(independent, [0, 3, 4, 6], budget=4000, seed=0).table
    expected = ocba_shares(np.array([0.0, 3, 4, 6]), np.ones(4))
    assert (table["replications"] / 4000).tolist() == pytest.approx(expected, abs=0.06)


def test_any_objects_can_be_alternatives():
    def profit(plan, rng):
        if plan is None:
            raise mfopt.Infeasible
        return plan["price"] * rng.poisson(plan["demand"])

    plans = [None, {"price": 1, "demand": 10}, {"price": 3, "demand": 8}, {"price": 5, "demand": 2}]
    selection = solvers.ocba(profit, plans, budget=200, maximize=True, seed=1)
    assert selection.best is plans[2]
    assert selection.fun == pytest.approx(24, abs=3 * selection.stderr)
    assert selection.table["alternative"].tolist() == plans
    assert selection.table["replications"][0] == 0
    assert selection.table["mean"].idxmax() == 2


@pytest.mark.parametrize(("alternatives", "message"), [([], "empty"), (range(10), "takes 50 replications")])
def test_a_list_that_cannot_be_judged_is_refused(alternatives, message):
    with pytest.raises(ValueError, match=message):
        solvers.ocba(independent, alternatives, budget=40)


def tally_of(simulate, seed):
    tally = Tally(Evaluator(mfopt.Problem(simulate, [(0, 9)]), 1000, seed))
    tally.top_up(tally.register(np.arange(10)[:, None]), np.array([60] + [5] * 9), "test")
    return tally


def test_shared_luck_is_taken_out_of_unequal_counts():
    tally = tally_of(lambda x, rng: x[0] + 100 * rng.normal(), seed=0)
    assert abs(tally.averages[1] - tally.averages[0]) > 10
    assert tally.means() - tally.means()[0] == pytest.approx(np.arange(10))


def test_the_correction_does_no_harm_to_independent_noise():
    tallies = [tally_of(lambda x, rng: independent(x[0], rng), seed) for seed in range(30)]
    corrected = np.std([tally.means() - np.arange(10) for tally in tallies])
    assert corrected < 1.03 * np.std([tally.averages - np.arange(10) for tally in tallies])
