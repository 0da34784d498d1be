"""Everything that a GP learns: its kernel, its noise, and a nugget for what neither explains."""

from copy import deepcopy
from typing import Any, NamedTuple

import gpytorch
import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from .._averages import Averages
from .._types import Floats, Ints
from .fitting import add_parameter, find_mode, normal, tensor
from .noise import Noise
from .posterior import Conditioned
from .scaling import Scaling

MAX_FITTED_ROWS = 700  # more would cost minutes and barely move the mode; all rows are still conditioned on
MAX_RESTARTED_ROWS = 300


class Training(NamedTuple):
    """The averages, with what the kernel and the noise model see of them."""

    rows: Averages
    inputs: Floats
    targets: Floats
    coordinates: Floats
    level: Ints
    scale: Floats


class Hyperparameters:
    """A kernel and a noise model, fitted in turn.

    The nugget is all the noise of a fidelity that has no replicated point. Elsewhere it takes up roughness too
    fine for the kernel. In a local model it also grows as the sixth power of distance from the center, as the
    squared error of a quadratic does, so that far points cannot spoil the fit nearby.
    """

    def __init__(self, kernel: gpytorch.kernels.Kernel, dimension: int, levels: int, is_local: bool = False) -> None:
        self.noise = Noise(dimension, levels)
        self.response = gpytorch.Module()
        self.response.kernel = kernel
        add_parameter(self.response, "log_nugget", np.full(levels, np.log(1e-5)), 4.0)
        self._is_local = is_local
        if self._is_local:
            add_parameter(self.response, "log_remainder", np.log(1e-3), 3.0)

    @property
    def kernel(self) -> Any:
        return self.response.kernel

    def values(self) -> dict[str, Tensor]:
        return {
            "noise.bandwidths": self.noise.bandwidths,
            **{name: value.detach() for name, value in self.noise.named_parameters("noise")},
            **{name: value.detach() for name, value in self.response.named_parameters("response")},
        }

    def assign(self, values: dict[str, Tensor]) -> None:
        # A saved file that lacks one of these is called damaged. If you add or rename a hyperparameter, have
        # `GaussianProcess._restore` fill it in for older files, with the value at which they predict as they did.
        for name, value in self.values().items():
            value.copy_(values[name])

    def fit(self, training: Training, thorough: bool) -> None:
        """Go to the posterior mode from the current values and, if `thorough`, from two other starts."""
        rows, inputs, targets, coordinates, level, scale = training
        self.noise.fit(rows, coordinates, level)
        chosen = _spread_over_levels(level, MAX_FITTED_ROWS)
        known_noise = tensor((self.noise.of_means() / np.outer(scale, scale))[np.ix_(chosen, chosen)])
        x, y = tensor(inputs[chosen]), tensor(targets[chosen])

        def log_likelihood() -> Tensor:
            noise = known_noise + self._nugget(training)[chosen].diag()
            density = normal(0 * y, self.kernel.forward(x, x) + noise).log_prob(y)
            return density + len(y) * np.log(2 * np.pi) / 2  # the optimiser's tolerance is relative, so no constant

        starts = [deepcopy(self.values())]
        if thorough:
            starts.append(_shifted(starts[0], "log_nugget", np.log(3e3)))
        if thorough and len(rows) <= MAX_RESTARTED_ROWS:
            starts.append(_shifted(starts[0], "log_length", -np.log(3)))
        modes = []
        for start in starts:
            self.assign(start)
            density = find_mode(self.response, log_likelihood, max_steps=80 if thorough else 15)
            modes.append((density, deepcopy(self.values())))
        self.assign(max(modes, key=lambda mode: mode[0])[1])

    def condition(self, training: Training) -> Conditioned:
        rows, inputs, targets, coordinates, level, scale = training
        self.noise.observe(rows, coordinates, level)
        noise = tensor(self.noise.of_means() / np.outer(scale, scale)) + self._nugget(training).detach().diag()
        self._training = training
        return Conditioned(self.kernel, tensor(inputs), tensor(targets), noise)

    def of_replication(self, coordinates: Floats, level: Ints, scaling: Scaling) -> Floats:
        """The covariance of one replication at some points on a shared path, in the user's units."""
        sd = np.sqrt(self.noise.variance(coordinates, level))
        unexplained = self.response.log_nugget.exp()[level] + self._remainder(coordinates)
        independent = np.diag(unexplained.detach().numpy() * scaling.y_scale[level] ** 2)
        return np.outer(sd, sd) * self.noise.correlation(coordinates) + independent

    def describe_noise(self, levels: NDArray[Any], scaling: Scaling) -> dict[str, Any]:
        rows, _, _, coordinates, level, _ = self._training
        variance = np.diag(self.of_replication(coordinates, level, scaling))
        several = len(scaling.y_scale) > 1
        described: dict[str, Any] = {
            f"noise sd at fidelity {levels[index]}" if several else "noise sd": np.sqrt(variance[level == index].mean())
            for index in range(len(scaling.y_scale))
        }
        if rows.is_paired.any():
            unit_steps = np.vstack([np.zeros(coordinates.shape[1]), np.diag(np.r_[1 / scaling.x_scale, 0])[:-1]])
            described["noise correlation one unit apart"] = self.noise.correlation(unit_steps)[0, 1:]
        return described

    def _nugget(self, training: Training) -> Tensor:
        is_replicated = np.bincount(training.level, training.rows.dof) > 0
        counts = np.where(is_replicated[training.level], 1, training.rows.count)
        return self.response.log_nugget.exp()[training.level] / tensor(counts) + self._remainder(training.coordinates)

    def _remainder(self, coordinates: Floats) -> Tensor | float:
        if not self._is_local:
            return 0.0
        return self.response.log_remainder.exp() * tensor((coordinates[:, :-1] ** 2).sum(axis=1) ** 3)


def _shifted(values: dict[str, Tensor], ending: str, amount: float) -> dict[str, Tensor]:
    return {name: value + amount if name.endswith(ending) else value for name, value in values.items()}


def _spread_over_levels(level: Ints, limit: int) -> Ints:
    """Up to `limit` rows at random, taking from each fidelity in turn so that a scarce one is kept whole."""
    shuffled = np.random.default_rng(0).permutation(len(level))
    turn = np.empty(len(level))
    for index in np.unique(level):
        turn[level[shuffled] == index] = np.arange(np.count_nonzero(level == index))
    return np.sort(shuffled[np.argsort(turn, kind="stable")[:limit]])
