"""Each mechanism of the gated solver, seen from outside, on a problem so plain that its effect can be written down."""

from itertools import groupby
from unittest.mock import patch

import numpy as np
import pytest
from diagnosed_runs import Rigid
from scipy.optimize import LinearConstraint

import mfopt
from mfopt import GatedRSpline
from mfopt._engine.explore import Explorer
from mfopt._engine.questions import objective

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::mfopt.MetamodelWarning")


class Stubborn(Rigid):
    """It states its doubt, so it is the posterior for as long as the gate accepts it."""

    def covariance(self, x):
        return np.eye(len(x))

    noise = covariance


def bowl_at(centre):
    return lambda x: float(((x - np.array(centre)) ** 2).sum())


class Watched:
    """A problem whose paired differences are exact, unless it has `own_noise`, and a record of its replications."""

    def __init__(self, truth, start=(0,), upper=1000, own_noise=0, **options):
        self.truth, self.start, self.own_noise = truth, start, own_noise
        self.calls, self.streams = [], []
        self.problem = mfopt.Problem(self.simulate, [(0, upper)] * len(start), **options)

    def simulate(self, x, rng):
        stream = int(rng.integers(2**62))
        self.calls.append(tuple(x))
        self.streams.append(stream)
        return self.output(x, stream)

    def output(self, x, stream):
        return self.truth(np.array(x)) + stream % 8 + self.own_noise * np.random.default_rng([stream, *x]).normal()

    def solve_from_start(self, budget, **settings):
        """With no survey and no other basins."""
        with patch.object(objective, "survey", stay), patch.object(Explorer, "share", lambda _: 0.0):
            return self.solve(budget, **settings)

    def solve(self, budget, **settings):
        return mfopt.solve(self.problem, self.start, budget=budget, seed=1, method=GatedRSpline(**settings))

    def visits(self, since=0):
        return [x for (x,), _ in groupby(self.calls[since:])]


def stay(search, path, *_, **__):
    path.values(search.run.start[None], "initial design")


def lengths(steps):
    return [abs(step.to[0] - step.x[0]) for step in steps.itertuples()]


def test_the_survey_jumps_to_the_cheap_optimum():
    watched = Watched(bowl_at(900), low_fidelity=bowl_at(870))
    result = watched.solve(20)
    assert watched.visits()[:2] == [0, 870]
    assert result.history["x"][1] == (870,)


def test_a_cheap_optimum_that_is_too_small_in_every_variable_is_scaled_up_before_any_model_is_fitted():
    watched = Watched(bowl_at([120, 240, 360]), start=(5, 5, 5), low_fidelity=bowl_at([100, 200, 300]))
    result = watched.solve(30)
    reached = result.history.query("replications <= 8")["x"].iloc[-1]
    assert watched.truth(np.array(reached)) < 0.05 * watched.truth(np.array([100, 200, 300]))


def test_a_cheap_optimum_that_is_wrong_in_each_variable_its_own_way_is_mended_in_the_survey():
    watched = Watched(bowl_at([150, 150, 450]), start=(5, 5, 5), low_fidelity=bowl_at([100, 200, 300]))
    result = watched.solve(40)
    reached = result.history.query(f"replications <= {result.replications_by_phase['initial design']}")["x"].iloc[-1]
    assert watched.truth(np.array(reached)) < 0.1 * watched.truth(np.array([100, 200, 300]))


def test_a_cheap_model_that_has_no_value_at_the_start_is_used_all_the_same():
    def formula(x):
        return np.inf if x[0] < 100 else bowl_at(870)(x)

    watched = Watched(bowl_at(900), start=(20,), low_fidelity=formula)
    watched.solve(20)
    assert watched.visits()[:2] == [20, 870]


