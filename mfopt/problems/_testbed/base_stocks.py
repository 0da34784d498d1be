"""Echelon base stocks for 3 to 6 stages in series, to minimise the daily cost of stock on hand and of backorders.

Stage 1 buys from outside and the last stage meets negative binomial demand. Each day every stage orders enough to
bring the stock on its way to it, at it and beyond it, less backorders, up to its level. It gets only what the stage
before it has, after a lead time of some days. A replication is a run of days in steady state.

It is hard because of flat stretches. A level above an earlier stage's can never be reached, and so has no effect at
all; one a little below has almost none. The start is on such a stretch.

The cheap model is a normal form of METRIC (Sherbrooke, 1968): a shortage upstream only lengthens the next stage's mean
lead time, and demand has a Poisson variance. It underrates the spread, and so the safety stock.

The truth passes the distribution of the shortage down the line. The optimum comes from the decomposition of Clark and
Scarf (1960), one stage at a time from the customer's end.
"""

import math

import numpy as np
from scipy import stats

from ..._problem import Problem
from ..._support.types import Ints
from .._case import Case, drawn_case
from ._carry_over import mean_backlogs, without_tail

_DAYS = 120


class _Line:
    def __init__(self, rng: np.random.Generator) -> None:
        stages = int(rng.integers(3, 7))
        self.rate = rng.uniform(4, 15)
        self.chance = 1 / rng.uniform(2, 4)  # the mean of a day's demand over its variance
        self.shape = self.rate * self.chance / (1 - self.chance)
        self.lead_times = rng.integers(1, 5, stages)
        self.holding_costs = rng.uniform(0.2, 1, stages).cumsum()
        self.backorder_cost = self.holding_costs[-1] * rng.uniform(4, 15)
        self.pipeline = self.rate * self.lead_times.sum()
        self.most = int(rng.uniform(2, 3) * self.pipeline) + 30
        demands = stats.nbinom.pmf(np.arange(600), self.shape * self.lead_times[:, None], self.chance)
        self.lead_time_demands = [without_tail(row) for row in demands]

    def simulate(self, x: Ints, rng: np.random.Generator) -> float:
        # The extra days are the history on which the first counted day depends.
        so_far = rng.negative_binomial(self.shape, self.chance, _DAYS + self.lead_times.sum() + 1).cumsum()
        owed, cost = np.zeros(len(so_far), dtype=np.int64), 0.0
        for local, lead_time, holding_cost in zip(_local_levels(x), self.lead_times, self.holding_costs, strict=True):
            net = local - owed[:-lead_time] - (so_far[lead_time:] - so_far[:-lead_time])
            owed, so_far = np.maximum(-net, 0), so_far[lead_time:]
            cost += holding_cost * (net + owed)[-_DAYS:].sum()
        return float(cost + self.backorder_cost * owed[-_DAYS:].sum()) / _DAYS

    def normal_metric(self, x: Ints) -> float:
        owed = cost = 0.0
        stages = zip(_local_levels(x).tolist(), self.lead_times.tolist(), self.holding_costs.tolist(), strict=True)
        for local, lead_time, holding_cost in stages:
            mean = self.rate * lead_time + owed
            z = (local - mean) / math.sqrt(mean)
            owed = math.sqrt(mean) * (math.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * math.erfc(z / 2**0.5) / 2)
            cost += holding_cost * (local - mean + owed)
        return float(cost + self.backorder_cost * owed)

    def expected(self, x: Ints) -> float:
        levels = _local_levels(x)
        owed = mean_backlogs(self.lead_time_demands, levels)
        on_hand = levels - self.rate * self.lead_times + np.diff(owed, prepend=0)
        return float(self.holding_costs @ on_hand + self.backorder_cost * owed[-1])

    def optimum(self) -> Ints:
        # Each convolution uses up the lowest positions, so there are enough to reach 0 at the end.
        positions = np.arange(-sum(map(len, self.lead_time_demands)), self.most + 1)
        costs = (self.backorder_cost + self.holding_costs[-1]) * np.maximum(-positions, 0)
        added_costs, levels = np.diff(self.holding_costs, prepend=0), []
        for added, demand in zip(added_costs[::-1], self.lead_time_demands[::-1], strict=True):
            costs = np.convolve(costs + added * positions, demand, mode="valid")
            positions = positions[len(demand) - 1 :]
            best = costs.argmin()
            costs[best:] = costs[best]
            levels.append(positions[best])
        return np.minimum.accumulate(levels[::-1])


def _local_levels(x: Ints) -> Ints:
    """What each stage itself holds when nothing is on order."""
    levels = np.minimum.accumulate(x)
    levels[:-1] -= levels[1:].copy()
    return levels


def base_stocks(rng: np.random.Generator) -> Case:
    """Draw a line, with a start whose first level is too low and leaves at least one later level without effect."""
    line = _Line(rng)
    stages = len(line.lead_times)
    shares = np.append(rng.uniform(0.6, 0.9), rng.uniform(0.3, 1.3, stages - 1))
    shares[rng.integers(1, stages)] = rng.uniform(1.1, 1.5)
    start = (shares * line.pipeline).astype(np.int64)
    bounds = {f"level_{i + 1}": (0, line.most) for i in range(stages)}
    problem = Problem(line.simulate, bounds, low_fidelity=line.normal_metric)
    return drawn_case(problem, line.expected, line.optimum(), start, tolerance=0.01, budget=4_000)
