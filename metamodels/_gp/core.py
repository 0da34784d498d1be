"""Regression with a zero-mean GP: the marginal likelihood, the hyperparameters' posterior mode, and predictions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import blas, lapack
from scipy.optimize import minimize

from .._types import Floats, Ints
from .kernels import Derivative, Kernel, inner

JITTERS = (1e-13, 1e-10, 1e-7, 1e-4)  # shares of each variance, from just above rounding error

LogDensity = Callable[[Floats], tuple[float, Floats]]  # with its gradient


class Normal(NamedTuple):
    """The prior of one hyperparameter or of several, cut off at `reach` sds below and above the mean."""

    mean: ArrayLike
    sd: ArrayLike
    sd_below: ArrayLike | None = None
    reach: tuple[float, float] = (5, 5)


class Prior:
    """Independent priors on named hyperparameters, which lie end to end in θ."""

    def __init__(self, parts: Mapping[str, Normal]) -> None:
        self.parts, columns = parts, []
        for mean, sd, sd_below, reach in parts.values():
            columns.append(np.broadcast_arrays(np.ravel(mean), sd, sd if sd_below is None else sd_below, *reach))
        self.means, self.sds, self._sds_below, below, above = np.hstack(columns).astype(float)
        self._limits = np.array([-below * self._sds_below, above * self.sds])  # about the means
        ends = np.cumsum([len(column[0]) for column in columns])
        self._places = dict(zip(parts, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))

    def places(self, pattern: str) -> Ints:
        """Where in θ the hyperparameters are whose names match, with * for any text."""
        matching = [places for name, places in self._places.items() if fnmatchcase(name, pattern)]
        return np.concatenate([np.zeros(0, dtype=np.int64), *matching])

    def __getitem__(self, pattern: str) -> Floats:
        """The rows that pick these hyperparameters from θ. Sums of such rows are a kernel's exponents."""
        return 1.0 * (self.places(pattern)[:, None] == np.arange(len(self.means)))

    def named(self, theta: Floats, prefix: str = "") -> dict[str, Floats]:
        return {prefix + name: theta[..., places] for name, places in self._places.items()}

    def joined(self, named: Mapping[str, Any], prefix: str = "") -> Floats:
        """The inverse of `named`."""
        return np.hstack([np.reshape(named[prefix + name], len(places)) for name, places in self._places.items()])

    def log_density(self, theta: Floats) -> tuple[float, Floats]:
        offsets = theta - self.means
        gradient = -offsets / np.where(offsets > 0, self.sds, self._sds_below) ** 2
        return float(offsets @ gradient / 2), gradient

    def mode(
        self, log_likelihood: LogDensity, start: Floats, units: Floats | float = 1.0, **options: float
    ) -> tuple[Floats, float]:
        """A mode of the posterior and its log density. L-BFGS-B has these `options`, and measures θ in `units`."""

        def loss(offsets: Floats) -> tuple[float, Floats]:
            theta = self.means + units * offsets
            (density, gradient), (prior, prior_gradient) = log_likelihood(theta), self.log_density(theta)
            return -density - prior, -units * (gradient + prior_gradient)

        first, bounds = (start - self.means) / units, (self._limits / units).T
        found = minimize(loss, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return self.means + units * found.x, -found.fun


def prefixed(prefix: str, named: Mapping[str, Any]) -> dict[str, Any]:
    return {prefix + name: value for name, value in named.items()}


class Observed:
    """`targets` that are normal with mean 0 and this `covariance`. Repeated points and exact data get a jitter."""

    def __init__(self, covariance: Floats, targets: Floats) -> None:
        for jitter in JITTERS:
            jittered = covariance.copy()
            np.fill_diagonal(jittered, (1 + jitter) * covariance.diagonal())
            self.factor, failure = lapack.dpotrf(jittered.T, lower=True, clean=True, overwrite_a=True)
            if not failure:
                break
        if failure or not np.isfinite(self.factor[-1, -1]):
            raise np.linalg.LinAlgError("The covariance is not positive definite. Look for extreme values in the data.")
        self.targets, self.weights = targets, lapack.dpotrs(self.factor, targets, lower=True)[0]

    @property
    def log_density(self) -> float:
        """Without its constant."""
        return float(-self.targets @ self.weights / 2 - np.log(self.factor.diagonal()).sum())

    def whiten(self, cross: Floats) -> Floats:
        """From covariances with the targets, shape (..., targets), E such that E·Eᵀ is what the targets explain."""
        return self._solved(cross, transposed=False)

    def gains(self, explained: Floats) -> Floats:
        """From E, the weight that each target has in the posterior mean."""
        return self._solved(explained, transposed=True)

    def _solved(self, rows: Floats, transposed: bool) -> Floats:
        columns = rows.reshape(-1, len(self.factor)).T
        return blas.dtrsm(1.0, self.factor, columns, lower=True, trans_a=transposed).T.reshape(rows.shape)


class Posterior(Observed):
    """A `kernel` at the hyperparameters `theta`, given `targets` at `inputs`. Inputs asked about may be a batch."""

    def __init__(self, kernel: Kernel, theta: Floats, inputs: Floats, targets: Floats, noise: Floats) -> None:
        super().__init__(kernel(theta, inputs, inputs) + noise, targets)
        self.kernel, self.theta, self.inputs, self.noise = kernel, theta, inputs, noise
        self.residuals = self.whiten(targets)

    def mean(self, inputs: Floats) -> Floats:
        return self.kernel.times(self.theta, inputs, self.inputs, self.weights)

    def mean_from(self, explained: Floats) -> Floats:
        """The mean at no further cost, with a little more rounding error."""
        return explained @ self.residuals

    def explained(self, inputs: Floats) -> Floats:
        return self.whiten(self.kernel(self.theta, inputs, self.inputs))

    def covariance(self, inputs: Floats, explained: Floats | None = None) -> Floats:
        explained = self.explained(inputs) if explained is None else explained
        return self.kernel(self.theta, inputs, inputs) - inner(explained, explained)

    def coefficient(self, column: int, variance: float) -> tuple[float, float]:
        """The posterior mean and sd of a column's weight, whose prior in a `Linear` term has this `variance`."""
        cross = variance * self.inputs[:, column]
        return float(cross @ self.weights), float(np.sqrt(max(variance - (self.whiten(cross) ** 2).sum(), 0)))


@dataclass
class Likelihood:
    """Of θ. Like a kernel, `noise` gives its covariance with the function for its derivative."""

    kernel: Kernel
    inputs: Floats
    targets: Floats
    noise: Callable[[Floats], tuple[Floats, Derivative]]

    def __call__(self, theta: Floats) -> tuple[float, Floats]:
        """The log density without its constant, and its gradient Σ W∘∂K, with W = (ααᵀ − K⁻¹)/2 and α = K⁻¹y."""
        covariance, by_kernel = self.kernel.with_derivative(theta, self.inputs, self.inputs)
        noise, by_noise = self.noise(theta)
        observed = Observed(covariance + noise, self.targets)
        triangle = lapack.dpotri(observed.factor, lower=True)[0]
        np.fill_diagonal(triangle, triangle.diagonal() / 2)
        twice_w = np.outer(observed.weights, observed.weights) - triangle - triangle.T
        return observed.log_density, (by_kernel(twice_w) + by_noise(twice_w)) / 2

    def posterior(self, theta: Floats) -> Posterior:
        return Posterior(self.kernel, theta, self.inputs, self.targets, self.noise(theta)[0])


def missed_covariance(gains: Floats, own: Floats, with_rows: Floats, among_rows: Floats) -> Floats:
    """Of u(x) − Σ gainsᵢ(x)·u(xᵢ): the error of a posterior mean, if the response has a part u that its kernel lacks.

    The other arguments are u's covariances: among the x, between them and the rows xᵢ, and among those.
    """
    half = inner(gains, with_rows - inner(gains, among_rows) / 2)
    return own - half - half.mT
