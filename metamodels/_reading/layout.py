"""Which rows of a file are its header, and which its data."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import zip_longest
from typing import Any

from .names import MEAN, NETLOGO_RUN, RUN, column_name, is_called, numbered, plain
from .numbers import count_numbers, is_missing
from .table import Row, Table, place

HEADER_WITHIN = 60  # rows

_COMMENT = re.compile(r"#(?!(#*|[A-Z/0]+[!?]?)$)")  # but not a spreadsheet's #N/A, #DIV/0! or ####
_NUMBERED = re.compile(r"# ?\d")
_UNIT = re.compile(r"(1/)?[^\d#]+")
_FENCE = "```"  # ends a table that was copied from Markdown


def laid_out(rows: list[Row], expected: Collection[str], source: str, unit: str, delimiter: str | None) -> Table:
    """The table in these rows. Its header is the row that has most of the `expected` names."""
    top = [cells for _, cells in rows[:HEADER_WITHIN]]
    first, stop = _header_extent(top, _header_position(top, expected, source))
    header, notes = top[first:stop], []
    names = _names(_joined(header))

    def tell(about: list[Row], what: str) -> None:
        if about:
            notes.append(f"{place(source, unit, [number for number, _ in about])}: {what}.")

    body = [row for row in rows[stop:] if row[1] not in header and row[1] != [_FENCE]]
    if len(body) > 1 and _holds_units(body[0][1], body[1][1]):
        tell([body.pop(0)], "left out, as the units of the columns")
    hashed = [row for row in body if _COMMENT.match(row[1][0])]
    labelled = _labelled_with_hashes(hashed, _without(body, hashed), len(names))
    comments = _without(hashed, labelled)
    tell([row for row in comments if count_numbers(row[1][1:])], "left out, as # starts a comment")
    tell([row for row in labelled if not _NUMBERED.match(row[1][0])], "read as data, with # as part of a label")
    if not (body := _without(body, comments)):
        raise ValueError(f"{source} has no rows of data below its header.")

    if delimiter and _has_row_names(body, len(names), delimiter):
        notes.append(f"{source} has a name too few, so its first column was taken for row names, as R writes them.")
        names.insert(0, "")
    # JaamSim ends a scenario with a row that has no replication number, and a half-width after each mean.
    runs = [j for j, name in enumerate(names) if is_called(name, numbered(RUN))]
    too_long = [row for row in body if len(row[1]) > len(names)]
    for number, cells in too_long:
        if len(too_long) == len(body) or not any(cells[j] == "" or is_called(cells[j], MEAN) for j in runs):
            raise ValueError(
                f"{source}, {unit} {number} has {len(cells)} cells, but the header has {len(names)} names. "
                "Name every column and, if numbers have commas in them, set the cells apart with semicolons."
            )
    tell(too_long, "left out, as a summary of the replications")
    body = _without(body, too_long)
    for _, cells in body:
        cells.extend([""] * (len(names) - len(cells)))
    columns: list[Sequence[Any]] = list(zip(*(cells for _, cells in body), strict=True))
    return Table(names, columns, source, unit, [number for number, _ in body], delimiter, notes)


def _without(rows: list[Row], unwanted: list[Row]) -> list[Row]:
    numbers = {number for number, _ in unwanted}
    return [row for row in rows if row[0] not in numbers]


def _holds_units(row: list[str], below: list[str]) -> bool:
    """Whether all its words and signs are above numbers. Words alone could be the real names, and NA is a gap."""
    pairs = list(zip_longest(row, below, fillvalue=""))
    if count_numbers(below) < 2 or all(cell[:1].isalpha() for cell, _ in pairs):
        return False
    units = [(cell, under) for cell, under in pairs if cell.strip("-–—")]
    return all(_UNIT.fullmatch(cell) and not is_missing(cell) and count_numbers([under]) for cell, under in units)


def _labelled_with_hashes(hashed: list[Row], others: list[Row], width: int) -> list[Row]:
    """The rows that start with a label such as "#1". In a column of numbers, # always starts a comment."""
    firsts = [cells[0] for _, cells in others[:HEADER_WITHIN]]
    if 2 * count_numbers(firsts) > len(firsts):
        return []
    return [
        (number, cells)
        for number, cells in hashed
        if count_numbers(cells[1:]) and (_NUMBERED.match(cells[0]) or (len(cells) == width and cells[0][1:2] != " "))
    ]


