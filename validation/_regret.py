"""The one bound behind a claim that a plan is good enough: how much the best of its rivals may gain on it.

It is a quantile of joint draws from a posterior, which holds all the evidence so far. By the likelihood principle it
is the same whenever, and however often, it is looked at.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ._checks import Floats, Ints, finite, require_confidence
from ._rare import Allowance

DRAWS = 400


class Regret:
    """From the posterior of the rivals' `gains`, shape (n,), and their `covariance`.

    Args:
        allowance: for rare values, which the posterior took for normal noise.
        unknowns: how many coefficients are in doubt for each round of data. While that is large a fitted posterior
            is too sure, as a regression is with few rows for its terms. So its errors are larger by that share.
        limits: for each, the posterior mean and covariance of a value that a rival must keep to at most 0.
        horizon: a rival that seems to lose by far more is taken on a logarithmic scale. Doubt about how much worse a
            bad plan is, is no reason to think it better.

    >>> round(Regret([-1.0], [[4.0]]).bound(0.95))  # −1 + 1.645 × 2
    2
    """

    def __init__(
        self,
        gains: ArrayLike,
        covariance: ArrayLike,
        allowance: Allowance | None = None,
        unknowns: float = 0.0,
        limits: Iterable[tuple[Floats, Floats]] = (),
        horizon: float = np.inf,
    ) -> None:
        means, self._allowance, rng = finite("gains", gains), allowance or Allowance(), np.random.default_rng(0)
        rises = -means.clip(max=0) / horizon
        means = np.where(rises > 0, means * np.log1p(rises) / np.where(rises > 0, rises, 1), means)
        errors = self._allowance.scales(DRAWS)[:, None] * normal_draws(finite("covariance", covariance), DRAWS, rng)
        self._gains = means + (1 + unknowns) / (1 + rises) * errors
        for excess, spread in limits:
            self._gains *= excess + normal_draws(spread, DRAWS, rng) <= 0

    def bound(self, confidence: float = 0.95) -> float:
        """No rival gains more, with this `confidence`."""
        best = self._gains.max(axis=1, initial=0)
        return float(np.quantile(best, require_confidence(confidence))) + self._allowance.unmatched

    def threats(self, count: int) -> Ints:
        """The rivals that gain most, each chosen for the draws in which those before it do not."""
        left, chosen, covered = list(range(self._gains.shape[1])), list[int](), np.zeros(DRAWS)
        while left and len(chosen) < count:
            chosen.append(left.pop(int((self._gains[:, left] - covered[:, None]).clip(0).sum(axis=0).argmax())))
            covered = np.maximum(covered, self._gains[:, chosen[-1]])
        return np.array(chosen, dtype=np.int64)


def normal_draws(covariance: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Shape (count, n), with mean 0. Rounding may have left the covariance with negative eigenvalues."""
    if not covariance.any():
        return np.zeros((count, len(covariance)))
    variances, directions = np.linalg.eigh(covariance)
    return rng.normal(size=(count, len(covariance))) * np.sqrt(np.maximum(variances, 0)) @ directions.T
