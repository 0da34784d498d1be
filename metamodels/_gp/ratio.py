"""A GP for the logarithm of a positive mean, that is accurate where the mean is near 1.

Waits and shortages fall about exponentially with capacity, and a cheap model is usually wrong by a factor. So the
model is log E[y] = α·T(x) + δ(x), with T the logarithm of the cheap model. Single replications may be zero, and their
logarithms would have the wrong mean. So, as in a generalised linear model, each average is linearised about the fit.

An output often depends on a few of the variables, so each has a length scale of its own. The noise shares those
scales: under common random numbers, a variable that changes nothing shows it at once.
"""

from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from .._types import Bools, Floats, Ints
from .core import Likelihood, Normal, Observed, Posterior, Prior
from .kernels import Constant, Derivative, Kernel, Linear, Stationary, by_coordinates

# All tuned, on the families of problems with targets.
VARIANCE_POWER = 1.3  # of the mean; it is 1 for rare events, and up to 2 for waits
LEVEL_SD = 2.0
LOWEST, HIGHEST = -2.0, 5.0
MISFIT = 0.08  # times the square of a logarithm: a value far from 1 need not be fitted closely
UNSHARED = 0.2  # the most of one replication's variance that is of the second order
TRUST_IN_FIT = 6.0  # an average is linearised about itself once its variance is below about 1/6
FIRST_STEPS, LATER_STEPS, REFIT_GROWTH = 25, 8, 1.2


class Rows(NamedTuple):
    """Averages of replications. Those of one `path` share their random numbers."""

    x: Floats
    lead: Floats
    path: Ints
    size: Ints
    mean: Floats
    squares: Floats

    @property
    def has_varied(self) -> Bools:
        return self.squares > 1e-20 * self.mean**2


def _prior(lengths: Floats, size: float) -> Prior:
    """Of the logarithms of the hyperparameters, for a δ that changes by about `size` over the `lengths`."""
    normal = partial(Normal, reach=(3, 3))
    return Prior(
        {
            "lead": normal(np.log(0.3), 1.0),  # the doubt in α
            "drift": normal(np.log(0.15), 1.0),  # how α varies with x
            "slope": normal(np.log(1.3 * size), 1.3),
            "curve": normal(np.log(0.6 * size), 1.3),
            "jumps": normal(np.log(0.4), 2.0),  # the noise's correlation falls by this for each unit of distance,
            "tilt": normal(np.log(0.2), 1.5),  # by this for each unit of squared distance,
            "unshared": normal(np.log(0.02), 2.2),  # and by this between any two points
            "relevance": normal(-np.log(lengths), 0.8, sd_below=1.8),  # which may well be none
        }
    )


NOISE, RELEVANCE = slice(4, 7), slice(7, None)  # their places among those


@lru_cache(maxsize=8)
def _kernel(dimension: int) -> Kernel:
    """Its inputs are 1, T and the offsets from the centre."""
    log = _prior(np.ones(dimension), 1.0)
    trend = Linear(slice(1, None), np.vstack([log["lead"], log["slope"] + log["relevance"]]))
    amplitudes = Linear(slice(2), np.vstack([log["curve"], log["drift"]]))
    return trend + Constant(LEVEL_SD**2) + amplitudes * Stationary(slice(2, None), log["relevance"])


