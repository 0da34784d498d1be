"""Simulation output, in the one form that every metamodel is fitted to."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._reading.columns import Columns
from ._reading.labels import indicator_name
from ._reading.sources import file_table, frame_table
from ._reading.spreads import false_zeros
from ._types import Floats, Ints

COLUMNS = ("x", "y", "fidelity", "path", "count", "variance")


class Observations:
    """One row for each replication, or for each mean of several. The arrays are copied and read-only.

    Args:
        x: the points, shape (n, d); shape (n,) is one variable.
        y: the outputs, shape (n,).
        fidelity: the level of each row. The highest is the simulator, and the default is one level.
            Whole numbers, except for a `MultiOutputGP` with a continuous fidelity.
        path: labels of the random numbers: rows with equal labels shared them. The default is no sharing.
        count: how many replications each `y` is the mean of. The default is one.
        variance: the sample variance of those replications (not of their mean). NaN where it is not known.
            Beside means that show noise, a 0 for a single replication is taken as not known, with a warning.
        names: of the variables. The default is x1, x2, and so on.
        choices: for the name of each variable that is a choice, its labels: a list, or a dict by index. x holds the
            index, which a model would take for an amount, so fit one to `with_indicators()`.
        outputs: the simulator's named outputs, each of shape (n,), and NaN where a row lacks it. A metamodel is fitted
            to `y` alone, but a search with targets learns from these.

    Attributes:
        roles: if they were read from a table, what each of its columns was taken for, in words.

    >>> Observations([[1, 2], [1, 2], [3, 4]], [0.9, 1.1, 2.0], path=[7, 8, 7])
    <Observations: 3 rows, 2 variables, 1 fidelity>
    """

    roles: Mapping[str, str] = MappingProxyType({})

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        fidelity: ArrayLike | None = None,
        path: ArrayLike | None = None,
        *,
        count: ArrayLike | None = None,
        variance: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        choices: Mapping[str, Sequence[Any] | Mapping[int, Any]] | None = None,
        outputs: Any = None,
    ) -> None:
        points = _numbers("x", x)
        self.x: Floats = points[:, None] if points.ndim == 1 else points
        if self.x.ndim != 2 or not self.x.size:
            raise ValueError(f"x must have shape (n, d) with at least one row, not {points.shape}.")
        rows = len(self.x)
        self.y: Floats = _column("y", y, rows)
        levels = _column("fidelity", np.zeros(rows) if fidelity is None else fidelity, rows)
        self.fidelity: NDArray[Any] = levels.astype(np.int64) if _whole(levels) else levels
        self.path: Ints | None = None if path is None else _path_numbers(path, rows)
        counts = _column("count", np.ones(rows) if count is None else count, rows)
        if not _whole(counts) or counts.min() < 1:
            raise ValueError("count must hold whole numbers of at least 1: the replications behind each y.")
        self.count: Ints = counts.astype(np.int64)
        unknown = np.full(rows, np.nan)
        self.variance: Floats = _column("variance", unknown if variance is None else variance, rows, is_bad=np.isinf)
        if np.any(self.variance < 0):
            raise ValueError(f"variance is negative in row {np.argmax(self.variance < 0)}. It must be 0 or more.")
        is_false = false_zeros(self.variance, counts, levels, shows_noise=(self.variance > 0) & (counts > 1))
        if is_false.any():
            warnings.warn(
                f"variance is 0 in row {is_false.argmax()}, but one replication cannot show that there is no noise. "
                "Every such 0 was taken as unknown.",
                stacklevel=2,
            )
            self.variance[is_false] = np.nan
        self.names = tuple(f"x{j + 1}" for j in range(self.dimension)) if names is None else tuple(map(str, names))
        if len(set(self.names)) != self.dimension or len(self.names) != self.dimension:
            raise ValueError(f"names must be {self.dimension} different names, not {list(self.names)}.")
        self.choices: dict[str, dict[int, Any]] = {}
        for name, labels in (choices or {}).items():
            self.choices[name] = dict(labels if isinstance(labels, Mapping) else enumerate(labels))
            if name not in self.names or not np.isin(self.x[:, self.names.index(name)], list(self.choices[name])).all():
                raise ValueError(f"The choice {name!r} must be a variable whose values are indices of its labels.")
        self.outputs: dict[str, Floats] = {
            str(name): _column(f"The output {name!r}", values, rows, is_bad=np.zeros_like)
            for name, values in ({} if outputs is None else outputs).items()
        }
        for array in (*columns_of(self).values(), *self.outputs.values()):
            array.flags.writeable = False

    @staticmethod
    def from_dataframe(frame: Any, **options: Any) -> "Observations":
        """Observations from a pandas DataFrame with a row for each replication, or for each mean of several.

        Columns are recognised by their names and values, as docs/data-files.md describes, and `roles` tells how. Run
        numbers, labels and statistics are no variables, and totals are no points. These options settle any doubt:

        Args:
            x: the names of the variables' columns.
            y: the name of the output's column, or a list with a column for each replication.
            fidelity, path, count: the name of the column for each.
            variance, sd, stderr, half_width: the name of the column that has the spread, as one of these.
            levels: the words in the fidelity column, cheapest first. Words such as low and high need no list.
            decimal: "." or ",", for numbers written as text that could be read either way.
            drop_missing: leave out rows that lack a value, with a warning. By default they are an error.
            summary_rows: "drop" or "keep", for rows that may be totals or means of others. By default it asks.
            choices: take each column of text for a choice. By default it asks, unless `x` lists the column.

        >>> import pandas as pd
        >>> frame = pd.DataFrame({"beds": [4, 4, 6], "Fidelity": ["low", "high", "low"], "wait": [2.0, 2.6, 1.1]})
        >>> Observations.from_dataframe(frame, y="wait").fidelity
        array([0, 1, 0])
        """
        return _with_roles(*Columns(**options).read(frame_table(frame)))

    @staticmethod
    def from_file(
        file: str | os.PathLike[str], *, sheet: str | None = None, encoding: str | None = None, **options: Any
    ) -> "Observations":
        """Observations from a CSV file or an Excel workbook (.xlsx). The `options` are those of `from_dataframe`.

        Args:
            sheet: the name of the sheet, if several hold numbers.
            encoding: of a text file that is neither Unicode nor Windows-1252.
        """
        columns = Columns(**options)
        return _with_roles(*columns.read(file_table(file, columns.expected_names, sheet, encoding)))

    @property
    def dimension(self) -> int:
        """The number of variables, d."""
        return self.x.shape[1]

    @property
    def levels(self) -> NDArray[Any]:
        """The fidelities present, lowest first."""
        return np.unique(self.fidelity)

    @property
    def on_lattice(self) -> bool:
        """Whether every x is a whole number."""
        return _whole(self.x)

    def with_indicators(self) -> "Observations":
        """With a variable of 0 or 1 for each label that the rows have, in place of each choice. So none has an order.

        >>> data = Observations([0, 2], [5, 6], names=["rule"], choices={"rule": ["edd", "fifo", "lifo"]})
        >>> data.with_indicators().names
        ('rule (label edd)', 'rule (label lifo)')
        """
        columns = []
        for name, values in zip(self.names, self.x.T, strict=True):
            if labels := self.choices.get(name):
                columns += [(indicator_name(name, labels[int(index)]), values == index) for index in np.unique(values)]
            else:
                columns.append((name, values))
        names, x = zip(*columns, strict=True)
        arrays = columns_of(self) | {"x": np.column_stack(x)}
        return Observations(**arrays, names=names, choices={}, outputs=self.outputs)

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: Any) -> "Observations":
        """The rows picked by a slice, a mask or an array of indices."""
        picked = {name: values[rows] for name, values in columns_of(self).items()}
        outputs = {name: values[rows] for name, values in self.outputs.items()}
        return Observations(**picked, names=self.names, choices=self.choices, outputs=outputs)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Observations) or self.names != other.names:
            return False
        for name, labels in self.choices.items():  # a file gives labels as text, and only those that its rows have
            if any(str(other.choices.get(name, {}).get(at, label)) != str(label) for at, label in labels.items()):
                return False
        ours, theirs = columns_of(self), columns_of(other)
        if ours.keys() != theirs.keys():
            return False
        pairs = [(ours[name], theirs[name]) for name in ours]
        pairs += [(values, other.outputs.get(name, values)) for name, values in self.outputs.items()]  # a file has none
        return all(np.array_equal(*pair, equal_nan=True) for pair in pairs)

    def __repr__(self) -> str:
        levels = "1 fidelity" if len(self.levels) == 1 else f"{len(self.levels)} fidelities"
        return f"<Observations: {len(self):,} rows, {self.dimension} variables, {levels}>"


def columns_of(data: Observations) -> dict[str, NDArray[Any]]:
    """The arrays, by the names of the constructor's arguments. `path` is left out if there is none."""
    columns = {name: getattr(data, name) for name in COLUMNS}
    return {name: values for name, values in columns.items() if values is not None}


