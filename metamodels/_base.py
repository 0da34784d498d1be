"""What a metamodel is: the protocol that anyone's may follow, and the base classes of ours."""

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Protocol, Self, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from ._averages import label_rows
from ._cheap import cheap_function, require_callable
from ._observations import Observations
from ._reading.names import places_among
from ._saving import State, write
from ._types import Floats


class Summary(dict[str, Any]):
    """Each value is a number, or a dict with a number for each variable. All are in the user's units."""

    def __init__(self, model_name: str, data: Observations, parameters: dict[str, Any]) -> None:
        self._model_name, self._data = model_name, data
        for name, value in parameters.items():
            self[name] = dict(zip(data.names, value.tolist(), strict=True)) if np.ndim(value) else float(value)

    def __repr__(self) -> str:
        data = self._data
        points = label_rows(np.column_stack([data.x, data.fidelity])).max() + 1
        levels = f" and {len(data.levels):,} fidelities" if len(data.levels) > 1 else ""
        lines = [f"{self._model_name}, given {data.count.sum():,} replications at {points:,} points{levels}"]
        lines += _aligned([[name, f"{value:.4g}"] for name, value in self.items() if isinstance(value, float)])
        by_variable = {name: values for name, values in self.items() if isinstance(values, dict)}
        if by_variable:
            rows = [[name, *(f"{values[name]:.4g}" for values in by_variable.values())] for name in data.names]
            lines += ["", *_aligned([["", *by_variable], *rows])]
        return "\n".join(lines)


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "   ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows]


@runtime_checkable
class Metamodel(Protocol):
    """A model of the expected response. Only `fit` and `predict` are required.

    A solver also uses these methods if a model has them:

    - `focus(center, widths)`: the search is now around `center`; `widths` are the variables' ranges.
    - `update(data)`: like `fit`, for data that have grown since, and free to reuse earlier work.
    - `mean(x)`: the mean of `predict` alone, if that is quicker.
    - `covariance(x)`: the joint posterior covariance of the expected responses at `x`, shape (n, n).
    - `noise(x)`: the covariance of one replication at `x` under common random numbers, shape (n, n).

    A solver gives a model rows of the simulator only, unless the model sets `multi_fidelity = True`.
    """

    def fit(self, data: Observations) -> Any:
        """Learn from `data`, forgetting any earlier data, and return the model itself."""

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """For `x` of shape (n, d), the mean and sd of the expected response at the highest fidelity, each (n,)."""


class Model(ABC):
    """The base of the built-in metamodels, by which to recognise one. A model of your own follows `Metamodel`.

    Fitting rebinds attributes and never changes the objects that they hold, so a shallow copy is an independent model.
    """

    _data: Observations | None = None
    _cheap: Any = None  # a `CheapFunction`, if the model has one
    _max_variables: ClassVar[float] = math.inf

    def fit(self, data: Observations) -> Self:
        """Fit to `data` from scratch, and return the model."""
        self._data = None
        return self._learn(data)

    @abstractmethod
    def predict(self, x: ArrayLike) -> tuple[Floats, Floats]:
        """The mean and sd of the expected response at `x`, of shape (n, d); each has shape (n,)."""

    @abstractmethod
    def gradient(self, x: ArrayLike) -> Floats:
        """The gradient of the mean at `x`, shape (n, d), in the user's units."""

    @abstractmethod
    def _fit(self, data: Observations, is_new: bool) -> None:
        """Unless `is_new`, an earlier fit to fewer of these data is there to start from."""

    @abstractmethod
    def _parameters(self) -> dict[str, Any]:
        """What was fitted, in the user's units. An array of length d has one entry for each variable."""

    @property
    def is_fitted(self) -> bool:
        """Whether the model has been fitted or loaded, so that it has `data` and can predict."""
        return self._data is not None

    @property
    def data(self) -> Observations:
        """The observations that the model was fitted to."""
        return self._require_fitted()

    def summary(self) -> Summary:
        """What was fitted, in the user's units. Print it, or look a figure up by its name."""
        return Summary(type(self).__name__, self.data, self._parameters())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model and its data to one file, for `metamodels.load`. A cheap model's code is not saved."""
        write(Path(path), self, self.data, self._state())

    @classmethod
    def from_saved(cls, settings: dict[str, Any], data: Observations, state: State) -> Self:
        """The last step of `metamodels.load`, which is the way to read a file."""
        model = cls(**settings)
        model._prepare(data)
        model._restore(data, state)
        return model

    def _learn(self, data: Observations) -> Self:
        require_observations(data)
        is_new = self._data is None or self._data.dimension != data.dimension
        self._data = None  # so that a failure leaves the model plainly unfitted
        self._prepare(data)
        self._fit(data, is_new)
        self._data = data
        return self

    def _prepare(self, data: Observations) -> None:
        """Check `data`, and note whatever both `_fit` and `_restore` need from them."""
        if data.dimension > (most := self._max_variables):
            raise ValueError(f"{type(self).__name__} takes up to {most:,} variables, not {data.dimension:,}.")
        self._cheap = cheap_function(self, data)

    def _state(self) -> State:
        """With the constructor's arguments and the data, all that `_restore` needs to predict the same."""
        return {}

    def _restore(self, data: Observations, state: State) -> None:
        self._data = data

    def _require_fitted(self) -> Observations:
        if self._data is None:
            raise RuntimeError(f"This {type(self).__name__} is not fitted yet. Call fit(data) first.")
        return self._data

    def _points(self, x: ArrayLike) -> Floats:
        """`x` with shape (n, d). A flat `x` is one point, or n points of one variable. Labelled values go by name."""
        dimension = self.data.dimension
        points = np.asarray(_in_order(x, self.data.names), dtype=float, order="C")
        if points.ndim < 2 and (dimension == 1 or points.size == dimension):
            points = points.reshape(-1, dimension)
        if points.ndim != 2 or points.shape[1] != dimension:
            raise ValueError(f"x must have shape (n, {dimension}), a column for each variable, not {points.shape}.")
        if not np.isfinite(points).all():
            raise ValueError(f"x is missing (NaN) or infinite in row {np.argwhere(~np.isfinite(points))[0][0]}.")
        return points


