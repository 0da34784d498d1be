"""Minimise a function that is cheap to ask, such as a metamodel, over the feasible lattice near a point."""

from collections.abc import Iterator

import numpy as np

from .._problem.lattice import Region, distinct, strides_at
from .._support.types import Ints
from .quadratic import LatticeFunction, LocalQuadratic

MAX_ROUNDS = 30
STEP_MULTIPLES = np.array([0.3, 0.5, 0.7, 0.85, 1.0, 1.2, 1.5, 2.0, 3.0])
PROMISING_PAIRS = 30
SHORT_MOVE = 0.03  # of each variable's width, on average: too short for the curvature to have changed much


def descend(function: LatticeFunction, region: Region, start: Ints, radius: float) -> Ints | None:
    """The last of the `descent_steps`; None if no step improves on `start`."""
    steps = list(descent_steps(function, region, start, radius))
    return steps[-1] if steps else None


def descent_steps(function: LatticeFunction, region: Region, start: Ints, radius: float) -> Iterator[Ints]:
    """Ever better feasible points within `radius` of `start`, ending at a local minimum of `function`.

    Distance is Euclidean, with each variable measured in its own width. Neighbours and swaps are always within reach.
    """
    widths, x, nearby = region.widths(start), start, None
    for round_number in range(MAX_ROUNDS):
        local = LocalQuadratic(function, region, x, nearby)
        if not len(local.moves) or not np.isfinite(local.values[0]):
            return
        moves = local.neighbour_moves
        nearby_points = x + np.vstack([moves, promising_pairs(local, moves)])
        candidates = np.vstack([_newton_points(local, radius), nearby_points, x + _long_strides(local, moves)])
        candidates = candidates[np.linalg.norm((candidates - start) / widths, axis=1) <= radius]
        if round_number == 0:
            candidates = np.vstack([nearby_points, candidates])
        candidates = distinct(np.vstack([x, candidates]))
        values = function(candidates)
        if values.min() >= values[0] - 1e-12 * abs(values[0]):
            return
        x = candidates[values.argmin()]
        nearby = local if local.length(x - local.x) <= SHORT_MOVE * np.sqrt(len(x)) else None
        yield x


def _newton_points(local: LocalQuadratic, radius: float) -> Ints:
    """Points along the quadratic's best step, and along shorter, more cautious ones."""
    steps = [local.step(local.slope, min(radius, np.sqrt(len(local.x))))]
    while len(steps) < 4 and np.abs(steps[-1]).max() > 2:
        steps.append(local.step(local.slope, float(local.length(steps[-1])) / 3))
    return local.land((STEP_MULTIPLES[:, None, None] * np.array(steps)).reshape(-1, len(local.x)))


def promising_pairs(local: LocalQuadratic, moves: Ints) -> Ints:
    """The sums of two moves, such as swaps, that the quadratic likes most, best first."""
    best = _most_promising(local, moves)
    first, second = np.triu_indices(len(best), k=1)
    pairs = best[first] + best[second]
    return _most_promising(local, pairs[pairs.any(axis=1) & local.region.meets_linear(local.x + pairs)])


def _long_strides(local: LocalQuadratic, moves: Ints) -> Ints:
    strides = 2 ** np.arange(1, int(np.log2(np.max(local.widths / strides_at(local.region, local.x)))) + 1)
    return (strides[:, None, None] * _most_promising(local, moves)[:3]).reshape(-1, len(local.x))


def _most_promising(local: LocalQuadratic, moves: Ints) -> Ints:
    return moves[np.argsort(local.change(moves), kind="stable")[:PROMISING_PAIRS]]
