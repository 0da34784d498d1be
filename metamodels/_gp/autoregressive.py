"""Each fidelity as a multiple of the one below, plus a difference of its own."""

from typing import Any

import gpytorch
import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from .._averages import Averages
from .._saving import State
from .._types import Floats
from .fitting import add_parameter, tensor
from .kernels import OFFSET_VARIANCE, inner, length_scales
from .multi_fidelity import MultiFidelityGP
from .scarce import MAX_SCARCE_ROWS, ScarceTop

RHO_PRIOR = (1.0, 1.5)  # between fidelities that are scaled to equal spread


class AutoregressiveGP(MultiFidelityGP):
    """f_r(x) = ρ_r·f_{r−1}(x) + δ_r(x), with an independent GP δ_r for each fidelity r.

    After Kennedy and O'Hagan (2000). All fidelities are fitted jointly, so the designs need not be nested. If the
    highest has 80 points or fewer, a global model averages over that fidelity's ρ and hyperparameters.

    Args:
        rho: fixes every ρ, in the user's units. By default each is fitted.
        average: False keeps to the likeliest hyperparameters however few the points, and trusts them. That is
            quicker, but its intervals are then too narrow.
    """

    def __init__(self, *, rho: float | None = None, average: bool = True) -> None:
        if rho is not None and not np.isfinite(rho):
            raise ValueError(f"rho must be a number, or None to fit it, not {rho!r}.")
        self.rho, self.average = rho, average

    @torch.no_grad()
    def correlation(self, x: ArrayLike, fidelity: float) -> Floats:
        """The posterior correlation between `fidelity` and the highest one at each point, shape (n,).

        It is at the likeliest hyperparameters, whatever `average` is, and is 0 where either response is certain.
        """
        points = self._points(x)
        lower, _ = self._encoded(points, fidelity)
        top, _ = self._encoded(points, None)
        covariance = self._pair_covariance(lower, top)
        product = covariance[:, 0, 0].clip(0) * covariance[:, 1, 1].clip(0)
        correlation = np.divide(covariance[:, 0, 1], np.sqrt(product), out=np.zeros(len(points)), where=product > 0)
        return correlation.clip(-1, 1)

    def _make_kernel(self) -> gpytorch.kernels.Kernel:
        scales = self._scaling.y_scale
        fixed = None if self.rho is None else self.rho * scales[:-1] / scales[1:]
        return _AutoregressiveKernel([self._kernel_in_x(0.2 if r else 1.0) for r in range(len(scales))], fixed)

    def _condition(self, rows: Averages, saved: State) -> None:
        super()._condition(rows, saved)
        is_top = rows.fidelity == self._levels[-1]
        self._scarce = None
        if not self.average:
            self._unseen = None
        if self.average and self._focus is None and len(self._levels) > 1 and is_top.sum() <= MAX_SCARCE_ROWS:
            scale = self._scaling.y_scale[self._level(rows.fidelity)]
            rho = self._hyperparameters.kernel.rho[-1].item()
            noise = tensor(self._hyperparameters.noise.of_means() / np.outer(scale, scale))
            shares = tensor(np.ones(is_top.sum()) if rows.dof[is_top].any() else 1 / rows.count[is_top])
            prior = RHO_PRIOR if self.rho is None else (rho, 0.0)
            draws = tensor(saved["draws"]) if "draws" in saved else None
            self._scarce = ScarceTop(self._posterior, noise, shares, prior, rho, draws)

    def _parameters(self) -> dict[str, Any]:
        kernel, scales = self._hyperparameters.kernel, self._scaling.y_scale
        units = scales[1:] / scales[:-1]
        rho, lengths = kernel.rho.detach().numpy() * units, [length_scales(part) for part in kernel.differences]
        if self._scarce:
            rho[-1], lengths[-1] = self._scarce.rho[0] * units[-1], self._scarce.length_scales
        described = {f"rho into fidelity {level}": value for level, value in zip(self._levels[1:], rho, strict=True)}
        if self._scarce and self.rho is None:
            described["sd of that rho"] = self._scarce.rho[1] * units[-1]
        for level, length in zip(self._levels, lengths, strict=True):
            described[f"length scale at fidelity {level}"] = length * self._scaling.x_scale
        return described | super()._parameters()


class _AutoregressiveKernel(gpytorch.kernels.Kernel):
    """Σ_r c_r(l)·c_r(l′)·k_r(x, x′), where c_r(l) = ρ_{r+1}⋯ρ_l. The last input is the level l."""

    rho: Tensor

    def __init__(self, differences: list[Any], fixed_rho: Floats | None) -> None:
        super().__init__()
        self.differences, levels = torch.nn.ModuleList(differences), len(differences)
        if fixed_rho is None and levels > 1:
            add_parameter(self, "rho", np.full(levels - 1, 0.7), 1.0)
        else:
            self.register_buffer("rho", tensor([] if fixed_rho is None else fixed_rho))

    def forward(self, x1: Tensor, x2: Tensor, diag: bool = False, **_: Any) -> Tensor:
        level1, level2 = x1[..., -1:].detach().round().long(), x2[..., -1:].detach().round().long()
        identity = torch.eye(len(self.differences), dtype=x1.dtype)
        total = OFFSET_VARIANCE * inner(identity[level1[..., 0]], identity[level2[..., 0]], diag)
        for r, difference in enumerate(self.differences):
            carried = torch.cat([identity[r, : r + 1], self.rho[r:].cumprod(0)])
            total = total + inner(carried[level1], carried[level2], diag) * difference.forward(x1, x2, diag)
        return total
