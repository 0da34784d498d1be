"""Watches one solver's requests, so that a mistake in them is an error, and not a wrong answer or an endless loop."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from .._evaluation import Evaluator
from .._evaluation.budget import Budget
from .._problem.lattice import Region
from .._support.errors import SimulationError
from .._support.types import Floats, Ints, as_point
from .path import SamplePath

MOST_IDLE_REQUESTS = 10_000


class Idle(BaseException):
    """The solver keeps asking for what costs nothing, so the budget would never end its search."""


class Overruled(BaseException):
    """The solver caught what should have ended its search. This gets past an `except Exception`."""


class Supervisor:
    """What is known of a solver's requests.

    Attributes:
        latest: the solver's last recommendation.
        ending: the stop or the simulator's failure that has been raised into the solver.
    """

    def __init__(self, on_defiance: Callable[[str], object] = warnings.warn) -> None:
        """`on_defiance` is told of a solver that catches even `Overruled`, which no exception can end."""
        self.latest: Ints | None = None
        self.ending: BaseException | None = None
        self.has_lost_cheap_model = False
        self.idle_requests = 0
        self._on_defiance = on_defiance
        self._calls = self._overrulings = 0

    def count_request(self, budget: Budget) -> None:
        calls = budget.replications + budget.low_fidelity_calls
        self.idle_requests = self.idle_requests + 1 if calls == self._calls else 0
        self._calls = calls
        if self.idle_requests >= MOST_IDLE_REQUESTS and self.ending is None:
            self.ending = Idle()
            raise self.ending

    @contextmanager
    def spending(self, is_free: bool = False) -> Iterator[None]:
        """Around a request. After the ending only free ones are served, as a `finally` block may make those."""
        if self.ending is not None and not (is_free and self.idle_requests < MOST_IDLE_REQUESTS):
            self._overrulings += 1
            if self._overrulings == 2:
                self._on_defiance(swallowed("The solver"))
            raise Overruled
        try:
            yield
        except BaseException as error:
            if isinstance(error, SimulationError) or not isinstance(error, Exception):
                self.ending = error
            raise


class WatchedPath(SamplePath):
    """The path of `Run.new_path`."""

    def __init__(
        self, supervisor: Supervisor, evaluator: Evaluator, size: int, start: Ints, number: int | None
    ) -> None:
        super().__init__(evaluator, size, start.copy(), number=number)
        self._supervisor = supervisor

    def __contains__(self, x: ArrayLike) -> bool:
        return super().__contains__(np.asarray(x))

    def replications(self, points: ArrayLike, phase: str = "search") -> Floats:
        self._supervisor.count_request(self.evaluator.budget)
        codes = points_in_bounds(self.evaluator.problem.region, points, "A sample path")
        if not isinstance(phase, str):
            raise TypeError(f"phase must be a few words for the report, not {phase!r:.80}. The path has the size.")
        with self._supervisor.spending(is_free=all(x in self for x in codes)):
            return super().replications(codes, phase)


def swallowed(solver: str) -> str:
    return (
        f"{solver} caught the exception that ends a search, or went on simulating after it. Let it pass: have no bare "
        "`except:` or `except BaseException` around a request, and make a last recommendation in a `finally` block."
    )


def as_numbers(region: Region, given: ArrayLike, taker: str, ndim: int) -> np.ndarray:
    """A new array of one point (`ndim` 1) or of rows of points (2), or an error that names what takes them."""
    d = region.dimension
    wanted = f"one point, of shape ({d},)" if ndim == 1 else f"rows of points, of shape (n, {d})"
    try:
        array = np.array(given)
    except ValueError:  # rows of different lengths
        array = np.array(None)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{taker} takes {wanted}, not {given!r:.80}.")
    if ndim == 2 and array.shape in ((0,), (0, d)):
        return np.empty((0, d), dtype=np.int64)
    if array.ndim != ndim or array.shape[-1] != d:
        hint = " For one point, write [x]." if array.shape == (d,) else ""
        raise ValueError(f"{taker} takes {wanted}, not shape {array.shape}.{hint}")
    return array


def as_codes(region: Region, given: ArrayLike, taker: str, ndim: int) -> Ints:
    if (array := as_numbers(region, given, taker, ndim)).dtype.kind == "f":
        raise TypeError(
            f"{taker} takes integer codes, not floats such as {np.atleast_2d(array)[0].tolist()}. A real variable has "
            "codes too. Round with run.nearest(targets, origin), or convert with astype(int)."
        )
    return array.astype(np.int64)


def points_in_bounds(region: Region, given: ArrayLike, taker: str) -> Ints:
    codes = as_codes(region, given, taker, 2)
    for row, j in np.argwhere((codes < region.lower) | (codes > region.upper))[:1]:
        raise ValueError(
            f"{taker} was asked for {as_point(codes[row])}, which is out of bounds: the codes of {region.names[j]} run "
            f"from {region.lower[j]:.15g} to {region.upper[j]:.15g}. Give codes, not the user's units, and keep to "
            "points that run.feasible passes, or that come from run.neighbours, run.draw or run.nearest."
        )
    return codes


def feasible_point(region: Region, given: ArrayLike, taker: str) -> Ints:
    x = as_codes(region, given, taker, 1)
    if not region.contains(x[None])[0]:
        raise ValueError(
            f"{taker} takes a feasible point, and the one with the codes {as_point(x)} is not: {region.violation(x)}. "
            "Give one that run.feasible passes, or whose loss is finite."
        )
    return x
