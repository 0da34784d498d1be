"""Objectives that are not means, such as quantiles, in a form that every solver can use.

R-SPLINE needs only a consistent estimator (Wang, Pasupathy and Schmeiser, 2013), but solvers, gates and metamodels
work with means and standard errors of replications. So they are handed pseudo-replications: numbers whose mean is
the estimate, and whose standard error is the estimate's by the bootstrap. All points on a sample path are resampled
with the same indices, which keeps their differences paired.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
from scipy.special import logit

from .._support.errors import SimulationError
from .._support.types import Floats

FEWEST_RESAMPLES, MOST_RESAMPLES = 40, 200
SLIGHT_BIAS = 0.45  # in units of a logistic tail: a quantile has it with about two values beyond
INTERVAL_TIMES = 4  # the sample that an interval needs, over the least sample
LARGE_SAMPLE = 20_000

Estimator = Callable[[Floats], float]


def pseudo_replications(estimator: Estimator, values: Floats, x: Sequence[float], rng: np.random.Generator) -> Floats:
    """θ̂ + √n · s · z, shape (n,): s is the bootstrap standard error, and z the standardised first n resamples."""
    size = len(values)
    if size < 2:
        return np.array([estimated(estimator, values.copy(), x) for _ in values])
    estimate = estimated(estimator, values.copy(), x)
    count = min(max(size, FEWEST_RESAMPLES), MOST_RESAMPLES)
    resampled = np.array([estimated(estimator, values[rng.integers(size, size=size)], x) for _ in range(count)])
    # A few resamples can tie where many do not, and then the replications themselves give the pattern.
    pattern = np.resize(resampled, size) if np.ptp(resampled[:size]) else values
    if not np.ptp(pattern):
        return np.full(size, estimate)
    stderr = resampled.std(ddof=1) * math.sqrt(size / (size - 1))
    return estimate + math.sqrt(size) * stderr * (pattern - pattern.mean()) / pattern.std(ddof=1)


def least_sample(estimator: Estimator) -> int:
    """About the fewest replications of which the estimate has little bias, by the order statistics of a logistic."""

    def of(size: int, shift: float = 0, scale: float = 1) -> float:
        return float(estimator(100 + shift + scale * logit(np.arange(1, size + 1) / (size + 1))))

    with suppress(Exception):  # it need not accept these values
        whole = of(LARGE_SAMPLE)
        unit = abs(of(LARGE_SAMPLE, shift=1) - whole)
        unit = max(unit, abs(of(LARGE_SAMPLE, scale=1.2) - whole))
        sizes = np.unique(np.geomspace(2, LARGE_SAMPLE, 60).astype(int)).tolist()
        return next(size for size in sizes if not abs(of(size) - whole) > SLIGHT_BIAS * unit)
    return 1


def estimated(estimator: Estimator, values: Floats, x: Sequence[float]) -> float:
    where = f"At x = {x}, given {len(values)} replications, the estimator"
    try:
        estimate = float(estimator(values))
    except Exception as error:
        raise SimulationError(
            f"{where} raised {type(error).__name__}: {error}. It must turn an array into one number."
        ) from error
    if not math.isfinite(estimate):
        raise SimulationError(f"{where} returned {estimate}. It must be finite, also if they are few or all equal.")
    return estimate
