"""NE: look for a better point among the neighbours of the best one."""

from functools import cache
from math import isqrt

import numpy as np

from ..._support.types import Ints
from ..path import SamplePath

MAX_NEIGHBOURS = 20_000


def ne(path: SamplePath, neighbours: Ints) -> bool:
    """Whether one of the feasible `neighbours` beats `path.best`, which then moves to the best of them."""
    before = path.best_value
    path.values(neighbours, "neighbourhood")
    return bool(path.best_value < before)


@cache
def ball(dimension: int, radius: float) -> Ints:
    """The nonzero lattice moves of Euclidean length up to `radius`: the paper's N¹, N², and so on."""
    squared = int(radius**2 + 1e-9)
    values = np.arange(-isqrt(squared), isqrt(squared) + 1)
    moves = np.zeros((1, 0), dtype=np.int64)
    for _ in range(dimension):
        rows, columns = np.nonzero((moves**2).sum(axis=1)[:, None] + values**2 <= squared)
        if len(rows) > MAX_NEIGHBOURS + 1:
            raise ValueError(
                f"A neighbourhood of radius {radius:g} in {dimension} variables has more than "
                f"{MAX_NEIGHBOURS:,} points. Use a smaller radius."
            )
        moves = np.column_stack([moves[rows], values[columns]])
    return moves[moves.any(axis=1)]
