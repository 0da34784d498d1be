"""Covariances, as sums and products of small terms that each know their own derivative.

All hyperparameters are kept in one vector θ. A term reads some `columns` of its inputs, and multiplies them by
exp(`exponents`·θ), so an amplitude, a length or a relevance is a row of that matrix. Inputs have shape
(..., n, columns), and leading axes of the inputs or of θ give a batch of covariances.

A likelihood's gradient is Σ W∘∂K/∂θ for one symmetric matrix W. So a term never forms ∂K: it returns a function from
W to that sum, which is valid for the covariance of one set of inputs with itself.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._types import Floats, Ints

Derivative = Callable[[Floats], Floats]
Profile = Callable[[Floats], tuple[Floats, Callable[[], Floats]]]  # of squared distance: its value, and its slope


def inner(a: Floats, b: Floats) -> Floats:
    """The inner products of all pairs of rows. A batch against one matrix is one product, which is far quicker."""
    if a.ndim == 2 or b.ndim > 2:
        return a @ b.mT
    return (a.reshape(-1, a.shape[-1]) @ b.T).reshape(*a.shape[:-1], len(b))


def squared_distances(a: Floats, b: Floats) -> Floats:
    squares = inner(-2 * a, b)
    squares += np.vecdot(a, a)[..., None]
    squares += np.vecdot(b, b)[..., None, :]
    return np.abs(squares, out=squares)


def by_coordinates(slopes: Floats, u: Floats) -> Floats:
    """The derivative of Σ `slopes`∘(squared distances among `u`), by each entry of `u`."""
    return 4 * (slopes.sum(axis=1)[:, None] * u - slopes @ u)


def at_places(theta: Floats, places: Ints, slopes: ArrayLike) -> Floats:
    """A gradient by all of θ, from the `slopes` by some `places` in it."""
    return np.bincount(places.ravel(), np.ravel(slopes), len(theta)).astype(float)


def matern(squares: Floats) -> tuple[Floats, Callable[[], Floats]]:
    """Matérn 5/2."""
    r = np.sqrt(5 * squares)
    decay = np.exp(-r)
    r += 1
    return (r + 5 / 3 * squares) * decay, lambda: -5 / 6 * r * decay


class Kernel(ABC):
    @abstractmethod
    def with_derivative(self, theta: Floats, a: Floats, b: Floats) -> tuple[Floats, Derivative]:
        """The covariance between the inputs `a` and `b`, and the function from W to Σ W∘∂K/∂θ."""

    def __call__(self, theta: Floats, a: Floats, b: Floats) -> Floats:
        return self.with_derivative(theta, a, b)[0]

    def times(self, theta: Floats, a: Floats, b: Floats, weights: Floats) -> Floats:
        """K·`weights`, for no batch. Many terms can give it without forming K."""
        return self(theta, a, b) @ weights

    def __add__(self, other: "Kernel") -> "Kernel":
        return Sum(self, other)

    def __mul__(self, other: "Kernel") -> "Kernel":
        return Product(self, other)


@dataclass
class Sum(Kernel):
    first: Kernel
    second: Kernel

    def with_derivative(self, theta: Floats, a: Floats, b: Floats) -> tuple[Floats, Derivative]:
        (one, by_one), (other, by_other) = (term.with_derivative(theta, a, b) for term in (self.first, self.second))
        return one + other, lambda w: by_one(w) + by_other(w)

    def __call__(self, theta: Floats, a: Floats, b: Floats) -> Floats:
        return self.first(theta, a, b) + self.second(theta, a, b)  # a derivative would hold every term in memory

    def times(self, theta: Floats, a: Floats, b: Floats, weights: Floats) -> Floats:
        return self.first.times(theta, a, b, weights) + self.second.times(theta, a, b, weights)


@dataclass
class Product(Kernel):
    first: Kernel
    second: Kernel

    def with_derivative(self, theta: Floats, a: Floats, b: Floats) -> tuple[Floats, Derivative]:
        (one, by_one), (other, by_other) = (term.with_derivative(theta, a, b) for term in (self.first, self.second))
        return one * other, lambda w: by_one(w * other) + by_other(w * one)


@dataclass
class Constant(Kernel):
    """Only ever added to another term."""

    variance: float

    def with_derivative(self, theta: Floats, a: Floats, b: Floats) -> tuple[Floats, Derivative]:
        return np.array(self.variance), lambda _: 0 * theta

    def times(self, theta: Floats, a: Floats, b: Floats, weights: Floats) -> Floats:
        return self.variance * weights.sum()


@dataclass
class _Scaled(Kernel):
    """`exponents` has a row for each of the `columns`, or one for all. Without it they stay as they are."""

    columns: slice
    exponents: Floats | None = None
    factor: float = 1.0

    def _scales(self, theta: Floats) -> Floats | float:
        return self.factor if self.exponents is None else self.factor * np.exp(theta @ self.exponents.T)[..., None, :]

    def _scaled(self, theta: Floats, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        scales = self._scales(theta)
        return a[..., self.columns] * scales, b[..., self.columns] * scales

    def _by_theta(self, by_log_entries: Floats) -> Floats:
        by_columns = by_log_entries.sum(axis=0)
        return np.zeros(1) if self.exponents is None else (by_columns[:, None] * self.exponents).sum(axis=0)


class Linear(_Scaled):
    """u·u′: a weighted sum of the columns, with independent normal weights."""

    def with_derivative(self, theta: Floats, a: Floats, b: Floats) -> tuple[Floats, Derivative]:
        u, v = self._scaled(theta, a, b)
        return inner(u, v), lambda w: self._by_theta(2 * (w @ u) * u)

    def times(self, theta: Floats, a: Floats, b: Floats, weights: Floats) -> Floats:
        return a[:, self.columns] @ (np.ravel(self._scales(theta)) ** 2 * (weights @ b[:, self.columns]))


class Quadratic(_Scaled):
    """(u·u′)²: all products of two columns."""

    def with_derivative(self, theta: Floats, a: Floats, b: Floats) -> tuple[Floats, Derivative]:
        u, v = self._scaled(theta, a, b)
        products = inner(u, v)
        return products**2, lambda w: self._by_theta(4 * ((w * products) @ u) * u)

    def times(self, theta: Floats, a: Floats, b: Floats, weights: Floats) -> Floats:
        u, v = self._scaled(theta, a, b)
        return np.vecdot(u @ ((v.T * weights) @ v), u)


@dataclass(kw_only=True)
class Stationary(_Scaled):
    """A `profile` of the squared distance. The logarithm of its sd is the row `amplitude` times θ, or else 0."""

    profile: Profile = matern
    amplitude: Floats | None = None

    def with_derivative(self, theta: Floats, a: Floats, b: Floats) -> tuple[Floats, Derivative]:
        u, v = self._scaled(theta, a, b)
        values, slopes = self.profile(squared_distances(u, v))
        variance = 1.0 if self.amplitude is None else np.exp(2 * theta @ self.amplitude.T)[..., None]
        values *= variance

        def derivative(w: Floats) -> Floats:
            by_amplitude = 0 if self.amplitude is None else 2 * np.vdot(w, values) * self.amplitude[0]
            by_scales = 0 if self.exponents is None else self._by_theta(variance * u * by_coordinates(w * slopes(), u))
            return 0 * theta + by_amplitude + by_scales

        return values, derivative


@dataclass(kw_only=True)
class Warped(_Scaled):
    """A blend of Matérn 5/2 and a squared exponential, after each column x is warped to (e^{wx} − 1)/w.

    Attributes:
        amplitude, roughness, warps: the rows that give the log of the sd, the logit of the Matérn's share, and w.
        within: the warp goes on straight beyond this size of x.
    """

    amplitude: Floats
    roughness: Floats
    warps: Floats
    within: float

    def with_derivative(self, theta: Floats, a: Floats, b: Floats) -> tuple[Floats, Derivative]:
        rates, scales = (theta @ self.warps.T)[..., None, :] + 1e-9, self._scales(theta)
        (u, by_rates), (v, _) = (self._warp(inputs[..., self.columns], rates) for inputs in (a, b))
        squares = squared_distances(u * scales, v * scales)
        (rough, slopes), smooth = matern(squares), np.exp(-squares / 2)
        variance = np.exp(2 * theta @ self.amplitude.T)[..., None]
        share = 1 / (1 + np.exp(-theta @ self.roughness.T))[..., None]

        def derivative(w: Floats) -> Floats:
            of_rough, of_smooth = share.item() * np.vdot(w, rough), (1 - share.item()) * np.vdot(w, smooth)
            by_u = scales * by_coordinates(w * (share * slopes() - (1 - share) / 2 * smooth), u * scales)
            gradient = self._by_theta(by_u * u) + (by_u * by_rates()).sum(axis=0) @ self.warps
            gradient += (of_rough - share.item() * (of_rough + of_smooth)) * self.roughness[0]
            return variance.item() * (gradient + 2 * (of_rough + of_smooth) * self.amplitude[0])

        return variance * share * rough + variance * (1 - share) * smooth, derivative

    def _warp(self, x: Floats, rates: Floats) -> tuple[Floats, Callable[[], Floats]]:
        inside = x.clip(-self.within, self.within)
        growth = np.expm1(rates * inside)
        curved, slope = growth / rates, 1 + growth
        return curved + (x - inside) * slope, lambda: (inside * slope - curved) / rates + (x - inside) * inside * slope


@dataclass
class Within(Kernel):
    """A kernel whose own hyperparameters are at some `places` of θ."""

    kernel: Kernel
    places: Ints

    def with_derivative(self, theta: Floats, a: Floats, b: Floats) -> tuple[Floats, Derivative]:
        covariance, derivative = self.kernel.with_derivative(theta[self.places], a, b)
        return covariance, lambda w: at_places(theta, self.places, derivative(w))

    def times(self, theta: Floats, a: Floats, b: Floats, weights: Floats) -> Floats:
        return self.kernel.times(theta[self.places], a, b, weights)


@dataclass
class Coregional(Kernel):
    """k(x, x′)·(F·Fᵀ)[l, l′] for the levels l and l′, of which the last columns are indicators.

    Attributes:
        loadings: gives F, which has a row for each level, from the hyperparameters at `places`. It is differentiated
            by a complex step, so it must take complex numbers.
    """

    kernel: Kernel
    loadings: Callable[[Floats], Floats]
    places: Ints

    def with_derivative(self, theta: Floats, a: Floats, b: Floats) -> tuple[Floats, Derivative]:
        covariance, by_kernel = self.kernel.with_derivative(theta, a, b)
        u, v = self._loaded(theta, a), self._loaded(theta, b)
        between_levels = inner(u, v)

        def derivative(w: Floats) -> Floats:
            steps = theta[self.places] + 1e-30j * np.eye(len(self.places))
            slopes = [1e30 * self.loadings(step).imag for step in steps]
            by_u = 2 * (w * covariance) @ u
            by_loadings = [np.vdot(a[:, -len(slope) :] @ slope, by_u) for slope in slopes]
            return by_kernel(w * between_levels) + at_places(theta, self.places, by_loadings)

        return covariance * between_levels, derivative

    def times(self, theta: Floats, a: Floats, b: Floats, weights: Floats) -> Floats:
        """The rows of `a` are all of one level."""
        weights = weights * (self._loaded(theta, b) @ self._loaded(theta, a[:1]).sum(axis=0))
        return self.kernel.times(theta, a, b[weights != 0], weights[weights != 0])

    def _loaded(self, theta: Floats, inputs: Floats) -> Floats:
        loadings = self.loadings(theta[self.places])
        return inner(inputs[..., -len(loadings) :], loadings.T)
