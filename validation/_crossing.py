"""Where, as one assumption grows, does the first of several means pass its limit?

Between the levels that were simulated, each stream's values are joined by straight lines. That gives a sample at any
level, and the interval holds the levels at which no test can tell the worst mean from its limit (Fieller, 1954).
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ._checks import finite
from ._estimate import estimate

STEPS = 100  # across the levels. The lines go on as far again to each side


def crossing_interval(levels: ArrayLike, excesses: ArrayLike, confidence: float = 0.95) -> tuple[float, float, float]:
    """The level at which the greatest mean rises through 0, and the ends of its interval.

    Args:
        levels: two or three, in increasing order.
        excesses: over each limit, shape (levels, n, limits), with common random numbers across the levels.

    Returns:
        Each is infinite if it lies too far beyond the `levels` to tell.

    >>> days = np.random.default_rng(1).exponential(1, (400, 1))
    >>> np.round(crossing_interval([4, 5, 6], [level * days - 5 for level in (4, 5, 6)]), 1)
    array([5.1, 4.6, 5.7])
    """
    knots, values = finite("levels", levels), finite("excesses", excesses)
    if len(knots) not in (2, 3) or values.ndim != 3 or len(values) != len(knots) or (np.diff(knots) <= 0).any():
        raise ValueError("Give two or three increasing levels, and excesses of shape (levels, n, limits).")
    grid = knots[0] + np.ptp(knots) * np.linspace(-1, 2, 3 * STEPS + 1)
    left = (np.searchsorted(knots, grid) - 1).clip(0, len(knots) - 2)
    shares = (grid - knots[left]) / np.diff(knots)[left]
    # What a straight line may miss, by the bend that the three means show, and half as much again.
    slopes = np.diff(values.mean(axis=1), axis=0) / np.diff(knots)[:, None]
    bends = 1.5 * np.abs(slopes[-1] - slopes[0]) / np.ptp(knots)
    misses = np.abs((grid - knots[left]) * (grid - knots[left + 1]))[:, None] * bends
    curves = np.empty((3, len(grid)))
    for place, (first, share) in enumerate(zip(left, shares, strict=True)):
        sample = (1 - share) * values[first] + share * values[first + 1]
        nearest = np.argsort(-sample.mean(axis=0) / sample.std(axis=0).clip(1e-100))[:3]
        found = [(estimate(sample[:, j], confidence=confidence), misses[place, j]) for j in nearest]
        curves[:, place] = np.max([[each.mean, each.high + miss, each.low - miss] for each, miss in found], axis=0)

    def rise(curve: np.ndarray) -> float:
        """The one that is nearest to the middle."""
        if not len(places := np.flatnonzero((curve[:-1] <= 0) & (curve[1:] > 0))):
            return -math.inf if curve[len(grid) // 2] > 0 else math.inf
        place = places[np.abs(places - len(grid) / 2).argmin()]
        return float(np.interp(0, curve[place : place + 2], grid[place : place + 2]))

    level, low, high = map(rise, curves)
    return level, min(low, level), max(high, level)
