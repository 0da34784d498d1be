import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mfopt_tests.engine.parts import search_of
from regions import region_of
from scipy.optimize import LinearConstraint

from mfopt._engine.scale import Scale
from mfopt._engine.walls import draw_planes
from mfopt._search.sweep import rescale, sweep


@given(st.integers(0, 999), st.integers(1, 5))
def test_a_drawn_plane_parts_what_a_true_plane_parts(seed, dimension):
    rng = np.random.default_rng(seed)
    points, normal = rng.normal(size=(30, dimension)), 2 * rng.normal(size=dimension)
    inside, outside = np.vstack([np.zeros(dimension), points[points @ normal < 0.9]]), points[points @ normal > 1.1]
    planes = draw_planes(inside, outside, rng).reshape(-1, dimension)
    assert len(planes) == min(len(outside), 1)
    assert (inside @ planes.T < 1).all()
    assert (outside @ planes.T > 1).all()


def test_a_corner_takes_two_planes_and_a_point_among_harmless_ones_takes_none():
    rng, inside = np.random.default_rng(0), np.array([[0.0, 0], [1, 1], [-9, 1], [1, -9]])
    assert len(draw_planes(inside, np.array([[2.0, -8], [-8, 2]]), rng)) == 2
    assert len(draw_planes(inside, np.array([[-1.0, -1]]), rng)) == 0


def counted(function, region):
    def losses(points):
        assert region.contains(points).all()
        losses.seen.update(map(tuple, points))
        return np.array([function(x) for x in points.astype(float)])

    losses.seen = set()
    return losses


@given(st.integers(1, 10**8), st.integers(1, 10**8))
def test_a_line_search_reaches_any_order_of_magnitude_in_a_few_points(start, best):
    region = region_of([(1, None)])
    losses = counted(lambda x: best**2 / x[0] + x[0], region)
    (found,) = sweep(losses, region, np.array([start]))
    assert abs(found - best) <= 0.75 * best + 5
    assert len(losses.seen) <= 25


def test_a_line_search_slides_along_a_budget_and_a_fixed_total():
    for limits in ({"ub": 60}, {"lb": 60, "ub": 60}):
        region = region_of([(0, 100)] * 2, LinearConstraint([1, 1], **limits))
        losses = counted(lambda x: (x[0] - 80) ** 2 + (x[1] - 60) ** 2, region)
        assert sweep(losses, region, np.array([5, 55]), 0.03) == pytest.approx([40, 20], abs=3)


def test_rescaling_keeps_the_proportions_of_large_variables():
    region = region_of([(0, 10**6)] * 2)
    found = rescale(counted(lambda x: abs(x[0] - 40_000), region), region, np.array([1000, 3000]), 0.02)
    assert found == pytest.approx([40_000, 120_000], rel=0.1)


def test_a_steep_variable_is_narrowed_until_it_changes_the_response_like_the_others():
    search = search_of(lambda x, rng: 0.0, [(0, 1000)] * 3, [500] * 3)
    for _ in range(20):
        Scale(search, search.leader).even_out(lambda points: (points - 500) ** 2 @ [1.0, 1.0, 100.0], slight=1)
    assert Scale(search, search.leader).widths == pytest.approx([1000, 1000, 100], rel=0.2)


@pytest.mark.parametrize("others", [0.1, 1e-6])
def test_a_variable_beside_nearly_idle_ones_keeps_a_reach_in_which_a_gain_could_matter(others):
    search = search_of(lambda x, rng: 0.0, [(0, 1000)] * 3, [500] * 3)
    for _ in range(40):
        Scale(search, search.leader).even_out(lambda points: points @ [others, others, 1.0], slight=50)
    assert 2 * Scale(search, search.leader).probe_lengths[2] > 50 / 2


def test_the_reach_follows_the_probes_unless_the_models_errors_outweigh_the_noise():
    def reach(surprise):
        search = search_of(lambda x, rng: 0.0, [(0, 10**6)], [500_000])
        for _ in range(20):
            Scale(search, search.leader).follow(np.array([[520_000]]), surprise)
        return search.leader.reach * 10**6

    assert reach(surprise=1) == pytest.approx(20_000, rel=0.01)
    assert reach(surprise=10) < 20