def test_a_start_that_loses_the_survey_by_bad_luck_is_taken_back():
    def unlucky_at_first(x):
        return abs(x[0] - 900) + 10**4 * (len(watched.calls) == 1)

    watched = Watched(unlucky_at_first, start=(900,), low_fidelity=bowl_at(100))
    result = watched.solve(30, metamodel=Stubborn(bowl_at(100)))
    assert result.history["x"][1] == (100,)
    assert (900,) in list(result.history["x"][2:])
    assert abs(result.x - 900) <= 1


class Spy(Stubborn):
    def __init__(self, function, watched):
        super().__init__(function)
        self.watched, self.fits = watched, []

    def fit(self, data):
        self.fits.append((len(self.watched.calls), data))


def test_no_prediction_is_checked_on_a_path_that_the_model_has_seen():
    watched = Watched(bowl_at([900, 300]), start=(0, 0), own_noise=1000)
    spy = Spy(bowl_at([880, 300]), watched)
    diagnostics = watched.solve(400, metamodel=spy).diagnostics
    assert min(len(diagnostics.steps), len(diagnostics.gradients)) > 1
    for check in [*diagnostics.steps.itertuples(), *diagnostics.gradients.itertuples()]:
        calls = zip(watched.calls, watched.streams, strict=True)
        unseen = {watched.output(x, stream) for x, stream in calls if stream == watched.streams[check.replications - 1]}
        shown = [data.y for when, data in spy.fits if when < check.replications]
        assert len(shown[-1])
        assert unseen.isdisjoint(np.concatenate(shown))


@pytest.mark.parametrize("common_noise", [True, False])
def test_the_model_is_told_which_replications_were_paired(common_noise):
    watched = Watched(bowl_at(900))
    spy = Spy(bowl_at(900), watched)
    watched.solve(40, metamodel=spy, common_noise=common_noise)
    data = spy.fits[-1][1]
    if common_noise:
        streams = watched.streams[: len(data)]
        assert len(data) > len(set(streams)) > 2
        np.testing.assert_array_equal(np.equal.outer(data.path, data.path), np.equal.outer(streams, streams))
    else:
        assert data.path is None


def test_long_steps_double_the_radius_while_they_keep_their_promise():
    result = Watched(bowl_at(990), start=(400,)).solve_from_start(40, metamodel=Stubborn(bowl_at(990)))
    assert lengths(result.diagnostics.steps)[:3] == pytest.approx([70, 140, 140 + 280], abs=6)
    assert result.x == [990]


def test_a_contradicted_step_halves_the_radius():
    watched = Watched(lambda x: abs(x[0] - 503), start=(500,))
    steps = watched.solve_from_start(60, metamodel=Stubborn(lambda x: -x[0]), probes=False).diagnostics.steps
    assert steps["reason"][:2].tolist() == ["contradicted"] * 2
    assert lengths(steps[:2]) == pytest.approx([70, 35], abs=2)


def test_simulation_vetoes_the_models_favourite():
    watched = Watched(lambda x: 10 * bowl_at(20)(x), start=(20,), upper=40)
    result = watched.solve_from_start(150, metamodel=Stubborn(bowl_at(22)))
    assert (22,) in watched.calls
    assert set(result.history["x"]) == {(20,)}


def test_a_full_enumeration_recurs_every_tenth_iteration_under_a_model_that_is_never_doubted():
    def enumerated(budget):
        result = Watched(bowl_at(20), start=(20,), upper=40).solve_from_start(budget, metamodel=Stubborn(bowl_at(20)))
        assert result.diagnostics.trust.empty
        return result.replications_by_phase.get("neighbourhood", 0) + result.replications_by_phase.get("line search", 0)

    assert 0 == enumerated(50) < enumerated(150) < enumerated(500)


def test_a_plain_iteration_finds_what_a_model_that_never_moves_does_not():
    class Certain(Stubborn):
        def covariance(self, x):
            return np.zeros((len(x), len(x)))

    watched = Watched(lambda x: -1.0 * (x[0] == 999), start=(1000,))
    result = watched.solve_from_start(200, metamodel=Certain(lambda x: 0.0))
    assert result.x == [999]


