"""Reading what a program printed last: a number, a JSON object, or a header and a row."""

import codecs
import csv
import json
import math
import os
import re
from collections import Counter
from typing import IO

from .._problem import Reading
from .._support.errors import Infeasible

MAX_BYTES = 1_000_000
_MISSING = ("", "NA", "N/A", "NULL", "NONE")
_WITH_COMMA = re.compile(r"[+-]?[\d.]*\d,[\d,.]+([eEdD][+-]?\d+)?")
_RULE = "its output must end with a number, a JSON object, or a line of names and a line of numbers"
_USE_POINT = "Print numbers with a decimal point and no thousands separator, as most programs do with LC_ALL=C"


class Unreadable(Exception):
    """The message completes the sentence "the program ..."."""


def last_lines(file: IO[bytes]) -> list[str]:
    """Those that are not blank, of the last `MAX_BYTES`."""
    file.seek(0)
    encoding = _encoding(file.read(64))
    start = max(file.seek(0, os.SEEK_END) - MAX_BYTES, 0)
    file.seek(start + start % 2)
    lines = file.read().decode(encoding, errors="replace").replace("\ufeff", "").splitlines()
    if start and lines:
        lines[0] = f"…{lines[0]}"  # so that the end of a line is not taken for the whole
    return [line for line in lines if line.strip()]


def answer_in(lines: list[str]) -> Reading:
    """
    >>> answer_in(["warming up", "1.25D+01"]), answer_in(["wait;cost", "2,5;40"])
    (12.5, {'wait': 2.5, 'cost': 40.0})
    """
    if not lines:
        raise Unreadable(f"printed nothing, but {_RULE}")
    last = lines[-1].strip()
    if last.lower() == "infeasible":
        raise Infeasible
    if (number := _number(last)) is not None:
        return number
    if last.endswith("}"):
        return _json_object("\n".join(lines).rstrip())
    if len(lines) > 1 and (named := _table(lines[-2], lines[-1])):
        return named
    if any(_WITH_COMMA.fullmatch(cell) for cell in re.split(r"[\s;]+", last)):
        raise Unreadable(
            f"printed {last!r:.80} last, where a comma may mark decimals, thousands or another output. {_USE_POINT}. "
            "Several outputs need a line with as many names just above them"
        )
    raise Unreadable(f"printed {last!r:.80} last, but {_RULE}")


def _encoding(start: bytes) -> str:
    """PowerShell and other Windows programs write UTF-16, not always with a mark."""
    if start.startswith(codecs.BOM_UTF16_LE) or start[1::2].count(0) > len(start) / 4:
        return "utf-16-le"
    if start.startswith(codecs.BOM_UTF16_BE) or start[::2].count(0) > len(start) / 4:
        return "utf-16-be"
    return "utf-8"


def _number(text: str) -> float | None:
    # Fortran writes a double's exponent with a D, and one of three digits with no letter.
    text = re.sub(r"(?<=[\d.])[dD](?=[+-]?\d+$)", "e", text)
    if re.fullmatch(r"[+-]?\d?\.\d+[+-]\d{3}", text):
        text = f"{text[:-4]}e{text[-4:]}"
    try:
        return float(text)
    except ValueError:
        return None


def _json_object(text: str) -> dict[str, float]:
    """The numbers of the object that begins a line and ends the text."""
    decoder = json.JSONDecoder(object_pairs_hook=tuple, parse_int=float)
    for opening in reversed(list(re.finditer(r"^[ \t]*\{", text, re.MULTILINE))):
        try:
            pairs, end = decoder.raw_decode(text, opening.end() - 1)
        except (ValueError, RecursionError):
            continue
        if end == len(text):
            pairs = [(name, math.nan if value is None else value) for name, value in pairs]
            return _by_name([(name, float(value)) for name, value in pairs if isinstance(value, float | bool)])
    raise Unreadable(
        "ended its output with a }, but not with a JSON object. That must begin on a new line, have its names in "
        f"double quotes, and be at most {MAX_BYTES:,} bytes long"
    )


def _table(header: str, row: str) -> dict[str, float] | None:
    for separator in "\t;, ":
        names, cells = _cells(header, separator), _cells(row, separator)
        if len(names) != len(cells) or len(names) < 2 or any(_number(name) is not None for name in names):
            continue
        if separator == ";" and not any("." in cell for cell in cells):  # as where the comma is the decimal mark
            cells = [cell.replace(",", ".") if cell.count(",") == 1 else cell for cell in cells]
        if unclear := next(filter(_WITH_COMMA.fullmatch, cells), None):
            raise Unreadable(f"printed {unclear!r:.80}, where the comma may mark decimals or thousands. {_USE_POINT}")
        values = [math.nan if cell.upper() in _MISSING else _number(cell) for cell in cells]
        if separator == " " and None in values:  # any two sentences of one length would pass
            continue
        if pairs := [(name, value) for name, value in zip(names, values, strict=True) if name and value is not None]:
            return _by_name(pairs)
    return None


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return []


def _by_name(pairs: list[tuple[str, float]]) -> dict[str, float]:
    if not pairs:
        raise Unreadable('printed a JSON object with no number at its top level. Print one such as {"wait": 2.5}')
    name, count = Counter(name for name, _ in pairs).most_common(1)[0]
    if count > 1:
        raise Unreadable(f"printed {count} outputs called {name!r:.80}. Give each its own name")
    return dict(pairs)
