"""SPLI, Algorithm 4: line searches with doubling steps, each down a new PLI gradient."""

from collections.abc import Callable, Iterable, Iterator
from itertools import count

import numpy as np

from ..._support.types import Floats, Ints
from ..path import SamplePath

FIRST_STEP = 2.0
STEP_GROWTH = 2.0

LinePlanner = Callable[[SamplePath], Iterable[Ints] | None]
"""Steps 4 to 6: estimate a gradient at the path's best point, and give the line to try, if there is one."""


def spli(path: SamplePath, plan_line: LinePlanner, limit: float) -> None:
    """Improve `path.best` until a line search struggles, or more than `limit` replications are spent."""
    stop_at = path.spent + limit
    while (line := plan_line(path)) is not None and path.spent <= stop_at:
        steps = 0
        for x in line:
            steps += 1
            if np.isinf(path.values(x[None], "line search")[0]):
                return
            if not np.array_equal(x, path.best) or path.spent > stop_at:
                break
        if steps <= 2:
            return


def ray(origin: Ints, gradient: Floats) -> Iterator[Floats]:
    """Step 11: the points at distances 2, 4, 8, ... from `origin`, against `gradient`."""
    direction = -gradient / np.linalg.norm(gradient)
    return (origin + FIRST_STEP * STEP_GROWTH**i * direction for i in count())
