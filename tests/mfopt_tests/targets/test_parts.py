"""The targets' planner, against enumeration."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mfopt._engine.planning import _knapsack


@given(st.integers(0, 10**6))
def test_the_knapsack_matches_an_enumeration(seed):
    rng = np.random.default_rng(seed)
    costs, uses, room = rng.normal(size=12) / 30, rng.normal(size=(3, 12)), rng.normal(size=3)
    groups = np.repeat(np.eye(4, dtype=bool), 3, axis=1)

    def merit(is_taken):
        return costs @ is_taken + (uses @ is_taken - room).clip(0).sum()

    every = [np.concatenate(choice) for choice in product(np.eye(4, 3), repeat=4)]
    assert merit(_knapsack(costs, uses, room, groups)) == pytest.approx(min(map(merit, every)))
