"""The outputs of every call that a run has made, as the user's functions gave them."""

from collections.abc import Iterator, Sequence
from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from .._support.types import Floats, Ints, Point

ESTIMATE_PATH = 0  # kept for the final estimate, so no search has seen it


class Source(NamedTuple):
    """Which function, on which random numbers."""

    fidelity: int
    path: int
    resource: int | None = None


class Records:
    """An output that a call did not give is NaN.

    Attributes:
        names: for each fidelity, the outputs that it has given, in order of appearance.
        refused: the points that the simulator has declared infeasible.
    """

    def __init__(self) -> None:
        self.names: dict[int, dict[str, int]] = {}
        self.refused: set[Point] = set()
        self.last_path = ESTIMATE_PATH
        self._tables: dict[tuple[Source, Point], Floats] = {}
        self._exact: dict[tuple[int, bytes], tuple[float, ...]] = {}

    def __iter__(self) -> Iterator[tuple[Source, Point]]:
        return iter(self._tables)

    def count(self, source: Source, x: Point) -> int:
        return len(self._tables.get((source, x), ()))

    def add(self, source: Source, x: Point, readings: Sequence[dict[str, float]]) -> None:
        """The next replications at `x`."""
        rows = [self._row(source.fidelity, reading) for reading in readings]
        earlier = self._tables.get((source, x), np.empty((0, 0)))
        table = np.full((len(earlier) + len(rows), len(self.names[source.fidelity])), np.nan)
        table[: len(earlier), : earlier.shape[1]] = earlier
        for cells, row in zip(table[len(earlier) :], rows, strict=True):
            cells[: len(row)] = row
        self._tables[source, x] = table

    def column(self, source: Source, x: Point, output: str) -> Floats:
        table = self._tables.get((source, x), np.empty((0, 0)))
        place = self.names.get(source.fidelity, {}).get(output, table.shape[1])
        return table[:, place] if place < table.shape[1] else np.full(len(table), np.nan)

    def add_exact(self, key: tuple[int, bytes], reading: dict[str, float]) -> None:
        self._exact[key] = self._row(key[0], reading)

    def has_exact(self, key: tuple[int, bytes]) -> bool:
        return key in self._exact

    def exact(self, key: tuple[int, bytes], output: str) -> float:
        row = self._exact.get(key, ())
        place = self.names.get(key[0], {}).get(output, len(row))
        return row[place] if place < len(row) else np.nan

    def _row(self, fidelity: int, reading: dict[str, float]) -> tuple[float, ...]:
        names = self.names.setdefault(fidelity, {})
        for name in reading:
            names.setdefault(name, len(names))
        return tuple(reading.get(name, np.nan) for name in names)


def exact_key(fidelity: int, x: Ints | Point) -> tuple[int, bytes]:
    """A free model is asked about a great many points, so they are remembered by digest."""
    return fidelity, blake2b(np.asarray(x, dtype=np.int64).tobytes(), digest_size=16).digest()
