"""Penalised weighted least squares on the means at each point, shared by the polynomials and the P-spline."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from ._averages import Averages
from ._types import Floats


class Ridge:
    """Minimises Σ weightᵢ·(targetᵢ − featuresᵢ·θ)² + Σ penaltyⱼ·θⱼ², for any number of penalties in turn.

    Args:
        closeness: multiplies each row's count to give its weight.
    """

    def __init__(self, rows: Averages, features: Floats, targets: Floats, closeness: Floats | float = 1.0) -> None:
        self._rows, self._features, self._targets = rows, features, targets
        self._weights = rows.count * closeness
        weighted = features.T * self._weights
        self.gram, self._moments = weighted @ features, weighted @ targets

    def solve(self, penalty: Floats) -> "Estimate":
        rows = self._rows
        factor = cholesky(self.gram + np.diag(penalty), lower=True)
        root = solve_triangular(factor, np.eye(len(factor)), lower=True)
        coefficients = root.T @ (root @ self._moments)
        freedom = 1 - penalty * (root**2).sum(axis=0)
        squares = self._weights @ (self._targets - self._features @ coefficients) ** 2
        # A fit that passes through every point says nothing of its error, so the targets' spread stands in.
        spare = max(len(rows) - freedom.sum(), 0)
        spread = np.average((self._targets - self._targets.mean()) ** 2, weights=self._weights) * self._weights.mean()
        variance = (squares + max(1 - spare, 0) * spread) / max(spare, 1)
        noise = rows.pooled_variance * self._weights.sum() / rows.count.sum()
        misfit = max(variance - noise, 0) / self._weights.mean() if rows.dof.any() else 0.0
        variance = max(variance, noise)
        return Estimate(coefficients, np.sqrt(variance) * root, freedom, variance, misfit)


class Estimate(NamedTuple):
    """Fitted coefficients, and the doubt about them.

    Attributes:
        root: R such that RᵀR is the covariance of the coefficients.
        freedom: the degrees of freedom, from 0 to 1, that each coefficient uses.
        variance: of a residual with weight 1.
        misfit: the variance of the residuals beyond what the replications' own scatter explains.
    """

    coefficients: Floats
    root: Floats
    freedom: Floats
    variance: float
    misfit: float

    def sd(self, features: Floats) -> Floats:
        return np.sqrt(((features @ self.root.T) ** 2).sum(axis=1) + self.misfit)
