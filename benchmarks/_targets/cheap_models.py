"""The cheap model's constrained optimum, as a start for the peers; and cheap models that mislead."""

from functools import cache
from itertools import product

import numpy as np
from _cases import Point

import mfopt

BOX_POINTS = 3_000
OPTIMISM = 5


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
    x = tuple(problem.upper.astype(np.int64).tolist())
    # The few moves come first only to save time.
    for moves in (np.vstack([-axes.sum(axis=0), -axes, swaps]), box):
        while True:
            points = x + moves
            best = min([x, *map(tuple, points[problem.region.contains(points)].tolist())], key=rank)
            if best == x:
                break
            x = best
    return x


def with_reversed_model(problem: mfopt.Problem) -> mfopt.Problem:
    """Mirrored about its own optimum: its values there are plausible, and every slope has the wrong sign."""
    model, centre = problem.low_fidelity[-1].function, np.array(cheap_optimum(problem))
    lower, upper = problem.lower.astype(np.int64), problem.upper.astype(np.int64)

    def mirrored(x: np.ndarray) -> dict[str, float]:
        return model(np.clip(2 * centre - x, lower, upper))

    return problem.with_models(low_fidelity=mirrored)


def with_optimistic_model(problem: mfopt.Problem) -> mfopt.Problem:
    """Every output with a target looks `OPTIMISM` times better. A share with a floor is that much nearer to 1."""
    model = problem.low_fidelity[-1].function

    def optimistic(x: np.ndarray) -> dict[str, float]:
        outputs = model(x)
        return outputs | {target.output: _flattered(outputs[target.output], target) for target in problem.targets}

    return problem.with_models(low_fidelity=optimistic)


def _flattered(value: float, target: mfopt.Target) -> float:
    if target.min is None:
        return value / OPTIMISM
    return 1 - (1 - value) / OPTIMISM if target.min < 1 else value * OPTIMISM
