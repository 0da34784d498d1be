"""Daily stock of 5 to 60 perishable items, to maximise profit under one budget, several budgets or a fixed total.

Each item is a newsvendor's: it is bought before its negative binomial demand is known, and what is not sold is lost.
The budgets allow less than the shop would like. A replication is the mean of several days.

It is hard because there are many variables on different scales, and the optimum lies on the constraints, where more of
one item means less of another. Under a fixed total no variable can move alone.

The cheap model has normal demand with a Poisson variance, which is too small, about a forecast that is up to 25% out.

The truth is a sum of one table for each item. Each further unit earns less than the last, so the optimum is that of a
mixed-integer linear programme, solved with no gap.
"""

import numpy as np
from scipy import sparse, stats
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.special import ndtr

from ..._problem import Problem
from ..._support.types import Floats, Ints
from .._case import Case, drawn_case

_DAYS = 14


class _Shop:
    def __init__(self, rng: np.random.Generator) -> None:
        items = round(np.exp(rng.uniform(np.log(5), np.log(60))))
        self.means = np.exp(rng.uniform(np.log(6), np.log(50), items))
        self.shapes = rng.uniform(3, 10, items)
        self.chances = self.shapes / (self.shapes + self.means)
        self.prices = rng.uniform(20, 60, items) / np.sqrt(self.means)
        self.costs = self.prices * rng.uniform(0.15, 0.6, items)
        self.forecasts = self.means * rng.uniform(0.75, 1.25, items)
        self.upper = (rng.uniform(2.5, 3.5, items) * self.means).astype(np.int64)
        # gains[k, i] is the expected profit on unit k + 1 of item i.
        sells = stats.nbinom.sf(np.arange(self.upper.max())[:, None], self.shapes, self.chances)
        self.gains = self.prices * sells - self.costs
        self.profits = np.vstack([np.zeros(items), self.gains.cumsum(axis=0)])

    def simulate(self, x: Ints, rng: np.random.Generator) -> float:
        demands = rng.negative_binomial(self.shapes, self.chances, (_DAYS, len(x)))
        return float(self.prices @ np.minimum(x, demands).mean(axis=0) - self.costs @ x)

    def normal_demand(self, x: Ints) -> float:
        sds = np.sqrt(self.forecasts)
        z = (x - self.forecasts) / sds
        unsold = sds * (z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))
        return float(self.prices @ (x - unsold) - self.costs @ x)

    def expected(self, x: Ints) -> float:
        return float(self.profits[x, np.arange(len(x))].sum())


def _best_stock(gains: Floats, upper: Ints, limits: LinearConstraint) -> Ints:
    """The variables are the whole stocks, then a share of each unit. Gains fall, so units fill in order."""
    count = len(upper)
    units, items = np.nonzero(np.arange(len(gains))[:, None] < upper)
    tally = sparse.hstack([-sparse.eye_array(count), sparse.csr_array(items == np.arange(count)[:, None])])
    result = milp(
        np.concatenate([np.zeros(count), -gains[units, items]]),
        integrality=np.arange(count + len(units)) < count,
        bounds=Bounds(0, np.concatenate([upper, np.ones(len(units))])),
        constraints=[
            LinearConstraint(tally, 0, 0),
            LinearConstraint(np.pad(limits.A, [(0, 0), (0, len(units))]), limits.lb, limits.ub),
        ],
        options={"mip_rel_gap": 0, "presolve": False},  # presolving doubles the time of the slowest instances
    )
    return np.rint(result.x[:count]).astype(np.int64)


def budgets(rng: np.random.Generator) -> Case:
    """Draw a shop and its kind of limit, with a start that stocks about the same of everything."""
    shop = _Shop(rng)
    count = len(shop.means)
    wanted = shop.profits.argmax(axis=0)
    kind = rng.choice(["one budget", "several budgets", "fixed total"])
    if kind == "fixed total":
        total = int(rng.uniform(0.65, 0.9) * wanted.sum())
        limits = LinearConstraint(np.ones((1, count)), total, total)
        # Deal units out in turn, passing over any item that is full.
        _, dealt = np.nonzero(np.arange(shop.upper.max())[:, None] < shop.upper)
        start = np.bincount(dealt[:total], minlength=count)
    else:
        uses = rng.integers(1, 5, (1 if kind == "one budget" else rng.integers(2, 4), count))
        amounts = np.floor(rng.uniform(0.6, 0.85) * rng.uniform(0.97, 1.03, len(uses)) * (uses @ wanted))
        limits = LinearConstraint(uses, ub=amounts)
        start = np.minimum(int(rng.uniform(0.5, 1) * (amounts / uses.sum(axis=1)).min()), shop.upper)
    bounds = {f"stock_{i + 1}": (0, most) for i, most in enumerate(shop.upper.tolist())}
    best = _best_stock(shop.gains, shop.upper, limits)
    problem = Problem(shop.simulate, bounds, low_fidelity=shop.normal_demand, constraints=[limits], maximize=True)
    return drawn_case(problem, shop.expected, best, start, tolerance=0.005, budget=1_000 + 50 * count)
