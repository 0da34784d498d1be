"""Plans as a store writes them: in the user's units and by label, so that they outlast a change of the variables."""

import json
import math
from ast import literal_eval
from typing import Any

import numpy as np

from metamodels.files import to_number

from .._problem import Choice, Problem
from .._support.types import Point, Values


class Plans:
    """Between a store's text and a problem's codes.

    A value between two steps is read as a fraction of a code, and a label that is gone stays as its text.

    Attributes:
        names: the variables, in the order of the store that is described by `about`.
        indexed: the labels of the choices that mfopt 0.2.0 wrote as indices.
    """

    def __init__(self, problem: Problem, about: dict[str, Any]) -> None:
        self._space, self._region = problem.space, problem.region
        self.names: list[str] = about["variables"]
        kinds = zip(self.names, about.get("kinds of variable") or (), strict=False)
        self.indexed = {name: literal_eval(kind[len("Choice") :]) for name, kind in kinds if kind.startswith("Choice")}
        pairs = zip(problem.names, problem.space.variables, strict=True)
        self._labels = {name: list(map(str, each.labels)) for name, each in pairs if isinstance(each, Choice)}
        self._codes: dict[str, Point] = {}
        self._texts: dict[Point, str] = {}
        self._is_feasible: dict[Point, bool] = {}

    def write(self, x: Point) -> str:
        if x not in self._texts:
            point, as_text = self.point(x), {*self._labels, *self.indexed}
            self._texts[x] = json.dumps([str(point[name]) if name in as_text else point[name] for name in self.names])
        return self._texts[x]

    def read(self, text: str) -> Point:
        if text not in self._codes:
            point, grid = self._by_name(text), self._space.grid
            values = self.values(point)
            positions = grid.positions(values)
            is_on_grid = np.abs(grid.values(np.rint(positions)) - values) <= 1e-14 * np.abs(values)
            x: Any = tuple(
                round(position) if is_code else str(cell) if math.isnan(position) else position
                for cell, position, is_code in zip(point.values(), positions.tolist(), is_on_grid, strict=True)
            )
            self._codes[text], self._texts[x] = x, text
        return self._codes[text]

    def point(self, x: Point) -> dict[str, Any]:
        """By name, with the label of each choice."""
        return self._space.by_name(self._space.decode(x)) if is_on_lattice(x) else self._by_name(self._texts[x])

    def values(self, point: dict[str, Any]) -> Values:
        """With the index of each choice; NaN for a label that is gone."""
        values = []
        for name, cell in point.items():
            if labels := self._labels.get(name):
                values.append(labels.index(str(cell)) if str(cell) in labels else math.nan)
            else:
                values.append(to_number(str(cell)))
        return np.array(values, dtype=float)

    def is_feasible(self, x: Point) -> bool:
        if x not in self._is_feasible:
            self._is_feasible[x] = is_on_lattice(x) and bool(self._region.contains(np.array([x]))[0])
        return self._is_feasible[x]

    def _by_name(self, text: str) -> dict[str, Any]:
        cells = dict(zip(self.names, json.loads(text), strict=True))
        cells |= {name: labels[cells[name]] for name, labels in self.indexed.items() if isinstance(cells[name], int)}
        return {name: cells[name] for name in self._space.names}


def is_on_lattice(x: Point) -> bool:
    return all(isinstance(code, int) for code in x)