def _with_roles(arrays: dict[str, Any], roles: dict[str, str]) -> Observations:
    data = Observations(**arrays)
    data.roles = roles
    return data


def _numbers(name: str, values: ArrayLike, is_bad: Callable[[Floats], Any] | None = None) -> Floats:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers ({error}).") from None
    bad = is_bad(array) if is_bad else ~np.isfinite(array)
    if bad.any():
        row = np.argwhere(np.atleast_1d(bad))[0][0]
        raise ValueError(f"{name} is missing (NaN) or infinite in row {row}. Fill it in, or leave that row out.")
    return array


def _column(name: str, values: ArrayLike, rows: int, is_bad: Callable[[Floats], Any] | None = None) -> Floats:
    array = _numbers(name, values, is_bad)
    if array.ndim == 0 and name != "y":
        return np.full(rows, array)
    if array.shape not in ((rows,), (rows, 1)):
        raise ValueError(f"{name} must have one value for each of the {rows} rows of x, not shape {array.shape}.")
    return array.reshape(rows)


def _whole(values: Floats) -> bool:
    return np.array_equal(values, np.rint(values))


def _path_numbers(path: ArrayLike, rows: int) -> Ints:
    labels = np.array(path)
    if labels.shape != (rows,):
        raise ValueError(f"path must have one label for each of the {rows} rows of x, not shape {labels.shape}.")
    if labels.dtype.kind in "iu":
        return labels.astype(np.int64)
    for row, label in enumerate(labels.tolist()):
        if label is None or label != label:
            raise ValueError(f"path is missing in row {row}. Give that row a label of its own.")
    return np.unique(labels.astype(str), return_inverse=True)[1]
