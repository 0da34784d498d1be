"""Where the cheap model would have sent the user, and the evidence that the answer is better.

A cheap model can have every slope nearly right and still have the wrong optimum, since near an optimum the slopes
almost cancel. So its optimum is held against the answer in the run-off. Failing that, so are all the points that it
rates above the answer. No one of them may show anything, but the streams that they share with it are
independent, and add up.
"""

from typing import NamedTuple

import numpy as np

from validation import estimate

from .._search.assessment import CHEAP_OPTIMUM
from .._support.types import Point
from .alternatives import WORSE
from .estimates import distinct_points, paired_values, path_numbers
from .result import CHEAP_MODEL, Result

FEWEST_STREAMS = 8
CLEAR_MARGINS = 1.5  # the answer was chosen on these same replications, so a bare 95% would not do


class Misdirection(NamedTuple):
    """The cheap model rates so many `points` above the answer, which on average are worse by `shortfall` ± `margin`."""

    favourite: Point
    points: int
    shortfall: float
    margin: float


def misdirection(result: Result) -> Misdirection | None:
    """None unless simulation clearly goes against the cheap model's choice."""
    return _in_the_run_off(result) or _in_the_search(result)


def _in_the_run_off(result: Result) -> Misdirection | None:
    table = result.alternatives
    beaten = table[(table["role"] == CHEAP_OPTIMUM) & (table["verdict"] == WORSE)].to_dict("records")
    if not beaten:
        return None
    row, shortfall = beaten[0], abs(beaten[0]["difference"])
    margin = shortfall - min(abs(row["low"]), abs(row["high"]))
    return Misdirection(row["x"], 1, shortfall, margin) if shortfall > CLEAR_MARGINS * margin else None


def _in_the_search(result: Result) -> Misdirection | None:
    values = result.model_values[result.model_values["model"] == CHEAP_MODEL]
    losses = dict(zip(values["x"], result.goal.loss(values["value"].to_numpy()), strict=True))
    data, answer = result.observations, tuple(result.x.tolist())
    if data is None or answer not in losses:
        return None
    (points, point), stream = distinct_points(data), path_numbers(data)
    answers = paired_values(data, result.x)
    is_preferred = np.array([losses.get(x, np.inf) < losses[answer] for x in points])
    rows = is_preferred[point] & ~np.isnan(answers)

    _, group, counts = np.unique(stream[rows], return_inverse=True, return_counts=True)
    if len(counts) < FEWEST_STREAMS:
        return None
    shortfalls = np.bincount(group, result.goal.shortfall(data.y[rows], answers[rows])) / counts
    found = estimate(shortfalls)
    error = found.margin
    if found.mean <= CLEAR_MARGINS * error or found.is_rough:
        return None
    favourite = min(losses, key=losses.__getitem__)
    return Misdirection(favourite, len(np.unique(point[rows])), found.mean, error)
