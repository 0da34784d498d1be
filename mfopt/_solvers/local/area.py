"""The most promising area around the best point, and uniform draws from it.

The area is a polytope that soon holds a vanishing part of the region, so rejection will not do, and we walk.
"""

import numpy as np

from ..._problem.lattice import Area, Region, hit_and_run
from ..._support.types import Ints

SWEEPS = 6  # jumps for each direction of movement
FEWEST_JUMPS = 24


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
