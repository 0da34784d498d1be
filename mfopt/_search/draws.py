"""Where to look before anything is known: uniform draws, the whole lattice, and space-filling designs."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.spatial.distance import cdist

from .._problem.lattice import Region, distinct, snap
from .._support.types import Floats, Ints, Point, as_point
from .run import Run

BLOCK = 256  # in a narrow region a draw takes a long random walk, and many walk together for the price of one
MOST_ENUMERATED = 200_000
POOL_PER_POINT = 20


def uniform_stream(run: Run) -> Iterator[Ints]:
    """Uniform feasible points without end."""
    while True:
        yield from run.draw(BLOCK)


def take_distinct(stream: Iterator[Ints], count: int) -> Ints:
    """The first `count` different points of `stream`; fewer if it keeps repeating itself."""
    found: dict[Point, Ints] = {}
    for x in islice(stream, 10 * count + 100):
        found.setdefault(as_point(x), x)
        if len(found) == count:
            break
    return np.array(list(found.values()))


def box_size(lower: Ints, upper: Ints) -> int:
    return math.prod((upper - lower + 1).tolist())


def box_points(lower: Ints, upper: Ints) -> Ints:
    """Every lattice point of a box, the last variable changing fastest."""
    sides = upper - lower + 1
    strides = np.r_[np.cumprod(sides[:0:-1])[::-1], 1]
    return lower + np.arange(box_size(lower, upper))[:, None] // strides % sides


def candidates(run: Run, limit: int) -> Ints:
    """The start, then every other feasible point in random order, or as many as make `limit`."""
    lower, upper = run.region.box(run.start)
    if box_size(lower, upper) <= min(20 * limit, MOST_ENUMERATED):
        lattice = box_points(lower, upper)
        others = run.rng.permutation(lattice[run.region.contains(lattice)])
    else:
        others = take_distinct(uniform_stream(run), limit)
    return distinct(np.vstack([run.start, others]))[:limit]


def spread_out(run: Run, count: int, taken: Ints) -> Ints:
    """`taken`, then feasible points up to `count` in all, each the one of a uniform pool farthest from the rest."""
    pool = candidates(run, POOL_PER_POINT * count)
    chosen = list(taken)
    nearest = scaled_distances(run, pool, taken).min(axis=1)
    while len(chosen) < count and nearest.max() > 0:
        chosen.append(pool[nearest.argmax()])
        nearest = np.minimum(nearest, scaled_distances(run, pool, chosen[-1][None])[:, 0])
    return np.array(chosen)


def latin_hypercube(run: Run, count: int) -> Ints:
    """The start and a Latin hypercube, `count` points in all. Spread-out points replace any that are infeasible."""
    lower, upper = run.region.box(run.start)
    strata = run.rng.permuted(np.tile(np.arange(count - 1), (len(lower), 1)), axis=1).T
    design = lower + ((strata + run.rng.random(strata.shape)) / (count - 1) * (upper - lower + 1)).astype(np.int64)
    return spread_out(run, count, distinct(np.vstack([run.start, design[run.region.contains(design)]])))


def scaled_distances(run: Run, first: Ints, second: Ints) -> Floats:
    """Shape (n, m), with each variable measured in its own range. Any two labels are a whole range apart."""
    widths = run.region.widths(run.start)
    if not (is_choice := run.region.grid.is_choice).any():
        return cdist(first / widths, second / widths)
    switches = (first[:, None, is_choice] != second[:, is_choice]).sum(axis=2)
    return np.sqrt(cdist(first / widths * ~is_choice, second / widths * ~is_choice) ** 2 + switches)


def scatter(
    region: Region,
    x: Ints,
    count: int,
    shortest: float,
    longest: float,
    rng: np.random.Generator,
    is_sparse: bool = False,
) -> Ints:
    """Up to `count` feasible points in random directions from `x`, at distances spread between the two given.

    A `shortest` of 0 is a tenth of the longest. A sparse direction moves only some of the variables.
    """
    directions = rng.normal(size=(count, region.dimension))
    if is_sparse:
        shares = region.dimension ** -rng.random((count, 1))
        draws = rng.random(directions.shape)
        directions *= (draws < shares) | (draws == draws.min(axis=1, keepdims=True))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    lengths = np.geomspace(longest, min(shortest or longest / 10, longest), count)
    steps = lengths[:, None] * directions * region.widths(x)
    # Half of the moves that would cross a bound turn back, so that the points do not all pile up on it.
    crosses = (x + steps < region.lower) | (x + steps > region.upper)
    steps[crosses & (rng.random(steps.shape) < 0.5)] *= -1
    return distinct(np.vstack([x, snap(region, x + steps, x)]))[1:]
