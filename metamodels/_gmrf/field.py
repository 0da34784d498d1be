"""The prior N(μ1, Q⁻¹), with Qᵢᵢ = θ₀ and Qᵢⱼ = −θ₀θ_k for neighbours along variable k.

On a box, the eigenvectors of this sparse Q are products of sines. So Q⁻¹v is two sine transforms, in any
dimension, and no dense matrix over the lattice is ever formed. A sparse factor of Q would fill in badly.

Given noisy means at m points, Σ = (Q + Q_ε)⁻¹ and M = μ1 + ΣQ_ε(Ȳ − μ1). Q_ε is zero away from those points, so Σ is
Q⁻¹ less a term of rank m, and only an m × m matrix is factored.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from typing import Any

import numpy as np
from scipy.fft import dst, fft
from scipy.linalg import cho_factor, cho_solve, cholesky, solve_triangular
from scipy.optimize import minimize
from scipy.special import softmax

from .._types import Floats, Ints

FIT_EFFORT = 2e8  # multiplications for one value of the likelihood, which sets how many points it uses
JITTER = 1e-10
SHORT_AXES, LONG_AXIS = 32, 300
_ONE = np.ones(1)


@dataclass(frozen=True)
class Field:
    """Vectors over the lattice are flat, in C order. `theta` is (θ₀, θ₁, ..., θ_d)."""

    shape: tuple[int, ...]
    mean: float
    theta: Floats

    @cached_property
    def eigenvalues(self) -> Floats:
        """Of Q, in the shape of the lattice."""
        return self.theta[0] * (1 - sum(t * c for t, c in zip(self.theta[1:], _cosines(self.shape), strict=True)))

    def spread(self, nodes: Ints, weights: Floats) -> Floats:
        """The prior covariance of every point with `nodes`, times `weights`."""
        vector = np.bincount(nodes, weights, minlength=self.eigenvalues.size).astype(float)
        return _sine_transform(_sine_transform(vector, self.shape) / self.eigenvalues.ravel(), self.shape)

    def variance(self) -> Floats:
        """The diagonal of Q⁻¹. As sin² a = (1 − cos 2a)/2, each axis takes one Fourier transform."""
        total = 1 / self.eigenvalues
        for axis, size in enumerate(self.shape):
            lines = np.moveaxis(total, axis, 0)
            waves = fft(np.concatenate([np.zeros_like(lines[:1]), lines]), axis=0).real
            total = np.moveaxis((waves[:1] - waves[1:]) / (size + 1), 0, axis)
        return total.ravel()


def fit_field(shape: tuple[int, ...], nodes: Ints, y: Floats, noise: Floats, fit_noise: bool) -> tuple[Field, float]:
    """The field that makes `y` likeliest, and the multiple of the variances `noise` that goes with it.

    That multiple is 1 unless `fit_noise`. Weak priors keep the answer finite when there are only a few points.
    """
    limit = int(np.clip(np.sqrt(FIT_EFFORT / np.prod(shape)), 30, 200))
    chosen = np.sort(np.random.default_rng(0).permutation(len(y))[:limit])
    center, scale = y.mean(), y.std() or np.sqrt(noise.mean()) or 1.0
    likelihood = Likelihood(shape, nodes[chosen], (y[chosen] - center) / scale)
    relative_noise = noise[chosen] if fit_noise else noise[chosen] / scale**2
    usual = np.r_[1.0, np.full(len(shape), 4.0), -4.0 if fit_noise else 0.0]

    def loss(parameters: Floats) -> tuple[float, Floats]:
        value, gradient, _ = likelihood(parameters, relative_noise)
        away = (parameters - usual) / 5
        return away @ away / 2 - value, away / 5 - gradient

    bounds = [(-15, 15)] * (len(shape) + 1) + [(-20, 5) if fit_noise else (0, 0)]
    best = minimize(loss, usual, jac=True, bounds=bounds, options={"maxiter": 60, "gtol": 0.01, "ftol": 1e-6}).x
    theta = np.r_[np.exp(best[0]) / scale**2, _couplings(best)]
    field = Field(shape, center + scale * likelihood(best, relative_noise)[2], theta)
    return field, np.exp(best[-1]) * scale**2 if fit_noise else 1.0


class Likelihood:
    """Of `y` at `nodes`, in the parameters (log θ₀, a logit for each θ_k, the log of the noise's multiple)."""

    def __init__(self, shape: tuple[int, ...], nodes: Ints, y: Floats) -> None:
        self._shape, self._y = shape, y
        sines = [_sines(index, size) for index, size in zip(np.unravel_index(nodes, shape), shape, strict=True)]
        self._basis = reduce(lambda a, b: (a[:, :, None] * b[:, None, :]).reshape(len(y), -1), sines)

    def __call__(self, parameters: Floats, noise: Floats) -> tuple[float, Floats, float]:
        """The log likelihood up to a constant, its gradient, and the best μ, at which both are taken."""
        precision, couplings, noise = np.exp(parameters[0]), _couplings(parameters), np.exp(parameters[-1]) * noise
        spectrum = 1 / Field(self._shape, 0.0, np.r_[precision, couplings]).eigenvalues
        scaled = self._basis * np.sqrt(spectrum.ravel())
        factor = cho_factor(scaled @ scaled.T + np.diag(noise + JITTER / precision))
        inverse = cho_solve(factor, np.eye(len(noise)))
        mean = (inverse @ self._y).sum() / inverse.sum()
        weights = inverse @ (self._y - mean)
        value = -(self._y - mean) @ weights / 2 - np.log(np.diag(factor[0])).sum()

        by_covariance = (np.outer(weights, weights) - inverse) / 2
        by_log_spectrum = np.einsum("ij,ij->j", by_covariance @ scaled, scaled).reshape(self._shape)
        by_coupling = np.array([(by_log_spectrum * precision * spectrum * c).sum() for c in _cosines(self._shape)])
        by_logit = couplings * (by_coupling - 2 * couplings @ by_coupling)
        return value, np.r_[-by_log_spectrum.sum(), by_logit, np.diag(by_covariance) @ noise], mean


def _couplings(parameters: Floats) -> Floats:
    """θ_k ≥ 0 with Σθ_k < ½."""
    return softmax(np.r_[0, parameters[1:-1]])[1:] / 2


def _sines(rows: Ints, size: int) -> Floats:
    """Rows of the matrix of one axis's eigenvectors, which is its own inverse."""
    return np.sqrt(2 / (size + 1)) * np.sin(np.pi * np.outer(rows + 1, np.arange(1, size + 1)) / (size + 1))


def _sine_transform(vector: Floats, shape: tuple[int, ...]) -> Floats:
    for size, matrix in _transform_plan(shape):  # each step moves its axis from first to last
        lines = vector.reshape(size, -1).T
        vector = dst(lines, type=1, norm="ortho") if matrix is None else lines @ matrix
    return vector.ravel()


@lru_cache(maxsize=16)
def _transform_plan(shape: tuple[int, ...]) -> list[tuple[int, Floats | None]]:
    """Except on a long axis a matrix product is quicker than the fast transform, and short axes go together."""
    plan: list[tuple[int, Any]] = []
    for size in shape:
        matrix: Any = _sines(np.arange(size), size) if size < LONG_AXIS else None
        if plan and plan[-1][0] * size <= SHORT_AXES:
            earlier_size, earlier = plan.pop()
            size, matrix = earlier_size * size, np.kron(earlier, matrix)
        plan.append((size, matrix))
    return plan


def _cosines(shape: tuple[int, ...]) -> tuple[Floats, ...]:
    """The eigenvalues of each axis's adjacency matrix, shaped to broadcast over the lattice."""
    return np.ix_(*(2 * np.cos(np.pi * np.arange(1, size + 1) / (size + 1)) for size in shape))


class Posterior:
    """The mean and variance at every point, and any column of the covariance.

    Args:
        nodes: the observed points' places in the lattice.
        y, noise: their means, and the variances of those.
        earlier: a posterior of the same field to save work from, which is possible if `nodes` begin with its nodes.
    """

    def __init__(self, field: Field, nodes: Ints, y: Floats, noise: Floats, earlier: "Posterior | None" = None) -> None:
        self.field, self.nodes, self.noise = field, nodes, noise
        self.prior_covariance: Floats = np.empty((len(nodes), len(nodes)))
        known = len(earlier.nodes) if earlier and np.array_equal(earlier.nodes, nodes[: len(earlier.nodes)]) else 0
        if earlier and known:
            self.prior_covariance[:known, :known] = earlier.prior_covariance
        for row in range(known, len(nodes)):
            covariances = field.spread(nodes[row : row + 1], _ONE)[nodes]
            self.prior_covariance[row] = self.prior_covariance[:, row] = covariances
        covariance = self.prior_covariance + np.diag(noise)
        self._factor = cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)
        self.mean: Floats = field.mean + field.spread(nodes, self._solve(y - field.mean))
        self.variance: Floats = self._variance_since(earlier) if earlier and known else self._variance()

    def column(self, node: int) -> Floats:
        """The covariance of every point with `node`."""
        observed = self.nodes == node
        if observed.any():  # this form subtracts nothing, so it is accurate however small the noise is
            return self.field.spread(self.nodes, self._solve(observed * self.noise))
        prior = self.field.spread(np.array([node]), _ONE)
        return prior - self.field.spread(self.nodes, self._solve(prior[self.nodes]))

    def _solve(self, vector: Floats) -> Floats:
        return cho_solve((self._factor, True), vector, check_finite=False)

    def _variance(self) -> Floats:
        variance = self.field.variance()
        for weights in solve_triangular(self._factor, np.eye(len(self.nodes)), lower=True):
            variance -= self.field.spread(self.nodes, weights) ** 2
        return variance

    def _variance_since(self, earlier: "Posterior") -> Floats:
        """By Σ′ − Σ = −Σ′(Q′_ε − Q_ε)Σ, which needs two columns for each point whose precision has changed."""
        change = 1 / self.noise
        change[: len(earlier.noise)] -= 1 / earlier.noise
        changed = np.flatnonzero(change)
        if 3 * len(changed) > len(change):
            return self._variance()
        variance = earlier.variance.copy()
        for node, amount in zip(self.nodes[changed], change[changed], strict=True):
            variance -= amount * self.column(node) * earlier.column(node)
        return variance
