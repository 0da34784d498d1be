"""The rows of an Excel sheet, as they would be saved in CSV but with every digit."""

import os
import re
import warnings
import zipfile
from bisect import bisect_left
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .names import plain
from .numbers import count_numbers
from .table import MAX_BYTES, UNSAVED, Row, cell_text, filled, require_size

# openpyxl tells of these only if it holds the whole workbook in memory.
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s+ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
_FORMULA = re.compile(rb"\sr=[\"']([A-Z]+\d+)[^<>/]*>\s*<(?:\w+:)?f\b")
_TO_BE_CALCULATED = re.compile(rb"fullCalcOnLoad=[\"'](1|true)")


def sheet_rows(path: str | os.PathLike[str], sheet: str | None, expected: Collection[str]) -> list[Row]:
    """Those of the `sheet`, or else of the visible one with numbers that has most of the `expected` names."""
    import openpyxl

    with Path(path).open("rb") as file, warnings.catch_warnings(action="ignore"):  # it warns of styles that it drops
        with _reported_as_damage(path), zipfile.ZipFile(file) as archive:
            if sum(member.file_size for member in archive.infolist()) > 2 * MAX_BYTES:
                raise ValueError(f"it unpacks to over the limit of {2 * MAX_BYTES:,} bytes")
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            settings = b"".join(archive.read(name) for name in archive.namelist() if "/workbook" in name)
            # Programs that cannot work a formula out save nothing for it or, with this request, a 0.
            unsaved = (None, 0) if _TO_BE_CALCULATED.search(settings) else (None,)
        pages = [page for page in book.worksheets if sheet is None or plain(page.title) == plain(sheet)]
        sheets = {page.title: _page_rows(page, unsaved, path) for page in pages}
    fitness = {
        title: (
            any(count_numbers(cells) for _, cells in rows),
            book[title].sheet_state == "visible",
            any(plain(cell) in expected for _, cells in rows[:100] for cell in cells),
            bool(rows),
        )
        for title, rows in sheets.items()
    }
    best = [title for title in sheets if fitness[title] == max(fitness.values())]
    if len(best) != 1:
        raise ValueError(f"{path} has the sheets {best or book.sheetnames}. Pick one with the option sheet.")
    return sheets[best[0]]


@contextmanager
def _reported_as_damage(path: object) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # zipfile, zlib, the XML parser and openpyxl each have their own
        raise ValueError(f"{path} is not a readable Excel file ({error}). Save it as .xlsx or CSV.") from None


def _page_rows(page: Any, unsaved: tuple[int | None, ...], path: object) -> list[Row]:
    from openpyxl.utils import range_boundaries

    with _reported_as_damage(path), page._get_source() as source:  # noqa: SLF001
        xml = source.read()
        merged = [range_boundaries(area.decode()) for area in _MERGED.findall(xml)]
    require_size(xml.count(b"</c>"), path)
    formulas = {place.decode() for place in _FORMULA.findall(xml)}

    def text(cell: Any) -> str:
        if cell.data_type == "n" and cell.value in unsaved and getattr(cell, "coordinate", "") in formulas:
            return UNSAVED
        if type(cell.value) in (int, float) and "%" in re.sub(r'"[^"]*"|[\\_*].', "", cell.number_format):
            return cell_text(float(f"{100 * cell.value:.15g}")) + "%"
        return cell_text(cell.value)

    def parsed() -> Iterator[Row]:
        page.reset_dimensions()  # some programs state them wrongly, which would cut the table short
        with _reported_as_damage(path):
            yield from enumerate((list(map(text, row)) for row in page.iter_rows()), start=1)

    rows = filled(parsed(), path)
    width = max((len(cells) for _, cells in rows), default=0)
    for left, top, right, bottom in merged:
        covered = rows[bisect_left(rows, (top, [])) : bisect_left(rows, (bottom + 1, []))]
        if covered and len(covered[0][1]) >= left:
            _fill(covered, left - 1, min(right, width))
    return rows


def _fill(rows: list[Row], start: int, stop: int) -> None:
    """Give merged cells the value of their first. Text is not spread sideways, or a title would look like a header."""
    value = rows[0][1][start]
    stop = stop if count_numbers([value]) else start + 1
    for _, cells in rows if value else []:
        cells.extend([""] * (stop - len(cells)))
        cells[start:stop] = [value] * (stop - start)
