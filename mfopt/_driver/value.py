"""The value of the answer, with a standard error that the shape of the noise does not make too small."""

import math
from typing import NamedTuple

import numpy as np

from metamodels import Observations
from validation import estimate

from .._results.estimates import path_numbers
from .._running.evaluator import ESTIMATE_PATH, Evaluator
from .._search.noise import noise_near
from .._support.types import Ints

NOT_FRESH = "Its value is from the search's own replications, and so may flatter it."
NOT_SIMULATED = "It has not been simulated, so its value is unknown."
NOISELESS = "No noise showed in {count:,} sets of random numbers. Any event that is too rare for so few is left out."
RARE = (
    "The noise comes from rare events, of which few were seen, so every interval and confidence here is rough. "
    "Longer replications would help."
)


class Value(NamedTuple):
    fun: float
    stderr: float
    fresh_replications: int
    caution: str = ""


def value_of(evaluator: Evaluator, x: Ints, data: Observations | None, is_short: bool) -> Value:
    """From the final estimate, or failing that from the search's replications.

    The noise that the search has seen counts too, unless it is normal and the estimate is of the usual length.
    """
    values = evaluator.already_run(x, ESTIMATE_PATH)
    is_fresh = len(values) > 1
    values = values if is_fresh else evaluator.already_run(x)
    if data is None or not len(values):
        return Value(math.nan, math.nan, 0, NOT_SIMULATED)
    noise = noise_near(evaluator, x)
    stands_alone = not noise.sd or (noise.is_normal and np.ptp(values) and not is_short)
    found = estimate(values, noise=None if stands_alone else noise)
    if not is_fresh:
        return Value(found.mean, found.stderr, 0, NOT_FRESH)
    if not noise.sd:
        return Value(found.mean, 0.0, found.size, NOISELESS.format(count=path_numbers(data).max() + 1))
    return Value(found.mean, found.stderr, found.size, RARE if noise.is_rare or not np.ptp(values) else "")
