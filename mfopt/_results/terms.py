"""Names and figures as the user would have them written."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._problem import OBJECTIVE
from .._support.wording import rounded
from .result import Result

NO_NOISE = "no noise seen"
ROUNDING = 1e-9  # a margin under this share of its figure is no noise


class Terms(NamedTuple):
    """The user's `labels` and `units`, by the name of a variable, an output or the "objective".

    >>> terms = Terms({"wait": "Mean wait"}, {"wait": "minutes"})
    >>> terms.label("wait"), terms.title("wait"), terms.title("beds")
    ('Mean wait', 'Mean wait (minutes)', 'beds')
    """

    labels: Mapping[str, str]
    units: Mapping[str, str]

    @classmethod
    def of(cls, result: Result) -> "Terms":
        """An objective that is just one output goes by that output's words, unless it has its own."""
        labels, units, output = dict(result.labels), dict(result.units), str(result.objective)
        if is_the_objective(result, output):
            labels.setdefault(OBJECTIVE, labels.get(output, output if output != OBJECTIVE else ""))
            units.setdefault(OBJECTIVE, units.get(output, ""))
        return cls(labels, units)

    def label(self, name: str) -> str:
        return self.labels.get(name) or name

    def title(self, name: str) -> str:
        return f"{self.label(name)} ({unit})" if (unit := self.units.get(name)) else self.label(name)


def figure(value: float, margin: float = 0.0) -> str:
    """`value` to the digits that its `margin` of error leaves; a dash if it is not known.

    >>> figure(5.77612, 0.031), figure(1 / 3), figure(12345678.0), figure(math.nan)
    ('5.776', '0.3333333', '12,345,678', '-')
    """
    if not math.isfinite(value):
        return {math.inf: "infinite", -math.inf: "-infinite"}.get(value, "-")
    if is_noise(margin, value):
        return rounded(value, margin)
    return f"{value:,.0f}" if abs(value) >= 1e6 else f"{value + 0.0:,.7g}"


def is_noise(margin: float, size: float) -> bool:
    return margin > ROUNDING * abs(size)


def is_the_objective(result: Result, output: str) -> bool:
    """Whether the objective is the mean of `output`, with no cost added and no estimator."""
    if output != result.objective or output not in result.output_values or result.observations is None:
        return False
    return np.array_equal(result.observations.y, result.output_values[output])
