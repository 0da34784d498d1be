"""A start is found whenever there is one, however closely an infeasible point misses."""

from itertools import product

import numpy as np
import pytest
from regions import region_of
from scipy.optimize import LinearConstraint

from mfopt._problem.lattice import find_start


def assert_start_agrees_with_enumeration(bounds, constraint):
    region = region_of(bounds, constraint)
    if region.contains(np.array(list(product(*(range(low, high + 1) for low, high in bounds))))).any():
        assert region.contains(find_start(region, np.random.default_rng(0))[None])[0]
    else:
        with pytest.raises(ValueError, match="region is empty"):
            find_start(region, np.random.default_rng(0))


@pytest.mark.parametrize("miss", [1e-8, 1e-7, 1e-6])
@pytest.mark.parametrize("unit", [1e-10, 0.1, 1, 1e9])
def test_strict_inequalities_in_any_unit(unit, miss):
    rng = np.random.default_rng(0)
    for _ in range(8):
        matrix = rng.integers(-3, 4, (3, 3))
        at = matrix @ rng.integers(0, 13, 3)
        lower, upper = np.array([at[0] + miss, -np.inf, at[2]]), np.array([np.inf, at[1] - miss, at[2]])
        rows = slice(rng.integers(1, 4))
        assert_start_agrees_with_enumeration(
            [(0, 12)] * 3, LinearConstraint(unit * matrix[rows], unit * lower[rows], unit * upper[rows])
        )


@pytest.mark.parametrize("big", [1e6, 1e7, 1e8, 1e9])
@pytest.mark.parametrize("least", [0, 3])
def test_a_big_coefficient_hides_no_start_and_admits_no_false_one(big, least):
    assert_start_agrees_with_enumeration(
        [(least, 50), (0, 1), (1, 1)], LinearConstraint([[1, -big, 0], [0, 1, 1]], ub=[0, 1])
    )
    assert_start_agrees_with_enumeration([(least, 50), (0, 1)], LinearConstraint([[1, -big]], ub=0))


def test_a_band_that_holds_no_whole_number_is_empty():
    assert_start_agrees_with_enumeration([(0, 50)] * 2, LinearConstraint([[1, 1]], 9 + 1e-7, 10 - 1e-7))
