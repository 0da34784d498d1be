"""Are the means, or quantiles, of several outputs within their limits? The verdicts hold all together.

A quantile has the exact binomial test. A mean has a one-sided score test: the variance is the one that the output would
have if its mean were at the limit. That matters for skewed and rare noise, where a sample that lacks the large values
has a low mean and a low variance at once. Raising a mean by δ raises the variance by about δ·κ₃/κ₂ (κ are the
cumulants), which for a 0/1 output gives Wilson's test. Holm's (1979) step-down shares the error among the outputs, so
that those far from their limits use none of it.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr, stdtr

from ._checks import Floats, finite, require_confidence
from ._estimate import Noise
from ._rare import QUIET_TIMES, replications_to_see

MET, MISSED, UNDECIDED = "met", "missed", "undecided"
FEWEST = 5  # for any verdict on a noisy output


def check_targets(
    values: ArrayLike,
    limits: ArrayLike,
    *,
    at_least: ArrayLike = False,
    tolerances: ArrayLike = 0.0,
    confidence: float = 0.95,
    noises: Sequence[Noise] | None = None,
    shares: ArrayLike = 0.0,
    fewest: int = replications_to_see(),
) -> list[str]:
    """For each output, "met", "missed" or "undecided".

    "met" says that the mean is within the limit plus the tolerance, and "missed" that it is beyond the limit itself.
    The number of replications must not depend on their values.

    Args:
        values: shape (n, k), a row for each independent replication and a column for each output. If some
            outputs have had fewer, give a masked array.
        limits: the most that each mean may be or, where `at_least` is true, the least.
        at_least, tolerances: like `limits`, one value for all outputs or shape (k,).
        confidence: with which all the verdicts hold together.
        noises: what other replications have shown of each output's noise. Only its shape is used.
        shares: where above 0, the limit is not on the mean, and must hold in this share of the replications.
        fewest: the replications that "met" needs, to have seen the rare events; three times as many for an output that
            has never varied. 0 says that such an output has no noise.

    Returns:
        The k verdicts, in the order of the columns.

    >>> rng = np.random.default_rng(1)
    >>> wait, in_time = rng.exponential(4, 400), rng.random(400) < 0.8
    >>> check_targets(np.column_stack([wait, in_time]), [5, 0.9], at_least=[False, True])
    ['met', 'missed']
    >>> check_targets(np.zeros((30, 1)), [0.01])  # 30 days without an accident do not show a chance below 1%
    ['undecided']
    """
    error, sample = 1 - require_confidence(confidence), finite("values", np.ma.filled(values, 0))
    if sample.ndim != 2:
        raise ValueError(f"values must have shape (n, k), a column for each output; got {sample.shape}.")
    count = sample.shape[1]
    noises = [Noise(0.0)] * count if noises is None else noises
    bounds, slack = (_each(name, given, count) for name, given in (("limits", limits), ("tolerances", tolerances)))
    signs = np.where(_each("at_least", at_least, count), -1, 1)
    if len(noises) != count or (slack < 0).any():
        raise ValueError(f"Give a noise for each of the {count} outputs, and tolerances of 0 or more.")
    if ((held := _each("shares", shares, count)) < 0).any() or (held >= 1).any():
        raise ValueError("shares must be at least 0 and below 1.")
    samples = [own[~lacks] for own, lacks in zip(sample.T, np.ma.getmaskarray(values).T, strict=True)]
    columns = zip(samples, bounds, signs, slack, held, noises, strict=True)
    within, beyond = np.reshape([_p_values(fewest, *column) for column in columns], (count, 2)).T

    level, least = 0.0, np.sort(np.minimum(within, beyond))
    for decided, p_value in enumerate(least):
        if p_value > error / (count - decided):
            break
        level = error / (count - decided)
    return [MET if a <= level else MISSED if b <= level else UNDECIDED for a, b in zip(within, beyond, strict=True)]


def _each(name: str, given: ArrayLike, count: int) -> Floats:
    if (array := finite(name, given)).shape not in ((), (count,)):
        raise ValueError(f"{name} must have one value, or one for each of the {count} outputs; got {array.shape}.")
    return np.broadcast_to(array, count)


def _p_values(
    fewest: int, values: Floats, limit: float, sign: int, tolerance: float, share: float, noise: Noise
) -> tuple[float, float]:
    """Those of "met" and of "missed"."""
    if not (size := len(values)):
        return 1, 1
    most, is_constant = limit + sign * tolerance, not np.ptp(values)
    is_quiet = is_constant and not noise.sd
    if is_quiet and not fewest:
        return float(sign * (values[0] - most) > 0), float(sign * (values[0] - limit) <= 0)
    if share:
        within = bdtr(np.count_nonzero(sign * (values - most) > 0), size, 1 - share)
        beyond = bdtr(np.count_nonzero(sign * (values - limit) <= 0), size, share)
    elif is_constant and values[0] == most:
        # No test can show that a mean is exactly 0. The claim is then only that no event is as common as the rarest.
        is_quiet, within, beyond = True, 0, 1
    else:
        within, beyond = _p_value(values, most, sign, noise), _p_value(values, limit, -sign, noise)
    return float(within) if size >= fewest * (QUIET_TIMES if is_quiet else 1) else 1, float(beyond)


def _p_value(values: Floats, limit: float, sign: int, noise: Noise) -> float:
    """Against the claim that the mean is at the limit or beyond it: above if `sign` is 1, and below if it is −1."""
    size, own = len(values), Noise.of([values])
    if size < FEWEST or (margin := sign * (limit - values.mean())) <= 0:
        return 1.0
    if own.sd:
        event = max(0.0, *(sign * each.skewness * each.sd for each in (own, noise)))
    elif noise.sd or (values[0] in (0, 1) and 0 < limit < 1):
        event = noise.outlier or 1.0
    else:
        return 0.0
    return float(stdtr(size - 1, -margin / math.sqrt((own.sd**2 + margin * event) / size)))


def quantile_interval(values: ArrayLike, level: float, confidence: float = 0.95) -> tuple[float, float, float]:
    """The quantile of independent `values`, and two of them between which it lies, whatever their distribution.

    An end is NaN if there are too few values to give it.

    >>> quantile_interval(range(1, 101), 0.9), quantile_interval(range(1, 31), 0.9)
    ((90.0, 84.0, 96.0), (27.0, 23.0, nan))
    """
    ordered, tail = np.sort(finite("values", values)), (1 - require_confidence(confidence)) / 2
    below = bdtr(np.arange(len(ordered)), len(ordered), level)  # the chance that each is above the quantile
    low, high = np.r_[np.nan, ordered[below <= tail]][-1], np.r_[ordered[below >= 1 - tail], np.nan][0]
    return float(np.quantile(ordered, level, method="inverted_cdf")), float(low), float(high)
