"""Long steps: descend on a model within a trust radius, and simulate only where the descent ends."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from validation import StepVerdict

from .._problem.lattice import Region, distinct, snap
from .._search import Guide, SamplePath, descend
from .._support.types import Floats, Ints
from .walls import Walls

PHASE = "long step"
FIRST_RADIUS = 0.08  # of each variable's width, on average
KEPT_PROMISE = 0.75  # of a step's predicted change
EXTENSIONS = (2, 4, 8)

Check = Callable[[Ints, Ints], StepVerdict | None]


class Step(NamedTuple):
    x: Ints
    to: Ints
    length: float
    verdict: StepVerdict | None


class Stepper:
    """One model's steps. Its radius is Euclidean, with each variable measured in its width."""

    def __init__(self, guide: Guide, walls: Walls, dimension: int) -> None:
        self._guide, self._walls = guide, walls
        self._radius = FIRST_RADIUS * math.sqrt(dimension)

    def steps(self, path: SamplePath, x: Ints, open_region: Callable[[], Region], check: Check) -> Iterator[Step]:
        """One after another from `x`, for as long as they gain ground and the radius grows."""
        while (step := self._attempt(path, x, open_region, check)) is not None:
            yield step
            before, after = path.values(np.array([x, step.to]), PHASE)
            allowed, self._radius = self._radius, self._next_radius(step, is_refused=np.isinf(after))
            if after >= before:
                return
            if self._radius <= allowed:
                _extend(path, open_region(), step)
                return
            x = step.to

    def ladder(self, x: Ints, region: Region, rungs: int) -> Ints:
        """The ends of descents from `x` within the radius, twice that, and so on. Spare rungs go beyond the last."""
        ends = [x]
        for rung in range(rungs):
            if (to := descend(self._guide.mean, region, x, 2**rung * self._radius)) is None or np.array_equal(
                to, ends[-1]
            ):
                break
            ends.append(to)
        further = np.outer(EXTENSIONS[: rungs + 1 - len(ends)], ends[-1] - x).astype(float)
        return distinct(np.vstack([*ends, snap(region, x + further, x)]))[1:]

    def climb(self, path: SamplePath, x: Ints, ladder: Ints, widths: Floats, check: Check) -> Iterator[Step]:
        """The steps to a `ladder`'s rungs, for as long as each is better than the last. All of them are simulated."""
        best = path.values(x[None], PHASE)[0]
        for to in ladder:
            step = Step(x, to, float(np.linalg.norm((to - x) / widths)), check(x, to))
            yield step
            if not self._walls.are_beyond(path, x, to[None])[0]:  # a cliff is no fault of the model's
                self._radius = self._next_radius(step, is_refused=False)
            if (value := path.values(to[None], PHASE)[0]) >= best:
                break
            best = value
        path.values(ladder, PHASE)

    def _attempt(self, path: SamplePath, x: Ints, open_region: Callable[[], Region], check: Check) -> Step | None:
        """A step over a cliff shows where the wall is, and is no fault of the model's. So it is tried again."""
        region = open_region()
        for _ in range(len(x) + 3):
            if (to := descend(self._guide.mean, region, x, self._radius)) is None:
                return None
            step = Step(x, to, float(np.linalg.norm((to - x) / region.widths(x))), check(x, to))
            if not self._walls.are_beyond(path, x, to[None])[0]:
                break
            if (region := open_region()).meets_linear(to[None])[0]:
                break  # no wall keeps it out
        return step

    def _next_radius(self, step: Step, is_refused: bool) -> float:
        verdict = step.verdict
        if is_refused:
            return min(self._radius, step.length) / 2
        if verdict is not None and verdict.contradicted:
            return min(self._radius / 2, max(step.length, self._radius / 4))
        if verdict is None or verdict.realised < verdict.predicted / 2:
            return max(self._radius, 2 * step.length)
        return self._radius


def _extend(path: SamplePath, region: Region, step: Step) -> None:
    """A model that reverts to its mean stops short, so a step that kept its promise is taken further."""
    verdict = step.verdict
    if verdict is None or not verdict.accepted or verdict.realised > KEPT_PROMISE * verdict.predicted:
        return
    best = path.values(step.to[None], PHASE)[0]
    for further in snap(region, step.x + np.outer(EXTENSIONS, step.to - step.x).astype(float), step.x):
        value = path.values(further[None], "line search")[0]
        if value >= best:
            return
        best = value
