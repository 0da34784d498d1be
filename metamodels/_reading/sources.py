"""From a text file, an Excel workbook or a DataFrame to a table."""

import csv
import os
import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from .layout import HEADER_WITHIN, laid_out
from .numbers import count_numbers
from .table import MAX_BYTES, Row, Table, cell_text, filled, require_size
from .text import read_text
from .workbook import sheet_rows

DELIMITERS = "\t;|, "  # a comma or a space also turns up inside numbers, so they come last


def frame_table(frame: Any) -> Table:
    if not hasattr(frame, "columns") or not hasattr(frame, "iloc"):
        raise TypeError(f"Give a pandas DataFrame, not {type(frame).__name__}.")
    if any(name is not None for name in frame.index.names):  # as groupby leaves it, with the variables in the index
        frame = frame.reset_index()
    frame = frame[frame.notna().any(axis=1)]
    if frame.empty:
        raise ValueError("The DataFrame has no rows of data.")
    columns = [
        column.to_numpy()
        if column.dtype.kind in "iufb" and not column.hasnans
        else list(map(cell_text, column.astype(object).where(column.notna(), None)))
        for _, column in frame.items()
    ]
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
    names = [re.sub(r"^Unnamed: \d+$", "", name).strip() for name in names]
    return _without_blank_columns(Table(names, columns, "The DataFrame", "row", list(frame.index)))


def file_table(
    path: str | os.PathLike[str], expected: Collection[str], sheet: str | None = None, encoding: str | None = None
) -> Table:
    """The table in a file. Its header is the row that has most of the `expected` names, given in `plain` form."""
    with Path(path).open("rb") as file:
        signature = file.read(4)
    if signature == b"\xd0\xcf\x11\xe0":
        raise ValueError(f"{path} is an old or password-protected Excel file. Save it as plain .xlsx or as CSV.")
    if signature == b"PK\x03\x04":
        return _without_blank_columns(laid_out(sheet_rows(path, sheet), expected, str(path), "row", None))
    if sheet is not None:
        raise ValueError(f"{path} is not an Excel file, so it has no sheet {sheet!r}.")
    text = read_text(path, max_bytes=MAX_BYTES, encoding=encoding).rstrip("\x1a")
    try:
        delimiter = max(DELIMITERS, key=lambda candidate: _suitability(text, candidate))
        # Counting first is quick, and keeps none of a table that is too large.
        require_size(sum(len(row) - row.count("") for _, row in _text_rows(text, delimiter)), path)
        rows = filled(_text_rows(text, delimiter), path)
    except csv.Error as error:
        raise ValueError(f"{path} is not a table ({error}). Look for a quotation mark that is never closed.") from None
    return _without_blank_columns(laid_out(rows, expected, str(path), "line", delimiter))


def _text_rows(text: str, delimiter: str) -> Iterator[Row]:
    lines = map(re.Match.group, re.finditer(r".*\n|.+", text))  # StringIO would copy the text, at 4 bytes a letter
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, row) for row in reader)


def _suitability(text: str, delimiter: str) -> tuple[bool, float]:
    """Whether `delimiter` splits a header too, and the share of the rows' cells that look like numbers."""
    rows = [cells for _, cells in filled(islice(_text_rows(text[:100_000], delimiter), 3 * HEADER_WITHIN), "The table")]
    rows = [row for row in rows if len(row) > 1]
    has_header = any(not count_numbers(row[-1:]) or row[0].isidentifier() for row in rows)
    cells = [cell for row in rows[len(rows) // 2 :] for cell in row]
    share = count_numbers(cells) / max(len(cells), 1)
    return (True, share) if has_header and share else (False, 0.0)


def _without_blank_columns(table: Table) -> Table:
    kept = [j for j, name in enumerate(table.names) if name or any(cell != "" for cell in table.columns[j])]
    return replace(table, names=[table.names[j] for j in kept], columns=[table.columns[j] for j in kept])
