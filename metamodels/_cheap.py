"""A user's cheap model, as a function that the metamodels can call anywhere they need to."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._observations import Observations
from ._types import Floats

SAME_UNITS_WITHIN = 20


class CheapFunction:
    """Calls the cheap model T on batches of points.

    If the data are whole numbers, T is taken to be defined on integers only, and gets integer arrays. Near a
    lattice point it is then continued by its lattice differences, which gives it a gradient. The differences stay
    within the range of the data where they can, and pass over any neighbour at which T is not finite.
    """

    def __init__(self, function: Callable[[Any], Any], vectorized: bool, data: Observations) -> None:
        self._function, self._vectorized = function, vectorized
        self._on_lattice = data.on_lattice
        self._lowest, self._highest = data.x.min(axis=0), data.x.max(axis=0)

    def __call__(self, x: Floats) -> Floats:
        nearest = np.rint(x) if self._on_lattice else x
        values = self._evaluate(nearest)
        if not np.isfinite(values).all():
            where = np.argmin(np.isfinite(values))
            raise ValueError(f"The cheap model gave {values[where]} at x = {nearest[where].tolist()}, not a number.")
        between = (x != nearest).any(axis=1)
        if between.any():
            anchors, anchor = np.unique(nearest[between], axis=0, return_inverse=True)
            values[between] += (self.gradient(anchors)[anchor] * (x - nearest)[between]).sum(axis=1)
        return values

    def gradient(self, x: Floats) -> Floats:
        if self._on_lattice:
            return self._differences(np.rint(x), np.ones(x.shape[1]))
        return self._differences(x, 1e-6 * np.where(self._highest > self._lowest, self._highest - self._lowest, 1))

    def _differences(self, x: Floats, steps: Floats) -> Floats:
        """Central differences where both sides can be had, else one-sided ones."""
        centre, slopes = self._evaluate(x), np.full((2, *x.shape), np.nan)
        fits_above, fits_below = x + steps <= self._highest, x - steps >= self._lowest
        for side, (sign, usable) in enumerate([(1, fits_above | ~fits_below), (-1, fits_below)]):
            rows, columns = np.nonzero(usable)
            neighbours = x[rows] + sign * np.diag(steps)[columns]
            slopes[side, rows, columns] = sign * (self._evaluate(neighbours) - centre[rows]) / steps[columns]
        known = np.isfinite(slopes)
        return np.where(known, slopes, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)

    def _evaluate(self, x: Floats) -> Floats:
        points = x.astype(np.int64) if self._on_lattice else x.copy()
        outputs = self._function(points) if self._vectorized else [self._function(point) for point in points]
        try:
            return np.array(outputs, dtype=float).reshape(len(x))
        except (TypeError, ValueError):
            raise ValueError(f"The cheap model must give one number a point, not {outputs[0]!r:.80}.") from None


def cheap_function(model: object, data: Observations) -> CheapFunction | None:
    physical = getattr(model, "physical", None)
    return None if physical is None else CheapFunction(physical, getattr(model, "vectorized", False), data)


def require_callable(physical: object) -> Callable[[Any], Any]:
    if not callable(physical):
        raise TypeError(f"physical must be the cheap model, a function of x, not {physical!r}.")
    return physical


def unit_factor(ratio: float) -> float:
    """From the cheap model's units to the data's, given the `ratio` of their spreads: 1, unless they plainly differ."""
    return 1.0 if 1 / SAME_UNITS_WITHIN < ratio < SAME_UNITS_WITHIN else ratio
