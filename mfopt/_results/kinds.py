"""Steps, real numbers and choices as files hold them, and as people read them."""

import math
from collections.abc import Iterable
from typing import Any

from .._problem import Choice, Integer, Real, Space, Variable

IDLE_DIGITS = 2  # the last of a real's grid, which leaves about five of its range
FEWEST_DIGITS = 4


def as_records(variables: Iterable[Variable]) -> list[dict[str, Any]]:
    """For JSON, with the keys of a study file."""
    return [
        {"type": "choice", "choices": list(each.labels)}
        if isinstance(each, Choice)
        else {
            "type": "real" if isinstance(each, Real) else "integer",
            "min": each.lower,
            "max": each.upper,
            "step": each.step,
            "log": each.log,
        }
        for each in variables
    ]


def from_record(record: dict[str, Any]) -> Variable:
    if record["type"] == "choice":
        return Choice(record["choices"])
    if record["type"] not in ("integer", "real"):
        raise ValueError(f"{record['type']!r:.80} is no type of variable")
    kind = Real if record["type"] == "real" else Integer
    return kind(record["min"], record["max"], step=record["step"], log=record["log"])


def space_of(names: tuple[str, ...], variables: tuple[Variable, ...]) -> Space:
    """With no `variables`, all are plain whole numbers."""
    return Space(names, variables or (Integer(None, None),) * len(names))


def ordered_names(space: Space) -> tuple[str, ...]:
    """The variables that have a slope."""
    return tuple(name for name, each in zip(space.names, space.variables, strict=True) if not isinstance(each, Choice))


def written(variable: Variable, value: float, thousands: str = ",") -> str:
    """A value in the user's units, for reading.

    >>> written(Choice(["fifo", "priority"]), 1), written(Integer(0, 5000), 1200.0), written(Real(1, 20), 7.123456)
    ('priority', '1,200', '7.1235')
    """
    if isinstance(variable, Choice):
        return str(variable.labels[int(value)])
    if isinstance(variable, Integer):
        return f"{round(value):{thousands}}"
    axis = variable.axis()
    if axis.is_fine and value:
        decimals = round(math.log10(axis.denominator / axis.step)) - IDLE_DIGITS
        needed = FEWEST_DIGITS - 1 - math.floor(math.log10(abs(value)))
        value = round(float(value), needed + 1 if variable.log else max(decimals, needed))
    return f"{value + 0.0:{thousands}.13g}"


def difference(variable: Variable, value: float, other: float) -> str:
    """`value` less `other`, with its sign. Labels have no difference.

    >>> difference(Real(0, 1, step=0.1), 0.3, 0.1)
    '+0.2'
    """
    if isinstance(variable, Choice):
        return "changed"
    axis = variable.axis()
    steps = round((value - other) * axis.denominator / axis.step)  # free of the error in the subtraction
    return "+" * (steps > 0) + written(variable, steps * axis.step / axis.denominator)
