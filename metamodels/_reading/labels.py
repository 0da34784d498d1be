"""Columns that may hold words: the sample paths and the fidelities."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._types import Floats
from .names import plain
from .numbers import is_missing
from .table import Table

# Cheapest first.
FIDELITY_WORDS = (
    ("low", "lo", "l", "lf", "cheap", "coarse", "fluid", "analytic", "analytical", "approximate", "fast"),
    ("medium", "med", "mid", "middle", "m", "mf"),
    ("high", "hi", "h", "hf", "expensive", "fine", "simulator", "simulation", "sim", "slow"),
)


def path_numbers(cells: Sequence[Any]) -> Floats:
    """Whole numbers as they are, if floats hold them exactly. Other labels are numbered in order of appearance."""
    texts = [str(cell).removesuffix(".0") for cell in cells]
    distinct = [text for text in dict.fromkeys(texts) if not is_missing(text)]
    are_whole = all(text.removeprefix("-").isdecimal() and len(text) < 16 for text in distinct)
    numbers = {text: int(text) if are_whole else position for position, text in enumerate(distinct)}
    return np.array([numbers.get(text, np.nan) for text in texts], dtype=float)


def fidelity_numbers(table: Table, column: int, levels: Sequence[str] | None) -> Floats:
    """Words as the numbers 0, 1, ..., cheapest first."""
    words = {cell: plain(cell) for cell in set(table.columns[column]) if not is_missing(cell)}
    present = sorted(set(words.values()))
    if levels:
        order = [plain(level) for level in levels]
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
    return np.array(
        [order.index(words[cell]) if cell in words else np.nan for cell in table.columns[column]], dtype=float
    )
