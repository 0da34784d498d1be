"""Reading files: text however it was saved, tables, and the version of a format. No torch is loaded."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ._reading.columns import complete_rows
from ._reading.labels import choices_in, label_index
from ._reading.names import plain
from ._reading.numbers import PER_CENT, is_missing, possible_marks, read_numbers, rough_numbers, shown_mark, to_number
from ._reading.sources import DELIMITERS, file_table, frame_table, text_rows
from ._reading.summaries import data_rows
from ._reading.text import encoding_of, read_text
from ._types import Floats

__all__ = ["Cells", "read_points", "read_text", "require_version"]
# The parts of the reader, for text that is no ordinary table.
__all__ += ["DELIMITERS", "PER_CENT", "choices_in", "encoding_of", "is_missing", "label_index", "plain"]
__all__ += ["possible_marks", "shown_mark", "text_rows", "to_number"]


class Cells:
    """The table in a CSV file, an Excel workbook or a DataFrame, for a caller that knows its columns.

    Its header is the row that has most of the `expected` names, which are matched without regard to case or spacing.
    The options are as in `Observations.from_file`.

    Raises:
        OSError: The file cannot be opened.
        ValueError: It is not a table.
    """

    def __init__(
        self, file: Any, expected: Sequence[str], *, sheet: str | None = None, encoding: str | None = None
    ) -> None:
        is_path = isinstance(file, str | os.PathLike)
        self._table = file_table(file, expected, sheet, encoding) if is_path else frame_table(file)
        self._table.warn()

    def __contains__(self, name: str) -> bool:
        return bool(self._table.matching(name))

    def __len__(self) -> int:
        return len(self._table.labels)

    @property
    def rows(self) -> list[str]:
        """What each row is called: its line in a file, or its index in a DataFrame."""
        unit = "" if self._table.source == "The DataFrame" else f"{self._table.unit} "
        return [f"{unit}{label}" for label in self._table.labels]

    def parts_of(self, name: str) -> dict[str, str]:
        """The columns such as `name[3]`, by the label in their brackets."""
        found = (re.fullmatch(r"([^\[]+)\[(.+)\]", heading) for heading in self._table.names)
        return {each[2].strip(): each[0] for each in found if each and plain(each[1]) == plain(name)}

    def place(self, *rows: int) -> str:
        """The file and its lines, for a message."""
        return self._table.place(*rows)

    def texts(self, name: str) -> list[str]:
        """The cells of a column, which must be there. For a choice in an export they are its labels."""
        table, column = self._table, self._table.find(name)
        table.require_saved(column)
        if (labels := table.choices.get(table.names[column])) is not None:
            return [labels.get(index, "") for index in rough_numbers(table.select([column]), None)[:, 0].tolist()]
        return list(map(str, table.columns[column]))

    def is_blank(self, name: str) -> list[bool]:
        """Whether each cell is empty, or has a mark such as #N/A."""
        return list(map(is_missing, self.texts(name)))

    def numbers(self, names: Sequence[str], decimal: str | None = None) -> dict[str, Floats]:
        """These columns, read with one decimal mark. A cell that holds no number is NaN."""
        values = read_numbers(self._table, list(map(self._table.find, names)), decimal, words=True)
        return dict(zip(names, values.T, strict=True))

    def drop_summaries(
        self,
        names: Sequence[str],
        decimal: str | None = None,
        *,
        summary_rows: str | None = "drop",
        choices: Mapping[str, Collection[object]] | None = None,
    ) -> None:
        """Leave out, with a warning, the rows that sum up or average these columns.

        `choices` has the labels of any columns in which a word such as "max" is no sign of a summary.
        """
        table, columns = self._table, list(self._table.columns)
        for name, labels in (choices or {}).items():
            known = {cell for cell in set(self.texts(name)) if label_index(cell, labels) is not None}
            columns[table.find(name)] = ["a label" if cell in known else cell for cell in self.texts(name)]
        judged = replace(table, columns=columns)
        rows = data_rows(judged, rough_numbers(judged, decimal), list(map(table.find, names)), summary_rows)
        self._table = table.take(rows)
        table.warn()


def read_points(
    file: str | os.PathLike[str],
    names: Sequence[str],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    summary_rows: str | None = None,
) -> Floats:
    """The columns with these `names` in a CSV file or an Excel workbook. Other columns are passed over.

    A column of labels, `rule`, may stand for indicators such as `rule (label fifo)`. A row of totals is left out, with
    a warning. The options are as in `Observations.from_file`.

    Returns:
        The points, shape (n, d), with the variables in the order of `names`.

    Raises:
        OSError: The file cannot be opened.
        ValueError: It is not a table, or lacks one of the columns or a value in them.
    """
    cells = Cells(file, [*names, *choices_in(names)], sheet=sheet, encoding=encoding)
    choices = {
        name: own
        for name, own in choices_in(names).items()
        if name in cells or not any(names[j] in cells for j in own.values())
    }
    numeric = [j for j in range(len(names)) if not any(j in own.values() for own in choices.values())]
    if numeric:
        cells.drop_summaries([names[j] for j in numeric], decimal, summary_rows=summary_rows, choices=choices)
    table, points = cells._table, np.zeros((len(cells), len(names)))  # noqa: SLF001
    if columns := [table.find(names[j]) for j in numeric]:
        points[:, numeric] = read_numbers(table, columns, decimal)
        complete_rows(table, dict(zip(columns, points[:, numeric].T, strict=True)), drop=None)
    for name, own in choices.items():
        for row, cell in enumerate(cells.texts(name)):
            if (index := label_index(cell, own)) is None:
                raise ValueError(f"{cells.place(row)}: {name!r} is {cell!r:.60}. Give one of the labels {list(own)}.")
            points[row, list(own.values())[index]] = 1
    table.warn()
    return points


def require_version(path: str | os.PathLike[str], found: int, newest: int) -> None:
    """Raise a `ValueError` if the file at `path` is in version `found` of its format, and that is beyond `newest`."""
    if found > newest:
        raise ValueError(
            f"{path} is in version {found} of its format, and this mfopt reads up to version {newest}. Upgrade mfopt."
        )
