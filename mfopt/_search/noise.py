"""The noise at a point, learnt from the whole run, which has had more chances to see its rare values."""

import numpy as np

from validation import Noise

from .._running import Evaluator
from .._support.types import Floats, Ints


def noise_near(evaluator: Evaluator, x: Ints) -> Noise:
    """From the nearest replication on each of the nearer half of the streams or, if those show none, from all."""
    data = evaluator.observations()
    if data is None or data.path is None:
        return Noise.of([])
    distances = np.linalg.norm((data.x - x) / evaluator.problem.region.widths(x), axis=1)
    point = np.unique(data.x, axis=0, return_inverse=True)[1].ravel()
    by_distance = np.argsort(distances, kind="stable")
    nearest = by_distance[np.unique(data.path[by_distance], return_index=True)[1]]
    near = nearest[distances[nearest] <= np.median(distances[nearest])]
    noise = _pooled(data.y[near], point[near])
    return noise if noise.sd else _pooled(data.y, point)


def _pooled(values: Floats, point: Ints) -> Noise:
    order = np.argsort(point, kind="stable")
    return Noise.of(np.split(values[order], np.flatnonzero(np.diff(point[order])) + 1))
