"""The variables in their two forms: the user's values, and the integer codes that a search works on.

A variable with bounds (lower, upper) is its own code. A step is an affine code, a real number lies on a fine grid, and
a choice is its label's index. Whatever hands a point to the user's code, or puts one in a result, decodes it here.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import Bounds

from .._support.types import Ints, Values
from .lattice import Grid
from .lattice.parse import MAX_MAGNITUDE
from .variables import Choice, Integer, Label, Real, Variable

MAX_VARIABLES = 1_000

Interval: TypeAlias = tuple[float | None, float | None]
Variables: TypeAlias = Iterable[Interval | Variable] | Mapping[str, Interval | Variable] | Bounds
PointLike: TypeAlias = ArrayLike | Mapping[str, Label]


@dataclass(frozen=True)
class Space:
    """It holds none of the user's code, so it can go to any worker."""

    names: tuple[str, ...]
    variables: tuple[Variable, ...]

    @classmethod
    def of(cls, bounds: Variables) -> "Space":
        if isinstance(bounds, Bounds):
            bounds = list(zip(*np.broadcast_arrays(bounds.lb, bounds.ub), strict=True))
        if isinstance(bounds, str) or not isinstance(bounds, Iterable):
            raise TypeError(f"bounds must be a list or a dict of (lower, upper) pairs, not {bounds!r}.")
        named = bounds if isinstance(bounds, Mapping) else {f"x{i + 1}": pair for i, pair in enumerate(bounds)}
        if not 1 <= len(named) <= MAX_VARIABLES:
            raise ValueError(f"A problem must have between 1 and {MAX_VARIABLES:,} variables, not {len(named):,}.")
        if not all(isinstance(name, str) and name for name in named):
            raise TypeError(f"Variable names must be non-empty strings; got {list(named)!r}.")
        return cls(tuple(named), tuple(_variable(name, given) for name, given in named.items()))

    @cached_property
    def grid(self) -> Grid:
        return Grid.of([variable.axis() for variable in self.variables])

    @cached_property
    def is_plain(self) -> bool:
        """Whether a (lower, upper) pair would say the same of every variable."""
        return all(isinstance(each, Integer) and each.step == 1 and not each.log for each in self.variables)

    def decode(self, codes: ArrayLike) -> Values:
        """One point or rows of points in the user's units, as a new array that the user's code is free to change."""
        return np.array(codes, dtype=np.int64) if self.is_plain else self.grid.decode(codes)

    def plan(self, codes: ArrayLike) -> tuple[float, ...]:
        """A point as tables and messages give it: an int for each whole variable, and a float for each real one."""
        return self.typed(self.decode(codes))

    def typed(self, x: ArrayLike) -> tuple[float, ...]:
        """The `plan` of a point that is in the user's units already."""
        pairs = zip(self.variables, np.asarray(x).tolist(), strict=True)
        return tuple(float(value) if isinstance(variable, Real) else round(value) for variable, value in pairs)

    def by_name(self, x: ArrayLike) -> dict[str, Any]:
        """A point in the user's units, with the label of each choice."""
        return {
            name: variable.labels[int(value)] if isinstance(variable, Choice) else value
            for name, variable, value in zip(self.names, self.variables, self.typed(x), strict=True)
        }

    def nearest(self, x: ArrayLike) -> Ints:
        """The codes nearest to one point or rows of points in the user's units."""
        return np.rint(self.grid.positions(x)).astype(np.int64)

    def encode(self, x: PointLike, role: str) -> Ints:
        """The codes of a point given in order or by name. Only a real is rounded. Errors call it by its `role`."""
        values = self.numbers(x, role)
        positions, grid = self.grid.positions(values), self.grid
        for name, variable, value, is_on_grid in zip(
            self.names, self.variables, values, self.is_on_grid(values), strict=True
        ):
            if not is_on_grid and self.is_plain:
                raise ValueError(f"{role} = {x!r} must hold whole numbers within ±{MAX_MAGNITUDE:.0e}. Round it.")
            if not is_on_grid:
                raise ValueError(f"{role} has {name} = {value:.12g}, which is no value of {variable}. Round it to one.")
        # A bound such as π lies between two codes.
        limits = np.array([getattr(variable, "limits", (np.nan, np.nan)) for variable in self.variables]).T
        is_within = grid.is_fine & (limits[0] <= values) & (values <= limits[1])
        return np.rint(np.where(is_within, positions.clip(grid.first, grid.last), positions)).astype(np.int64)

    def is_on_grid(self, values: Values) -> np.ndarray:
        """For each value in the user's units, whether its variable has a code for it, bounds aside."""
        positions = self.grid.positions(values)
        is_near = np.abs(positions) <= MAX_MAGNITUDE
        positions = np.where(is_near, positions, 0)
        error = np.where(self.grid.is_whole, 1e-9, 1e-6)
        return is_near & (self.grid.is_fine | (np.abs(positions - np.rint(positions)) <= error))

    def numbers(self, x: PointLike, role: str) -> np.ndarray:
        """A point as floats in the user's units. By name a choice is its label, and in order its index or its text."""
        if isinstance(x, pd.Series) and not set(x.index).isdisjoint(self.names):
            x = {str(name): value for name, value in x.items()}
        given: Any = x
        if isinstance(x, Mapping):
            if set(x) != set(self.names):
                raise ValueError(f"{role} names {list(x)}, but the variables are {list(self.names)}.")
            given = [self._number(j, x[name], role) for j, name in enumerate(self.names)]
        elif isinstance(x, list | tuple) and len(x) == len(self.names):
            given = [self._number(j, value, role) if isinstance(value, str) else value for j, value in enumerate(x)]
        try:
            values = np.atleast_1d(np.asarray(given, dtype=float))
        except (TypeError, ValueError):
            whole = "whole " if self.grid.is_whole.all() else ""
            raise TypeError(f"{role} must be a sequence of {whole}numbers, not {x!r}.") from None
        if values.shape != (len(self.names),):
            raise ValueError(f"{role} = {x!r} must have one value for each of the {len(self.names)} variables.")
        return values

    def _number(self, j: int, value: Any, role: str) -> Any:
        if not isinstance(variable := self.variables[j], Choice):
            return value
        if value in variable.labels:
            return variable.labels.index(value)
        if value in range(len(variable.labels)) and all(isinstance(label, str) for label in variable.labels):
            return value
        raise ValueError(f"{role} has {self.names[j]} = {value!r}. Give one of {list(variable.labels)}.")


