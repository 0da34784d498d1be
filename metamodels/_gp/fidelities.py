"""How fidelities enter a kernel: as levels, each with its own units and noise, or as one more continuous input."""

from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._types import Bools, Floats, Ints
from .core import Normal, Prior
from .kernels import Coregional, Kernel, Linear, Stationary

EXPENSIVE_SHARE = 0.25  # tuned: of the range of a continuous fidelity, whose highest value may have a single point
FIDELITY_LENGTH = Normal(np.log(2.0), 1.0)  # tuned: in that range


@dataclass(frozen=True)
class Fidelities:
    """The `values` in the data, lowest first. If they are `continuous`, all are of one level."""

    values: NDArray[Any]
    continuous: bool = False

    def __len__(self) -> int:
        return 1 if self.continuous else len(self.values)

    @property
    def range(self) -> float:
        return float(np.ptp(self.values)) or 1.0

    def level(self, fidelity: ArrayLike) -> Ints:
        return self.values.searchsorted(fidelity) * (not self.continuous)

    def coordinate(self, fidelity: ArrayLike) -> Floats:
        return np.subtract(fidelity, self.values[0]) / self.range if self.continuous else 1.0 * self.level(fidelity)

    def is_expensive(self, fidelity: ArrayLike) -> Bools:
        return np.greater_equal(fidelity, self.values[-1] - self.continuous * EXPENSIVE_SHARE * self.range)

    def inputs(self, columns: list[Floats], fidelity: ArrayLike) -> Floats:
        """`columns` side by side, then the fidelity's coordinate, then an indicator for each level."""
        level = self.level(fidelity)
        last = np.zeros((*columns[0].shape[:-1], 1 + len(self)))
        last[..., 0] = self.coordinate(fidelity) if self.continuous else level
        last[..., 1:] = np.equal.outer(level, range(len(self)))
        return np.concatenate([*columns, last], axis=-1)

    def offsets(self, variance: float) -> Kernel:
        """A constant for each level."""
        return Linear(slice(-len(self), None), factor=variance**0.5)

    def separate(self, kernel: Kernel, levels: slice) -> Kernel:
        """An independent draw from `kernel` for each of these `levels`."""
        return Coregional(kernel, partial(_fixed, np.eye(len(self))[:, levels]), np.zeros(0, dtype=np.int64))

    def coupled(self, shape: Kernel, prior: Prior) -> Kernel:
        """k_X·k_R. For levels, k_R = L·Lᵀ with a lower-triangular L. Otherwise it is a Matérn 5/2."""
        if self.continuous:
            return shape * Stationary(slice(-2, -1), -prior["*log_fidelity_length"])
        return Coregional(shape, partial(_triangular, len(self)), _coupling_places(prior))

    def describe(self, prior: Prior, theta: Floats) -> dict[str, Any]:
        """The fitted k_R of `coupled`."""
        if self.continuous:
            return {"fidelity length scale": np.exp(prior["*log_fidelity_length"] @ theta)[0] * self.range}
        factor = _triangular(len(self), theta[_coupling_places(prior)])
        factor /= np.linalg.norm(factor, axis=1, keepdims=True)
        pairs = combinations(zip(self.values, factor, strict=True), 2)
        return {f"correlation of fidelities {low} and {high}": first @ second for (low, first), (high, second) in pairs}


def _coupling_places(prior: Prior) -> Ints:
    return np.r_[prior.places("*loadings"), prior.places("*log_own")]


def _fixed(loadings: Floats, _: Floats) -> Floats:
    return loadings


def _triangular(levels: int, values: Floats) -> Floats:
    return np.tril(values[:-levels].reshape(levels, levels), -1) + np.diag(np.exp(values[-levels:]))
