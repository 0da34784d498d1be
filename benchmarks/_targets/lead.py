"""The cheap model's constrained optimum, as a start for a method that would not find it."""

from functools import cache
from itertools import product

import numpy as np

import mfopt
from mfopt._support.types import Point, as_point

BOX_POINTS = 3_000


def cheap_optimum(problem: mfopt.Problem) -> Point:
    """The best plan in a box about itself, reached from the upper bounds. The cheap model must give every output."""
    model, goal, limits = problem.low_fidelity[-1].function, problem.goal, problem.limits

    @cache
    def rank(x: Point) -> tuple[float, float]:
        outputs = model(np.array(x))
        violation = sum(max(limit.excess(outputs[limit.output]), 0) / (abs(limit.value) or 1) for limit in limits)
        exact = 0.0 if goal.cost is None else goal.cost(np.array([x]))[0]
        return violation, goal.loss(exact + (0.0 if goal.output is None else outputs[goal.output]))

    radius = max(int((BOX_POINTS ** (1 / problem.dimension) - 1) / 2), 1)
    axes = np.eye(problem.dimension, dtype=np.int64)
    box = np.array(list(product(range(-radius, radius + 1), repeat=problem.dimension)))
    swaps = (axes[:, None] - axes).reshape(-1, problem.dimension)
    x = as_point(problem.upper.astype(np.int64))
    # The few moves come first only to save time.
    for moves in (np.vstack([-axes.sum(axis=0), -axes, swaps]), box):
        while True:
            points = x + moves
            best = min([x, *map(tuple, points[problem.region.contains(points)].tolist())], key=rank)
            if best == x:
                break
            x = best
    return x
