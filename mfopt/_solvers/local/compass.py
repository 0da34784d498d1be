"""COMPASS and AHA: random search in an area that closes in on the best point, and opens again when that moves."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import ClassVar

import numpy as np

from ..._evaluation import Reason
from ..._problem.lattice import Area
from ..._search import settings
from ..._search.run import Run
from ..._search.tally import Tally
from ..._support.errors import Infeasible
from ..._support.types import Ints, as_point
from .area import draw, hyperbox, voronoi_cell


def sample_size(initial: int, iteration: int) -> int:
    """⌈n₀·max(1, ln(k/2)^1.01)⌉: just fast enough for the convergence proof."""
    return math.ceil(initial * max(1, math.log(iteration / 2)) ** 1.01)


@dataclass(frozen=True, kw_only=True)
class _PromisingAreaSearch:
    points: int = 5
    initial: int = 5

    def __post_init__(self) -> None:
        settings.whole(self, "points", 1)
        settings.whole(self, "initial", 1)

    def _area(self, best: Ints, visited: Ints, lower: Ints, upper: Ints) -> Area:
        raise NotImplementedError

    def search(self, run: Run) -> Reason:
        for best, _ in self.iterations(run, Tally(run.evaluator)):
            run.recommend(best)
        raise AssertionError("iterations never run out")

    def iterations(self, run: Run, tally: Tally) -> Iterator[tuple[Ints, bool]]:
        """After each, the best point, and whether all its neighbours have been tried and none is better.

        Points that `tally` already has bound the area, and play no other part.
        """
        region, tried = run.region, tally.register(run.start[None])
        best, size = tried[0], self.initial
        lower, upper = region.box(run.start)
        for iteration in count(1):
            x, size = tally.points[best], max(size, sample_size(self.initial, iteration))
            nearby_lower, nearby_upper = region.box(x)
            lower, upper = np.minimum(lower, nearby_lower), np.maximum(upper, nearby_upper)
            visited = np.flatnonzero(tally.counts)
            area = self._area(x, tally.points[np.r_[visited, best]], lower, upper)
            wanted = max(self.points, run.batch_size // size)
            drawn, walls = draw(region, area, wanted, run.rng)
            rivals, has_closed_in = np.r_[best, tally.register(drawn), visited[walls]], False
            if np.abs(drawn - x).max(initial=0) <= 1 or tally.counts[rivals].min() >= size:
                # The area has closed in. Whether x is a local optimum is now for its neighbours to say.
                neighbours = tally.register(run.neighbours(x))
                waiting = neighbours[tally.counts[neighbours] < size]
                rivals = np.r_[rivals, run.rng.permutation(waiting)[:wanted]]
                if not len(waiting) and tally.counts[best] >= size:
                    if np.isinf(tally.averages[best]):
                        raise Infeasible(as_point(run.start))
                    size, has_closed_in = math.ceil(1.1 * size), True
            rivals = rivals[np.sort(np.unique(rivals, return_index=True)[1])]
            tally.top_up(rivals, size, "promising area")
            tried = np.union1d(tried, rivals)
            level = tried[tally.counts[tried] >= size]
            if tally.averages[level].min() < tally.averages[best]:
                best, has_closed_in = level[tally.averages[level].argmin()], False
            yield tally.points[best], has_closed_in


@dataclass(frozen=True, kw_only=True)
class COMPASS(_PromisingAreaSearch):
    """Sample uniformly from the feasible points that are nearer to the best than to any other visited point.

    Hong and Nelson (2006), Operations Research 54(1). The source tops up every visited point; here only those
    that bound the area are. Once it has closed in, the best point's neighbours are tried, moves along
    constraints included, and if none is better the sample size grows by a tenth. An open side is closed by a
    box that grows as the best point moves.

    Args:
        points: drawn in each iteration. More make the search slower and less local.
        initial: n₀, the first sample size. In iteration k it is at least ⌈n₀·max(1, ln(k/2)^1.01)⌉.
    """

    name: ClassVar[str] = "compass"

    def _area(self, best: Ints, visited: Ints, lower: Ints, upper: Ints) -> Area:
        return voronoi_cell(best, visited, lower, upper)


@dataclass(frozen=True, kw_only=True)
class AHA(_PromisingAreaSearch):
    """The adaptive hyperbox algorithm: COMPASS with a box for its area, which closes faster in many variables.

    Xu, Nelson and Hong (2013), INFORMS Journal on Computing 25(1). The box reaches to the nearest visited value on
    each side of the best point. The settings, and what happens once it has closed in, are those of `COMPASS`.
    """

    name: ClassVar[str] = "aha"

    def _area(self, best: Ints, visited: Ints, lower: Ints, upper: Ints) -> Area:
        return hyperbox(best, visited, lower, upper)
