"""The kernel of each model over a whole region. All fidelities are fitted jointly. The priors here are tuned."""

from functools import partial
from typing import Any

import numpy as np

from ..._types import Floats
from ..core import Normal, prefixed
from ..fidelities import FIDELITY_LENGTH
from ..kernels import Constant, Coregional, Kernel, Linear, Within
from ..process import Given
from .fit import UnfocusedFit
from .scarce import MAX_SCARCE_ROWS, RHO_PRIOR, ScarceTop
from .shape import AMPLITUDES, CORRECTION, OFFSET_VARIANCE, log_lengths, shape_kernel, shape_prior


class SingleFit(UnfocusedFit):
    """α·T(x) + δ(x), or δ alone if there is no cheap model T."""

    def _parts(self) -> dict[str, Normal]:
        if not self.has_cheap:
            return shape_prior(self.dimension, AMPLITUDES, is_flexible=False)
        correction = shape_prior(self.dimension, CORRECTION * AMPLITUDES, is_flexible=False)
        return correction | {"log_alpha_sd": Normal(np.log(0.3), 1.0)}

    def _kernel(self) -> Kernel:
        places = self.prior.places("kernel.*")[: 5 + self.dimension]
        kernel = Within(shape_kernel(self.dimension, is_flexible=False), places) + Constant(OFFSET_VARIANCE)
        return kernel + Linear(slice(-3, -2), self.prior["kernel.log_alpha_sd"]) if self.has_cheap else kernel

    def describe(self) -> dict[str, Any]:
        described = {"length scale": np.exp(log_lengths(self.named, "kernel.")) * self.x_unit} | super().describe()
        if not self.has_cheap:
            return described
        shift, sd = self.posterior.coefficient(-3, np.exp(2 * self.named["kernel.log_alpha_sd"][0]))
        prior_alpha = self.state["cheap_scaling"][1]
        return {"alpha": prior_alpha * (1 + shift), "alpha sd": prior_alpha * sd} | described


class AutoregressiveFit(UnfocusedFit):
    """Σ_r c_r(l)·c_r(l′)·k_r(x, x′) between the levels l and l′, where c_r(l) = ρ_{r+1}⋯ρ_l."""

    def __init__(self, given: Given, rho: float | None, average: bool) -> None:
        self._rho, fidelities = rho, given.fidelities
        super().__init__(given)
        self.scarce, is_top = None, self.level == len(fidelities) - 1
        if not average:
            self.unseen = None
        elif len(fidelities) > 1 and is_top.sum() <= MAX_SCARCE_ROWS:
            likeliest, draws = self._rhos()[-1], given.kept["draws"] if given.is_saved else None
            prior, shares = RHO_PRIOR if rho is None else (likeliest, 0.0), self.nugget_shares[is_top]
            self.scarce = ScarceTop(self.posterior, self.dimension, self.known_noise, shares, prior, likeliest, draws)
            self.state["draws"] = self.scarce.draws

    def _parts(self) -> dict[str, Normal]:
        parts = {"rho": Normal(np.full(len(self.fidelities) - 1, 0.7), 1.0)} if self._fixed_rhos() is None else {}
        for level in range(len(self.fidelities)):
            shape = shape_prior(self.dimension, (CORRECTION if level else 1) * AMPLITUDES, is_flexible=True)
            parts |= prefixed(f"differences.{level}.", shape)
        return parts

    def _kernel(self) -> Kernel:
        kernel, shape = self.fidelities.offsets(OFFSET_VARIANCE), shape_kernel(self.dimension, is_flexible=True)
        for level in range(len(self.fidelities)):
            difference = Within(shape, self.prior.places(f"kernel.differences.{level}.*"))
            kernel += Coregional(difference, partial(_carried, level, self._fixed_rhos()), self.prior.places("*.rho"))
        return kernel

    def _fixed_rhos(self) -> Floats | None:
        if self._rho is None and len(self.fidelities) > 1:
            return None
        return (self._rho or 0) * self.y_units[:-1] / self.y_units[1:]

    def _rhos(self) -> Floats:
        return self.named["kernel.rho"] if (fixed := self._fixed_rhos()) is None else fixed

    def _predictor(self, fidelity: float) -> Any:
        return self.scarce if self.scarce and self.fidelities.is_expensive(fidelity) else self.posterior

    def describe(self) -> dict[str, Any]:
        values, units = self.fidelities.values, self.y_units[1:] / self.y_units[:-1]
        rhos = self._rhos() * units
        lengths = [log_lengths(self.named, f"kernel.differences.{level}.") for level in range(len(values))]
        if self.scarce:
            (rhos[-1], sd), lengths[-1] = np.multiply(self.scarce.rho, units[-1]), self.scarce.log_lengths
        described = {f"rho into fidelity {value}": rho for value, rho in zip(values[1:], rhos, strict=True)}
        if self.scarce and self._rho is None:
            described["sd of that rho"] = sd
        for value, length in zip(values, lengths, strict=True):
            described[f"length scale at fidelity {value}"] = np.exp(length) * self.x_unit
        return described | super().describe()


def _carried(level: int, fixed: Floats | None, fitted: Floats) -> Floats:
    """How much of this level's difference each level has."""
    return np.r_[np.zeros(level), 1, np.cumprod((fitted if fixed is None else fixed)[level:])][:, None]


class MultiOutputFit(UnfocusedFit):
    """k_X·k_R, plus a constant and a quadratic trend for each level."""

    def _parts(self) -> dict[str, Normal]:
        parts = prefixed("in_x.", shape_prior(self.dimension, AMPLITUDES, is_flexible=True))
        if self.fidelities.continuous:
            return parts | {"log_fidelity_length": FIDELITY_LENGTH}
        # A level's offset and loading can fit two points exactly. Only further ones show that it has little of its own.
        spare = np.maximum(np.bincount(self.level)[1:] - 2, 0)
        own_medians, own_sds = 0.2 + 1.8 / (1 + spare) ** 2, 0.1 + 1.4 * spare / (spare + 4)
        return parts | {
            "loadings": Normal(0.7 * np.tile(np.eye(1, len(self.fidelities)), len(self.fidelities)), 1.0),
            "log_own": Normal(np.log(np.r_[1, own_medians]), np.r_[0.1, own_sds]),
            "log_trends": Normal(np.log([0.2, 0.05]), 1.5),
        }

    def _kernel(self) -> Kernel:
        fidelities, offsets = self.fidelities, self.fidelities.offsets(OFFSET_VARIANCE)
        shape = Within(shape_kernel(self.dimension, is_flexible=True), self.prior.places("kernel.in_x.*"))
        if fidelities.continuous:
            return offsets + fidelities.coupled(shape + Constant(1), self.prior)
        trend = Linear(slice(2 * self.dimension), np.repeat(self.prior["kernel.log_trends"], self.dimension, axis=0))
        return offsets + fidelities.separate(trend, slice(None)) + fidelities.coupled(shape, self.prior)

    def describe(self) -> dict[str, Any]:
        lengths = {"length scale": np.exp(log_lengths(self.named, "kernel.in_x.")) * self.x_unit}
        return lengths | self.fidelities.describe(self.prior, self.posterior.theta) | super().describe()
