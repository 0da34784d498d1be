from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from regions import region_of
from scipy import stats
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

from mfopt import Integer
from mfopt._problem.lattice import feasible_moves, find_start, frame, project, sample_uniform, snap
from mfopt._problem.lattice.basis import null_lattice

seeds = st.integers(0, 10_000)


def random_region(seed):
    """A small region with inequalities, sometimes an equality and a black box, and one of its points."""
    rng = np.random.default_rng(seed)
    x = rng.integers(0, 7, 4)
    rows = rng.integers(-3, 4, (3, 4))
    constraints = [LinearConstraint(rows[:2], ub=rows[:2] @ x + rng.integers(0, 3, 2))]
    if seed % 2:
        constraints.append(LinearConstraint(rows[2], rows[2] @ x, rows[2] @ x))
    if seed % 3 == 0:
        constraints.append(lambda y: bool(y @ y <= x @ x + 5))
    return region_of([(0, 6)] * 4, constraints), x, rng


def every_point(region):
    box = np.array(list(product(*(range(int(a), int(b) + 1) for a, b in zip(region.lower, region.upper, strict=True)))))
    return box[region.contains(box)]


@given(seeds)
def test_whatever_is_proposed_is_feasible(seed):
    region, x, rng = random_region(seed)
    proposed = [
        snap(region, x + rng.normal(0, 5, (20, 4)), x),
        sample_uniform(region, 10, rng, x),
        x + feasible_moves(region, x),
        find_start(region, rng)[None],
    ]
    assert [region.violation(point) for point in np.vstack(proposed)] == [None] * sum(map(len, proposed))


@given(seeds)
def test_snap_leaves_a_feasible_point_alone(seed):
    region, x, _ = random_region(seed)
    points = every_point(region)
    np.testing.assert_array_equal(snap(region, points.astype(float), x), points)


@given(seeds)
def test_a_frame_is_independent_and_spans_the_moves(seed):
    region, x, _ = random_region(seed)
    moves, chosen = feasible_moves(region, x), frame(region, x)
    assert len(chosen) == (np.linalg.matrix_rank(moves) if len(moves) else 0)


@pytest.mark.parametrize("dimension", [4, 6, 9])
def test_there_are_moves_along_a_constraint_whose_coefficients_differ_by_many_orders(dimension):
    rng, x = np.random.default_rng(0), np.full(dimension, 50)
    for _ in range(100):
        row = rng.choice([-1, 1], dimension) * np.sort(10 ** rng.uniform(-13, 0, dimension))[::-1]
        region = region_of([(0, 100)] * dimension, LinearConstraint(row, ub=row @ x))
        assert np.linalg.matrix_rank(frame(region, x)) == len(frame(region, x)) == dimension


@given(seeds)
def test_the_null_lattice_reaches_every_integer_solution(seed):
    rows = np.random.default_rng(seed).integers(-6, 7, (2, 4))
    basis = null_lattice(rows / 10)
    box = np.array(list(product(range(-4, 5), repeat=4)))
    multiples = np.linalg.lstsq(basis.T, box[~(box @ rows.T).any(axis=1)].T)[0]
    assert not (basis @ rows.T).any()
    assert len(basis) == 4 - np.linalg.matrix_rank(rows)
    np.testing.assert_allclose(multiples, np.rint(multiples), atol=1e-8)


@given(seeds)
def test_projection_matches_a_general_solver(seed):
    rng = np.random.default_rng(seed)
    target, normals, limits = 3 * rng.normal(size=3), rng.normal(size=(5, 3)), rng.random(5)
    point, multipliers = project(target, normals, limits)
    reference = minimize(
        lambda z: ((z - target) ** 2).sum(), np.zeros(3), constraints=LinearConstraint(normals, ub=limits), tol=1e-12
    )
    np.testing.assert_allclose(point, reference.x, atol=1e-4)
    np.testing.assert_allclose(target - point, multipliers @ normals, atol=1e-8)


