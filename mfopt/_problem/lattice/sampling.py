"""Finding one feasible point, and drawing many.

A budget over ten variables leaves a millionth of the bounding box feasible, so rejection alone will not do. When it
fails we walk by hit-and-run: pick a move, and jump to a uniformly chosen feasible multiple of it. The chain is
symmetric, so its limit is uniform, however small a part of its bounding box the area is.
"""

from typing import NamedTuple

import numpy as np

from ..._support.types import Floats, Ints, as_point
from .exact import nearest_exact
from .moves import feasible_moves
from .region import Region
from .rounding import in_strides, rounded_to_strides, strides_at

SWEEPS = 12  # hit-and-run steps for each direction of movement
START_CANDIDATES = 2_000
SOUGHT_FINENESS = (1e-2, 1e-4)


def sample_uniform(
    region: Region, count: int, rng: np.random.Generator, origin: Ints, box: tuple[Ints, Ints] | None = None
) -> Ints:
    """`count` feasible points, uniform within `box`, which must hold the feasible point `origin`.

    The default box is `region.box(origin)`. Points can repeat. A variable on a log scale is uniform on that scale,
    unless the constraints leave so little room that the points come from a walk.
    """
    lower, upper = region.box(origin) if box is None else box
    found = np.empty((0, region.dimension), dtype=np.int64)
    for oversampling in (1, 20):
        draws = _in_box(region, lower, upper, oversampling * count, rng)
        found = np.vstack([found, draws[region.contains(draws)]])
        if len(found) >= count:
            return found[:count]
    moves = np.vstack(
        [region.basis, feasible_moves(region, origin), np.eye(region.dimension, dtype=np.int64)[region.is_free_choice]]
    )
    walked, _ = hit_and_run(region, Area.box(origin, lower, upper), count - len(found), moves, SWEEPS * len(moves), rng)
    return np.vstack([found, walked])


def find_start(region: Region, rng: np.random.Generator) -> Ints:
    """A feasible point, near the middle of the region if possible."""
    return _nearest_feasible(region, middle(region, np.clip(0, region.lower, region.upper).astype(np.int64)), rng)


def middle(region: Region, around: Ints) -> Floats:
    """Of `region.box(around)`, on each variable's own scale."""
    lower, upper = region.box(around)
    centre = np.where(region.grid.is_log, np.sqrt((lower.clip(0.5) * upper.astype(float)).clip(0)), (lower + upper) / 2)
    return np.where(region.grid.is_fine, rounded_to_strides(region, centre), centre)


def nearest_with_labels(region: Region, x: Ints, rng: np.random.Generator) -> Ints | None:
    """`x`, or else a feasible point near it with its labels. None if the constraints seem to rule those out."""
    if region.contains(x[None])[0]:
        return x
    try:
        return _nearest_feasible(region.with_labels_of(x), x.astype(float), rng)
    except ValueError:
        return None


def _nearest_feasible(region: Region, target: Floats, rng: np.random.Generator) -> Ints:
    """A feasible point near `target`, or an error that says why there is none."""
    x = _nearest_in_strides(region, target)
    if x is None:
        kind = "whole-number point" if region.grid.is_whole.all() else "point"
        raise ValueError(
            f"The feasible region is empty: no {kind} was found that meets the bounds and "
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
        "No feasible point was found, so the region may be empty. The nearest miss is "
        f"x = {as_point(region.decode(x))}: {region.violation(x)}. Loosen that constraint, or give a feasible x0."
    )


def _nearest_in_strides(region: Region, target: Floats) -> Ints | None:
    """HiGHS loses its way among billions of codes, so a real is first sought in long strides."""
    origin = np.rint(target).astype(np.int64)
    for fineness in SOUGHT_FINENESS if region.has_reals else ():
        strides = strides_at(region, origin, fineness)
        if (k := nearest_exact(in_strides(region, origin, strides), 0.0 * origin)) is not None:
            return origin + strides * k
    return nearest_exact(region, target)


def _in_box(region: Region, lower: Ints, upper: Ints, count: int, rng: np.random.Generator) -> Ints:
    draws = rng.integers(lower, upper, size=(count, region.dimension), endpoint=True)
    if (is_log := region.grid.is_log).any():
        low, high = np.log(lower[is_log].clip(1) - 0.5), np.log(upper[is_log] + 0.5)
        draws[:, is_log] = np.rint(np.exp(rng.uniform(low, high, size=(count, len(low)))))
    return (rounded_to_strides(region, draws) if region.has_reals else draws).clip(lower, upper)


class Area(NamedTuple):
    """The feasible x with lower ≤ x ≤ upper and walls @ (x − centre) ≤ limits. The centre is one of them."""

    centre: Ints
    lower: Ints
    upper: Ints
    walls: Floats
    limits: Floats

    @classmethod
    def box(cls, centre: Ints, lower: Ints, upper: Ints) -> "Area":
        return cls(centre, lower, upper, np.empty((0, len(centre))), np.empty(0))


def hit_and_run(
    region: Region, area: Area, count: int, moves: Ints, jumps: int, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """The ends of `count` walks from the area's centre, and the rows of `area.walls` that they came up against."""
    identity = np.eye(region.dimension)
    normals = np.vstack([area.walls, region.normals, -identity, identity])
    limits = np.r_[area.limits, region.slack(area.centre), area.centre - area.lower, area.upper - area.centre]
    walkers = np.tile(area.centre, (count, 1))
    is_met = np.zeros(len(limits), dtype=bool)
    for _ in range(jumps):
        directions = _directions(moves, count, rng)
        rates = directions @ normals.T
        slack = np.maximum(limits - (walkers - area.centre) @ normals.T, 0)
        room = slack / np.maximum(np.abs(rates), 1e-12)
        ahead, behind = np.where(rates > 1e-12, room, np.inf), np.where(rates < -1e-12, room, np.inf)
        is_met[ahead.argmin(axis=1)] = is_met[behind.argmin(axis=1)] = True
        multiples = rng.integers(-_whole_steps(behind), _whole_steps(ahead), endpoint=True)
        proposed = walkers + multiples[:, None] * directions
        walkers = np.where(region.contains(proposed)[:, None], proposed, walkers)
    return walkers, np.flatnonzero(is_met[: len(area.limits)])


def _directions(moves: Ints, count: int, rng: np.random.Generator) -> Ints:
    """Half of them are the sum or the difference of two moves, to cross thin, slanting areas."""
    first, second = moves[rng.integers(len(moves), size=(2, count))]
    directions = first + rng.choice([-1, 0, 0, 1], size=(count, 1)) * second
    return np.where(directions.any(axis=1, keepdims=True), directions, first)


def _whole_steps(room: Floats) -> Ints:
    return (room.min(axis=1) + 1e-7).astype(np.int64)
