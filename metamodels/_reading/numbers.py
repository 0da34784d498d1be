"""Numbers written in any of the usual ways. One table has one decimal mark, which its own cells reveal."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from .._types import Floats
from .table import Table

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", ".", "?", "missing"}
MISSING |= {"(insufficient)", "(correlated)"}  # Arena's words for a half-width that it cannot give

_TIDY = str.maketrans("．，％－", ".,%-") | str.maketrans(
    {"−": "-", "–": "-", "’": " ", "'": " ", "\xa0": " ", "\u202f": " ", "\u2009": " "}
)
_WRITTEN_WITH = {
    mark: re.compile(rf"[-+]?(?=\{mark}?\d)(\d*|[1-9]\d{{0,2}}([{other} ]\d{{3}})+)(\{mark}\d*)?([eE][-+]?\d+)?")
    for mark, other in (".,", ",.")
}
_NUMBER_LIKE = re.compile(r"[-+]?[.,]*\d[\d., ]*([eE][-+]?\d+)?")
_SIGN = re.compile(r"%|[A-Z]{0,2}\$|[¢£¤¥￥\u20a0-\u20c0]|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|SEK|NOK|DKK|PLN|kr\.?|zł|Kč")


def read_numbers(table: Table, columns: Sequence[int], decimal: str | None) -> Floats:
    """The given columns side by side, with NaN for each missing value."""
    mark = decimal or _shown_mark(table, columns) or _assumed_mark(table, columns)
    return np.column_stack([_checked(table, column, mark) for column in columns])


def rough_numbers(table: Table, decimal: str | None) -> Floats:
    """Every column, with NaN for whatever is not a number: enough to tell what the columns and rows are."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}.")
    marks = [decimal or _shown_mark(table, [column]) for column in range(len(table.names))]
    usual = next(filter(None, marks), ".")
    return np.column_stack([_values(cells, mark or usual) for cells, mark in zip(table.columns, marks, strict=True)])


def count_numbers(cells: Iterable[str]) -> int:
    return sum(bool(_NUMBER_LIKE.fullmatch(_bare(cell))) for cell in cells)


def is_missing(cell: object) -> bool:
    return str(cell).casefold() in MISSING


def is_whole(values: Floats) -> bool:
    """Whether those that are not missing are whole numbers."""
    return not (values % 1 > 0).any()


def sign_of(cell: object) -> str:
    """The currency or per cent sign that a cell has, if any."""
    return found[0] if (found := _SIGN.search(str(cell).translate(_TIDY))) else ""


def _bare(cell: str) -> str:
    """Without its currency or per cent sign. Accounts put a loss in brackets, and show 0 as a dash."""
    text = cell.translate(_TIDY).strip()
    found = _SIGN.search(text)
    if not found:
        return text
    before, after = text[: found.start()].strip(), text[found.end() :].strip()
    if before.strip("-+(") and after.strip(")"):
        return text
    return re.sub(r"^\( *(.*?) *\)$", r"-\1", before + after) if before + after != "-" else "0"


def _marked_cells(table: Table, columns: Iterable[int]) -> Iterator[tuple[int, int, list[str]]]:
    """The row and column of each number that has a point or a comma, and the decimal marks that would suit it."""
    for column in columns:
        for row, cell in enumerate([] if isinstance(cells := table.columns[column], np.ndarray) else cells):
            if "," in cell or "." in cell:
                text = _bare(cell)
                marks = [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(text)]
                if marks and ("," in text or "." in text):
                    yield row, column, marks


def _shown_mark(table: Table, columns: Iterable[int]) -> str | None:
    """1,5 shows a comma and 0.125 a point, but 1,234 could be either."""
    return next((marks[0] for *_, marks in _marked_cells(table, columns) if len(marks) == 1), None)


def _assumed_mark(table: Table, columns: Sequence[int]) -> str:
    """A point, unless something hints that 1.614 could be over a thousand: 360 beside it, say."""
    for column in columns:
        cells = table.columns[column]
        for row, *_ in _marked_cells(table, [column]):
            if (
                table.delimiter == ";"
                or sign_of(cells[row]) not in ("", "%")
                or any("," in cell or re.fullmatch(r"-?\d{2,3}", _bare(cell)) for cell in cells)
                or _shown_mark(table, range(len(table.names))) == ","
            ):
                raise ValueError(
                    f"{table.place(row)}: in {cells[row]!r} the mark could set off decimals or thousands. "
                    "Set the option decimal to ',' or '.'."
                )
            break
    return "."


def _plain_values(cells: Sequence[Any], mark: str) -> Floats | None:
    """The quick way, for a column that Python reads as it is."""
    try:
        is_plain = isinstance(cells, np.ndarray) or (mark == "." and "_" not in "".join(cells))
        return values if is_plain and not np.isinf(values := np.array(cells, dtype=float)).any() else None
    except ValueError:
        return None


def _values(cells: Sequence[Any], mark: str) -> Floats:
    if (values := _plain_values(cells, mark)) is not None:
        return values
    known = {cell: _number(str(cell), mark) for cell in set(cells)}
    return np.array([known[cell] for cell in cells])


def _number(cell: str, mark: str) -> float:
    text = _bare(cell)
    if not _WRITTEN_WITH[mark].fullmatch(text):
        return np.nan
    value = float(text.replace(",."[mark == ","], "").replace(" ", "").replace(mark, "."))
    return value if np.isfinite(value) else np.nan


def _checked(table: Table, column: int, mark: str) -> Floats:
    cells = table.columns[column]
    if (values := _plain_values(cells, mark)) is not None:
        return values
    values, other = _values(cells, mark), ",."[mark == ","]

    def problem(row: int) -> str:
        return f"{table.place(row)}: {table.names[column]!r} is {str(cells[row])!r:.60}"

    for row in np.flatnonzero(np.isnan(values)).tolist():
        if not np.isnan(_number(str(cells[row]), other)):
            raise ValueError(
                f"{problem(row)}, but the table's decimal mark is {mark!r}. Write every number the same way."
            )
        if not is_missing(cells[row]):
            raise ValueError(
                f"{problem(row)}, which is not a finite number. Correct it, or remove the row if it is a note. If the "
                "column is not a variable, list those that are with the option x."
            )
    # A sum of money may go without its sign, but 0.5 beside 50% could be either a half or a two-hundredth.
    signs = {sign_of(cells[row]): row for row in np.flatnonzero(np.abs(values) > 0).tolist()[::-1]}
    rows = sorted(row for sign, row in signs.items() if sign or "%" in signs)
    if len(rows) > 1:
        raise ValueError(
            f"{problem(rows[1])}, but {table.unit} {table.labels[rows[0]]} has {cells[rows[0]]!r}. "
            "Write the whole column in one unit."
        )
    return values
