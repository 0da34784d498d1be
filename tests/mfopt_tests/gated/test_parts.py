from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from regions import region_of
from scipy.optimize import LinearConstraint

import mfopt
from mfopt._engine.directions import free_directions
from mfopt._engine.incumbent import Incumbent
from mfopt._engine.probing import LEAST_GAIN, _most_informative, _worth_their_cost
from mfopt._engine.trust import Trust
from mfopt._evaluation import Evaluator
from mfopt._problem.lattice import feasible_moves
from mfopt._search.descent import LocalQuadratic, descend, descent_steps
from mfopt._search.evidence import Evidence
from mfopt._search.path import SamplePath
from validation import Gate

CONFIRMED, CONTRADICTED, UNSURE = (Gate().check_step(-1, changes) for changes in ([-1, -1], [1, 1], [-9, 9]))


def on(region, function):
    return lambda points: np.where(region.contains(points), function(points), np.inf)


def random_bowl(seed, dimension):
    rng = np.random.default_rng(seed)
    factor, centre = rng.normal(size=(dimension, dimension)) + 2 * np.eye(dimension), rng.uniform(0, 30, dimension)
    return lambda points: (((points - centre) @ factor) ** 2).sum(axis=1)


@given(
    st.integers(0, 999),
    st.sampled_from([None, LinearConstraint([3, 1, 1], ub=40), LinearConstraint([1, 1, 1], 24, 24)]),
)
def test_a_quadratic_is_recovered_exactly_from_feasible_points(seed, constraint):
    region, bowl, x = region_of([(0, 30)] * 3, constraint), random_bowl(seed, 3), np.array([8, 8, 8])
    steps = np.random.default_rng(seed).integers(-5, 6, (10, len(region.basis))) @ region.basis
    local = LocalQuadratic(on(region, bowl), region, x)
    np.testing.assert_allclose(local.change(steps), bowl(x + steps) - bowl(x[None]), rtol=1e-6, atol=1e-6)


def test_descent_ends_at_a_local_minimum_that_is_nearly_always_among_the_best_points():
    region, start = region_of([(0, 30)] * 3, LinearConstraint([3, 1, 2], ub=60)), np.zeros(3, int)
    lattice, better = np.array(list(product(range(31), repeat=3))), []
    for seed in range(300):
        function = on(region, random_bowl(seed, 3))
        end = [start, *descent_steps(function, region, start, np.inf)][-1]
        assert function(end + feasible_moves(region, end)).min() >= function(end[None])[0]
        better.append(np.count_nonzero(function(lattice) < function(end[None])[0]))
    assert np.mean(np.array(better) <= 10) >= 0.99


def test_descent_follows_a_valley_in_which_no_single_move_improves():
    def gaps(points):
        return (np.diff(points, prepend=0, append=100) ** 2.0).sum(axis=1)

    region, start = region_of([(0, 100)] * 9), np.cumsum([14, 13, 12, 11, 10, 10, 9, 8, 7])
    assert gaps(start + feasible_moves(region, start)).min() >= gaps(start[None])[0]
    assert descend(on(region, gaps), region, start, np.inf).tolist() == list(range(10, 100, 10))


def test_descent_stays_within_its_radius():
    region, start = region_of([(0, 1000)] * 2), np.array([500, 500])
    end = descend(on(region, lambda points: points.sum(axis=1)), region, start, 0.1)
    assert 90 <= np.linalg.norm(end - start) <= 100


def test_the_push_against_a_budget_is_left_out_of_the_comparison():
    region, x = region_of([(0, 50)] * 2, LinearConstraint([1, 1], ub=20)), np.array([10, 10])
    truth, wrong = np.array([-10.0, -11.0]), np.array([-11.0, -10.0])
    free = free_directions(region, x, wrong)
    assert Gate().check_gradient(wrong, [truth, truth]).accepted
    assert Gate().check_gradient(free @ wrong, [free @ truth] * 2).contradicted
    assert len(free_directions(region, x, -wrong)) == 2


@given(st.integers(0, 999))
def test_each_probe_is_the_one_that_dense_conditioning_would_pick(seed):
    rng = np.random.default_rng(seed)
    factor, weights = rng.normal(size=(7, 7)), rng.random(3)
    doubt = factor @ factor.T
    total = doubt + np.diag(rng.random(7))

    def explained(probes):
        cross = doubt[np.ix_(range(3), probes)]
        return weights @ np.diag(cross @ np.linalg.solve(total[np.ix_(probes, probes)], cross.T))

    chosen = []
    for _ in range(4):
        best = max(set(range(7)) - set(chosen), key=lambda probe: explained([*chosen, probe]))
        if chosen and explained([*chosen, best]) - explained(chosen) < LEAST_GAIN * explained(chosen) / len(chosen):
            break
        chosen.append(best)
    assert (
        _worth_their_cost(
            _most_informative(doubt[:3], total, weights, np.ones(7, bool)), 4, is_free=lambda taken: False
        )
        == chosen
    )


