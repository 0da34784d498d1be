"""What the GPs that are fitted to several fidelities share."""

from dataclasses import replace

import numpy as np
import torch
from numpy.typing import ArrayLike

from .._averages import Averages
from .._observations import Observations
from .._types import Floats
from .fitting import tensor
from .kernels import FlexibleKernel, TrendKernel
from .process import GaussianProcess

MAX_LEVELS = 10
BORROWED_DOF = 2  # what the spread of the fidelity below counts for, beside a level's own
UNLIKELY = 1e-3


class MultiFidelityGP(GaussianProcess):
    continuous = False

    @torch.no_grad()
    def correction(self, x: ArrayLike) -> tuple[Floats, Floats]:
        """The highest fidelity less the next or, if fidelity is continuous, less the lowest.

        Returns:
            The mean and the sd at `x`, each shape (n,).
        """
        points = self._points(x)
        if len(self._levels) < 2:
            raise ValueError(f"This {type(self).__name__} has no lower fidelity to correct.")
        cheap = self._levels[0] if self.continuous else self._levels[-2]
        top, top_scale = self._encoded(points, None)
        below, below_scale = self._encoded(points, cheap)
        covariance = self._pair_covariance(top, below)
        mean, sd = self.predict(points)
        further_doubt = np.maximum(sd**2 - top_scale**2 * covariance[:, 0, 0], 0)  # about the kernel itself
        signed_scales = np.array([top_scale, -below_scale])
        variance = covariance @ signed_scales @ signed_scales + further_doubt
        return mean - self.mean(points, cheap), np.sqrt(np.maximum(variance, 0))

    def _pair_covariance(self, first: Floats, second: Floats) -> Floats:
        """Of each encoded point in `first` and its partner in `second`, in scaled units, shape (n, 2, 2)."""
        pairs = np.stack([first, second], axis=1)
        _, covariance = self._posterior.moments(tensor(pairs[..., :-1]), diag=False)
        return covariance.numpy()

    def _kernel_in_x(self, amplitude: float) -> FlexibleKernel | TrendKernel:
        """A local model is refitted often, to a nearly quadratic response, so it has the plainer, quicker kernel."""
        kind = FlexibleKernel if self._focus is None else TrendKernel
        return kind(len(self._scaling.center), amplitude)

    def _rescale(self, rows: Averages) -> None:
        """Two or three outputs can be close by chance. That must not pass for a response that barely varies."""
        super()._rescale(rows)
        scales, dofs = self._scaling.y_scale.copy(), self._level_sizes - 1
        for level in np.flatnonzero(dofs[1:]) + 1:
            # A spread falls c times short with a chance of about c^−dof. A larger gap means other units.
            below = min(scales[level - 1], scales[level] * UNLIKELY ** (-1 / dofs[level]))
            pooled = np.average(np.square([scales[level], below]), weights=[dofs[level], BORROWED_DOF])
            scales[level] = max(scales[level], np.sqrt(pooled))
        self._scaling = replace(self._scaling, y_scale=scales)

    def _prepare(self, data: Observations) -> None:
        super()._prepare(data)
        if not self.continuous and (data.fidelity.dtype.kind != "i" or len(data.levels) > MAX_LEVELS):
            raise ValueError(
                f"fidelity must hold up to {MAX_LEVELS} whole-number levels; it has {len(data.levels)} from "
                f"{data.levels[0]} to {data.levels[-1]}. For a continuous one use MultiOutputGP(continuous=True)."
            )
