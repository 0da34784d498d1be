"""The value of the answer, with a standard error that the shape of the noise does not make too small."""

import math
from typing import NamedTuple

import numpy as np

from metamodels import Observations

from .._evaluation import Evaluator
from .._results.estimates import path_numbers
from .._search.assessment import DEFAULT_CONFIDENCE
from .._search.noise import informed_estimate, noise_near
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


def value_of(evaluator: Evaluator, x: Ints, path: int, data: Observations | None, is_short: bool) -> Value:
    """From the fresh replications on `path`, or failing that from the search's."""
    values, goal = evaluator.already_run(x, path), evaluator.goal
    is_fresh = len(values) > 1
    if goal.output is None:
        return Value(float(goal.with_cost(np.zeros(1), x[None])[0]), 0.0, len(values) if is_fresh else 0)
    values = values if is_fresh else evaluator.already_run(x)
    if data is None or not len(values):
        return Value(math.nan, math.nan, 0, NOT_SIMULATED)
    noise = noise_near(evaluator, x)
    found = informed_estimate(values, noise, DEFAULT_CONFIDENCE, is_short)
    if not is_fresh:
        return Value(found.mean, found.stderr, 0, NOT_FRESH)
    if not noise.sd:
        return Value(found.mean, 0.0, found.size, NOISELESS.format(count=path_numbers(data).max() + 1))
    return Value(found.mean, found.stderr, found.size, RARE if noise.is_rare or not np.ptp(values) else "")
