"""Targets as in cgR-SPLINE (Nagaraj and Pasupathy): each sample-path problem has its constraints relaxed a little.

The best plan lies at a limit, where the sample mean is on the wrong side half the time. So a point passes if its mean
violation is at most s/m^0.45, for m replications with the sd s. That shrinks more slowly than the noise does.
"""

import numpy as np

from ..._support.types import Floats, Ints
from ..path import SamplePath

RELAXATION_POWER = 0.45


class _OnPath(SamplePath):
    """Another function on the same random numbers."""

    def __init__(self, path: SamplePath, start: Ints) -> None:
        super().__init__(path.evaluator, path.size, start, number=path.number)

    def _violations(self, points: Ints) -> Floats:
        """Of simulated points, summed over the targets, each as a share of its limit."""
        total = np.zeros(len(points))
        for limit in self.evaluator.problem.limits:
            excess = limit.excess(self.evaluator.of(limit.goal).recorded(points, self.size, path=self.number))
            allowance = excess.std(axis=1, ddof=1) / self.size**RELAXATION_POWER
            total += np.maximum(excess.mean(axis=1) - allowance, 0) / (abs(limit.value) or 1)
        return total


class RelaxedPath(_OnPath):
    """The objective where the relaxed targets hold. Any other point counts as infeasible."""

    def _losses(self, points: Ints, phase: str) -> Floats:
        losses = super()._losses(points, phase)
        simulated = np.flatnonzero(np.isfinite(losses[:, 0]))
        losses[simulated[self._violations(points[simulated]) > 0]] = np.inf
        return losses


class ViolationPath(_OnPath):
    """What to minimise from a point that does not pass. The published method starts from one that does."""

    def _losses(self, points: Ints, phase: str) -> Floats:
        losses = super()._losses(points, phase)
        simulated = np.isfinite(losses[:, 0])
        losses[simulated] = self._violations(points[simulated])[:, None]
        return losses
