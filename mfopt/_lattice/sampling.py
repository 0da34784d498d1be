"""Finding one feasible point, and drawing many.

A budget over ten variables leaves a millionth of the bounding box feasible, so rejection alone will not do.
When it fails we take a random walk.
"""

import numpy as np

from .._support.types import Ints, as_point
from .exact import nearest_exact
from .moves import feasible_moves
from .region import Region
from .walk import Area, hit_and_run

SWEEPS = 12  # hit-and-run steps for each direction of movement
START_CANDIDATES = 2_000


def sample_uniform(
    region: Region, count: int, rng: np.random.Generator, origin: Ints, box: tuple[Ints, Ints] | None = None
) -> Ints:
    """`count` feasible points, uniform within `box`, which must hold the feasible point `origin`.

    The default box is `region.box(origin)`. Points can repeat.
    """
    lower, upper = region.box(origin) if box is None else box
    found = np.empty((0, region.dimension), dtype=np.int64)
    for oversampling in (1, 20):
        draws = rng.integers(lower, upper, size=(oversampling * count, region.dimension), endpoint=True)
        found = np.vstack([found, draws[region.contains(draws)]])
        if len(found) >= count:
            return found[:count]
    moves = np.vstack([region.basis, feasible_moves(region, origin)])
    walked, _ = hit_and_run(region, Area.box(origin, lower, upper), count - len(found), moves, SWEEPS * len(moves), rng)
    return np.vstack([found, walked])


def find_start(region: Region, rng: np.random.Generator) -> Ints:
    """A feasible point, near the middle of the region if possible."""
    lower, upper = region.box(np.clip(0, region.lower, region.upper).astype(np.int64))
    x = nearest_exact(region, (lower + upper) / 2)
    if x is None:
        raise ValueError(
            "The feasible region is empty: no whole-number point was found that meets the bounds and "
            f"{', '.join(region.linear.labels)} together. Loosen a bound or a constraint."
        )
    if region.contains(x[None])[0]:
        return x
    relaxed = region.without_black_boxes()
    candidates = sample_uniform(relaxed, START_CANDIDATES, rng, x)
    strides = 2 ** np.arange(int(np.log2(region.widths(x).max())) + 1)
    least = np.inf
    while len(candidates):
        excess = np.array([region.excess(candidate) for candidate in candidates])
        if excess.min() >= least:
            break
        x, least = candidates[np.argmin(excess)], excess.min()
        if least == 0:
            return x
        candidates = x + np.vstack([stride * feasible_moves(relaxed, x) for stride in strides])
        candidates = candidates[relaxed.contains(candidates)]
    raise ValueError(
        f"No feasible point was found, so the region may be empty. The nearest miss is x = {as_point(x)}: "
        f"{region.violation(x)}. Loosen that constraint, or give a feasible x0."
    )
