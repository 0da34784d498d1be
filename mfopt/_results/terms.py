"""Names and figures as the user would have them written."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._problem import OBJECTIVE, Target
from .._support.wording import rounded
from .result import Result

NO_NOISE = "no noise seen"
ROUNDING = 1e-9  # a margin under this share of its figure is no noise
_SHARE_NAMES = re.compile(r"share|fraction|prob|chance|util|occup|fill|service.?level|block|in.?time", re.IGNORECASE)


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
        """That of a part, or of an output in a scenario, is made from its output's."""
        before, own, after = _pieces(name)
        part = after.replace("[", " [", 1) if own in self.labels else after
        return self.labels.get(name) or before + (self.labels.get(own) or own) + part

    def title(self, name: str) -> str:
        unit = self.units.get(name) or self.units.get(_pieces(name)[1])
        return f"{self.label(name)} ({unit})" if unit else self.label(name)

    def assumption_rows(self, assumptions: Mapping[str, float], scenarios: Mapping[str, Any]) -> list[list[str]]:
        """Under a header, with a column for each scenario; none at all if there are no assumptions."""
        columns = {name: {**assumptions, **changes} for name, changes in (scenarios or {"value": {}}).items()}

        def cell(own: dict[str, Any], name: str) -> str:
            return "as usual" if name not in own else "changed" if own[name] is None else figure(own[name])

        names = dict.fromkeys(name for own in columns.values() for name in own)
        rows = [[self.title(name), *(cell(own, name) for own in columns.values())] for name in names]
        return [["assumption", *columns], *rows] if rows else []


def _pieces(name: str) -> tuple[str, str, str]:
    """The scenario, the output and the part, of which the first and last may be empty."""
    return re.findall(r"\A([^:\[]+: )?(.*?)(\[.+\])?\Z", name, re.DOTALL)[0]


def is_share(target: Target | None, values: Any) -> bool:
    """Whether to show it as a percentage: it has a floor below 1 or a name that says so, and has kept to that range."""
    if target is None or values is None or not all(0 <= (end or 0) <= 1 for end in (target.min, target.max)):
        return False
    is_floor = target.max is None and np.nanmax(values) > 0.5
    return bool(is_floor or _SHARE_NAMES.search(target.output)) and -0.5 < np.nanmin(values) <= np.nanmax(values) <= 1


def percentage(value: float, margin: float = 0.0) -> str:
    return figure(100 * value, 100 * margin) + "%" * math.isfinite(value)


def with_interval(value: float, low: float, high: float, shown: Callable[[float, float], str]) -> str:
    margin = (high - low) / 2
    reach = f" ({shown(low, margin)} to {shown(high, margin)})" if is_noise(margin, value) else ""
    return shown(value, margin) + reach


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
