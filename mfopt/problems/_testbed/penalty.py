"""Choose the daily stock of 2 to 6 fresh products, to minimise the cost of waste and lost sales in a small cold room.

Demand is negative binomial, and a replication is the mean of five days. The room's limit is not stated as a constraint.
Instead the simulator punishes a plan that does not fit. In half of the instances it returns a constant, 10³ to 10⁹
times the best cost. In the others it adds 1 to 100 times the best cost for each litre too many.

It is hard because more stock would pay, so the optimum is at the edge of the cliff, and progress along the edge needs
two variables to move at once. The start fits if the penalty is constant; otherwise it may be on either side.

The cheap model has the same penalty, but normal demand with misjudged means, and the sizes in the supplier's catalogue,
which are up to 10% out. So its cliff is in the wrong place, and its optimum may not fit. The truth is a sum over each
product's demand. Any plan that does not fit is worse than the best that does, which comes from dynamic programming
over the litres used.
"""

import numpy as np
from scipy import stats
from scipy.special import ndtr

from ..._problem import Problem
from ..._support.types import Floats, Ints
from .._case import Case, drawn_case

_DAYS = 5


def _best_that_fits(costs: Floats, sizes: Ints, room: int) -> Ints:
    """The cheapest plan within `room`, where costs[k, i] is that of k units of product i."""
    free, least, choices = np.arange(room + 1), np.zeros(room + 1), []
    for size, column in zip(sizes, costs.T, strict=True):
        left = free[:, None] - size * np.arange(len(column))
        totals = np.where(left >= 0, least[np.maximum(left, 0)] + column, np.inf)
        least = totals.min(axis=1)
        choices.append(totals.argmin(axis=1))
    plan = np.zeros(len(sizes), dtype=np.int64)
    for product in reversed(range(len(sizes))):
        plan[product] = choices[product][room - sizes @ plan]
    return plan


class _ColdRoom:
    def __init__(self, count: int, rng: np.random.Generator) -> None:
        means = rng.uniform(20, 80, count)
        self.shapes = rng.uniform(6, 15, count)
        self.chances = self.shapes / (self.shapes + means)
        self.sizes = rng.integers(1, 6, count)
        self.waste_costs = self.sizes * rng.uniform(0.5, 1.5, count)
        self.margins = self.waste_costs * rng.uniform(3, 8, count)
        self.upper = (3 * means).astype(np.int64)

        demand, stocks = stats.nbinom(self.shapes, self.chances), np.arange(self.upper.max() + 1)[:, None]
        unsold = demand.cdf(stocks - 1).cumsum(axis=0)
        self.costs = self.waste_costs * unsold + self.margins * (unsold + means - stocks)
        self.room = int(rng.uniform(0.7, 0.85) * self.sizes @ self.costs.argmin(axis=0))
        self.best = _best_that_fits(self.costs, self.sizes, self.room)

        self.is_constant = bool(rng.random() < 0.5)
        exponent = rng.uniform(3, 9) if self.is_constant else rng.uniform(0, 2)
        self.penalty = 10**exponent * self.costs[self.best, np.arange(count)].sum()

        self.forecasts = means * rng.uniform(0.75, 1.25, count)
        self.forecast_sds = self.forecasts * rng.uniform(0.2, 0.4)
        self.listed_sizes = self.sizes * rng.uniform(0.9, 1.1, count)

    def simulate(self, x: Ints, rng: np.random.Generator) -> float:
        spare = x - rng.negative_binomial(self.shapes, self.chances, (_DAYS, len(x)))
        cost = np.maximum(self.waste_costs * spare, -self.margins * spare).sum() / _DAYS
        return self._punished(cost, float(self.sizes @ x))

    def normal_demand(self, x: Ints) -> float:
        z = (x - self.forecasts) / self.forecast_sds
        unsold = self.forecast_sds * (z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))
        cost = self.waste_costs @ unsold + self.margins @ (unsold + self.forecasts - x)
        return self._punished(cost, float(self.listed_sizes @ x))

    def expected(self, x: Ints) -> float:
        return self._punished(self.costs[x, np.arange(len(x))].sum(), float(self.sizes @ x))

    def _punished(self, cost: float, litres: float) -> float:
        if litres <= self.room:
            return float(cost)
        return float(self.penalty if self.is_constant else cost + self.penalty * (litres - self.room))


def penalty(rng: np.random.Generator) -> Case:
    """Draw the products, the room, the kind and size of the penalty, and a start."""
    count = int(rng.integers(2, 7))
    shop = _ColdRoom(count, rng)
    start = shop.best
    while shop.expected(start) < 1.25 * shop.expected(shop.best):
        fill = rng.uniform(0.3, 0.9 if shop.is_constant else 1.5)
        litres = fill * shop.room * rng.dirichlet(np.full(count, 4.0))
        start = np.minimum(litres / shop.sizes, shop.upper).astype(np.int64)
    bounds = {f"stock_{i + 1}": (0, most) for i, most in enumerate(shop.upper.tolist())}
    problem = Problem(shop.simulate, bounds, low_fidelity=shop.normal_demand)
    return drawn_case(problem, shop.expected, shop.best, start, tolerance=0.01, budget=1_000 + 500 * count)
