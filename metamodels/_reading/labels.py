"""Columns that may hold words: choices, sample paths and fidelities."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._types import Floats
from .names import plain
from .numbers import is_missing, possible_marks, to_number
from .table import Table

MOST_LABELS = 100
# Cheapest first.
FIDELITY_WORDS = (
    ("low", "lo", "l", "lf", "cheap", "coarse", "fluid", "analytic", "analytical", "approximate", "fast"),
    ("medium", "med", "mid", "middle", "m", "mf"),
    ("high", "hi", "h", "hf", "expensive", "fine", "simulator", "simulation", "sim", "slow"),
)


def label_index(cell: object, labels: Iterable[object]) -> int | None:
    """Which of the `labels` this is. A spreadsheet may have changed its case, its spaces, or its form as a number.

    >>> label_index(" FIFO", ["edd", "fifo"]), label_index("2,50", [1, 2.5]), label_index("lifo", ["edd", "fifo"])
    (1, 1, None)
    """
    written, texts = str(cell), list(map(str, labels))
    if not written:  # pandas reads a label such as None or NA as a gap
        texts = ["" if is_missing(text) else text for text in texts]
    unguarded = written.removeprefix("'")  # the quote keeps a spreadsheet from taking it for a formula
    for text, form in ((written, _escaped), (unguarded, _escaped), (unguarded, _loosely)):
        if len(found := [index for index, label in enumerate(texts) if form(label) == form(text)]) == 1:
            return found[0]
    return None


def indicator_name(choice: str, label: object) -> str:
    return f"{choice} (label {label})"


def choices_in(names: Sequence[str]) -> dict[str, dict[str, int]]:
    """For each choice whose indicators are among the `names`, the place of each label's."""
    choices: dict[str, dict[str, int]] = defaultdict(dict)
    for j, name in enumerate(names):
        if found := re.fullmatch(r"(.*?) \(label (.*)\)", name, re.DOTALL):
            choices[found[1]][found[2]] = j
    return dict(choices)


def is_text(cells: Sequence[Any], values: Floats) -> bool:
    """Whether a column has more words than numbers. An amount with its unit, as in 3 kg, is no word."""
    others = [str(cells[row]) for row in np.flatnonzero(np.isnan(values)).tolist()]
    words = [cell for cell in others if _is_label(cell) and not re.fullmatch(r"[-+]?[\d.,]+ ?[a-zµ]{1,3}", cell)]
    return len(words) > len(cells) - len(others)


def choice_numbers(table: Table, column: int) -> tuple[Floats, list[str]]:
    """The index of each cell's label, and the labels, in alphabetical order."""
    cells = table.columns[column]
    spellings = {_loosely(cell): cell for cell in sorted(set(cells), key=lambda cell: (cell.casefold(), cell))}
    labels = list(filter(_is_label, spellings.values()))
    if len(labels) > MOST_LABELS:
        raise ValueError(
            f"{table.source}: {table.names[column]!r} has {len(labels):,} different texts, and a choice has at most "
            f"{MOST_LABELS} labels. Leave it out of the option x."
        )
    indices = {cell: labels.index(spellings[_loosely(cell)]) for cell in set(cells) if _is_label(cell)}
    return np.array([indices.get(cell, np.nan) for cell in cells], dtype=float), labels


def path_numbers(cells: Sequence[Any]) -> Floats:
    """Whole numbers as they are, if floats hold them exactly. Other labels are numbered in order of appearance."""
    texts = [re.sub(r"[.,]00?$|(?<=\d)[., \xa0\u202f](?=\d{3}\b)", "", str(cell)) for cell in cells]
    distinct = [text for text in dict.fromkeys(texts) if not is_missing(text)]
    are_whole = all(text.removeprefix("-").isdecimal() and len(text) < 16 for text in distinct)
    numbers = {text: int(text) if are_whole else position for position, text in enumerate(distinct)}
    return np.array([numbers.get(text, np.nan) for text in texts], dtype=float)


def fidelity_numbers(table: Table, column: int, levels: Sequence[str] | None) -> Floats:
    """Words as the numbers 0, 1, ..., cheapest first."""
    words = {cell: plain(cell).rstrip(".") for cell in set(table.columns[column]) if not is_missing(cell)}
    present = sorted(set(words.values()))
    if levels:
        order = [plain(level).rstrip(".") for level in levels]
        if unlisted := [word for word in present if word not in order]:
            raise ValueError(f"{table.source} has the fidelity {unlisted[0]!r}, which the option levels does not list.")
    else:
        ranks = {word: rank for rank, group in enumerate(FIDELITY_WORDS) for word in group}
        found = {ranks.get(word.removesuffix("fidelity").removesuffix("model").strip()): word for word in present}
        if len(present) > 1 and (None in found or len(found) < len(present)):
            raise ValueError(
                f"{table.source}: the order of the fidelities {present[:12]} is not clear. "
                "List them, cheapest first, with the option levels."
            )
        order = [found[rank] for rank in sorted(found, key=lambda rank: rank or 0)]
    numbers = {cell: order.index(word) for cell, word in words.items()}
    return np.array([numbers.get(cell, np.nan) for cell in table.columns[column]], dtype=float)


def _is_label(cell: str) -> bool:
    return not is_missing(cell) or cell.casefold() == "none"


def _escaped(text: str) -> str:
    """As in a table of jobs, where a line end in a label is written as its escape."""
    return repr(text).replace("\\\\", "\\")[1:-1].strip()


def _loosely(text: str) -> object:
    number = to_number(text, possible_marks(text)[:1] or ".")
    words = unicodedata.normalize("NFKC", text).casefold().rstrip(". ").split()
    return " ".join(words) if math.isnan(number) else number
