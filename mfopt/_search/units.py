"""Data and metamodels between the search's codes and the user's units."""

import warnings
from functools import partial
from typing import Any

import numpy as np

from metamodels import Metamodel, Observations
from metamodels.files import label_index, to_number

from .._problem import Choice, Space
from .._support.types import Floats, Ints
from .._support.wording import listed

TAKING_POINTS = ("predict", "mean", "covariance", "noise")
TAKING_DATA = ("fit", "update")


def labels_of(space: Space) -> dict[str, tuple[Any, ...]]:
    """The `choices` of observations in this space."""
    pairs = zip(space.names, space.variables, strict=True)
    return {name: variable.labels for name, variable in pairs if isinstance(variable, Choice)}


def in_units(data: Observations, space: Space) -> Observations:
    return data if space.is_plain else at_points(data, space.grid.values(data.x), space.names, labels_of(space))


def in_codes(data: Observations, space: Space) -> Observations:
    """A point that lies between two steps keeps its place, as a fraction of a code."""
    data = matched_by_label(data, space)
    if space.is_plain:
        return data
    positions = space.grid.positions(data.x)
    return at_points(data, np.where(space.is_on_grid(data.x), np.rint(positions), positions))


def matched_by_label(data: Observations, space: Space) -> Observations:
    """With the indices that its labels have in this `space`, and without the rows of any label that is gone."""
    choices, x, gone = labels_of(space), data.x.copy(), []
    if not choices and not data.choices:
        return data
    for j, name in enumerate(space.names):
        old = _labels_in(data, j, choices.get(name))
        spelt = list(map(str, choices.get(name, ())))
        for value, label in old.items():
            now = label_index(label, spelt) if spelt else to_number(str(label))
            if spelt and now is not None and spelt[int(now)] in {str(other) for other in old.values()} - {str(label)}:
                now = None  # "A" is no other spelling of "a" where the data have both
            x[data.x[:, j] == value, j] = now
            if now is None or not np.isfinite(now):
                gone.append(f"{name} = {label!r}")
    is_kept = np.isfinite(x).all(axis=1)
    why = f"have a label that the problem does not have: {listed(gone)}"
    if not is_kept.any():
        raise ValueError(f"All the earlier runs {why}. Give the problem's choices the same labels, or leave them out.")
    if gone:
        warnings.warn(f"{np.sum(~is_kept):,} of {len(x):,} earlier runs were left out, as they {why}.", stacklevel=5)
    return at_points(data[is_kept], x[is_kept], space.names, choices)


def _labels_in(data: Observations, column: int, labels: tuple[Any, ...] | None) -> dict[float, Any]:
    """The label that each value in a column stands for. Values with none are amounts, or indices of the `labels`."""
    name, values = data.names[column], np.unique(data.x[:, column]).tolist()
    if name in data.choices or labels is None:
        return {value: data.choices[name][int(value)] for value in values} if name in data.choices else {}
    are_indices = set(values) <= set(range(len(labels)))
    are_labels = [label_index(value, labels) is not None for value in values]
    # In a table, unlike an array, a choice is written as its label.
    if (data.roles and any(are_labels)) or (all(are_labels) and not are_indices):
        return {value: value for value in values}
    if not are_indices:
        raise ValueError(
            f"In the earlier runs {name!r} holds neither the labels {list(labels)} nor their indices. Say which label "
            "each index had, with the argument choices of Observations."
        )
    return {}


def at_points(data: Observations, x: Floats, names: tuple[str, ...] | None = None, choices: Any = None) -> Observations:
    rest: Any = {"count": data.count, "variance": data.variance, "outputs": data.outputs}
    return Observations(x, data.y, data.fidelity, data.path, **rest, names=names or data.names, choices=choices)


class InUnits:
    """Points for a metamodel, as the simulator gets them."""

    def __init__(self, space: Space) -> None:
        self.grid, self.names = space.grid, space.names

    def points(self, codes: Floats) -> Floats:
        return self.grid.values(codes)

    def widths(self, widths: Floats) -> Floats:
        return widths * self.grid.spacing


class Indicators:
    """In place of each choice, a column of 0 or 1 for each of its labels. So any two labels are as far apart."""

    def __init__(self, space: Space) -> None:
        self.grid = space.grid
        counts = np.where(self.grid.is_choice, self.grid.last + 1, 1).astype(np.int64)
        self._variable = np.repeat(np.arange(len(counts)), counts)
        self._label = np.concatenate([np.arange(count) for count in counts])
        self._is_label = self.grid.is_choice[self._variable]
        self.names = tuple(map(str, range(len(self._variable))))

    def points(self, codes: Floats) -> Floats:
        columns = codes[:, self._variable]
        return np.where(self._is_label, columns == self._label, columns)

    def widths(self, widths: Floats) -> Floats:
        return widths[self._variable] * np.where(self._is_label, np.sqrt(2), 1)

    def codes(self, points: Ints) -> Ints:
        """The inverse of `points`."""
        weighted = points * np.where(self._is_label, self._label, 1)
        return np.add.reduceat(weighted, np.flatnonzero(self._label == 0), axis=1)


class Translated:
    """A metamodel that is asked about codes, and passes the question on as `inputs`. It has that one's methods."""

    def __init__(self, model: Metamodel, inputs: InUnits | Indicators) -> None:
        self.__wrapped__, self._inputs = model, inputs
        self.multi_fidelity = getattr(model, "multi_fidelity", False)
        # Given a choice's index, a model is fitted to one label at a time.
        self.is_for_one_label = isinstance(inputs, InUnits) and bool(inputs.grid.last[inputs.grid.is_choice].any())
        for methods, translation in ((TAKING_POINTS, self._ask), (TAKING_DATA, self._teach), (["focus"], self._focus)):
            for method in methods:
                if callable(getattr(model, method, None)):
                    setattr(self, method, partial(translation, method))

    def _ask(self, method: str, x: Floats) -> Any:
        return getattr(self.__wrapped__, method)(self._inputs.points(x))

    def _teach(self, method: str, data: Observations) -> None:
        fitted = getattr(self.__wrapped__, method)(at_points(data, self._inputs.points(data.x), self._inputs.names))
        self.__wrapped__ = fitted if isinstance(fitted, Metamodel) else self.__wrapped__

    def _focus(self, method: str, center: Floats, widths: Floats) -> None:
        getattr(self.__wrapped__, method)(self._inputs.points(center[None])[0], self._inputs.widths(widths))
