"""What the values of a column show about it: whether it was set, counted or measured."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import fdtrc

from .._types import Floats, Ints
from .table import Table

FEWEST_ROWS = 5  # in fewer, any pattern could be chance
SIGNIFICANCE = 0.01


class Design:
    """How the columns of a table group its rows.

    The columns that are `always` there, such as the fidelity, are part of every point.
    """

    def __init__(self, table: Table, values: Floats, always: Sequence[int]) -> None:
        self._codes = [
            codes(np.array(cells, dtype=object) if np.isnan(numbers).any() else numbers)
            for cells, numbers in zip(table.columns, values.T, strict=True)
        ]
        rng = np.random.default_rng(0)
        self._tokens = [rng.integers(2**62, size=column.max() + 1)[column] for column in self._codes]
        self._always, self.rows = list(always), len(values)

    def points(self, columns: Sequence[int]) -> Ints:
        """A label for each row, equal where rows agree in all these columns. A sum of random tokens names a point."""
        return codes(sum((self._tokens[j] for j in [*self._always, *columns]), np.zeros(self.rows, dtype=np.int64)))

    def size(self, columns: Sequence[int]) -> int:
        return int(self.points(columns).max()) + 1

    def levels(self, column: int) -> int:
        return int(self._codes[column].max()) + 1

    def is_scattered(self, column: int) -> bool:
        """Whether most rows have a value of their own."""
        return 2 * self.levels(column) > self.rows

    def is_crossed(self, column: int, others: Sequence[int]) -> bool:
        """Whether each of its values comes with each point of the `others`, as only a setting does."""
        levels, points = self.levels(column), self.size(others)
        return levels > 1 and points > 1 and self.size([*others, column]) == levels * points

    def is_grid(self, columns: Sequence[int]) -> bool:
        """Whether every combination of their values is there."""
        return self.size(columns) == math.prod(map(self.levels, [*self._always, *columns]))

    def is_determined(self, column: int, others: Sequence[int]) -> bool:
        return self.size([*others, column]) == self.size(others)

    def measured(self, columns: Sequence[int], path: int | None) -> list[int]:
        """Those that differ between the replications of a point, or that add nothing to a complete grid.

        Settings come before results, so the points are sought in the longest run of columns whose values recur.
        """
        recurring = [j for j in columns if not self.is_scattered(j)]
        paths = [] if path is None or self.is_scattered(path) or self.levels(path) == 1 else [path]
        for stop in range(len(recurring), 0, -1):
            settings = recurring[:stop]
            sizes = np.bincount(self.points(settings))
            rest = [j for j in columns if j not in settings]
            if len(sizes) < 3:
                break
            if sizes.max() == 1:
                if self.is_grid(settings):
                    return rest
                if not paths:
                    break
            elif sizes.min() == sizes.max() or (sizes.min() > 1 and self.size([*settings, *paths]) == self.rows):
                return [j for j in rest if np.bincount(self.points([*settings, j])).min() == 1]
        return []


def codes(cells: np.ndarray) -> Ints:
    return np.unique(cells, return_inverse=True)[1]


def is_idle(values: np.ndarray, points: Ints, y: Floats) -> bool:
    """Whether the output's differences within points have nothing to do with these values, by an F test."""
    level = codes(values)
    within = y - (np.bincount(points, y) / np.bincount(points))[points]
    explained = (np.bincount(level, within) ** 2 / np.bincount(level)).sum()
    left, dof = within @ within - explained, len(y) - points.max() - level.max() - 1
    if dof < FEWEST_ROWS or left <= 0:
        return False
    return bool(fdtrc(level.max(), dof, (explained / level.max()) / (left / dof)) > SIGNIFICANCE)


def is_explained(values: Floats, settings: Floats) -> bool:
    """Whether a plane through the `settings` gives most of the values, which no design intends of a variable."""
    rows = np.unique(np.column_stack([settings, values]), axis=0)
    if not np.isfinite(rows).all() or len(rows) < rows.shape[1] + FEWEST_ROWS or not np.ptp(rows, axis=0).any():
        return False
    rows = (rows - rows.mean(axis=0)) / np.maximum(np.ptp(rows, axis=0), 1e-300)
    x, y = rows[:, :-1], rows[:, -1]
    left = y - x @ np.linalg.lstsq(x, y)[0]
    return bool(left @ left / (len(rows) - rows.shape[1]) < 0.2 * np.var(y))


def shadows(values: Floats, y: Floats) -> bool:
    """Whether the values stay close to the output, as its quantiles and its other replications do."""
    return bool(np.std(values - y) < 0.5 * np.std(y) and abs(np.mean(values - y)) < 2 * np.std(y))
