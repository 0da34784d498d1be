"""Nested booking limits for a flight with 4 to 8 fare classes, to maximise revenue.

The classes book in turn, cheapest first, with independent negative binomial demands. Limit k caps the seats sold to
classes 1 to k together, so the limits must keep their order. The dearest class may take whatever is left. A
replication is the mean of two flights.

It is hard because the variables are ordered, and revenue varies far more between flights than between good plans.
Under common random numbers the noise is smooth in x, and a limit that is seldom reached has almost no effect.

The cheap model fixes each demand at a forecast from past sales, which omit those turned away and so are up to 30% low.
It is piecewise linear, with flat stretches, and gives no value to a seat kept for a dear customer who only might come.

The truth is a backward recursion over the seats sold. The best limits come from the same dynamic programme: a seat is
kept back while its expected later revenue beats the present fare (Brumelle and McGill, 1993).
"""

import numpy as np
from scipy import stats
from scipy.optimize import LinearConstraint

from ..._problem import Problem
from ..._support.types import Floats, Ints
from .._case import Case, drawn_case

_FLIGHTS = 2


class _Flight:
    def __init__(self, rng: np.random.Generator) -> None:
        classes = int(rng.integers(4, 9))
        self.seats = int(rng.integers(100, 251))
        rises = rng.uniform(0.5, 1.5, classes).cumsum()
        self.fares = rng.uniform(50, 100) * rng.uniform(5, 9) ** ((rises - rises[0]) / (rises[-1] - rises[0]))
        shares = rng.uniform(0.6, 1.4, classes) / self.fares**0.8
        means = rng.uniform(1.4, 1.9) * self.seats * shares / shares.sum()
        self.shapes = rng.uniform(3, 8, classes)
        self.chances = self.shapes / (self.shapes + means)
        self.forecasts = means * rng.uniform(0.7, 1.0, classes)
        # The last entry of a row is the chance of a planeful or more.
        at_most = stats.nbinom.cdf(np.arange(self.seats), self.shapes[:, None], self.chances[:, None])
        self.demands = np.diff(at_most, prepend=0, append=1)

    def simulate(self, x: Ints, rng: np.random.Generator) -> float:
        flights = rng.negative_binomial(self.shapes, self.chances, (_FLIGHTS, len(self.fares)))
        return sum(self._revenue(x, demands) for demands in flights.tolist()) / _FLIGHTS

    def fixed_demand(self, x: Ints) -> float:
        return self._revenue(x, self.forecasts.tolist())

    def expected(self, x: Ints) -> float:
        revenue: Floats = np.zeros(self.seats + 1)
        for k, limit in reversed(list(enumerate([*x.tolist(), self.seats]))):
            revenue = self._open_class(revenue, k, limit)
        return float(revenue[0])

    def optimum(self) -> Ints:
        revenue: Floats = np.zeros(self.seats + 1)
        limits = [self.seats]
        for k in reversed(range(1, len(self.fares))):
            revenue = self._open_class(revenue, k, limits[0])
            limits.insert(0, int((-np.diff(revenue) < self.fares[k - 1]).sum()))
        return np.array(limits[:-1])

    def _revenue(self, x: Ints, demands: list[float]) -> float:
        sold = revenue = 0.0
        for fare, demand, limit in zip(self.fares.tolist(), demands, [*x.tolist(), self.seats], strict=True):
            sale = min(demand, max(limit - sold, 0))
            sold += sale
            revenue += fare * sale
        return revenue

    def _open_class(self, later: Floats, k: int, limit: int) -> Floats:
        """The expected revenue from class k on, by seats already sold, given that from class k + 1 on."""
        before = np.arange(self.seats + 1)
        after = np.minimum(np.arange(2 * self.seats + 1), limit)  # by seats sold before plus demand
        revenue = np.correlate(self.fares[k] * after + later[after], self.demands[k]) - self.fares[k] * before
        return np.where(before < limit, revenue, later)


def bookings(rng: np.random.Generator) -> Case:
    """Draw a flight, with a start that keeps few seats back."""
    flight = _Flight(rng)
    count = len(flight.fares) - 1
    start = np.sort(rng.uniform(0.7, 1, count) * flight.seats).astype(np.int64)
    bounds = {f"limit_{i + 1}": (0, flight.seats) for i in range(count)}
    nested = LinearConstraint(np.diff(np.eye(count), axis=0), lb=0)
    problem = Problem(flight.simulate, bounds, low_fidelity=flight.fixed_demand, constraints=[nested], maximize=True)
    return drawn_case(problem, flight.expected, flight.optimum(), start, tolerance=0.005, budget=2_000)