@pytest.mark.parametrize(("audit", "gap"), [("adaptive", 10), ("always", 1)])
def test_the_gradient_is_checked_in_the_first_round_and_then_at_intervals(audit, gap):
    watched = Watched(bowl_at(20), start=(20,), upper=40)
    rounds = watched.solve_from_start(400, metamodel=Stubborn(bowl_at(20)), audit=audit).diagnostics.gradients
    assert np.diff(rounds["iteration"])[:2].tolist() == [gap] * 2
    assert rounds["replications"][0] < 10


def test_three_contradictions_set_a_model_aside():
    truth = bowl_at(20)
    watched = Watched(lambda x: 100 * truth(x), start=(20,), upper=40)
    diagnostics = watched.solve_from_start(150, metamodel=Stubborn(lambda x: -truth(x))).diagnostics
    checked = np.sort([*diagnostics.gradients["replications"], *diagnostics.steps["replications"]])
    assert diagnostics.trust["trusted"].tolist() == [False]
    assert diagnostics.trust["replications"][0] <= np.r_[checked, np.inf, np.inf][2]


def test_the_fallback_takes_the_long_steps_of_a_model_that_fails():
    with pytest.warns(mfopt.MetamodelWarning):
        result = Watched(bowl_at(900), start=(400,)).solve_from_start(100, metamodel=Rigid(lambda x: np.nan))
    assert result.replications_by_phase["long step"] > 0
    assert abs(result.x[0] - 900) <= 2


def test_the_gate_is_not_fooled_by_the_push_against_a_budget():
    def first_audit(**options):
        watched = Watched(lambda x: x @ [-10.0, -11.0], start=(10, 10), upper=50, **options)
        result = watched.solve_from_start(40, metamodel=Stubborn(lambda x: x @ [-11.0, -10.0]))
        return result.diagnostics.gradients[["x", "directions", "reason"]].iloc[0].tolist()

    assert first_audit() == [(10, 10), 2, "confirmed"]
    x, directions, reason = first_audit(constraints=LinearConstraint([1, 1], ub=20))
    assert (x, directions) == ((10, 10), 1)
    assert reason != "confirmed"


@pytest.mark.parametrize("along", [True, False])
def test_enumeration_follows_a_constraint_with_no_help_from_the_model(along):
    watched = Watched(bowl_at([10, 20]), start=(10, 0), upper=50, constraints=LinearConstraint([3, 1], ub=30))
    result = watched.solve(150, metamodel=Stubborn(lambda x: 0.0), long_steps=False, along_constraints=along)
    assert (result.x.tolist() == [4, 18]) == along


def test_pooling_recommends_by_the_model_and_not_by_the_luck_of_one_path():
    def recommended(pooling):
        watched = Watched(bowl_at(20), start=(20,), upper=40, own_noise=1)
        result = watched.solve_from_start(150, metamodel=Stubborn(bowl_at(20)), probes=False, pooling=pooling)
        return set(result.history["x"])

    assert recommended(pooling=True) == {(20,)}
    assert len(recommended(pooling=False)) > 1


def valley(x, rng=None):
    return (bowl_at(30)(np.diff(x)) * 20 + bowl_at(500)(x)) * (1 + (rng.random() / 5 if rng else 0))


@pytest.mark.parametrize("first", [80, 81, 82, 85, 88])
def test_refusals_at_any_stage_of_the_ending_leave_an_answer_that_the_simulator_accepts(first):
    calls, refused = [], set()

    def simulate(x, rng):
        calls.append(x)
        if first <= len(calls) <= first + 1:
            refused.add(tuple(x))
            raise mfopt.Infeasible
        return valley(x, rng)

    result = mfopt.solve(mfopt.Problem(simulate, [(0, 1000)] * 8), [100] * 8, budget=100, seed=0)
    assert refused
    assert tuple(result.x) not in refused
