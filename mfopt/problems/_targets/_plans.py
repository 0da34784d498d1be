"""What the families share: a price on each variable, the cheapest plan that will do, and a start."""

import heapq
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._problem import Problem
from ..._support.types import Bools, Floats, Ints
from .._case import TargetCase

COST_TOLERANCE = 0.02


@dataclass(frozen=True, eq=False)
class Bill:
    """The exact cost of a plan."""

    prices: Floats

    def __call__(self, x: Ints) -> float:
        return float(self.prices @ x)


def cheapest(will_do: Callable[[Ints], bool], prices: Floats, lower: int, upper: int) -> Ints:
    """The cheapest plan that will do, given that more never does harm. Plans are tried in order of cost."""
    values = range(lower, upper + 1)

    def least(is_own: Bools) -> int:
        """That one variable can be, with all the others at `upper`."""
        return values[bisect_left(values, True, key=lambda value: will_do(np.where(is_own, value, upper)))]

    floor = [least(is_own) for is_own in np.eye(len(prices), dtype=bool)]
    queue = [(0.0, floor, 0)]
    while True:
        cost, plan, first = heapq.heappop(queue)
        if will_do(np.array(plan)):
            return np.array(plan)
        # Raising no variable before the one last raised reaches each plan just once.
        for index in range(first, len(plan)):
            if plan[index] < upper:
                raised = plan.copy()
                raised[index] += 1
                heapq.heappush(queue, (cost + float(prices[index]), raised, index))


def guess(problem: Problem, typical: Floats | Ints, rng: np.random.Generator) -> Ints:
    """A start from 0.6 to 2 times `typical` overall, with each variable out by up to 30% more."""
    start = typical * rng.uniform(0.6, 2.0) * rng.uniform(0.7, 1.3, len(typical))
    return np.clip(np.rint(start), problem.lower, problem.upper).astype(np.int64)


def priced_case(
    problem: Problem, expected: Callable[[Ints], dict[str, float]], best: Ints, start: Ints, budget: int
) -> TargetCase:
    """The case of a problem whose objective is a `Bill`, for `target_instance` to name."""
    bill = problem.objective
    assert isinstance(bill, Bill)
    return TargetCase(
        name="",
        problem=problem,
        truth=bill,
        output_truth=expected,
        best_x=best,
        # With a hair to spare, so that rounding cannot fail a plan that has exactly one unit more.
        absolute_tolerance=float(bill.prices.max()) * (1 + 1e-9),
        relative_tolerance=COST_TOLERANCE,
        budget=budget,
        start_sampler=lambda _: start.copy(),
    )
