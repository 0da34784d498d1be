"""R-SPLINE with a sample size that the data choose: small while progress is easy to see, large when it is not."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, count, islice
from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..._problem.lattice import Region, feasible_moves, snap
from ..._search import Reason, Run, SamplePath, Settings, below
from ..._search.spline import FIRST_SAMPLE_SIZE, Geometry, call_limit, ray, spli
from ..._support.errors import Infeasible
from ..._support.types import Floats, Ints

FIRST_CAP = 8
GROWTH = 1.5
LONGEST_LINE = 40


class Race(NamedTuple):
    """The neighbours against the incumbent.

    Attributes:
        size: the sample size at the finish.
        changes: each neighbour's mean paired difference, on the replications it had.
        leader: the neighbour that is best among those still running, if it beats the incumbent.
        decided: whether it does so significantly.
    """

    size: int
    changes: Floats
    leader: int | None
    decided: bool


@dataclass(frozen=True, kw_only=True)
class AdaptiveRSpline(Settings):
    """ADALINE-style: sample the neighbours until one is significantly better, then line-search at that size.

    After Ragavan, Hunter, Pasupathy and Taaffe (2021), Mathematical Programming; the test and the schedules
    are our own. Neighbours, which include moves along constraints, drop out once significantly worse. If none
    wins before a cap on the sample size, the best mean is taken and the cap grows by half.

    Args:
        significance: of each one-sided paired t-test.
    """

    name: ClassVar[str] = "adaptive-rspline"
    significance: Annotated[float, below(0.5)] = 0.05

    def search(self, run: Run) -> Reason:
        trail, cap = [run.start], FIRST_CAP
        for iteration in count(1):
            x, number = trail[-1], run.evaluator.new_path()
            moves = feasible_moves(run.region, x)
            race = self._race(run, x, moves, number, max(FIRST_SAMPLE_SIZE, cap // 4), cap)
            if race is None:
                trail = [point for point in trail if not np.array_equal(point, x)]
                if not trail:
                    raise Infeasible
                continue
            if not race.decided:
                cap = math.ceil(GROWTH * cap)
            if race.leader is not None:
                path = SamplePath(run.evaluator, race.size, x)
                path.number = number  # the race's replications count
                try:
                    path.values(x + moves[[race.leader]], "neighbourhood")
                    _line_searches(run, path, x, moves, race.changes, iteration)
                finally:
                    run.recommend(path.best)
                trail.append(path.best)
        raise AssertionError("iterations never run out")

    def _race(self, run: Run, x: Ints, moves: Ints, number: int, size: int, cap: int) -> Race | None:
        """None if the simulator refuses `x`."""
        changes, running = np.full(len(moves), np.inf), np.arange(len(moves))
        while True:
            rows = run.evaluator.sample(np.vstack([x, x + moves[running]]), size, path=number, phase="neighbourhood")
            if np.isinf(rows[0, 0]):
                return None
            changes[running] = (rows[1:] - rows[0]).mean(axis=1)
            differences = (rows[1:] - rows[0])[np.isfinite(changes[running])]
            running = running[np.isfinite(changes[running])]
            margins = stdtrit(size - 1, 1 - self.significance) * differences.std(axis=1, ddof=1) / np.sqrt(size)
            decided = bool(np.any(changes[running] < -margins))
            running = running[changes[running] < margins]
            if decided or size >= cap or not len(running):
                better = running[changes[running] < 0]
                return Race(size, changes, better[changes[better].argmin()] if len(better) else None, decided)
            size = min(math.ceil(GROWTH * size), cap)


def _line_searches(run: Run, path: SamplePath, x: Ints, moves: Ints, changes: Floats, iteration: int) -> None:
    """SPLI, whose first gradient is free: the race has measured the slope in every direction."""
    known = np.isfinite(changes)
    gradient = np.linalg.lstsq(moves[known].astype(float), changes[known])[0]
    first = [_snapped_ray(run.region, x, gradient)] if gradient.any() else []
    spli(path, chain(first, Geometry(run.rng).simulated_lines(path)), call_limit(iteration, path.size, len(x)))


def _snapped_ray(region: Region, origin: Ints, gradient: Floats) -> Iterator[Ints]:
    """SPLI's ray, bent along the constraints that it meets."""
    for target in islice(ray(origin, gradient), LONGEST_LINE):
        yield snap(region, target[None], origin)[0]
