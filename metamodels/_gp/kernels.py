"""The kernels, and the parts that the GPs build theirs from, on inputs scaled to unit spread.

`TrendKernel` is for the surroundings of one point. A whole region is seldom as regular, so `FlexibleKernel` has two
more freedoms. Each variable is warped by (e^{wx} − 1)/w, so that the response may change faster at one end of its
range, as waiting times do. And the Matérn is blended with a squared exponential, which suits a smooth cheap model.
"""

from typing import Any, NamedTuple

import gpytorch
import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from .fitting import add_parameter, tensor

OFFSET_VARIANCE = 100.0  # nearly flat: the level of the response is left to the data

# The kernels here scale and warp their inputs themselves, so GPyTorch's length scales stay at 1.
_MATERN = gpytorch.kernels.MaternKernel(nu=2.5).double().initialize(lengthscale=tensor(1)).requires_grad_(False)
_RBF = gpytorch.kernels.RBFKernel().double().initialize(lengthscale=tensor(1)).requires_grad_(False)
WARPED_WITHIN = 3.0  # standard deviations of the data; further out the warp goes on straight


def inner(x1: Tensor, x2: Tensor, diag: bool) -> Tensor:
    """The inner products of all pairs of rows or, with `diag`, of matching rows."""
    return (x1 * x2).sum(-1) if diag else x1 @ x2.mT


def matern(x1: Tensor, x2: Tensor, diag: bool) -> Tensor:
    return _MATERN.forward(x1, x2, diag=diag)


def _trend(z1: Tensor, z2: Tensor, linear: Tensor, axial: Tensor, crossed: Tensor, diag: bool) -> Tensor:
    # Each term is one matrix product of thin factors: work on the full matrix is what takes the time.
    weighted = torch.cat([linear * z1, z1.shape[-1] * axial * z1.square()], -1)
    separable = inner(weighted, torch.cat([z2, z2.square()], -1), diag)
    products = inner(crossed.sqrt() * z1, z2, diag)
    return separable.addcmul(products, products)


def length_scales(kernel: Any) -> np.ndarray:
    """Of either kernel here. For a warped one they hold at the middle of the data, where the warp has slope 1."""
    return (kernel.log_length - kernel.log_relevance).exp().detach().numpy()


class TrendKernel(gpytorch.kernels.Kernel):
    """Matérn 5/2 plus a quadratic trend.

    k = a₁² Matérn(z, z′) + a₂² z·z′ + a₃² d Σ zⱼ²z′ⱼ² + a₄² (z·z′)², with zⱼ = xⱼ·relevanceⱼ. Near an optimum a
    response is close to quadratic, and a trend that says so lets distant points inform the gradient. Curvature
    along the axes has its own amplitude, because it usually exceeds that of the interactions.

    Args:
        amplitude: the prior median of the size of what this kernel models.
    """

    log_amplitudes: Tensor
    log_length: Tensor
    log_relevance: Tensor

    def __init__(self, dimension: int, amplitude: float) -> None:
        super().__init__()
        add_parameter(self, "log_amplitudes", np.log(amplitude * np.array([1, 1, 0.3, 0.3])), 1.5)
        add_parameter(self, "log_length", np.log(1.5), 1.0)
        add_parameter(self, "log_relevance", np.zeros(dimension), 0.7)

    def forward(self, x1: Tensor, x2: Tensor, diag: bool = False, **_: Any) -> Tensor:
        relevance, dimension = self.log_relevance.exp(), len(self.log_relevance)
        rough, linear, axial, crossed = (2 * self.log_amplitudes).exp()
        z1, z2 = x1[..., :dimension] * relevance, x2[..., :dimension] * relevance
        length = self.log_length.exp()
        return _trend(z1, z2, linear, axial, crossed, diag) + rough * matern(z1 / length, z2 / length, diag)


class Shape(NamedTuple):
    """The hyperparameters, each along its last axis. Any axes before that hold several sets of them."""

    log_amplitudes: Any  # of the local, linear, axial and crossed terms
    log_length: Any
    log_relevance: Any
    warps: Any
    roughness_logit: Any

    @classmethod
    def prior(cls, dimension: int, amplitudes: ArrayLike, amplitude_sd: float) -> tuple["Shape", "Shape"]:
        """The means and sds of their normal priors."""
        zeros, one = np.zeros(dimension), np.ones(1)
        means = cls(np.log(amplitudes), np.log(1.5) * one, zeros, zeros, 0 * one)
        return means, cls(np.full(4, amplitude_sd), one, zeros + 1.0, zeros + 0.5, 2 * one)

    @classmethod
    def from_rows(cls, rows: Tensor) -> "Shape":
        """From sets of all the fields, end to end."""
        dimension = (rows.shape[-1] - 6) // 2
        return cls(*rows.split([4, 1, dimension, dimension, 1], dim=-1))

    def covariance(self, x1: Tensor, x2: Tensor, diag: bool = False) -> Tensor:
        log_amplitudes, log_length, log_relevance, warps, roughness_logit = (part[..., None, :] for part in self)
        local, linear, axial, crossed = (2 * log_amplitudes).exp().split(1, dim=-1)
        relevance, dimension = log_relevance.exp(), log_relevance.shape[-1]
        inverse_lengths = relevance / log_length.exp()

        def features(x: Tensor) -> tuple[Tensor, Tensor]:
            return _warped(x[..., :dimension], warps) * inverse_lengths, x[..., :dimension] * relevance

        w1, z1 = features(x1)
        w2, z2 = (w1, z1) if x2 is x1 else features(x2)
        rough, smooth = (local * (side * roughness_logit).sigmoid() for side in (1, -1))
        if diag:
            rough, smooth = rough[..., 0], smooth[..., 0]
        total = _trend(z1, z2, linear, axial, crossed, diag).addcmul(rough, matern(w1, w2, diag))
        return total.addcmul(smooth, _RBF.forward(w1, w2, diag=diag))


class FlexibleKernel(gpytorch.kernels.Kernel):
    """One `Shape`, to be fitted. `amplitude` is the prior median of the size of what it models."""

    def __init__(self, dimension: int, amplitude: float) -> None:
        super().__init__()
        means, sds = Shape.prior(dimension, amplitude * np.array([1, 1, 0.3, 0.3]), 1.5)
        for name, mean, sd in zip(Shape._fields, means, sds, strict=True):
            add_parameter(self, name, mean, sd)

    def forward(self, x1: Tensor, x2: Tensor, diag: bool = False, **_: Any) -> Tensor:
        return Shape(*(getattr(self, name) for name in Shape._fields)).covariance(x1, x2, diag)


def _warped(x: Tensor, warps: Tensor) -> Tensor:
    sd = x.shape[-1] ** -0.5  # of each scaled variable
    rates, inside = (warps + 1e-9) / sd, x.clamp(-WARPED_WITHIN * sd, WARPED_WITHIN * sd)
    growth = (rates * inside).expm1()
    return growth / rates + (x - inside) * (1 + growth)
