"""Kim and Nelson's (2001) fully sequential selection: replicate all that are still in, and drop those that fall behind.

A first stage gives the variance of each pair's difference. From then on, an alternative is dropped once its total is
behind another's by more than an allowance, which shrinks to nothing as the replications grow. For normal noise, the
last one left is the best with the stated confidence, if the best is ahead by at least the tolerance.

Other noise breaks this when the first stage misses the large values. So, like any claim, it has looked for the `rarest`
event, and three times as long if it shows no noise or only outliers. And an allowance widens if later values vary more.
"""

import math
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ._checks import Floats, Ints, finite, require_confidence, require_whole
from ._estimate import Noise
from ._rare import QUIET_TIMES, RAREST, replications_to_see

ROUND_GROWTH = 0.02  # looking less often keeps the guarantee, and costs about half of this
ROUNDING = 1e-12  # relative to the values: a difference that varies by less is constant


def h_squared(comparisons: int, size: int, confidence: float) -> float:
    """KN's constant, for a first stage of `size` replications."""
    error_each = (1 - confidence) / max(comparisons, 1)
    return (size - 1) * ((2 * error_each) ** (-2 / (size - 1)) - 1)


class KN:
    """A selection in progress among `count` alternatives, of which the least mean is best.

    Args:
        tolerance: the smallest difference in the mean that matters.
        initial: the shortest first stage.
        rarest: the least chance of an event that the first stage must be long enough to show.

    Attributes:
        contenders: the indices of those that are still in.
        size: the replications that each of them has had.
        first_size: those of the first stage. An event with a chance below 3 in so many may well have gone unseen.
        is_rough: whether the first stage ended with a variance that was zero, or a variance then or later was made by a
            few outliers. The confidence cannot then be vouched for, unless there truly is no noise.

    >>> rng, means = np.random.default_rng(1), np.array([3.0, 1.0, 2.0])
    >>> race = KN(3, tolerance=0.5)
    >>> while race.wanted:
    ...     race.add([rng.normal(mean, 1, race.wanted) for mean in means[race.contenders]])
    >>> race.best
    1
    """

    def __init__(
        self, count: int, *, tolerance: float, confidence: float = 0.95, initial: int = 10, rarest: float = RAREST
    ) -> None:
        if isinstance(tolerance, bool) or not isinstance(tolerance, Real) or not 0 < float(tolerance) < math.inf:
            raise ValueError(f"tolerance must be a number above 0, in the units of the output, not {tolerance!r}.")
        self._count: int = require_whole("count", count, 1)
        self._streams: int = replications_to_see(rarest, confidence)
        self.first_size: int = max(require_whole("initial", initial, 2), self._streams)
        self._tolerance: float = float(tolerance)
        self._confidence: float = require_confidence(confidence)
        self._values: Floats = np.empty((self._count, 0))
        self._first_spreads: Floats | None = None
        self.contenders: Ints = np.arange(self._count)
        self.is_rough: bool = False

    @property
    def size(self) -> int:
        return self._values.shape[1]

    @property
    def best(self) -> int:
        """The index of the contender with the least mean so far."""
        if self.wanted and not self.size:
            raise ValueError("There are no replications yet. Give some to add first.")
        return int(self.contenders[self._values.sum(axis=1).argmin()])

    @property
    def wanted(self) -> int:
        """How many replications of each contender to `add` next; 0 once one is left. More or fewer will do too."""
        if len(self.contenders) == 1:
            return 0
        return max(self.first_size - self.size, int(ROUND_GROWTH * self.size), 1)

    @property
    def remaining(self) -> int:
        """About how many more replications it takes in all, if each gap is a standard error less than it seems."""
        if not self.wanted or self.size < 2:
            return self.wanted * len(self.contenders)
        leader = self._values.sum(axis=1).argmin()
        differences = (self._values - self._values[leader]) / self._tolerance
        gaps = np.maximum(differences.mean(axis=1) - differences.std(axis=1, ddof=1) / math.sqrt(self.size), 0)
        ends = self._spreads()[leader] / (2 * gaps + 1)
        ends[leader] = ends.max()
        return math.ceil(np.maximum(ends - self.size, self.wanted).sum())

    def add(self, values: ArrayLike) -> None:
        """Take further replications, shape (contenders, m). Those in a column may share their random numbers."""
        new = finite("values", values)
        if new.ndim != 2 or len(new) != len(self.contenders):
            raise ValueError(
                f"values must have shape ({len(self.contenders)}, m), a row for each of contenders; got {new.shape}."
            )
        self._values = np.hstack([self._values, new])
        if self._first_spreads is None and self.size >= self.first_size:
            self._review_first_stage()
        if self._first_spreads is not None:
            stays = ~self._is_beaten()
            if not stays.all():
                self.is_rough |= any(_is_rare(row, self._values) for row in self._values)
            self.contenders, self._values = self.contenders[stays], self._values[stays]
            self._first_spreads = self._first_spreads[np.ix_(stays, stays)]

    def _review_first_stage(self) -> None:
        leader = self._values.sum(axis=1).argmin()
        differences = np.delete(self._values, leader, axis=0) - self._values[leader]
        noises = [Noise.of([row]) for row in (*self._values, *differences)]
        least_sd = ROUNDING * np.abs(self._values).max()
        is_quiet = any(noise.sd <= least_sd for noise in noises)
        is_rare = any(_is_rare(row, self._values) for row in (*self._values, *differences))
        if (is_quiet or is_rare) and self.size < QUIET_TIMES * self._streams:
            self.first_size = min(2 * self.size, QUIET_TIMES * self._streams)
        else:
            self._first_spreads, self.is_rough = self._spreads(), is_quiet or is_rare

    def _spreads(self) -> Floats:
        """h²S²/δ² for each pair: the number of replications at which its allowance is gone."""
        centred = (self._values - self._values.mean(axis=1, keepdims=True)) / self._tolerance
        centred -= centred.mean(axis=0)  # shared noise would only add rounding error
        products = centred @ centred.T / (self.size - 1)
        variances = np.maximum(products.diagonal() + products.diagonal()[:, None] - 2 * products, 0)
        spreads = h_squared(self._count - 1, self.size, self._confidence) * variances
        return spreads if self._first_spreads is None else np.maximum(spreads, self._first_spreads)

    def _is_beaten(self) -> np.ndarray:
        means = self._values.mean(axis=1) / self._tolerance
        allowances = np.maximum(self._spreads() / self.size - 1, 0) / 2
        # Of two that tie with no allowance left, the earlier stays.
        is_later = np.tri(len(means), k=-1, dtype=bool)
        behind = means[:, None] - means
        return ((behind > allowances) | (is_later & (behind == allowances))).any(axis=1)


def _is_rare(row: Floats, values: Floats) -> bool:
    noise = Noise.of([row])
    return bool(noise.sd > ROUNDING * np.abs(values).max() and noise.is_rare)
