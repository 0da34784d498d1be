"""A GP for the logarithm of a positive mean, that is accurate where the mean is near 1.

Waits and shortages fall about exponentially with capacity, and a cheap model is usually wrong by a factor. So the
model is log E[y] = α·T(x) + δ(x), with T the logarithm of the cheap model. Single replications may be zero, and their
logarithms would have the wrong mean. So, as in a generalised linear model, each average is linearised about the fit.

An output often depends on a few of the variables, so each has a length scale of its own. The noise shares those
scales: under common random numbers, a variable that changes nothing shows it at once.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cho_solve, lapack, solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from .._types import Bools, Floats, Ints

VARIANCE_POWER = 1.3  # of the mean; it is 1 for rare events, and up to 2 for waits
LEVEL_SD = 2.0
LOWEST, HIGHEST = -2.0, 5.0
SLOPE, CURVE = 1.3, 0.6  # the usual change over one length, in units
MISFIT = 0.08  # times the square of a logarithm: a value far from 1 need not be fitted closely
TRUST_IN_FIT = 6.0  # an average is linearised about itself once its variance is below about 1/6
FIRST_STEPS, LATER_STEPS, REFIT_GROWTH = 25, 8, 1.2
ABOVE_SD, BELOW_SD = 0.8, 1.8  # of the prior on a variable's relevance, which may well be none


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


class Sizes(NamedTuple):
    """The hyperparameters that are one number each. A relevance for each variable follows them."""

    lead: float  # the doubt in α
    drift: float  # how α varies with x
    slope: float
    curve: float
    jumps: float  # the noise's correlation falls by this for each unit of distance,
    tilt: float  # by this for each unit of squared distance,
    unshared: float  # and by this between any two points


SIZES = len(Sizes._fields)
SIZE_SDS = Sizes(lead=1.0, drift=1.0, slope=1.3, curve=1.3, jumps=2.0, tilt=1.5, unshared=2.2)
SDS_ALLOWED = 3.0


class RatioGP:
    """Its predictions are of logarithms.

    Attributes:
        dispersion: the variance of one replication where the mean is 1.
        warm_start: all that a fit inherits from earlier ones, as plain data. None before the first.
    """

    def __init__(self) -> None:
        self.dispersion = 0.0
        self.warm_start: dict[str, Any] | None = None

    def fit(self, rows: Rows, center: Floats, lengths: Floats, unit: float, least_dispersion: float) -> None:
        """Around `center`. Before the data, the logarithm is thought to change by about `unit` over the `lengths`."""
        self._least_dispersion = max(least_dispersion, 1e-8 * unit**2)
        own = unit * (0.5 if rows.lead.any() else 1.0)
        prior = np.log(np.r_[Sizes(0.3, 0.15, SLOPE * own, CURVE * own, 0.4, 0.2, 0.02), 1 / lengths])
        self._center = center
        self._linearise(rows, rows.mean, rows.mean.clip(0.5, 2))
        parameters, worth_at_fit, steps = prior, 0.0, FIRST_STEPS
        if kept := self.warm_start:
            parameters, worth_at_fit, steps = np.array(kept["hyperparameters"]), kept["worth_at_fit"], LATER_STEPS
            self._adopt(parameters)
            self._linearise(rows, guess := self._fitted(rows), guess)
        if (worth := len(rows.x) * np.sqrt(rows.size.sum())) > REFIT_GROWTH * worth_at_fit:
            parameters, worth_at_fit = self._mode(parameters, prior, steps), float(worth)
        self._adopt(parameters)
        self._linearise(rows, guess := self._fitted(rows), guess)
        self._adopt(parameters)
        self.warm_start = {"hyperparameters": parameters.tolist(), "worth_at_fit": worth_at_fit}

    def predict(self, x: Floats, lead: Floats) -> tuple[Floats, Floats]:
        """The means and sds."""
        cross, sizes = self._with_rows(x, lead), self._sizes
        explained = solve_triangular(self._factor, cross, lower=True, check_finite=False)
        prior = LEVEL_SD**2 + sizes.curve**2 + (sizes.lead**2 + sizes.drift**2) * lead**2
        prior += sizes.slope**2 * (self._scaled(x) ** 2).sum(axis=1)
        return lead + cross.T @ self._weights, np.sqrt(np.maximum(prior - (explained**2).sum(axis=0), 1e-14))

    def covariance(self, x: Floats, lead: Floats) -> Floats:
        explained = solve_triangular(self._factor, self._with_rows(x, lead), lower=True, check_finite=False)
        z = self._scaled(x)
        return self._kernel(z, lead, z, lead) - explained.T @ explained

    def noise(self, x: Floats, logs: Floats) -> Floats:
        """The covariance of one replication at the points `x` on a shared path, where the logarithms are `logs`."""
        z, sds = self._scaled(x), self.noise_sds(logs)
        return np.outer(sds, sds) * self._correlation(cdist(z, z))

    def noise_sds(self, logs: Floats) -> Floats:
        """Of one replication, as a share of its mean."""
        return np.sqrt(self.dispersion) * np.exp((VARIANCE_POWER / 2 - 1) * logs.clip(LOWEST, HIGHEST))

    def _fitted(self, rows: Rows) -> Floats:
        logs = rows.lead + self._with_rows(rows.x, rows.lead).T @ self._weights
        return np.exp(logs.clip(LOWEST, HIGHEST))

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
        sds = self.noise_sds(logs)
        self._noise = (rows.path[:, None] == rows.path) * np.outer(sds, sds) / np.maximum.outer(rows.size, rows.size)
        self._own = (MISFIT * logs**2) ** 2 + 1e-10

    def _adopt(self, parameters: Floats) -> None:
        self._sizes, self._relevance = Sizes(*np.exp(parameters[:SIZES])), np.exp(parameters[SIZES:])
        self._z = self._scaled(self._rows.x)
        self._distance, lead = cdist(self._z, self._z), self._rows.lead
        self._shared = self._noise * self._correlation(self._distance)
        covariance = self._kernel(self._z, lead, self._z, lead, self._distance) + self._shared
        variances = covariance.diagonal() + self._own
        for jitter in (1e-12, 1e-8, 1e-4):
            np.fill_diagonal(covariance, (1 + jitter) * variances)
            self._factor, failure = lapack.dpotrf(covariance, lower=True, clean=True)
            if not failure:
                break
        self._weights = cho_solve((self._factor, True), self._y, check_finite=False)

    def log_likelihood(self, parameters: Floats) -> tuple[float, Floats]:
        """Up to a constant, and its gradient, which is Σ W∘∂K/2 with W = ααᵀ − K⁻¹ and α = K⁻¹y."""
        self._adopt(parameters)
        sizes, z, lead, distance = self._sizes, self._z, self._rows.lead, self._distance
        half = lapack.dpotri(self._factor, lower=True)[0]
        w = np.outer(self._weights, self._weights) - half - half.T + np.diag(half.diagonal())
        smooth, shared = w * _matern(distance), w * self._shared
        np.fill_diagonal(shared, 0)
        by_slope = sizes.slope**2 * ((w @ z) * z).sum(axis=0)
        steep = w * self._amplitudes(lead, lead) * 5 / 3 * (1 + 5**0.5 * distance) * np.exp(-(5**0.5) * distance)
        pulls = steep + shared * (2 * sizes.tilt + sizes.jumps / np.where(distance > 1e-9, distance, np.inf))
        by_sizes = Sizes(
            lead=sizes.lead**2 * lead @ w @ lead,
            drift=sizes.drift**2 * lead @ smooth @ lead,
            slope=by_slope.sum(),
            curve=sizes.curve**2 * smooth.sum(),
            jumps=-sizes.jumps * np.vdot(shared, distance) / 2,
            tilt=-sizes.tilt * np.vdot(shared, distance**2) / 2,
            unshared=-sizes.unshared * shared.sum() / 2,
        )
        by_relevance = by_slope + ((pulls @ z) * z).sum(axis=0) - pulls.sum(axis=1) @ z**2
        return -self._y @ self._weights / 2 - np.log(self._factor.diagonal()).sum(), np.r_[by_sizes, by_relevance]

    def _mode(self, start: Floats, prior: Floats, steps: int) -> Floats:
        # Points that all gave zeros agree because nothing happened, which is no sign that they are alike.
        has_varied, noise = self._rows.has_varied, self._noise
        self._noise = noise * (np.outer(has_varied, has_varied) | np.eye(len(has_varied), dtype=bool))
        above, below = (np.r_[SIZE_SDS, np.full(len(prior) - SIZES, sd)] for sd in (ABOVE_SD, BELOW_SD))

        def loss(offsets: Floats) -> tuple[float, Floats]:
            precision = np.where(offsets > 0, above, below) ** -2
            density, gradient = self.log_likelihood(prior + offsets)
            return float(precision @ offsets**2 / 2 - density), precision * offsets - gradient

        bounds = list(zip(-SDS_ALLOWED * below, SDS_ALLOWED * above, strict=True))
        options = {"maxfun": steps, "gtol": 0.1, "ftol": 1e-3}
        found = minimize(loss, start - prior, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        self._noise = noise
        return prior + found.x

    def _correlation(self, distance: Floats) -> Floats:
        correlation = np.exp(-self._sizes.unshared - distance * (self._sizes.jumps + self._sizes.tilt * distance))
        np.fill_diagonal(correlation, 1)
        return correlation

    def _scaled(self, x: Floats) -> Floats:
        return (x - self._center) * self._relevance

    def _with_rows(self, x: Floats, lead: Floats) -> Floats:
        return self._kernel(self._z, self._rows.lead, self._scaled(x), lead)

    def _kernel(
        self, z: Floats, lead: Floats, other: Floats, other_lead: Floats, distance: Floats | None = None
    ) -> Floats:
        sizes, distance = self._sizes, cdist(z, other) if distance is None else distance
        linear = LEVEL_SD**2 + sizes.lead**2 * np.outer(lead, other_lead) + sizes.slope**2 * z @ other.T
        return linear + self._amplitudes(lead, other_lead) * _matern(distance)

    def _amplitudes(self, lead: Floats, other_lead: Floats) -> Floats:
        return self._sizes.curve**2 + self._sizes.drift**2 * np.outer(lead, other_lead)


def _matern(distance: Floats) -> Floats:
    scaled = 5**0.5 * distance
    return (1 + scaled * (1 + scaled / 3)) * np.exp(-scaled)
