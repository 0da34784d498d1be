"""Staff in each of 10 to 25 periods, to minimise a day's wages plus the cost of the jobs left waiting.

Jobs arrive as a Poisson process whose rate has one or two peaks. Each person clears a fixed number in a period, and
the rest carry over. What is left at closing costs extra. A replication is the mean of several days.

It is hard because the variables are many and linked, and the surface is rough: one person is about a standard
deviation of a period's work, so the slope changes sharply from one whole number to the next, and a plan that no single
change improves need not be the best.

The cheap model is a fluid. It carries work over, but sees no randomness, and so keeps no staff in reserve.

The truth steps the distribution of the queue through the day. The cost is L-natural convex in the running total of
staff, since the queue obeys the same recursion as the delay in an appointment schedule (Begen and Queyranne, 2011).
That makes a descent over sets of periods exact.
"""

import numpy as np
from scipy import stats

from ..._problem import Problem
from ..._support.types import Ints
from .._case import Case, drawn_case
from ._carry_over import backlogs, mean_backlogs, minimise, without_tail

_DAYS = 7


class _Day:
    def __init__(self, rng: np.random.Generator) -> None:
        periods = int(rng.integers(10, 26))
        self.pace = int(rng.integers(3, 7))  # jobs that one person clears in a period
        wave = np.sin(np.pi * rng.integers(1, 3) * (np.arange(periods) + rng.uniform(0, 1)) / periods) ** 2
        loads = rng.uniform(2, 3) + rng.uniform(3, 7) * wave
        self.rates = self.pace * loads * rng.uniform(0.75, 1.25, periods)
        self.wages = 20 * rng.uniform(0.85, 1.25, periods)
        self.waiting_costs = np.full(periods, 20 * rng.uniform(0.4, 1.0) / self.pace)
        self.waiting_costs[-1] *= rng.uniform(6, 10)
        self.most = int(np.ceil(rng.uniform(1.8, 2.5) * self.rates.max() / self.pace))
        self.arrivals = [without_tail(row) for row in stats.poisson.pmf(np.arange(250), self.rates[:, None])]

    def simulate(self, x: Ints, rng: np.random.Generator) -> float:
        waiting = backlogs(rng.poisson(self.rates, (_DAYS, len(x))) - self.pace * x)
        return float(self.wages @ x + self.waiting_costs @ waiting.mean(axis=0))

    def fluid(self, x: Ints) -> float:
        return float(self.wages @ x + self.waiting_costs @ backlogs(self.rates - self.pace * x))

    def expected(self, x: Ints) -> float:
        return float(self.wages @ x + self.waiting_costs @ mean_backlogs(self.arrivals, self.pace * x))

    def optimum(self) -> Ints:
        # More than one person can save or cost, so the penalty keeps the bounds exactly. It keeps convexity too.
        penalty = self.wages.max() + self.pace * self.waiting_costs.sum()

        def cost(totals: Ints) -> float:
            staff = np.diff(totals, prepend=0)
            return self.expected(staff) + penalty * np.maximum(np.maximum(-staff, staff - self.most), 0).sum()

        guess = np.rint((self.rates + 0.3 * np.sqrt(self.rates)) / self.pace).astype(np.int64)
        return np.diff(minimise(cost, guess.cumsum()), prepend=0)


def shifts(rng: np.random.Generator) -> Case:
    """Draw a day, with a start that has the same staff in every period."""
    day = _Day(rng)
    periods = len(day.rates)
    start = np.full(periods, round(rng.uniform(1.0, 1.6) * day.rates.mean() / day.pace))
    bounds = {f"staff_{i + 1}": (0, day.most) for i in range(periods)}
    problem = Problem(day.simulate, bounds, low_fidelity=day.fluid)
    return drawn_case(problem, day.expected, day.optimum(), start, tolerance=0.005, budget=4_000)
