"""The error that a few expensive points cannot rule out.

Three points fit a smooth curve, or the cheap model, whatever the response does between them. The fitted kernel then
says that there is nothing more to find, and no average over its own hyperparameters can doubt its form. So the
response is taken to have a further part u that the kernel missed: a rough GP plus a slope, of unknown amplitude.

A prediction that gives the points weights w is off by u(x) − Σwᵢ·u(xᵢ) on that account. The covariance of this error
is added to the posterior's, at the squared amplitude that the data lead one to expect. The mean is left as it is.
"""

import numpy as np
from scipy.special import softmax

from ..._types import Bools, Floats
from ..core import Posterior, missed_covariance
from ..kernels import inner, matern, squared_distances

# Tuned with `benchmarks/metamodel_coverage.py --tuning`. Distances are in the expensive points' own spread, since
# their outputs set the unit of the amplitude: a cluster says little of how much the response varies outside it.
LENGTH, SLOPE = 0.6, 0.5
AMPLITUDE, LOG_AMPLITUDE_SD = 1.5, 0.75
LEAST_SPREAD = 0.1  # of all the points' spread, so that near repeats do not make the doubt boundless


class Unseen:
    """The error that u causes, in the units of the `posterior`.

    Args:
        rows: which of the posterior's rows have u.
        dimension: how many of its inputs, from the first, are variables.
        share: how much of the error's covariance counts.
    """

    def __init__(self, posterior: Posterior, rows: Bools, dimension: int, share: float) -> None:
        self._posterior, self._rows = posterior, rows
        points = posterior.inputs[rows, :dimension]
        self._center = points.mean(axis=0)
        self._spread = max(points.var(axis=0).sum() ** 0.5, LEAST_SPREAD) if np.ptp(points, axis=0).any() else 1.0
        self._points = self._scaled(points)
        self._among_points = _kernel(self._points, self._points)

        selection = 1.0 * (np.flatnonzero(rows)[:, None] == np.arange(len(rows)))
        basis, root = np.linalg.qr(posterior.whiten(selection).T)
        variances, directions = np.linalg.eigh(root @ self._among_points @ root.T)
        residuals = posterior.residuals @ basis @ directions
        self._size = share * _squared_amplitude(variances.clip(0), residuals)

    def covariance(self, inputs: Floats) -> Floats:
        gains, z = self._posterior.gains(self._posterior.explained(inputs))[..., self._rows], self._scaled(inputs)
        return self._size * missed_covariance(gains, _kernel(z, z), _kernel(z, self._points), self._among_points)

    def _scaled(self, inputs: Floats) -> Floats:
        return (inputs[..., : len(self._center)] - self._center) / self._spread


def _kernel(a: Floats, b: Floats) -> Floats:
    """Of u, at an amplitude of 1."""
    return matern(squared_distances(a, b) / LENGTH**2)[0] + SLOPE**2 * inner(a, b)


def _squared_amplitude(variances: Floats, residuals: Floats) -> float:
    """The posterior mean of a², if the `residuals` are independent with variance 1 + a²·`variances`."""
    standard = np.arange(-20, 6, 0.1)  # many exact points can push the amplitude far below its prior
    squares = (AMPLITUDE * np.exp(LOG_AMPLITUDE_SD * standard)) ** 2
    totals = 1 + np.outer(squares, variances)
    return float(softmax(-(standard**2 + (np.log(totals) + residuals**2 / totals).sum(axis=1)) / 2) @ squares)
