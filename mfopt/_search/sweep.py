"""Finding the scale of a problem by values alone: line searches whose steps grow until they overshoot.

Steps are even in asinh(x/10), so they add to a small variable and multiply a large one. Any order of magnitude is then
a few steps away, whatever the bounds are. A step that changes nothing is doubled too, which crosses flat stretches.
For many workers, a ladder of steps on every line is tried at once instead.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._problem.lattice import Region, distinct, snap, switches
from .._problem.lattice.parse import MAX_MAGNITUDE
from .._support.types import Floats, Ints
from .descent import LatticeFunction

KNEE = 10.0  # grains
MOST_REPEATS = 2  # rounding on to a constraint can give one point twice, though the line goes on
FIRST_STRIDE = 0.12  # of a variable's natural width
FEWEST_RUNGS, LADDER_ROUNDS = 2, 3
LONGEST_STEP, LONGEST_FLAT_STEP = 25.0, 5.0  # factors of 10¹¹ and 150


def rescale(losses: LatticeFunction, region: Region, x: Ints, stride: float = 2 * FIRST_STRIDE, wave: int = 1) -> Ints:
    """The best point found by growing or shrinking all the variables together, `wave` points at a time."""
    if not len(region.basis):
        return x
    outward = np.where(x < 0, -1, 1)
    first_step = float(np.median(_first_steps(region, x, stride, least=2)[~region.grid.is_choice]))
    ray = Ray(lambda step: snap(region, _shifted(region, x, outward * step)[None], x)[0], first_step)
    return _line_minimum(losses, x, ray) if wave == 1 else _ladder_minima(losses, x, [ray], wave)[0]


def sweep(losses: LatticeFunction, region: Region, x: Ints, stride: float = FIRST_STRIDE, wave: int = 1) -> Ints:
    """The best point found by a line search in each variable in turn. One that meets a constraint slides along it.

    For a `wave` of points at a time, all the lines start from `x`, and their gains are then combined.
    """
    if wave == 1 or not len(region.basis):
        for move in region.basis:
            x = _line_minimum(losses, x, _along(region, x, move, stride))
        return x
    ends = _ladder_minima(losses, x, [_along(region, x, move, stride) for move in region.basis], wave)
    together = (ends[np.argsort(losses(ends), kind="stable")] - x).cumsum(axis=0)
    # Gains that overlap overshoot when they are added up, so the best few, and parts of the sum, are tried too.
    counts = np.unique(np.linspace(0, len(ends) - 1, max(wave // 2, 3)).round().astype(int))
    steps = np.vstack(
        [together[counts], np.outer(np.linspace(0.3, 1, max(wave - len(counts), 2), endpoint=False), together[-1])]
    )
    points = distinct(np.vstack([x, ends, snap(region, x + steps, x)]))
    return points[losses(points).argmin()]


class Ray(NamedTuple):
    """The point at each step along a line, and the length of the first step."""

    point_at: Callable[[float], Ints]
    first_step: float


def relabel(losses: LatticeFunction, region: Region, x: Ints) -> Ints:
    """The best point found by trying the labels of each choice in turn, with the other variables as they are."""
    for j in np.flatnonzero(region.is_free_choice):
        others = switches(region, x)
        points = np.vstack([x, others[others[:, j] != x[j]]])
        x = points[losses(points).argmin()]
    return x


def across_labels(descend: Callable[[Ints], Ints], losses: LatticeFunction, region: Region, x: Ints) -> Ints:
    """Descend from `x`, and then from each change of one label, for as long as one of those ends lower."""
    x = descend(x)
    while len(others := (each := switches(region, x))[region.contains(each)]):
        ends = np.array([x, *map(descend, others)])
        if not (best := losses(ends).argmin()):
            break
        x = ends[best]
    return x


def _along(region: Region, x: Ints, move: Ints, stride: float) -> Ray:
    lead = np.flatnonzero(move)[-1]

    def point_at(step: float) -> Ints:
        target = np.clip(_shifted(region, x, step)[lead], region.lower[lead], region.upper[lead])
        return snap(region, (x + move * (target - x[lead]) / move[lead])[None], x)[0]

    return Ray(point_at, float(_first_steps(region, x, stride)[lead]))


def _shifted(region: Region, x: Ints, step: float | Floats) -> Floats:
    knee = KNEE * region.grid.grain
    return (knee * np.sinh(np.arcsinh(x / knee) + step)).clip(-MAX_MAGNITUDE, MAX_MAGNITUDE)


def _first_steps(region: Region, x: Ints, stride: float, least: float = 1) -> Floats:
    return np.maximum(stride * region.natural_widths(x), least) / np.hypot(x, KNEE * region.grid.grain)


def _ladder(first_step: float, count: int) -> Floats:
    rungs = max(count // 2, FEWEST_RUNGS)
    lengths = first_step * np.geomspace(1 if rungs < 5 else 0.5, 2 ** min(rungs, 5), rungs)
    return np.r_[lengths, -lengths]


def _ladder_minima(losses: LatticeFunction, x: Ints, rays: list[Ray], wave: int) -> Ints:
    """The best point on each line. All have a ladder of steps at once, and then more steps around any that gained."""
    tried = [{0.0: x} for _ in rays]
    wanted = [_ladder(ray.first_step, wave // len(rays)) for ray in rays]
    for _ in range(LADDER_ROUNDS):
        for ray, own, steps in zip(rays, tried, wanted, strict=True):
            own.update((step, ray.point_at(step)) for step in steps.tolist())
        losses(distinct(np.vstack([point for own in tried for point in own.values()])))
        bests = [list(own)[losses(np.array(list(own.values()))).argmin()] for own in tried]
        count = max(wave // max(sum(map(bool, bests)), 1), 2)
        wanted = [
            _around(best, sorted(own), ray.first_step, count) for ray, own, best in zip(rays, tried, bests, strict=True)
        ]
    return np.array([own[best] for own, best in zip(tried, bests, strict=True)])


def _around(best: float, steps: list[float], first_step: float, count: int) -> Floats:
    """Steps between the neighbours of the `best`, or beyond it if it is the last. None if those are close already."""
    place = steps.index(best)
    low, high = steps[place - 1] if place else 3 * best, steps[place + 1] if place + 1 < len(steps) else 3 * best
    if not best or high - low <= 3 * first_step:
        return np.empty(0)
    return np.linspace(low, high, count + 2)[1:-1].clip(-LONGEST_STEP, LONGEST_STEP)


def _line_minimum(losses: LatticeFunction, x: Ints, ray: Ray) -> Ints:
    line, first_step = _Line(losses, x, ray.point_at), ray.first_step
    line.run_out(first_step)
    if not line.best:
        line.run_out(-first_step)
    line.narrow(1.5 * first_step)
    return line.points[line.best]


class _Line:
    """The steps tried along one line. Ties go to the earlier step."""

    def __init__(self, losses: LatticeFunction, x: Ints, point_at: Callable[[float], Ints]) -> None:
        self._losses, self._point_at = losses, point_at
        self.points = {0.0: x}
        self._values = {0.0: losses(x[None])[0]}
        self.best = 0.0

    def run_out(self, step: float) -> None:
        """Double `step` until it makes things worse, or leads nowhere new."""
        last, repeats = self.points[0.0], 0
        while repeats < MOST_REPEATS and abs(step - self.best) < (LONGEST_STEP if self.best else LONGEST_FLAT_STEP):
            point = self._point_at(step)
            if not np.array_equal(point, last):
                if self._try(step, point) > self._values[self.best]:
                    return
            elif not np.array_equal(point, self.points[0.0]):
                repeats += 1
            last, step = point, 2 * step

    def narrow(self, resolution: float) -> None:
        """Halve the wider side of the best step, until neither is wider than `resolution`.

        If several steps tie for best, the sides are those of the whole flat stretch, at whose edge a dip may lie.
        """
        while True:
            steps = sorted(self._values)
            is_best = [self._values[step] == self._values[self.best] for step in steps]
            sides = [(steps[i], steps[i + 1]) for i in range(len(steps) - 1) if is_best[i] != is_best[i + 1]]
            low, high = max(sides, key=lambda side: side[1] - side[0], default=(0, 0))
            if high - low <= resolution:
                return
            self._try((low + high) / 2, self._point_at((low + high) / 2))

    def _try(self, step: float, point: Ints) -> float:
        self.points[step], self._values[step] = point, self._losses(point[None])[0]
        if self._values[step] < self._values[self.best]:
            self.best = step
        return self._values[step]
