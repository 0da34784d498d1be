"""Reading files: text however it was saved, a table of points, and the version of a format. No torch is loaded."""

import os
from collections.abc import Sequence

from ._reading import columns
from ._reading.cells import Cells
from ._reading.names import plain
from ._reading.numbers import is_missing, possible_marks, shown_mark, to_number
from ._reading.sources import DELIMITERS, file_table, text_rows
from ._reading.text import encoding_of, read_text
from ._types import Floats

__all__ = [
    "DELIMITERS",
    "Cells",
    "encoding_of",
    "is_missing",
    "plain",
    "possible_marks",
    "read_points",
    "read_text",
    "require_version",
    "shown_mark",
    "text_rows",
    "to_number",
]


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

    A row of totals is left out, with a warning. The options are as in `Observations.from_file`.

    Returns:
        The points, shape (n, d), with the variables in the order of `names`.

    Raises:
        OSError: The file cannot be opened.
        ValueError: It is not a table, or lacks one of the columns or a number in them.
    """
    table = file_table(file, names, sheet, encoding)
    return columns.read_points(table, names, decimal, summary_rows)


def require_version(path: str | os.PathLike[str], found: int, newest: int) -> None:
    """Raise a `ValueError` if the file at `path` is in version `found` of its format, and that is beyond `newest`."""
    if found > newest:
        raise ValueError(
            f"{path} is in version {found} of its format, and this mfopt reads up to version {newest}. Upgrade mfopt."
        )
