"""R-SPLINE (Wang, Pasupathy and Schmeiser, 2013): solve ever larger sample-path problems, by alternating SPLI and NE.

SPLI makes line searches with doubling steps, each down a new PLI gradient. NE, the neighbourhood enumeration of section
3.2, looks for a better point among the neighbours of the best one. A `Geometry` says which points they look at.
The solver `RSpline` assembles these parts as the paper does.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from itertools import count
from math import isqrt
from typing import NoReturn

import numpy as np

from .._support.errors import Infeasible
from .._support.types import Floats, Ints
from .path import Listener, SamplePath
from .pli import perturb, pli, simplex
from .run import Run

FIRST_SAMPLE_SIZE = 2
FIRST_STEP = 2.0
STEP_GROWTH = 2.0
MAX_NEIGHBOURS = 20_000

Lines = Iterable[Iterable[Ints] | None]
"""Steps 4 to 6 of SPLI, again and again: the line down a new gradient at the path's best point, or None for none."""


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
            starts.pop()
            if not starts:
                raise Infeasible
        starts.append(solve_path(path, iteration))
    raise AssertionError("only an exception ends the loop")


def spline(
    run: Run, path: SamplePath, iteration: int, geometry: "Geometry", lines: Callable[[SamplePath], Lines]
) -> None:
    """Algorithm 2: SPLI and NE in turn, until NE finds nothing or the call limit is passed."""
    limit = call_limit(iteration, path.size, run.region.dimension)
    while True:
        spli(path, lines(path), limit)
        has_improved = geometry.enumerate(path)
        run.recommend(path.best)
        if not has_improved or path.spent > limit:
            return


def spli(path: SamplePath, lines: Lines, limit: float) -> None:
    """Algorithm 4: improve `path.best` until a line search struggles, or more than `limit` replications are spent."""
    stop_at = path.spent + limit
    for line in lines:
        if line is None or path.spent > stop_at:
            return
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


@cache
def ball(dimension: int, radius: float) -> Ints:
    """The nonzero lattice moves of Euclidean length up to `radius`: the paper's N¹, N², and so on."""
    squared = int(radius**2 + 1e-9)
    values = np.arange(-isqrt(squared), isqrt(squared) + 1)
    moves = np.zeros((1, 0), dtype=np.int64)
    for _ in range(dimension):
        rows, columns = np.nonzero((moves**2).sum(axis=1)[:, None] + values**2 <= squared)
        if len(rows) > MAX_NEIGHBOURS + 1:
            raise ValueError(
                f"A neighbourhood of radius {radius:g} in {dimension} variables has more than "
                f"{MAX_NEIGHBOURS:,} points. Use a smaller radius."
            )
        moves = np.column_stack([moves[rows], values[columns]])
    return moves[moves.any(axis=1)]


class Geometry:
    """The paper's choices, which take no notice of constraints."""

    def __init__(self, rng: np.random.Generator, neighborhood: float = 1) -> None:
        self.rng, self._neighborhood = rng, neighborhood

    def vertices(self, x: Ints) -> Ints:
        return simplex(perturb(x, self.rng))

    def line(self, origin: Ints, gradient: Floats) -> Iterable[Ints]:
        return (np.rint(point).astype(np.int64) for point in ray(origin, gradient))

    def neighbours(self, x: Ints) -> Ints:
        return x + ball(len(x), self._neighborhood)

    def line_down(self, origin: Ints, gradient: Floats | None) -> Iterable[Ints] | None:
        """Step 6 of SPLI: there is no line if the gradient is undefined or zero."""
        return None if gradient is None or not gradient.any() else self.line(origin, gradient)

    def simulated_lines(self, path: SamplePath) -> Lines:
        """Steps 4 to 12 of SPLI, on simulated values."""
        while True:
            gradient = pli(self.vertices(path.best), partial(path.values, phase="gradient"))
            yield self.line_down(path.best, gradient)

    def enumerate(self, path: SamplePath) -> bool:
        """NE: whether one of its feasible neighbours beats `path.best`, which then moves to the best of them."""
        before = path.best_value
        path.values(self.neighbours(path.best), "neighbourhood")
        return bool(path.best_value < before)
