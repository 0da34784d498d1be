"""The rows of an Excel sheet, as they look on the screen."""

import os
import re
import warnings
import zipfile
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .names import plain
from .numbers import count_numbers
from .table import MAX_BYTES, Row, cell_text, filled, require_size

_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s+ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")


def sheet_rows(path: str | os.PathLike[str], sheet: str | None) -> list[Row]:
    import openpyxl

    with Path(path).open("rb") as file, warnings.catch_warnings(action="ignore"):  # it warns of styles that it drops
        with _reported_as_damage(path):
            size = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
        if size > 2 * MAX_BYTES:
            raise ValueError(f"{path} unpacks to over the limit of {2 * MAX_BYTES:,} bytes. Save it as CSV.")
        with _reported_as_damage(path):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        names = [page.title for page in book.worksheets]
        sheets = {
            page.title: _page_rows(page, path)
            for page in book.worksheets
            if sheet is None or plain(page.title) == plain(sheet)
        }
    with_numbers = [name for name, rows in sheets.items() if any(count_numbers(cells) for _, cells in rows)]
    if not sheets or len(with_numbers) > 1:
        raise ValueError(f"{path} has the sheets {with_numbers or names}. Pick one with the option sheet.")
    return sheets[with_numbers[0]] if with_numbers else max(sheets.values(), key=len)


@contextmanager
def _reported_as_damage(path: object) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # zipfile, zlib, the XML parser and openpyxl each have their own
        raise ValueError(f"{path} is not a readable Excel file ({error}). Save it as .xlsx or CSV.") from None


def _page_rows(page: Any, path: object) -> list[Row]:
    from openpyxl.utils import range_boundaries

    # openpyxl tells of merged cells only if it holds the whole workbook in memory.
    with _reported_as_damage(path), page._get_source() as source:  # noqa: SLF001
        xml = source.read()
        merged = [range_boundaries(area.decode()) for area in _MERGED.findall(xml)]
    require_size(xml.count(b"</c>"), path)
    rows = filled(_parsed(page, path), path)
    width = max((len(cells) for _, cells in rows), default=0)
    for left, top, right, bottom in merged:
        covered = rows[bisect_left(rows, (top, [])) : bisect_left(rows, (bottom + 1, []))]
        if covered and len(covered[0][1]) >= left:
            _fill(covered, left - 1, min(right, width))
    return rows


def _parsed(page: Any, path: object) -> Iterator[Row]:
    page.reset_dimensions()  # some programs state them wrongly, which would cut the table short
    with _reported_as_damage(path):
        yield from enumerate((list(map(cell_text, row)) for row in page.values), start=1)


def _fill(rows: list[Row], start: int, stop: int) -> None:
    """Give merged cells the value of their first. Text is not spread sideways, or a title would look like a header."""
    value = rows[0][1][start]
    stop = stop if count_numbers([value]) else start + 1
    for _, cells in rows if value else []:
        cells.extend([""] * (stop - len(cells)))
        cells[start:stop] = [value] * (stop - start)
