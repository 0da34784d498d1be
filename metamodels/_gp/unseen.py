"""The error that a few expensive points cannot rule out.

Three points fit a smooth curve, or the cheap model, whatever the response does between them. The fitted kernel then
says that there is nothing more to find, and no average over its own hyperparameters can doubt its form. So the
response is taken to have a further part u that the kernel missed: a rough GP plus a slope, of unknown amplitude.

A prediction that gives the points weights w is off by u(x) − Σwᵢ·u(xᵢ) on that account. The covariance of this error
is added to the posterior's, at the squared amplitude that the data lead one to expect. The mean is left as it is.
"""

import numpy as np
import torch
from torch import Tensor

from .fitting import tensor
from .kernels import inner, matern
from .posterior import Conditioned

# Chosen with `benchmarks/metamodel_coverage.py --tuning`. Distances are in the expensive points' own spread, since
# their outputs set the unit of the amplitude: a cluster says little of how much the response varies outside it.
LENGTH, SLOPE = 0.6, 0.5
AMPLITUDE, LOG_AMPLITUDE_SD = 1.5, 0.75
LEAST_SPREAD = 0.1  # of all the points' spread, so that near repeats do not make the doubt boundless
# A focused kernel measures its lengths by the distance to the focus, and so is surer of itself outside a cluster.
FOCUSED_SHARE = 4.0


class Unseen:
    """The error that u causes, in the units of `Conditioned`.

    Args:
        rows: which of the posterior's rows have u.
        dimension: how many of its inputs, from the first, are variables.
        share: how much of the error's covariance counts.
    """

    @torch.no_grad()
    def __init__(self, posterior: Conditioned, rows: Tensor, dimension: int, share: float) -> None:
        self._posterior = posterior
        points = posterior.inputs[rows, :dimension]
        self._center = points.mean(0)
        spread = (points - self._center).square().sum(1).mean().sqrt().item()
        self._spread = max(spread, LEAST_SPREAD) if np.ptp(points.numpy(), axis=0).any() else 1.0
        self._points = self._scaled(points)
        self._among_points = _kernel(self._points, self._points, diag=False)

        selection = torch.zeros(len(rows), len(points), dtype=points.dtype)
        selection[rows] = torch.eye(len(points), dtype=points.dtype)
        self._gain = torch.cholesky_solve(selection, posterior.factor)
        basis, root = torch.linalg.qr(posterior.whiten(selection.T).T)
        variances, directions = torch.linalg.eigh(root @ self._among_points @ root.T)
        residuals = posterior.whiten(posterior.targets[None])[0] @ basis @ directions
        self._size = share * _squared_amplitude(variances.clamp_min(0), residuals)

    def covariance(self, inputs: Tensor, diag: bool) -> Tensor:
        weights = self._posterior.cross(inputs) @ self._gain
        z = self._scaled(inputs)
        half = _kernel(z, self._points, diag=False) - weights @ self._among_points / 2
        return self._size * (_kernel(z, z, diag) - inner(weights, half, diag) - inner(half, weights, diag))

    def _scaled(self, inputs: Tensor) -> Tensor:
        return (inputs[..., : len(self._center)] - self._center) / self._spread


def _kernel(z1: Tensor, z2: Tensor, diag: bool) -> Tensor:
    """Of u, at an amplitude of 1."""
    return matern(z1 / LENGTH, z2 / LENGTH, diag) + SLOPE**2 * inner(z1, z2, diag)


def _squared_amplitude(variances: Tensor, residuals: Tensor) -> float:
    """The posterior mean of a², if the `residuals` are independent with variance 1 + a²·`variances`."""
    # Many exact points can push the amplitude far below its prior.
    standard = tensor(np.arange(-20, 6, 0.1))
    squares = (AMPLITUDE * (LOG_AMPLITUDE_SD * standard).exp()).square()
    totals = 1 + torch.outer(squares, variances)
    log_density = -(standard.square() + (totals.log() + residuals.square() / totals).sum(1)) / 2
    return (log_density.softmax(0) @ squares).item()