class UpdatingModel(Model):
    def fit(self, data: Observations) -> Self:
        """Fit to `data` from scratch, and return the model."""
        self._data = None
        return self.update(data)

    def update(self, data: Observations) -> Self:
        """Like `fit`, but quicker for `data` that have grown since the last fit, from which it goes on."""
        return self._learn(data)


class Focus(NamedTuple):
    center: Floats
    widths: Floats | None = None


class Focusable(Model):
    """A model that can be made local. `_focus` is that of the last fit, and `_next_focus` that of the next."""

    _focus: Focus | None = None
    _next_focus: Focus | None = None
    _focus_prefix = "focus."  # in a saved file

    def focus(self, center: ArrayLike, widths: ArrayLike | None = None) -> Self:
        """Make later fits local to `center`. Distances count for less along variables with larger `widths`."""
        focus = Focus(np.array(center, dtype=float), None if widths is None else np.array(widths, dtype=float))
        if focus.center.ndim != 1 or not np.isfinite(focus.center).all():
            raise ValueError(f"center must be one point, not {center!r}.")
        if focus.widths is not None and (focus.widths.shape != focus.center.shape or not np.all(focus.widths > 0)):
            raise ValueError(f"widths must hold a positive number for each variable, not {widths!r}.")
        self._next_focus = focus
        return self

    def _prepare(self, data: Observations) -> None:
        super()._prepare(data)
        self._focus = self._next_focus
        if self._focus and len(self._focus.center) != data.dimension:
            raise ValueError(f"The focus has {len(self._focus.center)} variables, but the data have {data.dimension}.")

    def _state(self) -> State:
        focus = self._focus._asdict() if self._focus else {}
        return {self._focus_prefix + name: value for name, value in focus.items()}

    def _restore(self, data: Observations, state: State) -> None:
        super()._restore(data, state)
        center, widths = (state.get(self._focus_prefix + name) for name in Focus._fields)
        self._focus = self._next_focus = None if center is None else Focus(center, widths)


class WithCheapModel(Model):
    """The base of the models that cannot do without a cheap one."""

    def __init__(self, physical: Callable[[Any], Any], *, vectorized: bool = False) -> None:
        self.physical, self.vectorized = require_callable(physical), vectorized


def _in_order(x: Any, names: tuple[str, ...]) -> Any:
    """A DataFrame's columns, or a Series' entries, in the order of `names`, if it has any of those names."""
    labels = list(x.columns if hasattr(x, "columns") else x.index if hasattr(x, "iloc") else [])
    found = [labels[j] for j in places_among(labels, names) if j is not None]
    if found and len(set(found)) < len(names):
        raise ValueError(f"x must have the columns {list(names)}, not {labels}.")
    return x[found] if found else x


def require_observations(data: object) -> None:
    if not isinstance(data, Observations):
        raise TypeError(f"fit takes Observations, not {type(data).__name__}. Write fit(Observations(x, y)).")
