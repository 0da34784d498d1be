"""Choose the lot sizes of 1 to 5 products, to minimise a year's cost of set-ups, storage and write-offs.

A year's demand for a product is gamma, and so is the overrun on its quoted set-up cost. Stock averages half a lot. At
each of a Poisson number of design changes the stock in hand, a uniform share of a lot, is written off.

It is hard because the optima lie anywhere from 10 to 10⁵, on different scales in one instance, and the bounds say
nothing of that: each is 10⁶, or in a third of the instances there is none. The cost is steep below an optimum and
nearly straight above it. The start is a power of ten for each product.

The cheap model is the economic order quantity's cost, with quoted set-up costs, forecast demand and no write-offs. The
truth is a/x + bx for each product. That is convex, so the optimum is a whole number on either side of √(a/b).
"""

import numpy as np

from ..._problem import Problem
from ..._support.types import Ints
from .._case import Case, drawn_case

_DEMAND_SHAPE, _OVERRUN_SHAPE = 8.0, 2.0
_STORAGE = 0.2  # for a year, as a share of the price


class _Plant:
    def __init__(self, count: int, rng: np.random.Generator) -> None:
        # Prices and set-up costs follow from these two, so that every product matters whatever its scale.
        lots, yearly_costs = 10 ** rng.uniform(1, 5, count), rng.uniform(5_000, 20_000, count)
        self.demands = lots * rng.uniform(4, 24, count)
        self.changes = rng.uniform(0.2, 0.8, count)
        self.overruns = rng.uniform(0.05, 0.4, count)
        self.prices = yearly_costs / (lots * (_STORAGE + self.changes))
        self.quotes = yearly_costs * lots / (2 * self.demands * (1 + self.overruns))
        self.forecasts = self.demands * rng.uniform(0.75, 1.25, count)

    def simulate(self, x: Ints, rng: np.random.Generator) -> float:
        demands = self.demands * rng.gamma(_DEMAND_SHAPE, 1 / _DEMAND_SHAPE, len(x))
        set_ups = self.quotes * (1 + self.overruns * rng.gamma(_OVERRUN_SHAPE, 1 / _OVERRUN_SHAPE, len(x)))
        lots_lost = np.array([rng.random(changes).sum() for changes in rng.poisson(self.changes)])
        return float(set_ups @ (demands / x) + (self.prices * x) @ (_STORAGE / 2 + lots_lost))

    def economic_order(self, x: Ints) -> float:
        return float(self.quotes @ (self.forecasts / x) + self.prices @ x * _STORAGE / 2)

    def expected(self, x: Ints) -> float:
        set_ups = self.quotes * (1 + self.overruns)
        return float(set_ups @ (self.demands / x) + (self.prices * x) @ (_STORAGE + self.changes) / 2)

    def best(self) -> Ints:
        squares = 2 * self.quotes * (1 + self.overruns) * self.demands / (self.prices * (_STORAGE + self.changes))
        below = np.sqrt(squares).astype(np.int64)
        return below + (below * (below + 1) < squares)


def lot_sizes(rng: np.random.Generator) -> Case:
    """Draw the products, whether lots have an upper bound, and a start."""
    count = int(rng.integers(1, 6))
    plant = _Plant(count, rng)
    upper = None if rng.random() < 1 / 3 else 10**6
    start = best = plant.best()
    while plant.expected(start) < 2 * plant.expected(best):
        start = 10 ** rng.integers(1, 6, count)
    bounds = {f"lot_{i + 1}": (1, upper) for i in range(count)}
    problem = Problem(plant.simulate, bounds, low_fidelity=plant.economic_order)
    return drawn_case(problem, plant.expected, best, start, tolerance=0.01, budget=1_500 + 500 * count)
