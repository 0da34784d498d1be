"""The GPs that are fitted to the simulator's output alone: with no cheap model, or with one as their backbone."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from .._averages import Averages
from .._cheap import unit_factor
from .._cheap_model import WithCheapModel
from .._observations import Observations
from .._saving import State
from .._types import Floats
from .fitting import add_parameter
from .kernels import OFFSET_VARIANCE, TrendKernel, inner, length_scales
from .process import GaussianProcess
from .scaling import spread


class SimulationGP(GaussianProcess):
    """Stochastic kriging with common random numbers: Matérn 5/2 plus a quadratic trend.

    Rows below the highest fidelity are not used.

    >>> import numpy as np
    >>> from metamodels import Observations
    >>> x = np.linspace(0, 3, 12)
    >>> mean, std = SimulationGP().fit(Observations(x, np.sin(x))).predict([1.5])
    >>> print(f"{mean[0]:.2f}")
    1.00
    """

    multi_fidelity = False

    def _make_kernel(self) -> TrendKernel:
        return _OffsetTrendKernel(len(self._scaling.center), amplitude=1.0)

    def _parameters(self) -> dict[str, Any]:
        lengths = length_scales(self._hyperparameters.kernel) * self._scaling.x_scale
        return {"length scale": lengths} | super()._parameters()


class _OffsetTrendKernel(TrendKernel):
    def forward(self, x1: Tensor, x2: Tensor, diag: bool = False, **_: Any) -> Tensor:
        return super().forward(x1, x2, diag) + OFFSET_VARIANCE


class PhysicalGP(WithCheapModel, GaussianProcess):
    """g(x) = α·T(x) + δ(x): the cheap model T, scaled, plus a GP correction δ.

    This is in the style of Osorio and Chong (2015), with a GP in place of their quadratic. α has a normal prior
    around 1 and is integrated out, so doubt about the cheap model shows in the sd, and data can turn α to zero or
    below. If the outputs vary over 20 times more or less than T does, they are taken to be in other units, and the
    prior is around that ratio. After `focus(center)` the model is local. Rows below the highest fidelity are not used.

    Args:
        physical: the cheap model, `physical(x) -> float`. If the data's x are whole numbers it is called with
            integer arrays only, and its gradient is taken by lattice differences.
        vectorized: whether `physical` takes all points at once, shape (n, d), and gives shape (n,).

    >>> x = np.arange(0, 21, 4)
    >>> model = PhysicalGP(physical=lambda x: (x[0] - 8) ** 2).fit(Observations(x, (x - 11) ** 2))
    >>> int(model.predict(np.arange(21))[0].argmin())
    11
    """

    multi_fidelity = False

    def _rescale(self, rows: Averages) -> None:
        super()._rescale(rows)
        values = self._cheap(rows.x)
        ratio = self._scaling.y_scale[0] / (spread(rows, values) or self._scaling.y_scale[0])
        self._cheap_scaling = np.array([values.mean(), unit_factor(ratio)])

    def _encode(self, x: Floats, fidelity: NDArray[Any]) -> Floats:
        cheap_mean, prior_alpha = self._cheap_scaling
        backbone = prior_alpha * (self._cheap(x) - cheap_mean)
        return np.column_stack(
            [self._scaling.inputs(x), backbone / self._scaling.y_scale, backbone + self._scaling.y_mean]
        )

    def _make_kernel(self) -> TrendKernel:
        return _CorrectionKernel(len(self._scaling.center))

    def _parameters(self) -> dict[str, Any]:
        gp, kernel = self._posterior, self._hyperparameters.kernel
        with torch.no_grad():
            variance = (2 * kernel.log_alpha_sd).exp()
            cross = variance * gp.inputs[:, -1]
            shift = cross @ gp.weights
            variance = variance - cross @ torch.cholesky_solve(cross[:, None], gp.factor)[:, 0]
        prior_alpha = self._cheap_scaling[1]
        return {
            "alpha": prior_alpha * (1 + shift.item()),
            "alpha sd": prior_alpha * variance.clamp_min(0).sqrt().item(),
            "length scale": length_scales(kernel) * self._scaling.x_scale,
        } | super()._parameters()

    def _state(self) -> State:
        return super()._state() | {"cheap_scaling": self._cheap_scaling}

    def _restore(self, data: Observations, state: State) -> None:
        self._cheap_scaling = state["cheap_scaling"]
        super()._restore(data, state)


class _CorrectionKernel(TrendKernel):
    """The correction, plus the doubt about α. The last input is the scaled cheap model."""

    log_alpha_sd: Tensor

    def __init__(self, dimension: int) -> None:
        super().__init__(dimension, amplitude=0.2)
        add_parameter(self, "log_alpha_sd", np.log(0.3), 1.0)

    def forward(self, x1: Tensor, x2: Tensor, diag: bool = False, **_: Any) -> Tensor:
        scaled = inner((2 * self.log_alpha_sd).exp() * x1[..., -1:], x2[..., -1:], diag)
        return super().forward(x1, x2, diag) + scaled + OFFSET_VARIANCE