class TakesNames(ABC):
    """An adapter that must know the variables' names or kinds. A `Problem` tells a copy of it."""

    @abstractmethod
    def knowing(self, space: Space) -> Any:
        """A copy for these variables."""


def informed(function: Any, space: Space) -> Any:
    return function.knowing(space) if isinstance(function, TakesNames) else function


def _variable(name: str, given: Any) -> Variable:
    if isinstance(given, Variable):
        return given
    if isinstance(given, list | tuple) and given and all(isinstance(each, str) for each in given):
        raise ValueError(f"The bounds of {name!r} must be numbers, not {given!r:.80}. For options, use mfopt.Choice.")
    try:
        lower, upper = given
    except (TypeError, ValueError):
        raise TypeError(
            f"The bounds of {name!r} must be a (lower, upper) pair, not {given!r}. "
            "One variable is written bounds=[(0, 10)]."
        ) from None
    if _may_be_real(lower, upper):
        raise ValueError(
            f"The bounds ({lower}, {upper}) of {name!r} could be those of a real number or of a whole one. Write "
            f"mfopt.Real({lower}, {upper}) or mfopt.Integer({lower}, {upper})."
        )
    try:
        return Integer(lower, upper)
    except (TypeError, ValueError) as error:
        raise ValueError(f"The variable {name!r} is {error}") from None


def _may_be_real(*pair: object) -> bool:
    """Whether a side was typed with a point, unlike 1e6. In an array that shows only in a fraction, or a range of 1."""
    floats = [side for side in pair if isinstance(side, float | np.floating) and np.isfinite(side)]
    is_share = len(floats) == 2 and floats[1] - floats[0] == 1
    return is_share or any(side % 1 or (type(side) is float and abs(side) < 1000) for side in floats)
