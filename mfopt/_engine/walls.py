"""Constraints that nobody stated: where the simulator refuses, or punishes a point beyond what a model can follow.

A smooth model sees the slope up to a cliff but not the cliff, and would step over it again and again. So the points
beyond it are fenced off by planes, which the search then moves along as it does along a budget. Each plane is drawn at
random from those that fit what has been seen. A step to it either gains ground or rules such planes out.
"""

from collections import deque

import numpy as np

from .._problem.lattice import Region, project
from .._search import Guide, SamplePath, of_differences
from .._support.types import Bools, Floats, Ints, Point, as_point

CLIFF = 8.0  # times the usual difference between nearby points
NOISE_SDS, LUCK_SDS = 3.0, 5.0
MOST_WALLS = 4
JUMPS = 12  # for each variable, in drawing a plane


class Walls:
    """It keeps the points that it has fenced off in the set `beyond`. A model would only be bent by their values."""

    def __init__(self, dimension: int, beyond: set[Point]) -> None:
        self._beyond = beyond
        self._paths: deque[SamplePath] = deque()
        self._usual = np.inf
        self._memory = 150 + 30 * dimension

    def watch(self, path: SamplePath) -> None:
        self._paths.append(path)
        while sum(len(each.tried) for each in self._paths) > self._memory and len(self._paths) > 2:
            self._paths.popleft()

    def fence(self, region: Region, x: Ints, pool: Guide, rng: np.random.Generator) -> Region:
        """The part of `region` on this side of the walls; `region` itself if none is known."""
        if not self._paths:
            return region
        inside, outside = self._sides(region, x, pool)
        self._beyond.update(map(as_point, outside))
        self._beyond.difference_update(map(as_point, inside))
        widths = region.widths(x)
        planes = draw_planes((inside - x) / widths, (outside - x) / widths, rng)
        return region.cut(planes / widths, 1 + (planes / widths) @ x) if len(planes) else region

    def are_beyond(self, path: SamplePath, x: Ints, points: Ints) -> Bools:
        """Which of the `points`, already simulated on `path`, are refused or over a cliff."""
        rows = path.replications(np.vstack([x, points]), "")
        return np.isinf(rows[1:, 0]) | ((rows[1:] - rows[0]).min(axis=1) > CLIFF * self._usual)

    def _sides(self, region: Region, x: Ints, pool: Guide) -> tuple[Ints, Ints]:
        """The points that are known to be harmless, and the harmful ones that the model would still go to."""
        points = np.vstack([path.tried for path in self._paths])
        # A path's best point may itself be over a cliff, which its value shows if that is too high for bad luck.
        ceiling = pool.mean(x[None])[0] + LUCK_SDS * pool.noise_sd(x[None], np.ones(1))
        excess = np.concatenate([_least_excess(path, ceiling) for path in self._paths])
        is_comparable = region.grid.has_labels_of(x, points)
        points, excess = points[is_comparable], excess[is_comparable]
        is_refused, is_known = (
            np.isinf(excess),
            np.array([as_point(point) in self._beyond for point in points], dtype=bool),
        )
        recent = excess[~is_refused & ~is_known & (excess > 0)][-(4 * len(x) + 20) :]
        self._usual = np.quantile(recent, 0.3) if len(recent) > 2 else np.inf
        is_suspect = ~is_refused & (excess > CLIFF * self._usual)

        both = np.vstack([x, points[is_suspect]])
        predicted, noise_sd = pool.mean(both), np.sqrt(of_differences(pool.noise(both)).diagonal().clip(0))
        is_lure = (predicted[1:] - predicted[0] < self._usual) & (excess[is_suspect] > NOISE_SDS * noise_sd)
        outside = np.vstack([points[is_refused], points[is_suspect][is_lure | is_known[is_suspect]]])
        return np.vstack([x, points[~is_refused & ~is_suspect]]), outside


def _least_excess(path: SamplePath, ceiling: float) -> Floats:
    """By how much each point was worse than the path's best in every replication. One bad replication is no cliff."""
    rows = path.replications(np.vstack([path.best, path.tried]), "")
    return (rows[1:] - np.minimum(rows[0], ceiling)).min(axis=1)


def draw_planes(inside: Floats, outside: Floats, rng: np.random.Generator) -> Floats:
    """Rows w with w·z < 1 at all the points `inside`, among them the origin, and w·z > 1 at those `outside`.

    Each plane takes the nearest point that is left, and as many others as it can. A point within the hull of those
    inside cannot be fenced off, and is passed over.
    """
    left = list(outside[np.argsort(np.linalg.norm(outside, axis=1), kind="stable")])
    planes: list[Floats] = []
    while left and len(planes) < MOST_WALLS:
        group = [left.pop(0)]
        if (plane := _widest_margin(inside, np.array(group))) is None:
            continue
        others, left = left, []
        for point in others:
            joint = plane if point @ plane > 1 + 1e-6 else _widest_margin(inside, np.array([*group, point]))
            if joint is None:
                left.append(point)
            else:
                plane = joint
                group.append(point)
        planes.append(_wander(plane, inside, np.array(group), rng))
    return np.array(planes)


def _widest_margin(inside: Floats, outside: Floats) -> Floats | None:
    """The plane that best separates the two sets, if one does."""
    # With the offset scaled down it hardly counts in the length that is minimised, as in a support vector machine.
    rows = np.vstack([np.c_[inside, np.full(len(inside), -10.0)], np.c_[-outside, np.full(len(outside), 10.0)]])
    found = project(np.zeros(rows.shape[1]), rows, -np.ones(len(rows)))[0]
    return found[:-1] / (10 * found[-1]) if (rows @ found < -0.5).all() else None


def _wander(plane: Floats, inside: Floats, outside: Floats, rng: np.random.Generator) -> Floats:
    """Hit-and-run among the separating planes, each of which is a direction (w, offset) in a convex cone."""
    reach = np.linalg.norm(outside, axis=1).mean()
    rows = np.vstack([np.c_[inside, np.full(len(inside), -reach)], np.c_[-outside, np.full(len(outside), reach)]])
    point = np.r_[plane, 1 / reach]
    point *= 0.9 / np.linalg.norm(point)
    # The cone is thin across the rows that are nearly tight, so directions are drawn to suit it.
    weighted = rows / (rows @ point)[:, None]
    root = np.linalg.inv(np.linalg.cholesky(weighted.T @ weighted + np.eye(len(point))))
    for direction in rng.normal(size=(JUMPS * len(point), len(point))) @ root:
        direction /= np.linalg.norm(direction)
        rates, along = rows @ direction, point @ direction
        room = -(rows @ point) / np.where(rates == 0, 1e-300, rates)
        half_chord = np.sqrt(along**2 + 1 - point @ point)
        low, high = room[rates < 0].max(initial=-along - half_chord), room[rates > 0].min(initial=half_chord - along)
        point = point + (low + (high - low) * rng.uniform(0.01, 0.99)) * direction
    return point[:-1] / (reach * point[-1])
