"""Constraints that nobody stated: where the simulator refuses, or punishes a point beyond what a model can follow.

A smooth model sees the slope up to a cliff but not the cliff, and would step over it again and again. So the points
beyond it are fenced off by planes, which the search then moves along as it does along a budget. Each plane is drawn at
random from those that fit what has been seen. A step to it either gains ground or rules such planes out.
"""

import numpy as np

from .._problem.lattice import Region, project
from .._search import Guide, SamplePath, of_differences
from .._support.types import Bools, Floats, Ints, as_point
from .constants import CLEAR_SDS, CLIFF, MOST_CONTENDERS, MOST_WALLS
from .search import Search
from .state import Basin


class Walls:
    """Around a basin's recommendation, by its latest paths. The plans that it fences off go into its `cliffs`."""

    def __init__(self, search: Search, basin: Basin, region: Region, posterior: Guide) -> None:
        self._search, self._basin, self._x, self._region, self._posterior = search, basin, basin.x, region, posterior
        self.redraw()

    def redraw(self) -> None:
        """Make `region` the part that is on this side of the walls, by all that is known now."""
        inside, outside = self._sides()
        basin, x, widths = self._basin, self._x, self._region.widths(self._x)
        basin.cliffs = sorted({*basin.cliffs, *map(as_point, outside)} - set(map(as_point, inside)))
        planes = draw_planes((inside - x) / widths, (outside - x) / widths, self._search.run.rng)
        self.region = self._region.cut(planes / widths, 1 + (planes / widths) @ x) if len(planes) else self._region

    def are_beyond(self, path: SamplePath, points: Ints) -> Bools:
        """Which of the `points`, already simulated on `path`, are refused or over a cliff."""
        rows = path.replications(np.vstack([self._x, points]))
        return np.isinf(rows[1:, 0]) | ((rows[1:] - rows[0]).min(axis=1) > CLIFF * self._usual)

    def _sides(self) -> tuple[Ints, Ints]:
        """The plans that are known to be harmless, and the harmful ones that the model would still go to."""
        x, posterior, (points, excess) = self._x, self._posterior, self._excesses()
        cliffs = set(self._basin.cliffs)
        is_known = np.array([as_point(point) in cliffs for point in points], dtype=bool)
        recent = excess[~is_known & (excess > 0)][-(4 * len(x) + 20) :]
        self._usual = np.quantile(recent, 0.3) if len(recent) > 2 else np.inf
        is_suspect = excess > CLIFF * self._usual

        both = np.vstack([x, points[is_suspect]])
        predicted, noise_sd = posterior.mean(both), np.sqrt(of_differences(posterior.noise(both)).diagonal().clip(0))
        is_lure = (predicted[1:] - predicted[0] < self._usual) & (excess[is_suspect] > CLEAR_SDS * noise_sd)
        refused = self._search.ledger.as_rows(sorted(self._search.evaluator.refused))
        refused = refused[self._region.grid.has_labels_of(x, refused)]
        nearest = np.argsort(np.linalg.norm((refused - x) / self._region.widths(x), axis=1), kind="stable")
        outside = np.vstack([refused[nearest[:MOST_CONTENDERS]], points[is_suspect][is_lure | is_known[is_suspect]]])
        return np.vstack([x, points[~is_suspect]]), outside

    def _excesses(self) -> tuple[Ints, Floats]:
        """By how much each plan was worse than its path's best in every replication. One bad day is no cliff."""
        x, evaluator = self._x, self._search.evaluator
        # A path's best plan may itself be over a cliff, which its value shows if that is too high for bad luck.
        ceiling = self._posterior.mean(x[None])[0] + 5 * self._posterior.noise_sd(x[None], np.ones(1))
        points, excess = x[None][:0], np.empty(0)
        blocks = [block for block in self._search.ledger.blocks(evaluator.goal) if block.path in self._basin.paths]
        for block in reversed(blocks):
            losses = evaluator.goal.loss(block.values)
            least = (losses - np.minimum(losses[losses.mean(axis=1).argmin()], ceiling)).min(axis=1)
            points, excess = np.vstack([block.points, points]), np.r_[least, excess]
            if len(points) > 150 + 30 * len(x):
                break
        is_comparable = self._region.grid.has_labels_of(x, points) & evaluator.feasible(points)
        return points[is_comparable], excess[is_comparable]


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
    for direction in rng.normal(size=(12 * len(point), len(point))) @ root:
        direction /= np.linalg.norm(direction)
        rates, along = rows @ direction, point @ direction
        room = -(rows @ point) / np.where(rates == 0, 1e-300, rates)
        half_chord = np.sqrt(along**2 + 1 - point @ point)
        low, high = room[rates < 0].max(initial=-along - half_chord), room[rates > 0].min(initial=half_chord - along)
        point = point + (low + (high - low) * rng.uniform(0.01, 0.99)) * direction
    return point[:-1] / (reach * point[-1])
