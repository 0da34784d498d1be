"""Reading what a program printed last: a number, a JSON object, or a header and a row."""

import json
import math
import os
import re
from collections import Counter
from typing import IO, Any

from metamodels.files import DELIMITERS, encoding_of, is_missing, possible_marks, shown_mark, text_rows, to_number

from .._problem import Reading
from .._support.errors import Infeasible

MAX_BYTES = 1_000_000
_RULE = "its output must end with a number, a JSON object, or a line of names and a line of numbers"
_USE_POINT = "Print numbers with a decimal point and no thousands separator, as most programs do with LC_ALL=C"


class Unreadable(Exception):
    """The message completes the sentence "the program ..."."""


def last_lines(file: IO[bytes]) -> list[str]:
    """Those that are not blank, of the last `MAX_BYTES`."""
    start = max(file.seek(0, os.SEEK_END) - MAX_BYTES, 0)
    file.seek(start + start % 2)
    data = re.sub(rb"(?s)\A([\x80-\xbf].)+", b"", file.read())  # the cut may fall inside a letter
    text = data.decode(encoding_of(data), errors="replace").replace("\ufeff", "")
    text = f"…{text}" if start else text  # so that the end of a line is not taken for the whole
    uncoloured = re.sub(r"\x1b\[[\d;]*m|\x1a", "", text)
    return [line for line in uncoloured.splitlines() if line.strip().strip(",;")]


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
    if last.endswith("}"):
        return _json_object("\n".join(lines).rstrip())
    if len(lines) > 1 and (named := _table(lines[-2], lines[-1])):
        return named
    if any("," in cell and possible_marks(cell) for cell in re.split(r"[\s;]+", last)):
        raise Unreadable(
            f"printed {last!r:.80} last, where a comma may mark decimals, thousands or another output. {_USE_POINT}. "
            "Several outputs need a line with as many names just above them"
        )
    if re.search(r"[\s(]", last) or (math.isnan(to_number(last)) and last.lower().lstrip("+-") != "nan"):
        raise Unreadable(f"printed {last!r:.80} last, but {_RULE}")
    return _number(last, ".", "last")


def _number(cell: str, mark: str, place: str) -> float:
    """One line says too little to tell what 1,234 is, and nothing of the unit in which the targets are stated."""
    marks, value = possible_marks(cell), to_number(cell, mark)
    if marks and (mark not in marks or (marks == ".," and mark not in cell)):
        raise Unreadable(f"printed {cell!r:.80} {place}, where a comma may mark decimals or thousands. {_USE_POINT}")
    if "%" in cell and not math.isnan(value):
        raise Unreadable(f"printed {cell!r:.80} {place}, which may be meant as a share or a percentage. Drop the sign")
    return value


def _json_object(text: str) -> dict[str, float]:
    """The numbers of the object that begins a line and ends the text."""
    decoder = json.JSONDecoder(object_pairs_hook=tuple, parse_int=float)
    for opening in reversed(list(re.finditer(r"^[ \t]*\{", text, re.MULTILINE))):
        try:
            pairs, end = decoder.raw_decode(text, opening.end() - 1)
        except (ValueError, RecursionError):
            continue
        if end == len(text):
            return _by_name([part for name, value in pairs for part in _numbers(name, value)])
    raise Unreadable(
        "ended its output with a }, but not with a JSON object. That must begin on a new line, have its names in "
        f"double quotes, and be at most {MAX_BYTES:,} bytes long"
    )


def _numbers(name: str, value: Any) -> list[tuple[str, float]]:
    """A list of numbers is an output in parts. Anything else that is no number is passed over."""
    parts = {f"{name}[{j}]": each for j, each in enumerate(value)} if isinstance(value, list) else {name: value}
    if not all(isinstance(each, float | bool | None) for each in parts.values()):
        return []
    return [(key, math.nan if each is None else float(each)) for key, each in parts.items()]


def _table(header: str, row: str) -> dict[str, float] | None:
    for delimiter in DELIMITERS:
        lines = [line.replace("\t", " ").strip() if delimiter == " " else line for line in (header, row)]
        names, cells = ([cell.strip() for cell in next(text_rows(line, delimiter))[1]] for line in lines)
        if len(names) != len(cells) or len(names) < 2 or not all(math.isnan(to_number(name)) for name in names):
            continue
        mark = shown_mark(cells) or "."
        values = {j: _number(cell, mark, f"for {names[j]!r:.80}") for j, cell in enumerate(cells)}
        values = {j: value for j, value in values.items() if not math.isnan(value) or is_missing(cells[j].lstrip("-"))}
        if delimiter == " " and (len(values) < len(cells) or mark == ","):  # any two sentences of one length would pass
            continue
        if pairs := [(names[j], value) for j, value in values.items() if names[j]]:
            return _by_name(pairs)
    return None


def _by_name(pairs: list[tuple[str, float]]) -> dict[str, float]:
    if not pairs:
        raise Unreadable('printed a JSON object with no number at its top level. Print one such as {"wait": 2.5}')
    name, count = Counter(name for name, _ in pairs).most_common(1)[0]
    if count > 1:
        raise Unreadable(f"printed {count} outputs called {name!r:.80}. Give each its own name")
    return dict(pairs)
