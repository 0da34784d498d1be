"""Every replication of the run, whatever it was made for. The metamodels and all comparisons read this alone.

Nothing here depends on the order in which replications were made or loaded, so a resumed run sees what it would have.
"""

from collections import Counter, defaultdict
from collections.abc import Container
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._evaluation import Evaluator
from .._problem import Goal
from .._search import cheap_losses
from .._support.types import Floats, Ints, Point, as_point


class Block(NamedTuple):
    """Points that shared some streams of a path, with a row of `values` for each."""

    path: int
    points: Ints
    values: Floats


class Ledger:
    """What it keeps is only a cache of the evaluator's rows."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._size = -1
        self._counts: dict[int, dict[Point, int]] = {}
        self._totals: Counter[Point] = Counter()
        self._blocks: dict[tuple[Goal, int], tuple[int, list[Block]]] = {}
        self._cheap_losses: dict[Goal, dict[bytes, float]] = defaultdict(dict)

    @property
    def counts(self) -> dict[int, dict[Point, int]]:
        """The simulator's replications, by path and point."""
        if self._size != self._evaluator.budget.replications:
            self._size, self._counts, self._totals = self._evaluator.budget.replications, {}, Counter()
            for path, x, count in sorted(self._evaluator.runs()):
                self._counts.setdefault(path, {})[x] = count
                self._totals[x] += count
        return self._counts

    def points(self, paths: Container[int] | None = None) -> Ints:
        """The feasible points that were simulated on these paths, or on any."""
        points = self.as_rows(list(dict.fromkeys(x for counts in self._counts_on(paths).values() for x in counts)))
        return points[self._evaluator.feasible(points)]

    def forget(self) -> None:
        """The replications' control variates have changed, or more scenarios have had them."""
        self._blocks.clear()

    def as_rows(self, points: list[Point]) -> Ints:
        return np.array(points, dtype=np.int64).reshape(-1, self._evaluator.problem.dimension)

    def count(self, x: Point) -> int:
        return self._totals[x] if self.counts else 0

    def blocks(self, goal: Goal) -> list[Block]:
        """Oldest first. A path has several if its points had different numbers of replications."""
        found = []
        for path, counts in self.counts.items():
            size, blocks = self._blocks.get((goal, path), (0, []))
            if size != sum(counts.values()):
                self._blocks[goal, path] = sum(counts.values()), (blocks := self._split(goal, path))
            found += blocks
        return found

    def differences(self, x: Ints, other: Ints, paths: Container[int] | None = None) -> Floats:
        """The loss at `other` less that at `x`, on each stream that they shared in these paths, or in any."""
        pair, found = np.array([x, other]), [np.empty(0)]
        first, second = map(as_point, pair)
        for path, counts in self._counts_on(paths).items():
            if size := min(counts.get(first, 0), counts.get(second, 0)):
                found.append(np.diff(self._evaluator.recorded(pair, size, path=path), axis=0)[0])
        return self._evaluator.goal.loss(np.concatenate(found))

    def cheap_losses(self, goal: Goal, points: Ints) -> Floats:
        """Those of the best cheap model, which is asked about the same points in every round."""
        known, keys = self._cheap_losses[goal], [x.tobytes() for x in points]
        if new := [index for index, key in enumerate(keys) if key not in known]:
            losses = cheap_losses(self._evaluator.of(goal))(points[new])
            known.update(zip([keys[index] for index in new], losses.tolist(), strict=True))
        return np.array([known[key] for key in keys])

    def _counts_on(self, paths: Container[int] | None) -> dict[int, dict[Point, int]]:
        return {path: counts for path, counts in self.counts.items() if paths is None or path in paths}

    def _split(self, goal: Goal, path: int) -> list[Block]:
        view, points = self._evaluator.of(goal), np.array(list(self.counts[path]))
        sizes, blocks = np.array(list(self.counts[path].values())), []
        if self._evaluator.scenarios.are_named:  # one that was not active has had fewer
            sizes = np.array([len(view.already_run(x, path)) for x in points])
        for first, last in pairwise([0, *np.unique(sizes[sizes > 0]).tolist()]):
            values = view.recorded(points[sizes >= last], last, path=path)[:, first:]
            if (is_known := np.isfinite(values).all(axis=1)).any():
                blocks.append(Block(path, points[sizes >= last][is_known], values[is_known]))
        return blocks
