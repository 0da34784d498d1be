"""COMPASS and AHA: random search in an area that closes in on the best point, and opens again when that moves.

The area is a polytope that soon holds a vanishing part of the region, so rejection will not do, and points are drawn by
walks. As COMPASS needs no model, the solvers that do need one fall back on it.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import Annotated, ClassVar

import numpy as np

from ..._problem.lattice import Area, Region, hit_and_run
from ..._search import Moment, Reason, Run, Settings, Tally, whole
from ..._support.errors import Infeasible, ModelFailure
from ..._support.types import Ints

SWEEPS = 6  # jumps for each direction of movement
FEWEST_JUMPS = 24


def sample_size(initial: int, iteration: int) -> int:
    """⌈n₀·max(1, ln(k/2)^1.01)⌉: just fast enough for the convergence proof."""
    return math.ceil(initial * max(1, math.log(iteration / 2)) ** 1.01)


def voronoi_cell(best: Ints, visited: Ints, lower: Ints, upper: Ints) -> Area:
    """COMPASS's area: at least as near to `best` as to any visited point. It has a wall for each of those."""
    offsets = (visited - best).astype(float)
    return Area(best, lower, upper, offsets, (offsets**2).sum(axis=1) / 2)


def hyperbox(best: Ints, visited: Ints, lower: Ints, upper: Ints) -> Area:
    """AHA's area: in each variable, up to the nearest visited value on either side of `best`."""
    below, above = np.where(visited < best, visited, lower), np.where(visited > best, visited, upper)
    return Area.box(best, below.max(axis=0), above.min(axis=0))


def draw(region: Region, area: Area, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """`count` points of `area`, and the rows of `area.walls` that the walks came up against."""
    jumps = max(SWEEPS * len(region.basis), FEWEST_JUMPS) if len(region.basis) else 0
    return hit_and_run(region, area, count, region.basis, jumps, rng)


@dataclass(frozen=True, kw_only=True)
class COMPASS(Settings):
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
    points: Annotated[int, whole(1)] = 5
    initial: Annotated[int, whole(1)] = 5
    _area = staticmethod(voronoi_cell)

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
                        raise Infeasible
                    size, has_closed_in = math.ceil(1.1 * size), True
            rivals = rivals[np.sort(np.unique(rivals, return_index=True)[1])]
            tally.top_up(rivals, size, "promising area")
            tried = np.union1d(tried, rivals)
            level = tried[tally.counts[tried] >= size]
            if tally.averages[level].min() < tally.averages[best]:
                best, has_closed_in = level[tally.averages[level].argmin()], False
            yield tally.points[best], has_closed_in


@dataclass(frozen=True, kw_only=True)
class AHA(COMPASS):
    """The adaptive hyperbox algorithm: COMPASS with a box for its area, which closes faster in many variables.

    Xu, Nelson and Hong (2013), INFORMS Journal on Computing 25(1). The box reaches to the nearest visited value on
    each side of the best point. The settings, and what happens once it has closed in, are those of `COMPASS`.
    """

    name: ClassVar[str] = "aha"
    _area = staticmethod(hyperbox)


def with_fallback(run: Run, search: Callable[[Run], Reason]) -> Reason:
    """`search`; and if a model fails, COMPASS from its last recommendation, which needs none."""
    try:
        return search(run)
    except ModelFailure as failure:
        failure.warn("The search goes on by simulation, with COMPASS.")
        run.log.trust(Moment(0, run.evaluator.budget.replications), False, str(failure))
    return COMPASS().search(run if run.supervisor.latest is None else replace(run, start=run.supervisor.latest))
