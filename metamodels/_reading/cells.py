"""A table for a caller that knows its columns, and whose cells may be blank or hold words."""

import os
import warnings
from collections.abc import Sequence

from .._types import Floats
from .numbers import is_missing, read_numbers, rough_numbers
from .sources import file_table
from .summaries import data_rows


class Cells:
    """The table in a CSV file or an Excel workbook whose header has most of the `expected` names.

    The options are as in `Observations.from_file`. A name is matched without regard to case or spacing.

    Raises:
        OSError: The file cannot be opened.
        ValueError: It is not a table.
    """

    def __init__(
        self,
        file: str | os.PathLike[str],
        expected: Sequence[str],
        *,
        sheet: str | None = None,
        encoding: str | None = None,
    ) -> None:
        self._table = file_table(file, expected, sheet, encoding)
        for note in self._table.notes:
            warnings.warn(note, stacklevel=2)

    def __contains__(self, name: str) -> bool:
        return bool(self._table.matching(name))

    def __len__(self) -> int:
        return len(self._table.labels)

    def place(self, *rows: int) -> str:
        """The file and its lines, for a message."""
        return self._table.place(*rows)

    def texts(self, name: str) -> list[str]:
        """The cells of a column, which must be there."""
        return list(self._table.columns[self._table.find(name)])

    def is_blank(self, name: str) -> list[bool]:
        """Whether each cell is empty, or has a mark such as #N/A."""
        return list(map(is_missing, self.texts(name)))

    def numbers(self, names: Sequence[str], decimal: str | None = None) -> dict[str, Floats]:
        """These columns, read with one decimal mark. A cell that holds no number is NaN."""
        values = read_numbers(self._table, list(map(self._table.find, names)), decimal, words=True)
        return dict(zip(names, values.T, strict=True))

    def drop_summaries(self, names: Sequence[str], decimal: str | None = None) -> None:
        """Leave out, with a warning, the rows that sum up or average these columns."""
        table, known = self._table, len(self._table.notes)
        self._table = table.take(data_rows(table, rough_numbers(table, decimal), list(map(table.find, names)), "drop"))
        for note in table.notes[known:]:
            warnings.warn(note, stacklevel=2)
