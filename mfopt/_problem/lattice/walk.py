"""Hit-and-run on the lattice: pick a move, and jump to a uniformly chosen feasible multiple of it.

The chain is symmetric, so its limit is uniform, however small a part of its bounding box the area is.
"""

from typing import NamedTuple

import numpy as np

from ..._support.types import Floats, Ints
from .region import Region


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
