"""The noise at a point, learnt from the whole run, which has had more chances to see its rare values."""

import math
from dataclasses import replace

import numpy as np

from validation import Estimate, Noise, estimate

from .._evaluation import Evaluator
from .._support.types import Floats, Ints


def noise_near(evaluator: Evaluator, x: Ints) -> Noise:
    """Of the objective."""
    return Surroundings(evaluator, x).noise()


class Surroundings:
    """The replications that speak for `x`: the nearest one on each of the nearer half of the streams."""

    def __init__(self, evaluator: Evaluator, x: Ints) -> None:
        data = evaluator.observations()
        self._values: Floats = np.empty(0)
        self._point = self._near = np.empty(0, dtype=np.int64)
        if data is not None and data.path is not None:
            distances = np.linalg.norm((data.x - x) / evaluator.problem.region.widths(x), axis=1)
            by_distance = np.argsort(distances, kind="stable")
            nearest = by_distance[np.unique(data.path[by_distance], return_index=True)[1]]
            self._near = nearest[distances[nearest] <= np.median(distances[nearest])]
            self._values, self._point = data.y, np.unique(data.x, axis=0, return_inverse=True)[1].ravel()

    def noise(self, values: Floats | None = None) -> Noise:
        """Of the objective, or of a column of the `output_values`. If the near rows show none, all the rows count."""
        values = self._values if values is None else values
        noise = _pooled(values[self._near], self._point[self._near])
        return noise if noise.sd else _pooled(values, self._point)


def informed_estimate(values: Floats, noise: Noise, confidence: float, is_short: bool) -> Estimate:
    """The `noise` that the search has seen counts too, unless it is normal and the sample is of the usual length."""
    stands_alone = not noise.sd or (noise.is_normal and np.ptp(values) and not is_short)
    return estimate(values, confidence=confidence, noise=None if stands_alone else noise)


def with_unseen_event(found: Estimate, raw: Noise) -> Estimate:
    """Where a control variate matches nearly every large value, the sample may lack one that it does not."""
    extra = abs(raw.skewness) * raw.sd / found.size
    stderr = math.hypot(found.stderr, extra)
    more = 2 * (stderr - found.stderr)
    return replace(found, stderr=stderr, low=found.low - more, high=found.high + more)


def _pooled(values: Floats, point: Ints) -> Noise:
    values, point = values[np.isfinite(values)], point[np.isfinite(values)]
    order = np.argsort(point, kind="stable")
    return Noise.of(np.split(values[order], np.flatnonzero(np.diff(point[order])) + 1))
