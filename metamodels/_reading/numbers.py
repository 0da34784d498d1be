"""What a cell means as a number, in every table and in a program's output. One table has one decimal mark."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._types import Floats
from .table import UNSAVED, Table

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", ".", "?", "missing", UNSAVED}
MISSING |= {"(insufficient)", "(correlated)"}  # Arena's words for a half-width that it cannot give
PER_CENT = r"(?i)%|pct|per ?cent"  # in a name or a unit

_TIDY = str.maketrans("．，％－−–’'\xa0\u202f\u2009", ".,%---     ")
_WRITTEN_WITH = {
    mark: re.compile(rf"[-+]?(?=\{mark}?\d)(\d*|[1-9]\d{{0,2}}([{other} ]\d{{3}})+)(\{mark}\d*)?([eE][-+]?\d+)?")
    for mark, other in (".,", ",.")
}
_PLAIN, _MARK = re.compile(r"-?\d+(\.\d+)?(e[-+]\d+)?"), re.compile(r"[.,．，]\d|\d[.,]")
_NUMBER_LIKE = re.compile(r"[-+]?[.,]*\d[\d., ]*([eE][-+]?\d+)?")
_INFINITY = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE | re.ASCII)
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d+$)")
_SIGN = re.compile(r"%|[A-Z]{0,2}\$|[¢£¤¥￥\u20a0-\u20c0]|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|SEK|NOK|DKK|PLN|kr\.?|zł|Kč")


def to_number(cell: str, mark: str = ".") -> float:
    """The number in a cell whose decimal mark is `mark`, or NaN if it holds none.

    >>> to_number("$1,234.50"), to_number("1 234,5", ","), to_number("10%"), to_number("1.5D2"), to_number("few")
    (1234.5, 1234.5, 0.1, 150.0, nan)
    """
    if mark == "." and _PLAIN.fullmatch(cell):  # the usual case, several times as fast
        return float(cell)
    text = _bare(cell)
    if not _WRITTEN_WITH[mark].fullmatch(text):
        return float(text) if _INFINITY.fullmatch(text) else math.nan
    value = float(text.replace(",."[mark == ","], "").replace(" ", "").replace(mark, "."))
    return float(f"{value / 100:.15g}") if sign_of(cell) == "%" else value


def possible_marks(cell: str) -> str:
    """The decimal marks that would suit a number with a point or a comma in it.

    >>> possible_marks("1,5"), possible_marks("0.125"), possible_marks("1,234"), possible_marks("12")
    (',', '.', '.,', '')
    """
    if not _MARK.search(cell):
        return ""
    return "".join(mark for mark in ".," if _WRITTEN_WITH[mark].fullmatch(_bare(cell)))


def shown_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first number that could have no other."""
    return next((marks for marks in map(possible_marks, cells) if len(marks) == 1), None)


def count_numbers(cells: Iterable[str]) -> int:
    return sum(bool(_NUMBER_LIKE.fullmatch(_bare(cell))) for cell in cells)


def is_missing(cell: object) -> bool:
    """Whether a cell is empty, or has a mark such as NA or #N/A."""
    return str(cell).casefold() in MISSING


def is_whole(values: Floats) -> bool:
    """Whether those that are not missing are whole numbers."""
    return not (values % 1 > 0).any()


def counts_up(values: Floats) -> bool:
    """Whether the different values are 0, 1, 2, ... or 1, 2, 3, ..., in any order."""
    distinct = np.unique(values)
    return distinct[0] in (0, 1) and bool((np.diff(distinct) == 1).all())


def sign_of(cell: object) -> str:
    """The currency or per cent sign that a cell has, if any."""
    return found[0] if (found := _SIGN.search(str(cell).translate(_TIDY))) else ""


def read_numbers(table: Table, columns: Sequence[int], decimal: str | None, *, words: bool = False) -> Floats:
    """The given columns side by side, with NaN for each missing value and, if `words` are allowed, for those."""
    mark = _given(decimal) or shown_mark(_texts(table, columns)) or _assumed_mark(table, columns)
    return np.column_stack([_checked(table, column, mark, words) for column in columns])


