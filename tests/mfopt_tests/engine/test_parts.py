from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mfopt_tests.engine.parts import Posterior, search_of
from regions import region_of
from scipy.optimize import LinearConstraint

import mfopt
from mfopt._engine.design import Variance
from mfopt._engine.gate import Checks
from mfopt._engine.geometry import free_directions
from mfopt._engine.questions import Objective
from mfopt._engine.scale import Scale
from mfopt._evaluation import Evaluator
from mfopt._problem.lattice import feasible_moves
from mfopt._search import CheckLog, Moment
from mfopt._search.descent import LocalQuadratic, descend, descent_steps
from mfopt._search.evidence import Evidence
from mfopt._search.path import SamplePath
from validation import Gate, TrackRecord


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
    for seed in range(100):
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
    assert Gate().check_gradient(wrong, [truth, truth], noise_sd=0).accepted
    assert Gate().check_gradient(free @ wrong, [free @ truth] * 2, noise_sd=0).contradicted
    assert len(free_directions(region, x, -wrong)) == 2


@given(st.integers(0, 999))
def test_the_variance_that_a_probe_removes_is_that_of_dense_conditioning(seed):
    rng = np.random.default_rng(seed)
    factor, weights = rng.normal(size=(7, 7)), rng.random(3)
    doubt = factor @ factor.T
    total = doubt + np.diag(rng.random(7))

    def explained(probes):
        cross = doubt[np.ix_(range(3), probes)]
        return weights @ np.diag(cross @ np.linalg.solve(total[np.ix_(probes, probes)], cross.T))

    variance, chosen = Variance(weights, doubt, total - doubt), []
    for probe in rng.permutation(7)[:4].tolist():
        left = [each for each in range(7) if each not in chosen]
        gains = [explained([*chosen, each]) - (explained(chosen) if chosen else 0) for each in left]
        np.testing.assert_allclose(variance.removable()[left], gains, atol=1e-8)
        variance.observe(probe)
        chosen.append(probe)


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


@given(st.lists(st.tuples(st.integers(1, 3), st.integers(0, 3), st.integers(1, 5)), max_size=12), st.booleans())
def test_the_ledger_pairs_replications_as_a_plain_loop_does(requests, maximize):
    def simulate(x, rng):
        return (1 + x[0]) * rng.normal()

    search, rows = search_of(simulate, [(0, 3)], [0], maximize=maximize), {}
    evaluator, ledger, sign = search.evaluator, search.ledger, -1 if maximize else 1
    paths = [evaluator.new_path() for _ in range(4)]
    for index, x, size in requests:
        ledger.blocks(evaluator.goal)  # what it has cached must not go stale
        row = evaluator.sample(np.array([[x]]), size, path=paths[index], phase="test")[0]
        rows |= {(paths[index], stream, x): value for stream, value in enumerate(row)}

    found, streams = {}, dict.fromkeys(paths, 0)
    for path, points, values in ledger.blocks(evaluator.goal):
        found |= {(path, streams[path] + j, points[i, 0]): sign * value for (i, j), value in np.ndenumerate(values)}
        streams[path] += values.shape[1]
    assert found == rows
    for x, other in product(range(4), repeat=2):
        shared = [(path, j) for path, j, at in sorted(rows) if at == x and (path, j, other) in rows]
        expected = [rows[*stream, other] - rows[*stream, x] for stream in shared]
        assert ledger.differences(np.array([x]), np.array([other])).tolist() == expected


@pytest.mark.parametrize(("truth", "is_discredited"), [(0.0, True), (0.2, True), (0.8, False), (1.0, False)])
def test_a_model_is_discredited_if_the_outcomes_lie_nearer_to_the_fallbacks(truth, is_discredited):
    """The truth lies that share of the way from the fallback to the model, and no one path can tell."""
    points, rng, shape = np.arange(5)[:, None], np.random.default_rng(0), np.array([0, 1, -1, 1, -1])
    record, log, states = TrackRecord(), CheckLog(), []
    checks = Checks(Gate(), log, lambda: Moment(0, 0), record)
    for _ in range(200):
        losses = truth * shape + 100 * rng.normal() + rng.normal(size=5)
        checks.against(Posterior(noise_sd=2), Posterior(shape), points, losses, size=4)
        states.append(record.is_discredited)
    assert np.mean(states) == pytest.approx(float(is_discredited), abs=0.2)
    assert log.is_trusting != record.is_discredited


def recommended(search, posterior):
    leader = search.leader
    models = SimpleNamespace(objective=SimpleNamespace(posterior=posterior), scale=Scale(search, leader))
    Objective(search).recommend(leader, models)
    leader.fresh = []
    return leader.x[0]


def chosen(truth, posterior, points=(5, 9, 4), rounds=1):
    search = search_of(lambda x, rng: truth(x[0]) + rng.normal(), [(0, 9)], [5])
    for _ in range(rounds):
        search.new_path(search.leader, 4).values(np.array(points)[:, None], "test")
        x = recommended(search, posterior)
    return x


def test_the_models_favourite_is_passed_over_if_simulation_finds_it_worse():
    likes_nine = [0, 0, 0, 0, -1, 0, 0, 0, 0, -2]
    assert chosen(lambda x: 0.1 * x, Posterior(likes_nine, noise_sd=0.1)) == 4
    assert chosen(lambda x: 0.1 * x, Posterior(likes_nine, noise_sd=5)) == 9  # four equal differences prove little


def test_a_point_that_is_far_better_on_a_second_path_wins_whatever_the_model_says():
    likes_five = Posterior(-np.eye(10)[5], noise_sd=1)
    assert chosen(lambda x: -100 * (x == 9), likes_five, rounds=2) == 9
    assert chosen(lambda x: -1.0 * (x == 9), likes_five, rounds=2) == 5


def test_no_move_is_made_for_a_gain_that_is_within_the_models_doubt_or_along_a_flat():
    assert chosen(lambda x: -x, Posterior(-np.arange(10), sd=5, noise_sd=9), (5, 9)) == 9
    assert chosen(lambda x: -x, Posterior(-np.arange(10), sd=6, noise_sd=9), (5, 9)) == 5
    assert chosen(lambda x: 0, Posterior(-np.arange(10))) == 5


@pytest.mark.parametrize(("gain", "end"), [(1, 8), (-1, 5), (0, 5)])
def test_a_challenger_wins_on_evidence_that_no_single_path_holds(gain, end):
    search, met = search_of(lambda x, rng: -gain * (x[0] == 8) + rng.normal(), [(0, 9)], [5]), 0
    search.challenge(leader := search.leader, np.array([8]))
    while leader.challengers and met < 30:
        search.new_path(leader, 2).values(np.array([[5], [8]]), "test")
        recommended(search, Posterior(noise_sd=3))
        met += 1
    assert leader.x[0] == end
    assert 3 < met < 30 if gain > 0 else met == 1