@pytest.mark.parametrize("size", [2, 6, 25])
def test_evidence_keeps_means_counts_pairing_and_the_users_sign(size):
    evaluator = Evaluator(mfopt.Problem(lambda x, rng: x[0] + rng.normal(), [(0, 9)], maximize=True), 999, seed=0)
    evidence, points = Evidence(evaluator, common_noise=True, earlier=[]), np.array([[1], [5]])
    values = SamplePath(evaluator, size, points[0], evidence.hold).values(points, "test")
    assert evidence.size == 0
    evidence.publish()
    data = evidence.observations(multi_fidelity=False)
    first, second = data[data.x[:, 0] == 1], data[data.x[:, 0] == 5]
    assert first.count.sum() == size
    assert np.average(first.y, weights=first.count) == pytest.approx(-values[0])
    assert first.path.tolist() == second.path.tolist()
    np.testing.assert_allclose(second.y - first.y, 4)


def path_of(simulate):
    return SamplePath(Evaluator(mfopt.Problem(simulate, [(0, 9)]), 9999, seed=0), 4, np.array([5]))


class Pool:
    """A posterior with the given mean, and independent errors and noise."""

    def __init__(self, mean, sd=0.0, noise_sd=0.0):
        self.mean, self.sd, self.noise = np.array(mean, dtype=float), sd, noise_sd

    def changes(self, x, points):
        return self.mean[points[:, 0]] - self.mean[x[0]], np.full(len(points), self.sd)

    def noise_sd(self, points, weights):
        return self.noise


def chosen(truth, pool, points=(5, 9, 4)):
    incumbent, path = Incumbent(np.array([5]), lambda x: None), path_of(lambda x, rng: truth(x[0]) + rng.normal())
    path.values(np.array(points)[:, None], "test")
    incumbent.choose(path, pool)
    return incumbent.x[0]


def test_the_models_favourite_is_passed_over_if_simulation_finds_it_worse():
    likes_nine = [0, 0, 0, 0, -1, 0, 0, 0, 0, -2]
    assert chosen(lambda x: 0.1 * x, Pool(likes_nine, noise_sd=0.1)) == 4
    assert chosen(lambda x: 0.1 * x, Pool(likes_nine, noise_sd=5)) == 9  # four equal differences prove little


def test_a_point_that_is_far_better_wins_whatever_the_model_says():
    likes_five = -np.eye(10)[5]
    assert chosen(lambda x: -100 * (x == 9), Pool(likes_five, noise_sd=1)) == 9
    assert chosen(lambda x: -1.0 * (x == 9), Pool(likes_five, noise_sd=1)) == 5


def test_no_move_is_made_for_a_gain_that_is_within_the_models_doubt_or_along_a_flat():
    assert chosen(lambda x: -x, Pool(-np.arange(10), sd=5, noise_sd=9), (5, 9)) == 9
    assert chosen(lambda x: -x, Pool(-np.arange(10), sd=6, noise_sd=9), (5, 9)) == 5
    assert chosen(lambda x: 0, Pool(-np.arange(10))) == 5


@pytest.mark.parametrize(("gain", "end"), [(1, 8), (-1, 5), (0, 5)])
def test_a_challenger_wins_on_evidence_that_no_single_path_holds(gain, end):
    evaluator = path_of(lambda x, rng: -gain * (x[0] == 8) + rng.normal()).evaluator
    incumbent, paths = Incumbent(np.array([5]), lambda x: None), []
    incumbent.challenge(np.array([8]))
    for _ in range(30):
        paths.append(SamplePath(evaluator, 2, incumbent.x))
        incumbent.defend(paths[-1], Pool([0] * 10, noise_sd=3))
    met = sum(np.array([8]) in path and np.array([5]) in path for path in paths)
    assert incumbent.x[0] == end
    assert 3 < met < 30 if gain > 0 else met == 1


def test_trust_is_lost_to_repeated_contradiction_and_can_be_won_back():
    changes = []
    trust = Trust(lambda trusted, reason: changes.append((trusted, reason)))
    for verdict in [CONTRADICTED, CONFIRMED, UNSURE] * 5:
        trust.record_step(verdict)
    assert changes == []
    for _ in range(3):
        trust.record_step(CONTRADICTED)
    trust.record_gradient(CONFIRMED)
    assert changes == [(False, "step contradicted"), (True, "gradient confirmed")]


def test_trust_is_lost_to_checks_that_are_each_too_noisy_to_tell():
    changes, weak = [], Gate().check_step(-1, [3, -1, 1])
    trust = Trust(lambda trusted, reason: changes.append(reason))
    for _ in range(12):
        trust.record_step(weak)
    assert (weak.reason, changes) == ("too noisy to tell", ["many weak checks went against it"])


def test_suspensions_double():
    trust, lengths = Trust(lambda *_: None), []
    for _ in range(4):
        trust.suspend("test")
        lengths.append(next(n for n in range(99) if trust.begin_iteration() or trust.trusted))
    assert lengths == [1, 2, 4, 8]


def test_audits_thin_out_while_they_pass_and_follow_a_failed_step_soon():
    trust, audited = Trust(lambda *_: None), []
    for iteration in range(30):
        trust.begin_iteration()
        if trust.audit_is_due:
            audited.append(iteration)
            trust.record_gradient(CONFIRMED)
    gaps = np.diff(audited)
    assert all(early < late for early, late in combinations(gaps, 2))
    assert not trust.audit_is_due
    trust.record_step(CONTRADICTED)
    for _ in range(3):
        trust.begin_iteration()
    assert trust.audit_is_due
