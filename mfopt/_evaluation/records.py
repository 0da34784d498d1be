"""The outputs of every call that a run has made, as the user's functions gave them."""

from collections import Counter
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
        exact: the outputs of the deterministic models, by `exact_key`.
        refused: the points that the simulator has declared infeasible.
    """

    def __init__(self) -> None:
        self.names: dict[int, dict[str, None]] = {}
        self.exact: dict[tuple[int, bytes], dict[str, float]] = {}
        self.refused: set[Point] = set()
        self.last_path = ESTIMATE_PATH
        self._counts: Counter[tuple[Source, Point]] = Counter()
        self._columns: dict[tuple[Source, Point], dict[str, Floats]] = {}

    def __iter__(self) -> Iterator[tuple[Source, Point]]:
        return iter(self._counts)

    def count(self, source: Source, x: Point) -> int:
        return self._counts[source, x]

    def add(self, source: Source, x: Point, readings: Sequence[dict[str, float]]) -> None:
        """The next replications at `x`."""
        self.note_names(source.fidelity, readings)
        self._columns[source, x] = {
            name: np.append(self.column(source, x, name), [reading.get(name, np.nan) for reading in readings])
            for name in self.names[source.fidelity]
        }
        self._counts[source, x] += len(readings)

    def column(self, source: Source, x: Point, output: str) -> Floats:
        columns = self._columns.get((source, x), {})
        return columns[output] if output in columns else np.full(self.count(source, x), np.nan)

    def note_names(self, fidelity: int, readings: Sequence[dict[str, float]]) -> None:
        self.names.setdefault(fidelity, {}).update((name, None) for reading in readings for name in reading)


def exact_key(fidelity: int, x: Ints | Point) -> tuple[int, bytes]:
    """A free model is asked about a great many points, so they are remembered by digest."""
    return fidelity, blake2b(np.asarray(x, dtype=np.int64).tobytes(), digest_size=16).digest()
