"""Staff at 3 to 8 separate queues, to minimise a day's wages plus the cost of waiting.

A day has 96 steps and starts empty. Each server finishes one customer a step. Arrivals in a step are negative
binomial, and burstier at some queues than at others.

It is hard because the ranges are small and the start is overloaded: a queue that is short of staff grows all day, so
the cost falls about sixtyfold to the optimum, and beyond it rises only by a wage at a time.

The cheap model is Erlang's delay formula. It assumes Poisson arrivals, exponential service and a steady state, so it
misses the bursts and has no answer for an overloaded queue.

The truth is a closed form. By Spitzer's identity (1956), the mean queue after n steps is the sum over k ≤ n of
E[max(arrivals in k steps − capacity in k steps, 0)] / k. Each queue's best staff is found by enumeration.
"""

import math

import numpy as np
from scipy import stats

from ..._problem import Problem
from ..._support.types import Floats, Ints
from .._case import Case, drawn_case
from ._carry_over import backlogs

_STEPS = 96


class _Desks:
    def __init__(self, rng: np.random.Generator) -> None:
        count = int(rng.integers(3, 9))
        self.loads = rng.uniform(2.5, 9, count)
        self.chances = 1 / rng.uniform(1.5, 6, count)  # the mean of a step's arrivals over their variance
        self.shapes = self.loads * self.chances / (1 - self.chances)
        self.wages = rng.uniform(100, 300, count)
        self.waiting_costs = self.wages * np.exp(rng.uniform(np.log(3), np.log(12), count))
        self.upper = np.ceil(self.loads + rng.uniform(5, 6, count) * np.sqrt(self.loads / self.chances)).astype(int)
        staff = np.arange(self.upper.max() + 1)
        self.costs = self.wages[:, None] * staff + self.waiting_costs[:, None] * self._mean_queues(staff)

    def simulate(self, x: Ints, rng: np.random.Generator) -> float:
        arrivals = rng.negative_binomial(self.shapes[:, None], self.chances[:, None], (len(x), _STEPS))
        return float(self.wages @ x + self.waiting_costs @ backlogs(arrivals - x[:, None]).mean(axis=1))

    def erlang_delay(self, x: Ints) -> float:
        cost = float(self.wages @ x)
        for staff, load, price in zip(x.tolist(), self.loads.tolist(), self.waiting_costs.tolist(), strict=True):
            if staff <= load:
                return math.inf
            blocked = 1.0
            for server in range(1, staff + 1):
                blocked = load * blocked / (server + load * blocked)
            delayed = staff * blocked / (staff - load * (1 - blocked))
            cost += price * delayed * load / (staff - load)
        return cost

    def expected(self, x: Ints) -> float:
        return float(self.costs[np.arange(len(x)), x].sum())

    def _mean_queues(self, staff: Ints) -> Floats:
        """The day's mean number waiting, by queue and staff."""
        steps = np.arange(1, _STEPS + 1)
        loads, shapes, chances = (values[:, None, None] for values in (self.loads, self.shapes, self.chances))
        capacity = staff[:, None] * steps
        # Weighting a negative binomial by its size adds 1 to its shape.
        excess = steps * loads * stats.nbinom.sf(capacity - 1, steps * shapes + 1, chances)
        excess -= capacity * stats.nbinom.sf(capacity, steps * shapes, chances)
        return (excess / steps).cumsum(axis=-1).mean(axis=-1)


def queues(rng: np.random.Generator) -> Case:
    """Draw a set of queues, with a start at which every one is overloaded."""
    desks = _Desks(rng)
    start = np.maximum(desks.loads * rng.uniform(0.2, 0.7, len(desks.loads)), 1).astype(np.int64)
    best = [1 + costs[1 : most + 1].argmin() for costs, most in zip(desks.costs, desks.upper, strict=True)]
    bounds = {f"staff_{i + 1}": (1, most) for i, most in enumerate(desks.upper.tolist())}
    problem = Problem(desks.simulate, bounds, low_fidelity=desks.erlang_delay)
    return drawn_case(problem, desks.expected, np.array(best), start, tolerance=0.01, budget=3_000)
