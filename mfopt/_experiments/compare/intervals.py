"""95% confidence intervals for the figures of a comparison."""

import numpy as np
from scipy import special

from validation import Noise, estimate

from ..._support.types import Floats, Ints

LEVEL = 0.95


def mean_interval(outputs: Floats, judging_noise: Noise | None = None) -> tuple[float, float, float]:
    """The mean of `outputs`, shape (seeds, judging replications), and its interval.

    All runs were judged on the same streams, so that noise does not average out over seeds. Seeds and streams
    are crossed random effects: each adds a variance, and Satterthwaite's rule gives the degrees of freedom. If the
    streams' noise is skewed the interval reaches further, and if they show none `judging_noise` stands in for it.
    """
    if not len(outputs):
        return np.nan, np.nan, np.nan
    if not np.isfinite(outputs).all():
        return float(outputs[~np.isfinite(outputs)][0]), np.nan, np.nan
    mean = float(outputs.mean())
    if len(outputs) < 2:
        return mean, np.nan, np.nan
    margins = [means for means in (outputs.mean(axis=1), outputs.mean(axis=0)) if len(means) > 1]
    variances, half_width = np.array([means.var(ddof=1) / len(means) for means in margins]), 0.0
    if variances.any():
        freedom = 1 / ((variances / variances.sum()) ** 2 / [len(means) - 1 for means in margins]).sum()
        half_width = float(special.stdtrit(freedom, (1 + LEVEL) / 2) * np.sqrt(variances.sum()))
    by_stream = outputs.mean(axis=0)
    if len(by_stream) < 2 or ((noise := Noise.of([by_stream])).sd and noise.is_normal):
        return mean, mean - half_width, mean + half_width
    streams = estimate(by_stream, confidence=LEVEL, noise=None if noise.sd else judging_noise)
    return mean, min(mean - half_width, streams.low), max(mean + half_width, streams.high)


def unseen_share(runs: int) -> float:
    """The largest share of runs that an outcome can have, and still be likely enough to be missing from `runs`."""
    return float(1 - (1 - LEVEL) ** (1 / runs))


def median_interval(costs: Floats) -> tuple[float, float, float]:
    """The median of nonnegative `costs`, some perhaps infinite, and its interval from order statistics.

    With fewer than six values, no pair of them is sure enough, and the interval is all of [0, inf].
    """
    size = len(costs)
    outside = np.count_nonzero(special.bdtr(np.arange(size), size, 0.5) <= (1 - LEVEL) / 2)
    ordered = np.r_[0, np.sort(costs), np.inf]
    return float(np.median(costs)), float(ordered[outside]), float(ordered[-1 - outside])


def share_interval(successes: Floats, trials: int | Ints) -> tuple[Floats, Floats, Floats]:
    """Shares of successes, and Wilson's intervals for them."""
    share, pull = successes / trials, special.ndtri((1 + LEVEL) / 2) ** 2 / trials
    centre = (share + pull / 2) / (1 + pull)
    half_width = np.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    return share, np.clip(centre - half_width, 0, share), np.clip(centre + half_width, share, 1)