class RatioGP:
    """Its predictions are of logarithms.

    Args:
        for_ranking: whether only the order of the points matters. Few shared streams show that better than the level.

    Attributes:
        dispersion: the variance of one replication where the mean is 1.
        warm_start: all that a fit inherits from earlier ones, as plain data. None before the first.
    """

    def __init__(self, for_ranking: bool = False) -> None:
        self.dispersion, self._unshared = 0.0, 0.0 if for_ranking else UNSHARED
        self.warm_start: dict[str, Any] | None = None

    def fit(self, rows: Rows, center: Floats, lengths: Floats, unit: float, least_dispersion: float) -> None:
        """Around `center`. Before the data, the logarithm is thought to change by about `unit` over the `lengths`."""
        self._least_dispersion = max(least_dispersion, 1e-8 * unit**2)
        self._center, kernel, inputs = center, _kernel(len(center)), _inputs(rows.x, rows.lead, center)
        self._linearise(rows, rows.mean, rows.mean.clip(0.5, 2))
        theta, worth_at_fit = None, 0.0
        if kept := self.warm_start:
            theta, worth_at_fit = np.array(kept["hyperparameters"]), kept["worth_at_fit"]
            covariance, correlation = kernel(theta, inputs, inputs), _correlation(theta, rows.x)[0]
            self._relinearise(covariance, correlation)
        if (worth := len(rows.x) * np.sqrt(rows.size.sum())) > REFIT_GROWTH * worth_at_fit or theta is None:
            prior, worth_at_fit = _prior(lengths, unit * (0.5 if rows.lead.any() else 1.0)), float(worth)
            start, steps = (prior.means, FIRST_STEPS) if theta is None else (theta, LATER_STEPS)
            theta = prior.mode(self._likelihood(), start, maxfun=steps, gtol=0.1, ftol=1e-3)[0]
            covariance, correlation = kernel(theta, inputs, inputs), _correlation(theta, rows.x)[0]
        self._relinearise(covariance, correlation)
        self._posterior = Posterior(kernel, theta, inputs, self._y, self._shared * correlation + self._own)
        self.warm_start = {"hyperparameters": theta.tolist(), "worth_at_fit": worth_at_fit}

    def predict(self, x: Floats, lead: Floats) -> tuple[Floats, Floats]:
        """The means and sds."""
        gp, inputs = self._posterior, _inputs(x, lead, self._center)[:, None]
        explained = gp.explained(inputs)
        variances = gp.covariance(inputs, explained)[:, 0, 0]
        return lead + gp.mean_from(explained)[:, 0], np.sqrt(np.maximum(variances, 1e-14))

    def covariance(self, x: Floats, lead: Floats) -> Floats:
        return self._posterior.covariance(_inputs(x, lead, self._center))

    def noise(self, x: Floats, logs: Floats) -> Floats:
        """The covariance of one replication at the points `x` on a shared path, where the logarithms are `logs`."""
        sds = self.noise_sds(self.dispersion, logs)
        return np.outer(sds, sds) * _correlation(self._posterior.theta, x)[0]

    @staticmethod
    def noise_sds(dispersion: float, logs: Floats) -> Floats:
        """Of one replication, as a share of its mean."""
        return np.sqrt(dispersion) * np.exp((VARIANCE_POWER / 2 - 1) * logs.clip(LOWEST, HIGHEST))

    def _relinearise(self, covariance: Floats, correlation: Floats) -> None:
        """About the fit that the last linearisation gives, with this prior `covariance` and noise `correlation`."""
        weights = Observed(covariance + self._shared * correlation + self._own, self._y).weights
        guess = np.exp((self._rows.lead + covariance @ weights).clip(LOWEST, HIGHEST))
        self._linearise(self._rows, guess, guess)

    def _linearise(self, rows: Rows, noise_levels: Floats, guess: Floats) -> None:
        """Learn the noise as if the means were `noise_levels`, and linearise each row between its mean and `guess`."""
        self._rows = rows
        nearness = 1 / (1 + np.log(noise_levels) ** 2) ** 2
        seen = nearness @ (rows.squares / noise_levels**VARIANCE_POWER) / max(nearness @ (rows.size - 1), 1e-300)
        self.dispersion = max(float(seen), self._least_dispersion)
        pull = TRUST_IN_FIT * self.dispersion
        level = (rows.size * rows.mean + pull * guess) / (rows.size + pull)
        logs = np.log(level)
        self._y = logs + rows.mean / level - 1 - rows.lead
        sds = self.noise_sds(self.dispersion, logs)
        self._shared = (rows.path[:, None] == rows.path) * np.outer(sds, sds) / np.maximum.outer(rows.size, rows.size)
        # Without the noise's second order, plans that share a stream would seem to show that stream's luck exactly.
        second_order = np.minimum(sds**2 / 2, self._unshared) * (sds / rows.size) ** 2
        self._own = np.diag((MISFIT * logs**2) ** 2 + second_order + 1e-10)

    def _likelihood(self) -> Likelihood:
        rows, has_varied = self._rows, self._rows.has_varied
        # Points that all gave zeros agree because nothing happened, which is no sign that they are alike.
        shared = self._shared * (np.outer(has_varied, has_varied) | np.eye(len(has_varied), dtype=bool))

        def noise(theta: Floats) -> tuple[Floats, Derivative]:
            correlation, derivative = _correlation(theta, rows.x - self._center)
            return shared * correlation + self._own, lambda w: derivative(w * shared)

        return Likelihood(_kernel(len(self._center)), _inputs(rows.x, rows.lead, self._center), self._y, noise)


def _inputs(x: Floats, lead: Floats, center: Floats) -> Floats:
    return np.column_stack([np.ones(len(x)), lead, x - center])


def _correlation(theta: Floats, x: Floats) -> tuple[Floats, Derivative]:
    """Of the noise on one path."""
    (jumps, tilt, unshared), z = np.exp(theta[NOISE]), x * np.exp(theta[RELEVANCE])
    distance = cdist(z, z)
    correlation = np.exp(-unshared - distance * (jumps + tilt * distance))
    np.fill_diagonal(correlation, 1)

    def derivative(w: Floats) -> Floats:
        falls, gradient = -w * correlation, np.zeros(len(theta))
        np.fill_diagonal(falls, 0)
        gradient[NOISE] = jumps * np.vdot(falls, distance), tilt * np.vdot(falls, distance**2), unshared * falls.sum()
        slopes = falls * (tilt + jumps / 2 / np.where(distance > 1e-9, distance, np.inf))
        gradient[RELEVANCE] = (z * by_coordinates(slopes, z)).sum(axis=0)
        return gradient

    return correlation, derivative
