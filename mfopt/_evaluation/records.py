"""The outputs of every call that a run has made, as the user's functions gave them."""

from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from .._support.types import Floats, Ints, Point

COMPARISON_PATH = 2**62  # for comparing an answer with other plans afterwards. No search is given its rows
KEY_BYTES = 8


class Source(NamedTuple):
    """Which function, on which random numbers."""

    fidelity: int
    path: int
    resource: int | None = None


class Records:
    """An output that a call did not give is NaN.

    Attributes:
        names: for each fidelity, the outputs that it has given, in order of appearance.
        exact: the outputs of the deterministic models, by `exact_key`. None if a call was before the run was resumed.
        free_keys: the keys of the calls that cost nothing, and so are not stored, end to end.
        paths: for each point, those on which the simulator has been run there.
        paired: for each path, where the paired calls of the best cheap model are.
        refused: the points that the simulator has declared infeasible.
        is_sorted: whether they are listed by path and point, and not in the order in which they were run.
    """

    def __init__(self, is_sorted: bool = False) -> None:
        self.names: dict[int, dict[str, None]] = {}
        self.exact: dict[bytes, dict[str, float] | None] = {}
        self.free_keys = bytearray()
        self.paths: dict[Point, set[int]] = defaultdict(set)
        self.paired: dict[int, Source] = {}
        self.refused: set[Point] = set()
        self.is_sorted = is_sorted
        self.last_path = 0
        self._counts: Counter[tuple[Source, Point]] = Counter()
        self._runs: list[tuple[Source, Point]] = []
        self._columns: dict[tuple[Source, Point], dict[str, Floats]] = {}
        self._moved: dict[tuple[Source, Point], dict[int, int]] = {}

    def __iter__(self) -> Iterator[tuple[Source, Point]]:
        return iter(self._runs)

    def numbers(self, source: Source, x: Point, places: range) -> list[int]:
        """Those of the replications that have these places at `x`, or will have."""
        moved = self._moved.get((source, x), {})
        return [moved.get(place, place) for place in places]

    def load(self, source: Source, x: Point, by_number: dict[int, dict[str, float]]) -> None:
        """`add` replications whose numbers may have gaps. A later one takes a gap's place, so the rest stay paired."""
        moved, first = self._moved.setdefault((source, x), {}), self.count(source, x)
        places, place_of = range(first, first + len(by_number)), {number: place for place, number in moved.items()}
        by_place = {place_of.get(number, number): reading for number, reading in by_number.items()}
        for gap, later in zip(sorted(places - by_place.keys()), sorted(by_place.keys() - places), strict=True):
            moved[gap], moved[later] = moved.get(later, later), moved.get(gap, gap)
            by_place[gap] = by_place[later]
        self.add(source, x, [by_place[place] for place in places])

    def count(self, source: Source, x: Point) -> int:
        return self._counts[source, x]

    def add(self, source: Source, x: Point, readings: Sequence[dict[str, float]]) -> None:
        """The next replications at `x`."""
        self.note_names(source.fidelity, readings)
        if (source, x) not in self._counts:
            place = bisect(self._runs, _order((source, x)), key=_order) if self.is_sorted else len(self._runs)
            self._runs.insert(place, (source, x))
        self._columns[source, x] = {
            name: np.append(self.column(source, x, name), [reading.get(name, np.nan) for reading in readings])
            for name in self.names[source.fidelity]
        }
        self._counts[source, x] += len(readings)
        if not source.fidelity:
            self.paths[x].add(source.path)
        elif source.resource is not None:
            self.paired.setdefault(source.path, source)

    def column(self, source: Source, x: Point, output: str) -> Floats:
        columns = self._columns.get((source, x), {})
        return columns[output] if output in columns else np.full(self.count(source, x), np.nan)

    def note_names(self, fidelity: int, readings: Sequence[dict[str, float]]) -> None:
        self.names.setdefault(fidelity, {}).update((name, None) for reading in readings for name in reading)


def _order(run: tuple[Source, Point]) -> tuple[int, int, int, Point]:
    source, x = run
    return source.fidelity, source.path, source.resource or 0, x


def exact_key(fidelity: int, x: Ints | Point) -> bytes:
    """A free model is asked about a great many points, so they are remembered by digest."""
    return blake2b(b"%d:" % fidelity + np.asarray(x, dtype=np.int64).tobytes(), digest_size=KEY_BYTES).digest()
