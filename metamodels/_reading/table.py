"""Named columns of cells, and how messages point to them."""

import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .names import plain, words

MAX_BYTES = 100_000_000
MAX_CELLS = 10_000_000
MOST_LISTED = 12
UNSAVED = "(a formula with no saved value)"  # in place of its cell

Row = tuple[int, list[str]]  # its number in the file, and its cells


@dataclass(frozen=True)
class Table:
    """Columns of text or, from a DataFrame, of numbers too.

    Attributes:
        source, unit, labels: for messages, what the table is, and what each of its rows is called.
        delimiter: of a text file, which says something about its decimal mark.
        is_export: whether it is known to hold mfopt's variables, then one output, then the path.
        choices: for a column that holds the indices of labels, the label of each index.
        notes: what was left out or assumed. Each becomes a warning if the reading succeeds.
    """

    names: list[str]
    columns: list[Sequence[Any]]
    source: str
    unit: str
    labels: Sequence[Any]
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    is_export: bool = False
    choices: dict[str, dict[int, str]] = field(default_factory=dict)

    def place(self, *rows: int) -> str:
        return place(self.source, self.unit, [self.labels[row] for row in rows])

    def quote(self, row: int, column: int) -> str:
        return f"{self.place(row)}: {self.names[column]!r} is {str(self.columns[column][row])!r:.60}"

    def require_saved(self, column: int) -> None:
        if not isinstance(cells := self.columns[column], np.ndarray) and UNSAVED in cells:
            raise ValueError(
                f"{self.place(cells.index(UNSAVED))}: {self.names[column]!r} is a formula with no saved value. Open "
                "the workbook in a spreadsheet and save it again, or write the value in its place."
            )

    def warn(self) -> None:
        while self.notes:
            warnings.warn(self.notes.pop(0), stacklevel=4)

    def title(self, column: int) -> str:
        """A column's name, with its position if the name does not tell it from the others."""
        name = self.names[column]
        return name if name and self.names.count(name) == 1 else f"{name} (column {column + 1})".strip()

    def matching(self, name: str) -> list[int]:
        for form in (str, plain, words):
            if found := [j for j, other in enumerate(self.names) if form(other) == form(name) != ""]:
                return found
        return []

    def find(self, name: str) -> int:
        found = self.matching(name)
        if not found:
            raise ValueError(f"{self.source} has no column {name!r}. Its columns are {self.names}.")
        if len(found) > 1:
            raise ValueError(f"{self.source} has {len(found)} columns named {name!r}. Give each its own name.")
        return found[0]

    def select(self, columns: Sequence[int]) -> "Table":
        return replace(self, names=[self.names[j] for j in columns], columns=[self.columns[j] for j in columns])

    def take(self, rows: np.ndarray) -> "Table":
        def picked(cells: Sequence[Any]) -> Any:
            return cells[rows] if isinstance(cells, np.ndarray) else [cells[row] for row in rows.tolist()]

        return replace(self, columns=list(map(picked, self.columns)), labels=picked(self.labels))


def place(source: str, unit: str, labels: Sequence[Any]) -> str:
    return f"{source}, {unit}{'s' * (len(labels) > 1)} {listed(labels)}"


def listed(items: Sequence[Any]) -> str:
    more = len(items) - MOST_LISTED
    return ", ".join(map(str, items[:MOST_LISTED])) + (f" and {more:,} more" if more > 0 else "")


def option(name: str, value: str | list[str]) -> str:
    """An option as it is typed, for the command and for Python.

    >>> print(option("x", ["beds", "day staff"]))
    --x "beds,day staff" (in Python, x=['beds', 'day staff'])
    """
    typed = value if isinstance(value, str) else ",".join(value)
    quote = "" if re.fullmatch(r"[\w,.\-]+", typed) else "'" if "$" in typed else '"'
    return f"--{name.replace('_', '-')} {quote}{typed}{quote} (in Python, {name}={value!r})"


def require_size(cells: int, source: object) -> None:
    if cells > MAX_CELLS:
        raise ValueError(f"{source} has over {MAX_CELLS:,} cells. Give means, with count and variance columns.")


def filled(rows: Iterable[Row], source: object) -> list[Row]:
    """The rows that hold anything, trimmed of spaces and of empty cells at the end."""
    kept, size = [], 0
    for number, row in rows:
        cells = [cell.strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        require_size(size := size + len(cells), source)
        if cells:
            kept.append((number, cells))
    return kept


def cell_text(value: object) -> str:
    """A value from a workbook or a DataFrame. A float gains a zero where its point could pass for a thousands mark."""
    text = "" if value is None else str(value).strip()
    return text + "0" if isinstance(value, float) and text[-4:-3] == "." and "e" not in text else text