def _has_row_names(body: list[Row], width: int, delimiter: str) -> bool:
    if any(len(cells) != width + 1 for _, cells in body):
        return False
    firsts = {cells[0] for _, cells in body}
    could_be_decimal_commas = delimiter == "," and not any("." in cell for _, cells in body for cell in cells)
    are_names = all(map(str.isdigit, firsts)) or not count_numbers(firsts)
    return len(firsts) == len(body) > 1 and are_names and not could_be_decimal_commas


def _names(cells: list[str]) -> list[str]:
    return list(map(column_name, [cells[0].removeprefix("# "), *cells[1:]]))


def _header_position(rows: list[list[str]], expected: Collection[str], source: str) -> int:
    """Titles, notes and settings may come above the header, but a full row of numbers may not."""
    for position, row in enumerate(rows):
        if plain(row[0]) == NETLOGO_RUN:
            if count_numbers(row[1:2]):
                raise ValueError(f"{source} has a column for each run. In BehaviorSpace, choose Table output.")
            return position
    numbers = [count_numbers(row) for row in rows]
    widths = Counter(len(row) for row, count in zip(rows, numbers, strict=True) if count)
    width = widths.most_common(1)[0][0] if widths else 1
    candidates, is_below_names = [], False
    for position, (row, below, count) in enumerate(zip(rows, [*rows[1:], []], numbers, strict=False)):
        is_full = len(row) >= width
        if is_full and count and (count == sum(map(bool, row)) or (is_below_names and width > 2)):
            break
        is_below_names = is_full and not count and all(row)
        known = sum(plain(name) in expected for name in _names(row))
        # A wide table may head its replications 1, 2, 3.
        if known or (is_full and (not count or count_numbers(below) > count)):
            candidates.append((known, min(len(row), width), not count, -position))
    if not candidates:
        raise ValueError(f"{source} has no header. Put a row that names each column above the numbers.")
    return -max(candidates)[-1]


def _header_extent(rows: list[list[str]], position: int) -> tuple[int, int]:
    """pandas writes an output's name above those of its statistics, and the variables' names below the gaps."""
    first, stop = position, position + 1
    if first and _heads_statistics(rows[first - 1], rows[first]):
        first -= 1
    elif stop < len(rows) and _heads_statistics(rows[first], rows[stop]):
        stop += 1
    if stop < len(rows) and not count_numbers(rows[stop]):
        stop += not any(above and below for above, below in zip(rows[stop - 1], rows[stop], strict=False))
    return first, stop


def _heads_statistics(upper: list[str], lower: list[str]) -> bool:
    means = [j for j, name in enumerate(lower) if is_called(name, MEAN)]
    if not means or count_numbers(upper) or len(upper) < 2 or upper == lower:
        return False
    has_gaps = any(not below or above == below for above, below in zip(upper, lower, strict=False))
    return len(means) > 1 or (has_gaps and bool(upper[means[0] : means[0] + 1] or upper[1]))


def _joined(header: list[list[str]]) -> list[str]:
    """One name for each column. An empty cell in the top row is under the name to its left."""
    if len(header) == 1:
        return header[0]
    width = max(map(len, header))
    top, *lower = (row + [""] * (width - len(row)) for row in header)
    spanned = top.copy()
    for j in range(1, width):
        spanned[j] = top[j] or spanned[j - 1]
    return [
        " ".join(dict.fromkeys(filter(None, [heading if below[0] else own, *below])))
        for own, heading, *below in zip(top, spanned, *lower, strict=True)
    ]