def rough_numbers(table: Table, decimal: str | None) -> Floats:
    """Every column, with NaN for whatever is not a number: enough to tell what the columns and rows are."""
    marks = [_given(decimal) or shown_mark(_texts(table, [column])) for column in range(len(table.names))]
    usual = next(filter(None, marks), ".")
    return np.column_stack([_values(cells, mark or usual) for cells, mark in zip(table.columns, marks, strict=True)])


def _bare(cell: str) -> str:
    """Without its currency or per cent sign. Accounts show a loss as (5) or 5-, and 0 as a dash."""
    text = _FORTRAN_EXPONENT.sub("e", cell.translate(_TIDY).strip())
    if re.fullmatch(r"[-+]?\d?\.\d+[-+]\d{3}", text):  # Fortran has no room for the letter before three digits
        return f"{text[:-4]}e{text[-4:]}"
    if found := _SIGN.search(text):
        before, after = text[: found.start()].strip(), text[found.end() :].strip()
        if not (before.strip("-+(") and after.strip(")")):
            text = "0" if before + after == "-" else before + after
    return re.sub(r"^\( *(.*?) *\)$|^(.+)-$", r"-\1\2", text)


def _given(decimal: str | None) -> str | None:
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}.")
    return decimal


def _texts(table: Table, columns: Iterable[int]) -> Iterator[str]:
    return (cell for j in columns if not isinstance(table.columns[j], np.ndarray) for cell in table.columns[j])


def _assumed_mark(table: Table, columns: Sequence[int]) -> str:
    """A point, unless something hints that 1.614 could be over a thousand: 360 beside it, say."""
    for column in columns:
        cells = list(_texts(table, [column]))
        unclear = next(filter(possible_marks, cells), None)
        if unclear and (
            table.delimiter == ";"
            or sign_of(unclear) not in ("", "%")
            or any("," in cell or re.fullmatch(r"-?\d{2,3}", _bare(cell)) for cell in cells)
            or shown_mark(_texts(table, range(len(table.names)))) == ","
        ):
            raise ValueError(
                f"{table.place(cells.index(unclear))}: in {unclear!r} the mark could set off decimals or thousands. "
                "Set the option decimal to ',' or '.'."
            )
    return "."


def _values(cells: Sequence[Any], mark: str) -> Floats:
    """With NaN for whatever is no finite number."""
    values = None
    if isinstance(cells, np.ndarray) or (mark == "." and "_" not in "".join(cells)):
        with suppress(ValueError):  # the quick way, for a column that Python reads as it is
            values = np.array(cells, dtype=float)
    if values is None:
        known = {cell: to_number(cell, mark) for cell in set(cells)}
        values = np.array([known[cell] for cell in cells])
    return np.where(np.isinf(values), np.nan, values)


def _checked(table: Table, column: int, mark: str, words: bool) -> Floats:
    table.require_saved(column)
    cells, values = table.columns[column], _values(table.columns[column], mark)
    for row in np.flatnonzero(np.isnan(values)).tolist():
        if possible_marks(str(cells[row])) not in ("", mark):
            why = f"but the table's decimal mark is {mark!r}. Write every number the same way."
            raise ValueError(f"{table.quote(row, column)}, {why}")
        if not words and not is_missing(cells[row]):
            raise ValueError(
                f"{table.quote(row, column)}, which is not a finite number. Correct it, or remove the row if it is a "
                "note. If the column is not a variable, list those that are with the option x."
            )
    if sign_of("".join(_texts(table, [column]))):
        # A sum of money may go without its sign, but 50 beside 50% is more likely a slip than a hundred times as much.
        signs = {sign_of(cells[row]): row for row in np.flatnonzero(np.abs(values) > 0).tolist()[::-1]}
        rows = sorted(row for sign, row in signs.items() if sign or "%" in signs)
        if len(rows) > 1:
            other = f"{table.unit} {table.labels[rows[0]]} has {cells[rows[0]]!r}"
            raise ValueError(f"{table.quote(rows[1], column)}, but {other}. Write the whole column in one unit.")
        if "%" in signs and re.search(PER_CENT, table.names[column]):
            table.notes.append(f"{table.quote(signs['%'], column)}, which was read as the share {values[signs['%']]}.")
    return values
