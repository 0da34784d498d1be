"""A GP for the surroundings of one point."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.spatial.distance import cdist

from .._averages import average, highest_fidelity, ranges, scarcity
from .._base import UpdatingModel
from .._cheap import CheapFunction, require_callable, unit_factor
from .._gp.scaling import Focus, Focusable
from .._observations import Observations
from .._saving import State
from .._types import Floats
from . import noise
from .kernel import LEVEL_VARIANCE, Inputs, Kernel, Likelihood, features, prior
from .view import View, typical_size

REFIT_GROWTH = 0.1
FIRST_FIT_STEPS, REFIT_STEPS = 30, 8
CHEAP_LIMIT = 50.0  # in typical differences; a cheap model that is steeper than this counts as no steeper
CHUNK = 2_000
LENGTH, SLOPE, AMPLITUDE = 0.8, 1.0, 2.5  # of `Gaps`, chosen with `benchmarks/metamodel_coverage.py --tuning`


class LocalGP(Focusable, UpdatingModel):
    """g(x) = α·T(x) + δ(x) near the point of a search, where T is the cheap model, if there is one.

    This is the default solver's metamodel. It takes its units from the latest rows of the data, learns which shapes
    δ and the noise have, and lets go of values that are orders of magnitude from those at the centre. So it is
    accurate near `focus(center)`, which is by default the last point of the data, and makes no claim far from it.
    Each variable is measured in its width, by default the data's range. It keeps 150 to 700 averages. Rows below the
    highest fidelity are not used.

    Args:
        physical: the cheap model, `physical(x) -> float`. If the data's x are whole numbers it is called with
            integer arrays only.
        vectorized: whether `physical` takes all points at once, shape (n, d), and gives shape (n,).

    >>> x = np.arange(0, 21, 2)
    >>> y = np.where(x < 4, 1e9, (x - 11) ** 2)
    >>> model = LocalGP().focus([10]).fit(Observations(x, y))
    >>> model.predict([9, 11, 13])[0].round(1) + 0
    array([4., 0., 4.])
    """

    _focus_prefix = ""
    warm_start: dict[str, Any] | None = None  # all that `update` inherits from earlier fits, as plain data

    def __init__(self, physical: Callable[[Any], Any] | None = None, *, vectorized: bool = False) -> None:
        if physical is not None:
            require_callable(physical)
        self.physical, self.vectorized = physical, vectorized

    def fit(self, data: Observations) -> Self:
        """Fit to `data` from scratch, and return the model."""
        self.warm_start = None
        return super().fit(data)

    def _fit(self, data: Observations, is_new: bool) -> None:
        means, sds = prior(data.dimension, self.physical is not None)
        kept, self.warm_start = self.warm_start, None
        total = self._look(data)
        is_new = kept is None or len(kept["hyperparameters"]) != len(means)
        if kept is None or is_new:
            kept = {"hyperparameters": means, "noise": None, "rows_at_fit": 0, "y_unit": self._view.y_unit}
        self._hyperparameters, rows_at_fit = np.array(kept["hyperparameters"]), kept["rows_at_fit"]
        self._noise_sizes = noise.fitted_sizes(self._view, kept["noise"] and np.array(kept["noise"]))
        likelihood = self._likelihood()
        is_rescaled = not 0.5 < self._view.y_unit / kept["y_unit"] < 2
        if is_rescaled or total - rows_at_fit >= REFIT_GROWTH * len(self._view.y):
            steps = FIRST_FIT_STEPS if is_new else REFIT_STEPS
            self._hyperparameters, rows_at_fit = likelihood.mode(self._hyperparameters, means, sds, steps), total
        self._condition(likelihood)
        self._keep(rows_at_fit)

    def _keep(self, rows_at_fit: int) -> None:
        self.warm_start = {
            "hyperparameters": self._hyperparameters.tolist(),
            "noise": None if self._noise_sizes is None else self._noise_sizes.tolist(),
            "rows_at_fit": rows_at_fit,
            "y_unit": float(self._view.y_unit),
        }

    def mean(self, x: ArrayLike) -> Floats:
        """The mean of `predict`, several times quicker."""
        return np.concatenate([self._view.level + self._view.y_unit * self._mean(part) for part in self._chunks(x)])

    def predict(self, x: ArrayLike) -> tuple[Floats, Floats]:
        """The mean and sd of the expected response at `x`, each shape (n,)."""
        variances = [self._variance(part) for part in self._chunks(x)]
        return self.mean(x), self._view.y_unit * np.sqrt(np.concatenate(variances).clip(0))

    def covariance(self, x: ArrayLike) -> Floats:
        """The joint posterior covariance of the expected responses at `x`, shape (n, n)."""
        inputs = self._inputs(self._points(x))
        explained = self._explained(inputs)
        covariance = self._kernel.between(inputs, inputs) - explained.T @ explained + np.diag(self._misfit(inputs))
        if self._gaps is not None:
            covariance += self._gaps.covariance(inputs.z)
        return self._view.y_unit**2 * covariance

    def noise(self, x: ArrayLike) -> Floats:
        """The covariance of one replication at the points `x` on a shared path, shape (n, n)."""
        inputs = self._inputs(self._points(x))
        if self._noise_sizes is None:
            return np.zeros((len(inputs.z), len(inputs.z)))
        parts = noise.parts(inputs.z, self._remoteness(inputs))
        return self._view.y_unit**2 * np.tensordot(self._noise_sizes, parts, 1)

    def gradient(self, x: ArrayLike) -> Floats:
        """The gradient of the mean at `x` by central differences, shape (n, d), in the user's units."""
        points = self._points(x)
        steps = np.minimum(1e-4 * self._view.x_unit, 0.25 if self.data.on_lattice else np.inf)
        rises = [self.mean(points + move) - self.mean(points - move) for move in np.diag(steps)]
        return np.transpose(rises) / (2 * steps)

    def log_evidence(self) -> float:
        """The log density of the data and of the fitted hyperparameters, up to a constant.

        Of two models with the same data and focus, the one with more explains them better.
        """
        means, sds = prior(self.data.dimension, self.physical is not None)
        squares = self._targets @ self._weights + (((self._hyperparameters - means) / sds) ** 2).sum()
        return float(-squares / 2 - np.log(self._view.y_unit * self._factor.diagonal()).sum())

    def _look(self, data: Observations) -> int:
        """Take the view of `data` from the focus, and return how many averages there were to choose from."""
        rows = average(highest_fidelity(data))
        center, widths = self._focus or Focus(rows.x[-1])
        view = self._view = View.of(rows, center, ranges(rows.x) if widths is None else widths)
        self._cheap = None if self.physical is None else CheapFunction(self.physical, self.vectorized, data)
        if self._cheap is not None:
            values = self._cheap(view.rows.x)
            self._cheap_level = values[view.nearest]
            ratio = view.y_unit / (typical_size(view.differences(values)[view.recent]) or view.y_unit)
            self._prior_alpha = unit_factor(ratio)
        self._training = self._inputs(view.rows.x)
        self._targets = view.y - self._training.features[:, 0]
        return len(rows)

    def _inputs(self, points: Floats) -> Inputs:
        """The first feature is the cheap model, which is also the prior mean."""
        view, cheap = self._view, np.zeros(len(points))
        if self._cheap is not None and len(points):
            cheap = self._prior_alpha * (self._cheap(points) - self._cheap_level) / view.y_unit
        return features((points - view.center) / view.x_unit, cheap.clip(-CHEAP_LIMIT, CHEAP_LIMIT))

    def _chunks(self, x: ArrayLike) -> list[Inputs]:
        points = self._points(x)
        return [self._inputs(points[first : first + CHUNK]) for first in range(0, max(len(points), 1), CHUNK)]

    def _likelihood(self) -> Likelihood:
        view = self._view
        known = noise.of_means(view, np.zeros(noise.PARTS) if self._noise_sizes is None else self._noise_sizes)
        return Likelihood(self._training, self._targets, view.remoteness, known)

    def _condition(self, likelihood: Likelihood) -> None:
        kernel = self._kernel = Kernel(self._hyperparameters, likelihood.exponents)
        self._factor = likelihood.factor(kernel)
        weights = self._weights = cho_solve((self._factor, True), self._targets, check_finite=False)
        # All but the rough part of the mean can be summed over the data now.
        self._coefficients = kernel.feature_variances * (weights @ self._training.features)
        self._coefficients[0] += 1
        relevant = self._training.z * kernel.relevance**2
        self._products = kernel.sizes.crossed**2 * (relevant.T * weights) @ relevant
        self._central_value = self._mean(Inputs(*(part[[self._view.nearest]] for part in self._training)))
        self._gaps = Gaps(self._view.z, self._view.y) if self._focus is None else None

    def _variance(self, inputs: Inputs) -> Floats:
        variance = self._kernel.variance(inputs) - (self._explained(inputs) ** 2).sum(axis=0) + self._misfit(inputs)
        return variance if self._gaps is None else variance + self._gaps.variance(inputs.z)

    def _mean(self, inputs: Inputs) -> Floats:
        trend = inputs.features @ self._coefficients + ((inputs.z @ self._products) * inputs.z).sum(axis=1)
        rough = self._kernel.rough(inputs.z, self._training.z) @ self._weights
        return LEVEL_VARIANCE * self._weights.sum() + trend + rough

    def _explained(self, inputs: Inputs) -> Floats:
        cross = self._kernel.between(self._training, inputs)
        return solve_triangular(self._factor, cross, lower=True, check_finite=False)

    def _misfit(self, inputs: Inputs) -> Floats:
        return self._kernel.misfit(inputs.z, self._remoteness(inputs))

    def _remoteness(self, inputs: Inputs) -> Floats:
        """From the fitted value at the centre. The view's level will not do: it has the luck of a few paths in it."""
        return np.abs(self._mean(inputs) - self._central_value)

    def _parameters(self) -> dict[str, Any]:
        view, kernel = self._view, self._kernel
        alpha = {} if self._cheap is None else {"alpha": self._prior_alpha * self._coefficients[0]}
        return alpha | {
            "center": view.center,
            "length scale": kernel.sizes.length * view.x_unit / kernel.relevance,
            "noise sd": np.sqrt(self.noise(view.center[None])[0, 0]),
        }

    def _state(self) -> State:
        return super()._state() | {"hyperparameters": self._hyperparameters, "noise": self._noise_sizes}

    def _restore(self, data: Observations, state: State) -> None:
        super()._restore(data, state)
        self._hyperparameters, self._noise_sizes = state["hyperparameters"], state.get("noise")
        self._keep(self._look(data))
        self._condition(self._likelihood())


