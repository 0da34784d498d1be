"""All fidelities as correlated outputs of one GP."""

from typing import Any

import gpytorch
import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from .._types import Floats, Ints
from .fitting import add_parameter
from .kernels import OFFSET_VARIANCE, inner, length_scales, matern
from .multi_fidelity import MultiFidelityGP

EXPENSIVE_SHARE = 0.25  # of the range of a continuous fidelity, whose very highest value may have a single point


class MultiOutputGP(MultiFidelityGP):
    """k((x, r), (x′, r′)) = k_X(x, x′)·k_R(r, r′): one shape in x, shared by correlated fidelities.

    For discrete fidelities k_R is a free covariance matrix, whose entries may be negative, and each fidelity also
    has a quadratic trend of its own, so that a cheap model may be biased or ignore a variable.

    Args:
        continuous: the fidelity is a quantity, such as a run length, and k_R is a Matérn 5/2 kernel in it. The
            model then also predicts at fidelities that were not observed.
    """

    def __init__(self, *, continuous: bool = False) -> None:
        self.continuous = continuous

    def _level(self, fidelity: NDArray[Any]) -> Ints:
        return np.zeros(len(fidelity), dtype=np.int64) if self.continuous else super()._level(fidelity)

    def _is_expensive(self, fidelity: NDArray[Any]) -> NDArray[np.bool_]:
        if not self.continuous:
            return super()._is_expensive(fidelity)
        return fidelity >= self._levels[-1] - EXPENSIVE_SHARE * self._fidelity_range

    def _coordinates(self, x: Floats, fidelity: NDArray[Any]) -> Floats:
        if not self.continuous:
            return super()._coordinates(x, fidelity)
        return np.column_stack([self._scaling.inputs(x), (fidelity - self._levels[0]) / self._fidelity_range])

    def _fidelity(self, fidelity: float | None) -> float:
        is_free = self.continuous and fidelity is not None and np.isfinite(fidelity)
        return fidelity if is_free else super()._fidelity(fidelity)  # type: ignore[return-value]

    @property
    def _fidelity_range(self) -> float:
        return float(np.ptp(self._levels)) or 1.0

    def _make_kernel(self) -> gpytorch.kernels.Kernel:
        in_x = self._kernel_in_x(amplitude=1.0)
        return _ContinuousKernel(in_x) if self.continuous else _DiscreteKernel(in_x, self._level_sizes)

    def _parameters(self) -> dict[str, Any]:
        kernel = self._hyperparameters.kernel
        described = {"length scale": length_scales(kernel.in_x) * self._scaling.x_scale}
        if self.continuous:
            described["fidelity length scale"] = kernel.log_fidelity_length.exp().item() * self._fidelity_range
        else:
            factor = torch.nn.functional.normalize(kernel.factor(), dim=1).detach().numpy()
            for i, j in zip(*np.triu_indices(len(factor), k=1), strict=True):
                described[f"correlation of fidelities {self._levels[i]} and {self._levels[j]}"] = factor[i] @ factor[j]
        return described | super()._parameters()


class _DiscreteKernel(gpytorch.kernels.Kernel):
    """k_R = L·Lᵀ for a lower-triangular L. The last input is the level."""

    loadings: Tensor
    log_own: Tensor
    log_trends: Tensor

    def __init__(self, in_x: gpytorch.kernels.Kernel, level_sizes: Ints) -> None:
        super().__init__()
        self.in_x, levels = in_x, len(level_sizes)
        add_parameter(self, "loadings", np.tile(0.7 * np.eye(levels)[0], levels), 1.0)
        # A level's offset and loading can fit two points exactly. Only further ones show that it has little of its own.
        spare = np.maximum(level_sizes[1:] - 2, 0)
        own_medians, own_sds = 0.2 + 1.8 / (1 + spare) ** 2, 0.1 + 1.4 * spare / (spare + 4)
        add_parameter(self, "log_own", np.log(np.r_[1, own_medians]), np.r_[0.1, own_sds])
        add_parameter(self, "log_trends", np.log([0.2, 0.05]), 1.5)

    def factor(self) -> Tensor:
        return self.loadings.reshape(len(self.log_own), -1).tril(-1) + self.log_own.exp().diag()

    def forward(self, x1: Tensor, x2: Tensor, diag: bool = False, **_: Any) -> Tensor:
        level1, level2 = x1[..., -1].detach().round().long(), x2[..., -1].detach().round().long()
        factor, identity = self.factor(), torch.eye(len(self.log_own), dtype=x1.dtype)
        linear, square = self.log_trends.exp()
        terms1, terms2 = (torch.cat([linear * x[..., :-1], square * x[..., :-1] ** 2], -1) for x in (x1, x2))
        own = (OFFSET_VARIANCE + inner(terms1, terms2, diag)) * inner(identity[level1], identity[level2], diag)
        return self.in_x.forward(x1, x2, diag) * inner(factor[level1], factor[level2], diag) + own


class _ContinuousKernel(gpytorch.kernels.Kernel):
    """The last input is the fidelity, scaled to [0, 1]."""

    log_fidelity_length: Tensor

    def __init__(self, in_x: gpytorch.kernels.Kernel) -> None:
        super().__init__()
        self.in_x = in_x
        add_parameter(self, "log_fidelity_length", np.log(2.0), 1.0)

    def forward(self, x1: Tensor, x2: Tensor, diag: bool = False, **_: Any) -> Tensor:
        length = self.log_fidelity_length.exp()
        correlation = matern(x1[..., -1:] / length, x2[..., -1:] / length, diag)
        return (self.in_x.forward(x1, x2, diag) + 1) * correlation + OFFSET_VARIANCE
