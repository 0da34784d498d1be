"""A solver's settings: their checks, which leave plain, hashable values, and their description."""

import dataclasses
import inspect
import math
from collections.abc import Callable, Iterator
from functools import partial
from numbers import Real
from typing import Any, Literal, get_args, get_origin

import numpy as np

from .._support.arguments import require_choice, require_whole
from .run import Solver

Check = Callable[[str, Any], Any]
"""From a setting's name and value to the value to keep, or to a `ValueError`."""


@dataclasses.dataclass(frozen=True)
class Settings:
    """A field is a `Literal`, or has a `Check`, as in `Annotated[int, whole(1)]`. None passes if it is the default."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if get_origin(field.type) is Literal:
                require_choice(field.name, value, get_args(field.type))
            elif value is not None or field.default is not None:
                for check in getattr(field.type, "__metadata__", ()):
                    object.__setattr__(self, field.name, check(field.name, value))


def whole(minimum: int, most_points: float = math.inf) -> Check:
    def check(name: str, value: Any) -> int:
        if (number := require_whole(name, value, minimum)) > most_points:
            raise ValueError(f"{name} is limited to {most_points:,} points, all of which are kept in memory.")
        return number

    return check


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
    """As plain data. An object that is not ours is described by its class."""
    if is_ours(setting) and dataclasses.is_dataclass(setting):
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


def is_ours(part: object) -> bool:
    return type(part).__module__.partition(".")[0] in ("mfopt", "validation")


def settings_of(solver: Solver) -> dict[str, Any]:
    """The arguments of its class that it keeps under their own names. Any other attribute may be working state."""
    if dataclasses.is_dataclass(solver):
        names = [field.name for field in dataclasses.fields(solver) if field.init]
    else:
        names = list(inspect.signature(type(solver).__init__).parameters)[1:]
    return {name: getattr(solver, name) for name in names if hasattr(solver, name)}


def described(solver: Solver) -> dict[str, Any]:
    """The settings as plain data. They may be solvers in turn."""
    return {name: _described(setting) for name, setting in settings_of(solver).items()}


def parts_of(solver: Solver) -> Iterator[Any]:
    """The solver, its settings, and those of every solver among them."""
    yield solver
    for setting in settings_of(solver).values():
        yield from parts_of(setting) if _is_solver(setting) else [setting]


def foreign_solvers(solver: Solver) -> list[Solver]:
    """Those within `solver`, or itself, that are not ours."""
    return [part for part in parts_of(solver) if _is_solver(part) and not is_ours(part)]


def _is_solver(setting: Any) -> bool:
    return isinstance(setting, Solver) and not isinstance(setting, type)


def _described(setting: Any) -> Any:
    if not _is_solver(setting):
        return describe(setting)
    return described(setting) if is_ours(setting) else {"name": setting.name} | described(setting)
