"""Algorithms 1 and 2: solve ever larger sample-path problems, each by alternating SPLI and NE."""

from collections.abc import Callable, Iterator
from itertools import count
from typing import NoReturn

import numpy as np

from ..._support.errors import Infeasible
from ..._support.types import Ints, as_point
from ..path import Listener, SamplePath
from ..run import Run

FIRST_SAMPLE_SIZE = 2


def sample_sizes(batch_size: int = 1) -> Iterator[int]:
    """m₁ = 2, then mₖ₊₁ = ⌈1.1·mₖ⌉. Each is rounded up to whole batches, so that one point keeps all workers busy."""
    size = FIRST_SAMPLE_SIZE
    while True:
        yield -(-size // batch_size) * batch_size
        size = -(-11 * size // 10)  # in whole numbers, since 1.1 × 50 is above 55 in floating point


def call_limit(iteration: int, size: int, dimension: int) -> int:
    """bₖ. The paper asks only that it grow without bound; this is enough for hundreds of NE steps."""
    return size * (dimension + 10) * (200 + 10 * iteration)


def retrospective(
    run: Run,
    solve_path: Callable[[SamplePath, int], Ints],
    listener: Listener | None = None,
    warm_start: Ints | None = None,
) -> NoReturn:
    """Algorithm 1. `solve_path(path, k)` starts at `path.best`, and returns where the next path starts."""
    starts = [run.start] if warm_start is None else [run.start, warm_start]
    sizes = sample_sizes(run.batch_size)
    for iteration in count(1):
        path = SamplePath(run.evaluator, next(sizes), starts[-1], listener)
        while np.isinf(path.values(starts[-1][None], "warm start")[0]):
            # A simulator may declare a point infeasible on a later path than the first.
            refused = starts.pop()
            if not starts:
                raise Infeasible(as_point(refused))
        starts.append(solve_path(path, iteration))
    raise AssertionError("only an exception ends the loop")


def spline(path: SamplePath, search: Callable[[], None], improve: Callable[[], bool], limit: float) -> None:
    """Algorithm 2: `search` (SPLI) and `improve` (NE) in turn, until NE finds nothing or `limit` is passed."""
    while True:
        search()
        if not improve() or path.spent > limit:
            return
