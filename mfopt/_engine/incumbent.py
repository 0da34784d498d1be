"""The best point of a basin: chosen by a metamodel from all the data, and subject to simulation's veto.

Three rules hold whatever the metamodel says. The incumbent never moves to a point that paired replications show to be
worse. It moves at once to one that they show to be far better. And it moves to a challenger, such as the
solution of a sample-path problem, that fresh paired replications show to be better.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from validation import Gate, StepVerdict

from .._search import Guide, SamplePath
from .._support.errors import ModelFailure
from .._support.types import Ints, Point, as_point
from .checks import DIFFERENCE

PHASE = "challenge"
VETO = Gate(level=0.05, min_ratio=0)
CHALLENGE = Gate(level=0.01, min_ratio=0)  # stricter, since one sample path overrules all the data
CLEAR_SDS = 4.0
CAUTION_SDS = 0.7


class Incumbent:
    """A `pool` is a model that has learnt the noise, for which a few replications cannot vouch by themselves."""

    def __init__(self, x: Ints, on_move: Callable[[Ints], None]) -> None:
        self._trail = [x]
        self._on_move = on_move
        self._challengers: dict[Point, list[float]] = {}

    @property
    def x(self) -> Ints:
        return self._trail[-1]

    @property
    def challengers(self) -> list[Ints]:
        return list(map(np.array, self._challengers))

    def move(self, x: Ints) -> None:
        if not np.array_equal(x, self.x):
            self._trail.append(x)
            self._on_move(x)

    def challenge(self, x: Ints) -> None:
        """`x` meets the incumbent on each new path, for as long as it is ahead and has not won."""
        self._challengers.setdefault(as_point(x), [])

    def retreat(self) -> bool:
        """The simulator has refused the incumbent on a later path than the first. Whether there is an earlier one."""
        if len(self._trail) == 1:
            return False
        self._trail.pop()
        self._on_move(self.x)
        return True

    def defend(self, path: SamplePath, pool: Guide | None) -> None:
        """Meet the challengers on a path that they were not chosen on, and where they have no head start."""
        for point, changes in list(self._challengers.items()):
            pair = np.array([self.x, point])
            replications = path.replications(pair, PHASE)
            if not np.isfinite(replications).all():
                del self._challengers[point]
                continue
            changes.extend(latest := DIFFERENCE @ replications)
            verdict = CHALLENGE.check_step(-1.0, changes, noise_sd=_noise_sd(pool, pair))
            if verdict.accepted and latest.mean() < 0:
                self.move(pair[1])
            if verdict.accepted or verdict.realised >= 0 or not latest.any():
                del self._challengers[point]

    def choose(self, path: SamplePath, pool: Guide) -> None:
        """Move to the point of `path` that the pool likes best, allowing for its doubt, unless that is vetoed."""
        points = path.points[(path.points != self.x).any(axis=1)]
        changes, sds = pool.changes(self.x, points)
        cautious = changes + CAUTION_SDS * sds
        for x in points[np.argsort(cautious, kind="stable")[: np.count_nonzero(cautious < 0)]]:
            if not _ties(path, self.x, x) and not _beats(path, self.x, x, VETO, pool):
                self.move(x)
                break
        self.yield_to_clear_winner(path, pool)

    def yield_to_clear_winner(self, path: SamplePath, pool: Guide | None) -> None:
        """The best point of a path is flattered by about one standard error for each variable, taken together."""
        verdict = _compared(path, path.best, self.x, CHALLENGE, pool)
        if verdict is not None and verdict.accepted:
            self.challenge(path.best)
            if verdict.statistic > CLEAR_SDS + len(self.x) ** 0.5:
                self.move(path.best)


def _ties(path: SamplePath, x: Ints, other: Ints) -> bool:
    """Moving along a flat stretch gains nothing, and leaves its edge, where any gain would be."""
    return np.array_equal(*path.replications(np.array([x, other]), PHASE))


def _beats(path: SamplePath, x: Ints, rival: Ints, gate: Gate, pool: Guide | None) -> bool:
    """Whether the replications on `path` show `x` to be better than `rival`."""
    verdict = _compared(path, x, rival, gate, pool)
    if verdict is None:
        own, rivals = path.values(np.array([x, rival]), PHASE)
        return bool(own < rivals)
    return verdict.accepted


def _compared(path: SamplePath, x: Ints, rival: Ints, gate: Gate, pool: Guide | None) -> StepVerdict | None:
    """The verdict on the claim that `x` is the better; None if one of the two is infeasible."""
    pair = np.array([rival, x])
    replications = path.replications(pair, PHASE)
    if not np.isfinite(replications).all():
        return None
    return gate.check_step(-1.0, DIFFERENCE @ replications, noise_sd=_noise_sd(pool, pair))


def _noise_sd(pool: Guide | None, pair: Ints) -> float:
    with suppress(ModelFailure):  # the test stands without it
        if pool is not None:
            return pool.noise_sd(pair, DIFFERENCE)
    return 0.0
