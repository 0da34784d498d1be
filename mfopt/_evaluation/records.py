"""The outputs of every call that a run has made, as the user's functions gave them."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from .._support.types import Floats, Ints, Point
from .scenarios import named

COMPARISON_PATH = 2**62  # for comparing an answer with other plans afterwards. No search is given its rows
KEY_BYTES = 8


class Source(NamedTuple):
    """Which function, on which random numbers."""

    fidelity: int
    path: int
    resource: int | None = None


class Records:
    """An output that a call did not give is NaN. The calls on one stream under several `scenarios` make one row.

    Attributes:
        names: for each fidelity, the outputs that it has given, in order of appearance.
        exact: the outputs of the deterministic models, by `exact_key`. None if a call was before the run was resumed.
        free_keys: the keys of the calls that cost nothing, and so are not stored, end to end.
        paths: for each point, those on which the simulator has been run there.
        paired: for each path, where the paired calls of the best cheap model are.
        refused: the points that the simulator has declared infeasible.
        averaged: the outputs whose mean over the scenarios is kept too. A row then counts once it has them all.
        is_sorted: whether they are listed by path and point, and not in the order in which they were run.
    """

    def __init__(self, scenarios: Sequence[str], averaged: Sequence[str], is_sorted: bool = False) -> None:
        self.scenarios, self.averaged = scenarios, averaged
        self.names: dict[int, dict[str, None]] = {}
        self.exact: dict[bytes, dict[str, float] | None] = {}
        self.free_keys = bytearray()
        self.paths: dict[Point, set[int]] = defaultdict(set)
        self.paired: dict[int, Source] = {}
        self.refused: set[Point] = set()
        self.is_sorted = is_sorted
        self.last_path = 0
        self._runs: list[tuple[Source, Point]] = []
        self._counts: dict[tuple[Source, Point], dict[str, int]] = {}
        self._places: dict[str, int] = {}  # of each output, among the columns of the tables
        self._tables: dict[tuple[Source, Point], Floats] = {}
        self._moved: dict[tuple[Source, Point, str], dict[int, int]] = {}

    def __iter__(self) -> Iterator[tuple[Source, Point]]:
        return iter(self._runs)

    def numbers(self, source: Source, x: Point, places: range, scenario: str = "") -> list[int]:
        """Those of the replications that have these places at `x`, or will have."""
        moved = self._moved.get((source, x, scenario), {})
        return [moved.get(place, place) for place in places]

    def load(self, source: Source, x: Point, by_number: dict[int, dict[str, float]], scenario: str) -> None:
        """`add` replications whose numbers may have gaps. A later one takes a gap's place, so the rest stay paired."""
        moved, first = self._moved.setdefault((source, x, scenario), {}), self.count(source, x, scenario)
        places, place_of = range(first, first + len(by_number)), {number: place for place, number in moved.items()}
        by_place = {place_of.get(number, number): reading for number, reading in by_number.items()}
        for gap, later in zip(sorted(places - by_place.keys()), sorted(by_place.keys() - places), strict=True):
            moved[gap], moved[later] = moved.get(later, later), moved.get(gap, gap)
            by_place[gap] = by_place[later]
        self.add(source, x, [by_place[place] for place in places], scenario)

    def count(self, source: Source, x: Point, scenario: str | None = None) -> int:
        """Of the rows, or of the calls under one `scenario`."""
        if (counts := self._counts.get((source, x))) is None:
            return 0
        return (min if self.averaged else max)(counts.values()) if scenario is None else counts[scenario]

    def add(self, source: Source, x: Point, readings: Sequence[dict[str, float]], scenario: str = "") -> None:
        """The next replications at `x`."""
        means_given = {name: np.nan for name in self.averaged if name in readings[0]}
        if scenario:
            readings = [{named(scenario, name): value for name, value in each.items()} for each in readings]
        self.note_names(source.fidelity, [*readings, means_given])
        was_listed = self.count(source, x)
        counts = self._counts.setdefault((source, x), dict.fromkeys(self.scenarios, 0))
        first, counts[scenario] = counts[scenario], counts[scenario] + len(readings)
        places = [self.places(reading) for reading in readings]
        means = [self.places([name, *(named(each, name) for each in self.scenarios)]) for name in self.averaged]
        old = self._tables.get((source, x), np.empty((0, 0)))
        table = self._tables[source, x] = np.full((max(counts.values()), len(self._places)), np.nan)
        table[: old.shape[0], : old.shape[1]] = old
        for row, own, reading in zip(table[first:], places, readings, strict=False):
            row[own] = list(reading.values())
        for mean, *each in means:
            table[:, mean] = table[:, each].mean(axis=1)
        if was_listed or not self.count(source, x):
            return
        place = bisect(self._runs, _order((source, x)), key=_order) if self.is_sorted else len(self._runs)
        self._runs.insert(place, (source, x))
        if not source.fidelity:
            self.paths[x].add(source.path)
        elif source.resource is not None:
            self.paired.setdefault(source.path, source)

    def places(self, outputs: Iterable[str]) -> list[int]:
        return [self._places.setdefault(name, len(self._places)) for name in outputs]

    def columns(self, source: Source, x: Point, places: Ints) -> Floats:
        """A row for each replication, of the outputs that have these `places`."""
        table = self._tables.get((source, x), np.empty((0, 0)))[: self.count(source, x)]
        if table.shape[1] <= places.max(initial=-1):
            table = np.hstack([table, np.full((len(table), len(self._places) - table.shape[1]), np.nan)])
        return table[:, places]

    def column(self, source: Source, x: Point, output: str) -> Floats:
        table, place, count = self._tables.get((source, x)), self._places.get(output), self.count(source, x)
        if table is None or place is None or place >= table.shape[1]:
            return np.full(count, np.nan)
        return table[:count, place]

    def note_names(self, fidelity: int, readings: Sequence[dict[str, float]]) -> None:
        names = self.names.setdefault(fidelity, {})
        for reading in readings:
            names.update(dict.fromkeys(reading))


def _order(run: tuple[Source, Point]) -> tuple[int, int, int, Point]:
    source, x = run
    return source.fidelity, source.path, source.resource or 0, x


def exact_key(fidelity: int, x: Ints | Point) -> bytes:
    """A free model is asked about a great many points, so they are remembered by digest."""
    return blake2b(b"%d:" % fidelity + np.asarray(x, dtype=np.int64).tobytes(), digest_size=KEY_BYTES).digest()
