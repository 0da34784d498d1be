"""The regions. They restrict the ordered variables, of which there are at least two, and leave a choice free."""

from collections.abc import Callable
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.optimize import LinearConstraint

from .variables import Variables

Test = Callable[[np.ndarray], np.ndarray]


class Region(NamedTuple):
    """The `constraints` as a user states them, and the convex `pieces` whose union they allow, as tests of plans."""

    constraints: list[Any]
    pieces: list[Test]


def _linear(variables: Variables, weights: np.ndarray, low: float, high: float) -> Region:
    row, rounding = np.pad(weights, (0, variables.dimension - variables.ordered)), 1e-9 * high
    return Region(
        [LinearConstraint([row], low, high)], [lambda x: (low - rounding <= x @ row) & (x @ row <= high + rounding)]
    )


def box(rng: Generator, variables: Variables) -> Region:
    return Region([], [lambda x: np.full(x.shape[:-1], True)])


def budget(rng: Generator, variables: Variables) -> Region:
    prices = rng.integers(1, 10, variables.ordered)
    return _linear(variables, prices, -np.inf, np.ceil(rng.uniform(0.3, 0.55) * prices.sum() * variables.unit))


def fixed_total(rng: Generator, variables: Variables) -> Region:
    steps = round(rng.uniform(0.4, 0.7) * variables.ordered * variables.unit / variables.step)
    return _linear(variables, np.ones(variables.ordered), steps * variables.step, steps * variables.step)


def few_above_zero(rng: Generator, variables: Variables) -> Region:
    count = variables.ordered
    most = rng.integers(count // 2, count)
    pieces = [lambda x, zeros=zeros: ~x[..., zeros].any(axis=-1) for zeros in combinations(range(count), count - most)]
    return Region([lambda x: np.count_nonzero(x[:count]) <= most], pieces)


REGIONS = {"a box": box, "a budget": budget, "a fixed total": fixed_total, "at most k above zero": few_above_zero}
