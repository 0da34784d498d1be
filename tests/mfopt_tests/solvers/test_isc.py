import numpy as np
import pytest

import mfopt
from mfopt._evaluation import Evaluator
from mfopt._search.run import Run
from mfopt._search.tally import Tally
from mfopt._solvers.isc import niche_centres
from mfopt.solvers import ISC


def valleys(x):
    return min(abs(x[0] - 10) + 1, abs(x[0] - 50) + 2, abs(x[0] - 90))


def noisy(sd):
    return mfopt.Problem(lambda x, rng: valleys(x) + sd * rng.normal(size=101)[x[0]], [(0, 100)])


@pytest.mark.parametrize(("most", "centres"), [(5, [90, 10, 50]), (2, [90, 10])])
def test_each_valley_has_one_centre(most, centres):
    problem = noisy(0)
    run = Run(Evaluator(problem, 1000, 0), problem.region, np.array([0]), np.random.default_rng(0), print)
    tally = Tally(run.evaluator)
    tally.top_up(tally.register(np.arange(0, 101, 2)[:, None]), 1, "niching")
    assert tally.points[niche_centres(run, tally, most), 0].tolist() == centres


def test_the_best_valley_is_found_from_another():
    result = mfopt.solve(noisy(1), [10], budget=800, seed=0, method="isc")
    assert (result.x[0], result.status, result.replications) == (90, "budget", 800)


def test_a_local_search_ends_sooner_the_clearer_its_optimum_is():
    quiet, loud = (mfopt.solve(noisy(sd), [10], budget=1500, seed=0, method="isc") for sd in (0.01, 5))
    assert 3 * quiet.replications_by_phase.get("promising area", 0) < loud.replications_by_phase["promising area"]


@pytest.mark.parametrize(("sd", "status"), [(0.5, "converged"), (20, "budget")])
def test_a_selection_is_claimed_only_if_kn_ended(sd, status):
    result = mfopt.solve(noisy(sd), [10], budget=1500, seed=0, method=ISC(tolerance=0.5))
    assert result.status == status
    assert ("95% confidence" in result.message) == (status == "converged")
    assert status == "budget" or (result.x[0] == 90 and result.replications < 1200)


def test_an_optimum_that_is_refused_in_the_clean_up_drops_out():
    calls = {}

    def simulate(x, rng):
        calls[x[0]] = calls.get(x[0], 0) + 1
        if x[0] == 90 and calls[90] > searched:
            raise mfopt.Infeasible
        return valleys(x) + 0.1 * rng.normal(size=101)[x[0]]

    def solve():
        calls.clear()
        return mfopt.solve(mfopt.Problem(simulate, [(0, 100)]), [10], budget=800, seed=0, method=ISC(tolerance=0.5))

    searched = np.inf
    first = solve()
    searched = calls[90] - first.fresh_replications - 1
    assert (first.x[0], solve().x[0]) == (90, 10)
