"""An outlet's site and staff, and for 1 to 3 products a price, an order in whole packs and a supplier, for most profit.

Each product is a price-setting newsvendor. Mean demand falls exponentially with the price, and is lognormal about that.
The site sets the trade, what customers will pay, and how much the trade varies. With few staff, some customers give up.
A supplier is cheap and takes nothing back, or dear and refunds most of what is left, or lies between the two.

It is hard because it has every kind of variable, and a choice cannot be judged alone: a better site loses money at the
old site's prices and orders. The labels are shuffled, so their order says nothing.

The cheap model takes demand to be its mean. So it orders just that, sees no use in a refund, and misjudges the sites.

The truth is a closed form, from the lognormal's partial expectation. The best plan is found by enumerating all but the
prices, each of which has one peak.
"""

import numpy as np
from scipy.special import ndtr

from ..._problem import Choice, Integer, Problem, Real, Variable
from ..._support.types import Floats, Ints, Values
from .._case import Case, drawn_case

_MOST_STAFF, _MOST_PACKS = 12, 40
_SITES = ("mall", "station", "high street", "retail park")
_SUPPLIERS = {"firm sale": (1.0, 0.0), "part refund": (1.1, 0.45), "sale or return": (1.25, 0.9)}  # price, refund
_GOLDEN = (np.sqrt(5) - 1) / 2


class _Outlet:
    """x is the site, the staff, and then each product's price, order and supplier."""

    def __init__(self, rng: np.random.Generator) -> None:
        count, sites = int(rng.integers(1, 4)), int(rng.integers(3, 5))
        self.sites = [_SITES[i] for i in rng.permutation(len(_SITES))[:sites]]
        self.suppliers = [list(_SUPPLIERS)[i] for i in rng.permutation(len(_SUPPLIERS))]
        self.costs = np.exp(rng.uniform(np.log(2), np.log(30), count))
        self.markups = self.costs * rng.uniform(0.5, 1.2, count)  # over which demand falls by a factor of e
        self.volumes = rng.uniform(2_000, 5_000, count) / self.markups
        self.packs = np.maximum(5 * np.rint(self.volumes / 75), 2).astype(int)
        self.wealth = np.exp(rng.uniform(-0.5, 0.5, sites))
        self.trade = rng.uniform(0.85, 1.15, sites) / self.wealth
        self.spreads = rng.uniform(0.15, 0.5, (sites, 1)) * rng.uniform(0.8, 1.2, count)
        self.patience = rng.uniform(1, 2.5, sites)
        takings = self.volumes @ self.markups
        self.wage, self.rents = takings * rng.uniform(0.005, 0.012), takings * rng.uniform(0.01, 0.05, sites)
        factors, refunds = np.array([_SUPPLIERS[name] for name in self.suppliers]).T
        self.unit_costs = self.costs[:, None] * factors ** rng.uniform(0.6, 1.6, (count, 1))
        self.refunds = self.unit_costs * refunds
        self.lowest_prices, self.highest_prices = self.costs.round(1), (self.costs + 5 * self.markups).round()

    def variables(self) -> dict[str, Variable]:
        variables: dict[str, Variable] = {"site": Choice(self.sites), "staff": Integer(1, _MOST_STAFF)}
        for i, pack in enumerate(self.packs.tolist()):
            variables[f"price_{i + 1}"] = Real(self.lowest_prices[i], self.highest_prices[i])
            variables[f"order_{i + 1}"] = Integer(pack, _MOST_PACKS * pack, step=pack)
            variables[f"supplier_{i + 1}"] = Choice(self.suppliers)
        return variables

    def simulate(self, x: Values, rng: np.random.Generator) -> float:
        spreads = self.spreads[int(x[0])]
        luck = np.exp(spreads * rng.normal(size=len(spreads)) - spreads**2 / 2)
        return self._profit(x, np.minimum(self._demands(x) * luck, x[3::3]))

    def steady_demand(self, x: Values) -> float:
        return self._profit(x, np.minimum(self._demands(x), x[3::3]))

    def expected(self, x: Values) -> float:
        return self._profit(x, _mean_sales(self._demands(x), self.spreads[int(x[0])], x[3::3]))

    def best(self) -> Floats:
        """Arrays run over the sites, the staff, the products, the suppliers and the orders."""
        shape = (len(self.sites), _MOST_STAFF, len(self.costs), len(self.suppliers), _MOST_PACKS)
        site, staff, product, supplier, packs = np.indices(shape)
        staff, orders = staff + 1, (packs + 1) * self.packs[product]

        def margins(prices: Floats) -> Floats:
            sales = _mean_sales(self._demand(site, staff, product, prices), self.spreads[site, product], orders)
            return self._margin(product, supplier, prices, orders, sales)

        low, high = self.lowest_prices[product], self.highest_prices[product]
        for _ in range(40):
            left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
            is_rising = margins(left) < margins(right)
            low, high = np.where(is_rising, left, low), np.where(is_rising, high, right)
        earned = margins(low)
        totals = earned.max(axis=(3, 4)).sum(axis=2) - self.rents[:, None] - self.wage * staff[:, :, 0, 0, 0]
        where = np.unravel_index(totals.argmax(), totals.shape)
        x = [where[0], where[1] + 1]
        for i, own in enumerate(earned[where]):
            place = (*where, i, *np.unravel_index(own.argmax(), own.shape))
            x += [low[place].round(5), orders[place], supplier[place]]
        return np.array(x, dtype=float)

    def _demands(self, x: Values) -> Floats:
        return self._demand(int(x[0]), x[1], np.arange(len(self.costs)), x[2::3])

    def _demand(self, site: Ints | int, staff: Values, product: Ints, prices: Floats) -> Floats:
        willing = np.exp((self.costs[product] - prices) / (self.markups[product] * self.wealth[site]))
        return self.volumes[product] * self.trade[site] * willing * -np.expm1(-staff / self.patience[site])

    def _margin(self, product: Ints, supplier: Ints, prices: Floats, orders: Values, sales: Floats) -> Floats:
        refunds, costs = self.refunds[product, supplier], self.unit_costs[product, supplier]
        return prices * sales + refunds * (orders - sales) - costs * orders

    def _profit(self, x: Values, sales: Floats) -> float:
        margins = self._margin(np.arange(len(sales)), x[4::3].astype(int), x[2::3], x[3::3], sales)
        return float(margins.sum() - self.rents[int(x[0])] - self.wage * x[1])


def _mean_sales(demands: Floats, spreads: Floats, orders: Values) -> Floats:
    """E[min(D, order)] for a lognormal D with these means, and these sds of its logarithm."""
    z = np.log(orders / demands) / spreads
    return demands * ndtr(z - spreads / 2) + orders * ndtr(-z - spreads / 2)


def outlets(rng: np.random.Generator) -> Case:
    """Draw the products, the sites and the suppliers' terms. A start is uniform."""
    outlet = _Outlet(rng)
    problem = Problem(outlet.simulate, outlet.variables(), low_fidelity=outlet.steady_demand, maximize=True)
    return drawn_case(
        problem, outlet.expected, outlet.best(), start=None, tolerance=0.02, budget=2_000 + 1_000 * len(outlet.costs)
    )