class Gaps:
    """The doubt in the gaps between a few points, for a fit that has no focus and so may be asked about anywhere.

    The kernel's shapes fit three points exactly, whatever the response does between them. So the response is taken to
    have a rough part too, as large as the values' own spread, that is known only at the points. Its variance fades as
    the points `z` become plenty, and is zero from then on.
    """

    def __init__(self, z: Floats, values: Floats) -> None:
        self._z = np.unique(z, axis=0)
        self._size = scarcity(z) * AMPLITUDE**2 * max(float(values.var()), 1)
        self._factor = cholesky(_gap_kernel(self._z, self._z) + 1e-6 * np.eye(len(self._z)), lower=True)

    def variance(self, z: Floats) -> Floats:
        return self._size * (1 + SLOPE**2 * (z**2).sum(axis=1) - (self._explained(z) ** 2).sum(axis=0))

    def covariance(self, z: Floats) -> Floats:
        explained = self._explained(z)
        return self._size * (_gap_kernel(z, z) - explained.T @ explained)

    def _explained(self, z: Floats) -> Floats:
        return solve_triangular(self._factor, _gap_kernel(self._z, z), lower=True)


def _gap_kernel(first: Floats, second: Floats) -> Floats:
    distance = np.sqrt(3) * cdist(first, second) / LENGTH
    return (1 + distance) * np.exp(-distance) + SLOPE**2 * first @ second.T
