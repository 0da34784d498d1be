"""A GP conditioned on data: one Cholesky factor, kept for every prediction.

The predictions are those of GPyTorch's `ExactGP`, from the strategy that it calls. `ExactGP` itself would work out the
kernel between all pairs of the points asked about, even for their means.
"""

from functools import cached_property
from typing import Any

import gpytorch
import torch
from gpytorch.models.exact_prediction_strategies import DefaultPredictionStrategy
from linear_operator.operators import DiagLinearOperator
from torch import Tensor

from .fitting import normal


class Conditioned:
    """The posterior of a zero-mean GP, in scaled units. Inputs may have leading batch dimensions."""

    def __init__(self, kernel: gpytorch.kernels.Kernel, inputs: Tensor, targets: Tensor, noise: Tensor) -> None:
        self.kernel, self.inputs, self.targets, self.noise = kernel, inputs, targets, noise
        with torch.no_grad():
            self._observed = normal(0 * targets, kernel.forward(inputs, inputs) + noise)
        self.factor: Tensor = self._observed.scale_tril

    @cached_property
    def _strategy(self) -> DefaultPredictionStrategy:
        return DefaultPredictionStrategy([self.inputs], self._observed, self.targets, lambda *_: self._observed)

    def __getstate__(self) -> dict[str, Any]:
        """A strategy cannot be copied, so a copy makes its own."""
        return {name: value for name, value in vars(self).items() if name != "_strategy"}

    @property
    def weights(self) -> Tensor:
        return self._strategy.mean_cache

    def mean(self, inputs: Tensor) -> Tensor:
        return self._strategy.exact_predictive_mean(0, self.cross(inputs))

    def whiten(self, cross: Tensor) -> Tensor:
        """From covariances with the data, E such that E·Eᵀ is the covariance that the data explain."""
        return cross @ self._strategy.covar_cache

    def moments(self, inputs: Tensor, diag: bool) -> tuple[Tensor, Tensor]:
        """The mean, and the covariance or, with `diag`, the variances."""
        cross, prior = self.cross(inputs), self.kernel.forward(inputs, inputs, diag=diag)
        with gpytorch.settings.fast_pred_var():
            covariance = self._strategy.exact_predictive_covar(DiagLinearOperator(prior) if diag else prior, cross)
        return self._strategy.exact_predictive_mean(0, cross), covariance.diagonal() if diag else covariance.to_dense()

    def cross(self, inputs: Tensor) -> Tensor:
        """The prior covariances with the data."""
        cross = self.kernel.forward(inputs.flatten(end_dim=-2), self.inputs)
        return cross.reshape(*inputs.shape[:-1], len(self.inputs))
