"""A solver's settings: their checks, which leave plain, hashable values, and their description."""

import dataclasses
import math
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from .._support.arguments import require_whole

Check = Callable[[str, Any], Any]
"""From a setting's name and value to the value to keep, or to a `ValueError`."""


@dataclasses.dataclass(frozen=True)
class Settings:
    """A field is annotated with its `Check`, as in `Annotated[int, whole(1)]`. None passes if it is the default."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            if (value := getattr(self, field.name)) is not None or field.default is not None:
                for check in getattr(field.type, "__metadata__", ()):
                    object.__setattr__(self, field.name, check(field.name, value))


def whole(minimum: int) -> Check:
    return partial(require_whole, minimum=minimum)


def positive(name: str, value: Any, below: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < below:
        limit = f" and below {below:g}" if below < math.inf else ""
        raise ValueError(f"{name} must be a number above 0{limit}, not {value!r}.")
    return float(value)


def below(limit: float) -> Check:
    return partial(positive, below=limit)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def point_list(name: str, value: Any) -> tuple[tuple[float, ...], ...]:
    """Whether the points are feasible is known only once there is a problem."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.ndim != 2 or not array.size or not np.isfinite(array).all():
        raise ValueError(f"{name} must list points, such as [[1, 2], [3, 4]], not {value!r:.80}.")
    return tuple(tuple(int(each) if each.is_integer() else each for each in row) for row in array.tolist())


def describe(setting: Any) -> Any:
    """A solver's settings as plain data. An object that is not ours is described by its class."""
    is_ours = type(setting).__module__.split(".")[0] in ("mfopt", "validation")
    if is_ours and dataclasses.is_dataclass(setting):
        return {field.name: describe(getattr(setting, field.name)) for field in dataclasses.fields(setting)}
    if isinstance(setting, list | tuple | np.ndarray):
        return [describe(item) for item in setting]
    if isinstance(setting, np.generic):
        return describe(setting.item())
    if isinstance(setting, float) and not np.isfinite(setting):
        return str(setting)
    if setting is None or isinstance(setting, str | Real):
        return setting
    return getattr(setting, "__name__", type(setting).__name__)