@pytest.mark.parametrize(
    "constraint", [LinearConstraint([3, 1], ub=30), lambda x: bool(3 * x[0] + x[1] <= 30)], ids=["linear", "black box"]
)
def test_a_house_is_exchanged_for_three_shelters(constraint):
    moves = feasible_moves(region_of([(0, 50)] * 2, constraint), np.array([6, 12])).tolist()
    assert [1, -3] in moves
    assert [-1, 3] in moves


def test_a_chain_moves_as_one_against_a_budget():
    chain = LinearConstraint([[1, -1, 0, 0], [0, 1, -1, 0]], ub=0)
    region = region_of([(0, 50)] * 4, [chain, LinearConstraint([2, 2, 2, 1], ub=50)])
    assert [1, 1, 1, -6] in feasible_moves(region, np.array([5, 5, 5, 20])).tolist()


def test_two_opposite_inequalities_act_as_an_equality():
    region = region_of([(0, 9)] * 2, [LinearConstraint([1, 1], ub=9), LinearConstraint([1, 1], lb=9)])
    assert sorted(feasible_moves(region, np.array([4, 5])).tolist()) == [[-1, 1], [1, -1]]


def test_sampling_is_uniform_where_rejection_fails():
    region = region_of([(0, 400)] * 4, LinearConstraint([1, 1, 2, 3], 7, 7))
    points, counts = np.unique(
        sample_uniform(
            region, 3000, np.random.default_rng(0), np.array([7, 0, 0, 0]), (np.zeros(4, int), np.full(4, 400))
        ),
        axis=0,
        return_counts=True,
    )
    assert len(points) == len(every_point(region_of([(0, 7)] * 4, LinearConstraint([1, 1, 2, 3], 7, 7))))
    assert stats.chisquare(counts).pvalue > 0.001


def test_a_start_is_found_in_a_tiny_nonlinear_region():
    region = region_of([(0, 1000)] * 5, NonlinearConstraint(lambda x: ((x - 900) ** 2).sum(), -np.inf, 4))
    assert ((find_start(region, np.random.default_rng(0)) - 900) ** 2).sum() <= 4


def test_decimal_coefficients_and_large_limits_are_judged_exactly():
    assert region_of([(0, 1)] * 2, LinearConstraint([0.1, 0.2], ub=0.3)).contains(np.array([[1, 1]]))[0]
    large = region_of([(0, None)] * 2, LinearConstraint([1, 1], ub=2e11))
    assert large.contains(np.array([[10**11, 10**11], [10**11, 10**11 + 1]])).tolist() == [True, False]


def test_bounds_are_read_in_every_form():
    for bounds in ([Integer(0.5, 3.9), (None, 2)], {"a": (1, 3), "b": (-np.inf, 2)}, Bounds([1, -np.inf], [3, 2])):
        region = region_of(bounds)
        assert (region.lower.tolist(), region.upper.tolist()) == ([1, -np.inf], [3, 2])


@pytest.mark.parametrize(
    ("bounds", "constraints", "message"),
    [
        ({"beds": (5, 2)}, None, "'beds' is .*lower is above upper. Swap"),
        ([(0.2, 0.8)], None, "real number or of a whole one"),
        ((0, 10), None, "pair"),
        ([], None, "between 1 and"),
        ([(0, 1)] * 1001, None, "between 1 and 1,000"),
        ([(0, "9")], None, "'x1' is .*upper must be a number"),
        ([(0, 9)], LinearConstraint([1, 1], ub=3), "2 coefficients"),
        ([(0, 9)], {"type": "ineq"}, "LinearConstraint"),
        ([(0, 9)], LinearConstraint([2], 5, 5), "empty"),
        ([(0, 9)], LinearConstraint([1], lb=10), "empty"),
        ([(0, 9)], lambda x: False, r"may be empty.*x = \("),
        ([(0, 9)], lambda x: x[0] - 3.0, "True or False"),
    ],
)
def test_what_cannot_be_meant_is_named(bounds, constraints, message):
    with pytest.raises((ValueError, TypeError), match=message):
        find_start(region_of(bounds, constraints), np.random.default_rng(0))


def test_bounds_with_no_whole_number_between_them_are_refused():
    with pytest.raises(ValueError, match="no value lies within"):
        Integer(0.2, 0.8)
