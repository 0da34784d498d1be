"""Our solvers pass `check_solver`, and in its situations do better than it asks."""

from functools import cache

import numpy as np
import pytest

from mfopt import solvers
from mfopt._experiments.conformance.rules import Examination
from mfopt._experiments.conformance.situations import Watched, situations
from mfopt._solvers import SOLVERS, as_solver

METHODS = {name: name for name in SOLVERS} | {
    # To save time, a few visits of many replications, and a local solver without a GP.
    "mfsko": solvers.MFSKO(replications=60),
    "bayesian": solvers.Bayesian(replications=50),
    "restarts": solvers.Restarts(local="adaptive-rspline", starts=2),
}
VARIANTS = {
    "response surface": solvers.TrustRegion(metamodel="quadratic"),
    "multi-resolution gmia": solvers.GMIA(field_size=100, first_visit=3),
    "clustered mo2tos": solvers.MO2TOS(grouping="clustered"),
    "adaptive hyperband": solvers.Hyperband(adaptive=True, max_resource=9),
    "explored restarts": solvers.Restarts(local="aha", explorer="ocba", starts=2),
}
METHODS |= VARIANTS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::mfopt.MetamodelWarning")
every_method = pytest.mark.parametrize("method", METHODS)
WITH_ROOM = [name for name, situation in situations().items() if situation.budget == 300]


@cache
def examined(method):
    """`check_solver`'s own, kept so that the tests here share its runs."""
    return Examination(as_solver(METHODS[method]))


@every_method
@pytest.mark.sampled
def test_the_rules_are_kept(method):
    examined(method).check()


@every_method
def test_the_result_is_true_to_the_calls(method):
    for name, situation in examined(method).situations.items():
        if name == "no cheap model" and "mo2tos" in method:
            continue
        watched, result = examined(method).solved(name)
        reserved = watched.calls[-result.replications_by_phase["final estimate"] :]
        fresh = [situation.output(result.x, stream) for x, stream in reserved if x == tuple(result.x)]
        assert result.fun == pytest.approx((situation.estimator or np.mean)(fresh)), name
        assert situation.estimator or result.stderr == pytest.approx(np.std(fresh, ddof=1) / np.sqrt(len(fresh))), name

        assert result.history["x"].iloc[[0, -1]].tolist() == [tuple(situation.start), tuple(result.x)], name
        assert result.history["cost"].is_monotonic_increasing, name
        assert result.message.endswith("."), name


@every_method
@pytest.mark.parametrize("name", WITH_ROOM)
def test_most_of_the_gap_is_closed(method, name):
    watched, result = examined(method).solved(name)
    loss, start, least = watched.situation.loss, watched.situation.start, watched.situation.least
    if method == "rspline" and watched.situation.constraints:
        # The 2013 algorithm promises only a point with no better feasible ±1 neighbour. A fixed total has none.
        moves = np.vstack([np.eye(len(result.x), dtype=int), -np.eye(len(result.x), dtype=int)])
        neighbours = filter(watched.problem.is_feasible, result.x + moves)
        assert all(loss(x) >= loss(result.x) for x in neighbours)
        share = 0 if name == "a fixed total" else 0.7
    else:
        share = 0.85
    assert loss(result.x) - least <= (1 - share) * (loss(start) - least)


@every_method
def test_a_callback_stops_the_search(method):
    examination = examined(method)
    stopped = Watched(examination.brief).solve(examination.solver, callback=lambda progress: progress.replications > 0)
    assert stopped.message == "The callback asked to stop."


def test_every_solver_is_public():
    assert {getattr(solvers, solver.__name__) for solver in SOLVERS.values()} == set(SOLVERS.values())
