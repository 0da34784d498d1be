"""Choose which of 8 to 16 depots to open, to minimise the mean daily cost of rent and deliveries.

Each day every town has a gamma demand, and every depot is out of action with a chance of its own. A town is served
by the nearest open depot that works, or by a dear courier if that costs less or none works. A replication is six days.

It is hard because opening one more depot costs too much rent and closing one strands its towns, so many plans can be
improved only by a swap. An instance is kept only if steepest descent by single changes leads from the start to such a
plan, outside the tolerance.

The cheap model is the textbook location problem: mean demands and no outages. It sees no worth in a reliable depot or
a backup. The truth sums over which depot is a town's nearest working one, and the optimum is the best of all plans.
"""

import numpy as np

from ..._problem import Problem
from ..._support.types import Floats, Ints
from .._case import Case, drawn_case

_TOWNS, _DAYS = 30, 6
_DEMAND_SHAPE = 3.0
_COURIER = 1.0  # the cost of a unit, as a distance; the map is a unit square
_TOLERANCE = 0.01
_STARTS_TRIED = 5


class _Network:
    def __init__(self, count: int, rng: np.random.Generator) -> None:
        towns, depots = rng.random((_TOWNS, 1, 2)), rng.random((count, 2))
        self.distances = np.minimum(np.linalg.norm(towns - depots, axis=2), _COURIER)
        self.demands = rng.uniform(10, 100, _TOWNS)
        self.outages = rng.uniform(0.02, 0.35, count)
        self.rents = self.demands.sum() * rng.uniform(0.025, 0.05) * rng.uniform(0.7, 1.3, count)

    def simulate(self, x: Ints, rng: np.random.Generator) -> float:
        working = rng.random((_DAYS, 1, len(x))) >= self.outages
        demands = rng.gamma(_DEMAND_SHAPE, 1 / _DEMAND_SHAPE, (_DAYS, _TOWNS)) * self.demands
        nearest = np.where(working & (x > 0), self.distances, _COURIER).min(axis=2)
        return float(self.rents @ x + (demands * nearest).sum() / _DAYS)

    def no_outages(self, x: Ints) -> float:
        return float(self.rents @ x + self.demands @ np.where(x > 0, self.distances, _COURIER).min(axis=1))

    def expected(self, x: Ints) -> float:
        works = x * (1 - self.outages)
        travel = np.full(_TOWNS, _COURIER)
        # From the furthest depot inwards, each one that works takes the town over.
        for depots in np.argsort(-self.distances, axis=1).T:
            travel += works[depots] * (self.distances[np.arange(_TOWNS), depots] - travel)
        return float(self.rents @ x + self.demands @ travel)

    def every_plan(self) -> Floats:
        """The expected cost of all plans at once, with an axis of length 2 for each depot."""
        opened = np.indices((2,) * len(self.rents), sparse=True)
        costs = np.asarray(sum(rent * is_open for rent, is_open in zip(self.rents, opened, strict=True)))
        for demand, distances in zip(self.demands, self.distances, strict=True):
            travel = np.array(_COURIER)
            for depot in np.argsort(-distances):
                travel = travel + opened[depot] * (1 - self.outages[depot]) * (distances[depot] - travel)
            costs += demand * travel
        return costs


def _descend(costs: Floats, plan: Ints) -> Ints:
    """Where opening or closing one depot at a time ends, always taking the best change."""
    while True:
        changed = plan ^ np.eye(len(plan), dtype=np.int64)
        values = costs[tuple(changed.T)]
        if values.min() >= costs[tuple(plan)]:
            return plan
        plan = changed[values.argmin()]


def _is_trap(costs: Floats, plan: Ints) -> bool:
    """Whether `plan` is well outside the tolerance, and a swap improves it."""
    single, cost = np.eye(len(plan), dtype=np.int64), costs[tuple(plan)]
    swaps = (plan - closed + opened for closed in single[plan == 1] for opened in single[plan == 0])
    return bool(cost > (1 + 1.5 * _TOLERANCE) * costs.min()) and any(costs[tuple(swap)] < cost for swap in swaps)


def _draw(rng: np.random.Generator) -> tuple[_Network, Floats, Ints]:
    """A network, the cost of its every plan, and a start that leads into a trap."""
    count = int(rng.integers(8, 17))
    while True:
        network = _Network(count, rng)
        costs = network.every_plan()
        for start in rng.integers(0, 2, (_STARTS_TRIED, count)):
            if costs[tuple(start)] > 1.1 * costs.min() and _is_trap(costs, _descend(costs, start)):
                return network, costs, start


def sites(rng: np.random.Generator) -> Case:
    """Draw the map, the rents, the chances of outage and a start."""
    network, costs, start = _draw(rng)
    bounds = {f"depot_{i + 1}": (0, 1) for i in range(len(start))}
    best = np.array(np.unravel_index(costs.argmin(), costs.shape))
    problem = Problem(network.simulate, bounds, low_fidelity=network.no_outages)
    return drawn_case(problem, network.expected, best, start, tolerance=_TOLERANCE, budget=4_000)
