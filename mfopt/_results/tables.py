"""Reading back a CSV table of ours, also after a spreadsheet has sorted it or saved it in its own way."""

import json
import math
import re
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from hashlib import blake2b
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from metamodels.files import DELIMITERS, is_missing, plain, possible_marks, shown_mark, text_rows, to_number

from .._problem import Choice, Real, Space, Variable
from .._support.files import encoded, unescape_cell
from .._support.formats import read_own_file

Row = list[Any]
Spellings = dict[str, str]  # for each cell of a header, the name that it stands for

MARK_LENGTH = 8
# As spreadsheets write them in the commoner languages.
_TRUE = {"true", "1", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar", "sant", "sand", "tosi", "prawda"}
_FALSE = {"false", "0", "falsch", "faux", "falso", "onwaar", "falskt", "falsk", "epätosi", "fałsz"}
_UNKNOWN_NAME = {"#NAME?", "#NOM?", "#NOME?", "#NAAM?", "#¿NOMBRE?", "=-inf"}  # -inf, taken for a formula


def read_table(path: Path, header: Sequence[str], kinds: Sequence[str], space: Space) -> tuple[list[Row], Spellings]:
    """Each of the `kinds` is the name of a dtype, or "point" for a list with a number for each variable."""
    delimiter, found, lines = _header_and_lines(read_own_file(path), header)
    figures = [j for j, kind in enumerate(kinds) if kind in ("float64", "int64")]
    numbers = [cells[j] for cells in lines.values() for j in figures]
    mark = shown_mark(numbers)
    if mark is None and delimiter != ";" and "," not in "".join(numbers):  # as we wrote it
        mark = "."
    rows = []
    for number, cells in lines.items():
        try:
            rows.append([_value(cell, kind, mark, space) for cell, kind in zip(cells, kinds, strict=True)])
        except ValueError as error:
            raise ValueError(f"in line {number}, {error}") from error
    return rows, dict(zip(map(_text, found), header, strict=True))


def row_marks(rows: Iterable[Iterable[Any]]) -> str:
    """A short digest of each row, end to end. Floats are left out, since a spreadsheet rounds them."""
    return "".join(map(_mark, rows))


def places_in_order(rows: list[Row], marks: object) -> list[int] | None:
    """The indices that put the `rows` in the order of these `row_marks`; None if those are of other rows."""
    if not isinstance(marks, str) or len(marks) != MARK_LENGTH * len(rows):
        return None
    waiting: Mapping[str, deque[int]] = defaultdict(deque)
    for place, row in enumerate(rows):
        waiting[_mark(row)].append(place)
    try:
        return [waiting[marks[at : at + MARK_LENGTH]].popleft() for at in range(0, len(marks), MARK_LENGTH)]
    except IndexError:
        return None


def read_plan(values: Any, space: Space) -> tuple[float, ...]:
    count = len(space.names)
    if not isinstance(values, list) or len(values) != count or not all(map(_is_value, space.variables, values)):
        wanted = "whole numbers" if space.is_plain else "numbers that suit the variables"
        raise ValueError(f"{values!r} is not a list of {count} {wanted}")
    return tuple(values) if space.is_plain else space.typed(values)


def _is_value(variable: Variable, value: Any) -> bool:
    if isinstance(variable, Real):
        return type(value) in (int, float) and math.isfinite(value)
    return type(value) is int and (not isinstance(variable, Choice) or 0 <= value < len(variable.labels))


def _mark(row: Iterable[Any]) -> str:
    parts = [int(cell) if isinstance(cell, Integral | np.bool_) else cell for cell in row]
    lasting = json.dumps([part for part in parts if isinstance(part, int | str | tuple | list)])
    return blake2b(lasting.encode(), digest_size=MARK_LENGTH // 2).hexdigest()


def _header_and_lines(text: str, header: Sequence[str]) -> tuple[str, list[str], dict[int, list[str]]]:
    """The delimiter, the header as it is spelt, and each line's cells of our columns. A sort can move the header."""
    for delimiter in DELIMITERS:
        lines = {number: cells for number, cells in text_rows(text, delimiter) if any(map(str.strip, cells))}
        for top, names in lines.items():
            if len(names) >= len(header) and (places := _places(names, header)):
                titles = [number for number, cells in lines.items() if number < top and sum(map(bool, cells)) < 3]
                body = (number for number in lines if number != top and number not in titles)
                rows = {number: _picked(number, lines[number], places, len(names)) for number in body}
                return delimiter, [names[j] for j in places], rows
    raise ValueError(f"its first line must name the columns {', '.join(header[:3])} and so on")


def _picked(number: int, cells: list[str], places: list[int], width: int) -> list[str]:
    if len(cells) <= max(places) or any(map(str.strip, cells[width:])):
        raise ValueError(f"line {number} has {len(cells)} cells, not {width}")
    return [cells[j] for j in places]


def _places(cells: list[str], header: Sequence[str]) -> list[int] | None:
    """Where each column is, if this is the header. One whose name a spreadsheet may have rewritten goes by position."""
    for form in (str.strip, plain):
        found, names = [form(unescape_cell(cell)) for cell in cells], [form(encoded(name).decode()) for name in header]
        if all(f == n or (f not in names and _is_fragile(n)) for f, n in zip(found, names, strict=False)):
            return list(range(len(names)))
        if len(set(names)) == len(names) and all(found.count(name) == 1 for name in names):
            return [found.index(name) for name in names]
    return None


def _is_fragile(name: str) -> bool:
    """Whether it could be taken for a number, a date or a truth value, or has letters that a code page may lack."""
    return not name.isascii() or bool(re.search(r"\d", name)) or name.lower() in _TRUE | _FALSE


def _value(cell: str, kind: str, mark: str | None, space: Space) -> Any:
    if kind == "object":
        return _text(cell)
    if kind == "point":
        return read_plan(json.loads(cell), space)
    word = cell.strip()
    if kind == "bool":
        if word.lower() not in _TRUE | _FALSE:
            raise ValueError(f"{cell!r} is neither True nor False")
        return word.lower() in _TRUE
    if mark is None and possible_marks(word):
        raise ValueError(f"the mark in {cell!r} could set off decimals or thousands")
    value = -math.inf if word in _UNKNOWN_NAME else to_number(word, mark or ".")
    if kind == "int64" and (not value.is_integer() or "e" in word.lower()):  # 1.23E+09 has lost digits
        raise ValueError(f"{cell!r} is not a whole number in plain digits")
    if math.isnan(value) and not is_missing(word):
        raise ValueError(f"{cell!r} is not a number, or is not written like the others")
    return value if kind != "int64" else int(word if word.isdecimal() else value)


def _text(cell: str) -> str:
    return unescape_cell(cell) if cell.startswith("'") else cell.strip()
