"""From a text file, an Excel workbook or a DataFrame to a table."""

import csv
import os
import re
from collections.abc import Collection, Iterator
from itertools import chain, islice
from pathlib import Path
from statistics import mode
from typing import Any

from .exports import with_choices
from .layout import HEADER_WITHIN, laid_out
from .names import column_name, plain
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
    names = [column_name(re.sub(r"^Unnamed: \d+$", "", name)) for name in names]
    return _tidied(Table(names, columns, "The DataFrame", "row", list(frame.index)))


def file_table(path: str | os.PathLike[str], names: Collection[str], sheet: str | None, encoding: str | None) -> Table:
    """The table in a file. Its header is the row that has most of the `names`."""
    expected = set(map(plain, names))
    with Path(path).open("rb") as file:
        signature = file.read(4)
    if signature == b"\xd0\xcf\x11\xe0":
        raise ValueError(f"{path} is an old or password-protected Excel file. Save it as plain .xlsx or as CSV.")
    if signature == b"PK\x03\x04":
        return _tidied(laid_out(sheet_rows(path, sheet, expected), expected, str(path), "row", None))
    if sheet is not None:
        raise ValueError(f"{path} is not an Excel file, so it has no sheet {sheet!r}.")
    text = read_text(path, max_bytes=MAX_BYTES, encoding=encoding).rstrip("\x1a")
    delimiter = max(DELIMITERS, key=lambda candidate: _suitability(text, candidate, expected))
    size = 0
    for _, cells in text_rows(text, delimiter):  # counting first keeps none of a table that is too large
        require_size(size := size + len(cells) - cells.count(""), path)
    if cells:  # the empty row at the end has been swallowed
        raise ValueError(f"{path} has a quotation mark that is never closed, before {cells[-1]!r:.60}. Remove it.")
    return _tidied(laid_out(filled(text_rows(text, delimiter), path), expected, str(path), "line", delimiter))


def text_rows(text: str, delimiter: str) -> Iterator[Row]:
    """Each row of CSV, with the number of its last line, and then an empty one. A cell may have any length."""
    csv.field_size_limit(max(csv.field_size_limit(), len(text) + 1))
    lines = map(re.Match.group, re.finditer(r".*\n|.+", text))  # StringIO would copy the text, at 4 bytes a letter
    reader = csv.reader(chain(lines, "\n"), delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, row) for row in reader)


def _tidied(table: Table) -> Table:
    used = [j for j, name in enumerate(table.names) if name or any(map(str, table.columns[j]))]
    return with_choices(table.select(used))


def _suitability(text: str, delimiter: str, expected: Collection[str]) -> tuple[int, float]:
    """How many `expected` names a full row has and, if there is a header, the share of cells that look like numbers."""
    rows = [cells for _, cells in filled(islice(text_rows(text[:100_000], delimiter), 3 * HEADER_WITHIN), "The table")]
    width = mode([len(row) for row in reversed(rows)] or [1])
    known = [sum(plain(cell) in expected for cell in row) for row in rows if len(row) >= width > 1]
    rows = [row for row in rows if len(row) > 1]
    has_header = any(not count_numbers(row[-1:]) or row[0].isidentifier() for row in rows)
    cells = [cell for row in rows[len(rows) // 2 :] for cell in row]
    return max(known, default=0) if delimiter != " " else 0, has_header * count_numbers(cells) / max(len(cells), 1)
