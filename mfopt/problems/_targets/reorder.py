"""An (s, S) inventory at the least cost a period, with a floor on the fill rate or a cap on the chance of a shortage.

x = (s, S − s). A period that starts with stock at or below s orders up to S at once. Demand is negative binomial, and
what is not met is owed. A replication is 100 periods of the steady state.

It is hard because the cost is simulated too, and the limit runs aslant: a larger order makes up for a lower s.

The cheap model is the textbook's: demand is normal with a Poisson's variance, and the stock after ordering is spread
evenly from s to S. So it misses the bursts of demand, and how often the stock is exactly S.

The truth is from renewal theory: the share of periods that start j below S is proportional to the chance that the
demand since an order ever totals j. The optimum is found by enumeration.
"""

import numpy as np
from scipy import stats
from scipy.special import ndtr

from ..._problem import Problem, Target
from ..._problem.targets import limits_of
from ..._support.types import Floats, Ints
from .._case import TargetCase
from .._compiling import compiled
from ._plans import COST_TOLERANCE, guess

_PERIODS = 100
_DEMAND_CUTOFF = 1_000  # far beyond any demand with a chance that rounding keeps


class _Store:
    """Holding costs 1 a unit. `spread` is the variance of demand over its mean, and `most` bounds both variables."""

    def __init__(
        self, demand: float, spread: float, order_cost: float, unit_cost: float, backlog_cost: float, most: int
    ) -> None:
        self.demand, self.most = demand, most
        self.order_cost, self.unit_cost, self.backlog_cost = order_cost, unit_cost, backlog_cost
        counts = np.arange(_DEMAND_CUTOFF)
        if spread == 1:
            chances = stats.poisson.pmf(counts, demand)
        else:
            chances = stats.nbinom.pmf(counts, demand / (spread - 1), 1 / spread)
        self.cumulative = chances.cumsum()
        self.visits = np.zeros(most)  # the mean number of a cycle's periods that start j below S
        for j in range(most):
            self.visits[j] = ((j == 0) + chances[j:0:-1] @ self.visits[:j]) / (1 - chances[0])
        self.cycles = self.visits.cumsum()
        # By the stock at the start of a period: the chance that it ends short, and the mean amount owed.
        self.short = np.maximum(1 - self.cumulative, 0)
        self.owed = self.short[::-1].cumsum()[::-1]

    def simulate(self, x: Ints, rng: np.random.Generator) -> dict[str, float]:
        reorder_point, minimum_order = x.tolist()
        # Starting in the steady state needs no warm-up.
        used = int(self.cycles.searchsorted(rng.random() * self.cycles[minimum_order - 1]))
        demands = self.cumulative.searchsorted(rng.random(_PERIODS))
        orders, held, owed, short = _run(demands, reorder_point, reorder_point + minimum_order, used)
        cost = self.order_cost * orders + self.unit_cost * demands.mean() + held + self.backlog_cost * owed
        return {"cost": float(cost), "fill_rate": 1 - owed / self.demand, "shortage": short}

    def textbook(self, x: Ints) -> dict[str, float]:
        reorder_point, minimum_order = x.tolist()
        stock, sd = reorder_point + 1 + np.arange(minimum_order), np.sqrt(self.demand)
        z = (stock - self.demand) / sd
        owed = sd * (np.exp(-z * z / 2) / np.sqrt(2 * np.pi) - z * ndtr(-z))
        orders = self.demand / (minimum_order + self.demand / 2)
        outputs = self._outputs(orders, stock.mean(), owed.mean(), ndtr(-z).mean())
        return {name: float(value) for name, value in outputs.items()}

    def expected(self, x: Ints) -> dict[str, float]:
        return {name: float(values[0]) for name, values in self._steady(x[:1], int(x[1])).items()}

    def optimum(self, target: Target) -> Ints:
        (limit,) = limits_of([target])
        reorder_points = np.arange(self.most + 1)
        costs = np.empty((self.most + 1, self.most))
        for minimum_order in range(1, self.most + 1):
            outputs = self._steady(reorder_points, minimum_order)
            is_met = limit.excess(outputs[limit.output]) <= 0
            costs[:, minimum_order - 1] = np.where(is_met, outputs["cost"], np.inf)
        row, column = np.unravel_index(costs.argmin(), costs.shape)
        return np.array([row, column + 1])

    def _steady(self, reorder_points: Ints, minimum_order: int) -> dict[str, Floats]:
        cycle = self.cycles[minimum_order - 1]
        shares = self.visits[:minimum_order] / cycle
        stock = reorder_points[:, None] + minimum_order - np.arange(minimum_order)
        return self._outputs(1 / cycle, stock @ shares, self.owed[stock] @ shares, self.short[stock] @ shares)

    def _outputs(self, orders: float, stock: Floats, owed: Floats, short: Floats) -> dict[str, Floats]:
        held = stock - self.demand + owed
        cost = self.order_cost * orders + self.unit_cost * self.demand + held + self.backlog_cost * owed
        return {"cost": cost, "fill_rate": 1 - owed / self.demand, "shortage": short}


@compiled
def _run(demands: Ints, reorder_point: int, full: int, used: int) -> tuple[float, float, float, float]:
    """The means of orders, stock held, stock owed and shortages in a period."""
    stock = full - used
    orders = held = owed = short = 0
    for demand in demands:
        stock -= demand
        held += max(stock, 0)
        owed += max(-stock, 0)
        short += stock < 0
        if stock <= reorder_point:
            orders += 1
            stock = full
    periods = len(demands)
    return orders / periods, held / periods, owed / periods, short / periods


def reorder(rng: np.random.Generator) -> TargetCase:
    """Draw a store and one of the two targets. Owing costs little, so it is the target that keeps stock up."""
    store = _Store(
        demand=rng.uniform(15, 40),
        spread=rng.uniform(1.5, 4),
        order_cost=rng.uniform(30, 120),
        unit_cost=rng.uniform(0, 3),
        backlog_cost=rng.uniform(0, 2),
        most=int(rng.choice([150, 200, 250])),
    )
    if rng.random() < 0.5:
        target = Target("fill_rate", min=float(rng.choice([0.97, 0.98, 0.99])), tolerance=0.002)
    else:
        target = Target("shortage", max=float(rng.choice([0.02, 0.05, 0.1])), tolerance=0.005)
    bounds = {"reorder_point": (0, store.most), "minimum_order": (1, store.most)}
    problem = Problem(store.simulate, bounds, objective="cost", targets=[target], low_fidelity=store.textbook)
    start = guess(problem, store.demand * np.array([0.7, 2]), rng)
    return TargetCase(
        name="reorder",
        problem=problem,
        truth=lambda x: store.expected(x)["cost"],
        output_truth=store.expected,
        best_x=store.optimum(target),
        absolute_tolerance=1.0,  # of holding one more unit
        relative_tolerance=COST_TOLERANCE,
        budget=2_000,
        start_sampler=lambda _: start.copy(),
    )
