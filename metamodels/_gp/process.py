"""What all the GPs share.

Replications are averaged, the noise is learnt from their scatter, and the kernel's hyperparameters are set to
their posterior mode given the averages. A subclass says only what the kernel is, and what it sees of a point.
"""

from abc import abstractmethod
from collections.abc import Callable
from copy import copy
from typing import Any, ClassVar

import gpytorch
import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch import Tensor

from .._averages import Averages, average, highest_fidelity, scarcity
from .._base import UpdatingModel
from .._observations import Observations
from .._saving import State, with_prefix
from .._types import Floats, Ints
from .botorch_model import BoTorchModel, Response
from .fitting import tensor
from .hyperparameters import Hyperparameters, Training
from .posterior import Conditioned
from .scaling import MAX_ROWS, Focusable, Scaling
from .scarce import ScarceTop
from .unseen import FOCUSED_SHARE, Unseen

REFIT_GROWTH = 1.2
PREDICTION_CHUNK = 1_000
ENCODING_STEP, COVARIANCE_STEP = 1e-5, 5e-3  # for differences, in scaled units


class GaussianProcess(Focusable, UpdatingModel):
    """The base of the GP metamodels. They take up to 4,000 distinct points, with any number of replications.

    After `focus(center)` they use a few hundred points, chosen for what they tell about `center`. `update` refits the
    hyperparameters, from their old values, only once there are 20% more points.
    """

    multi_fidelity: ClassVar[bool] = True
    _max_variables = 1_000
    _scarce: ScarceTop | None = None

    @abstractmethod
    def _make_kernel(self) -> gpytorch.kernels.Kernel: ...

    def _encode(self, x: Floats, fidelity: NDArray[Any]) -> Floats:
        """For each point, the kernel's inputs followed by the prior mean in the user's units."""
        return np.column_stack([self._coordinates(x, fidelity), self._scaling.y_mean[self._level(fidelity)]])

    def _rescale(self, rows: Averages) -> None:
        self._scaling = Scaling.of(rows, self._level(rows.fidelity), self._focus)

    def _level(self, fidelity: NDArray[Any]) -> Ints:
        """Which output scale and noise level each fidelity has."""
        return np.searchsorted(self._levels, fidelity)

    def _is_expensive(self, fidelity: NDArray[Any]) -> NDArray[np.bool_]:
        """Which fidelities count as the simulator's own, whose points may be too few to trust the kernel."""
        return fidelity == self._levels[-1]

    def _coordinates(self, x: Floats, fidelity: NDArray[Any]) -> Floats:
        return np.column_stack([self._scaling.inputs(x), self._level(fidelity)])

    def _fit(self, data: Observations, is_new: bool) -> None:
        # Other fidelities, or a first focus, call for another kernel.
        is_new = is_new or not np.array_equal(self._all_levels, data.levels) or self._is_local != bool(self._focus)
        rows, total = self._rows(data)
        if is_new or total - self._rows_at_fit >= (REFIT_GROWTH - 1) * min(self._rows_at_fit, 3 * len(rows)):
            self._rescale(rows)
            fresh = self._make_hyperparameters()
            if not is_new:
                fresh.assign(self._hyperparameters.values())
            fresh.fit(self._training(rows), thorough=is_new)
            self._hyperparameters: Hyperparameters = fresh
            self._rows_at_fit: int = total
        self._condition(rows, saved={})

    def predict(self, x: ArrayLike, fidelity: float | None = None) -> tuple[Floats, Floats]:
        """The mean and sd of the expected response at `x`, each shape (n,). The default fidelity is the highest."""
        return mean_and_sd(lambda part: self._moments(part, fidelity, diag=True), self._points(x))

    @torch.no_grad()
    def mean(self, x: ArrayLike, fidelity: float | None = None) -> Floats:
        """The mean of `predict`, shape (n,), several times quicker."""
        parts = tensor(self._points(x)).split(PREDICTION_CHUNK)
        return torch.cat([self._mean(part, fidelity) for part in parts]).numpy()

    @torch.no_grad()
    def covariance(self, x: ArrayLike, fidelity: float | None = None) -> Floats:
        """The joint posterior covariance of the expected responses at `x`, shape (n, n)."""
        return self._moments(tensor(self._points(x)), fidelity)[1].numpy()

    def noise(self, x: ArrayLike, fidelity: float | None = None) -> Floats:
        """The covariance of one replication at the points `x` on a shared path, shape (n, n)."""
        points = self._points(x)
        fidelities = np.full(len(points), self._fidelity(fidelity))
        level = self._level(fidelities)
        return self._hyperparameters.of_replication(self._coordinates(points, fidelities), level, self._scaling)

    def gradient(self, x: ArrayLike, fidelity: float | None = None) -> Floats:
        """The gradient of the mean at `x`, shape (n, d), in the user's units."""
        return gradient_of(lambda part: self._mean(part, fidelity), self._points(x))

    @torch.no_grad()
    def gradient_covariance(self, x: ArrayLike, fidelity: float | None = None) -> Floats:
        """The posterior covariance of the gradient at each point, shape (n, d, d)."""
        points = self._points(x)
        encoded, scale = self._encoded(points, fidelity)
        steps = COVARIANCE_STEP * self._scaling.x_scale
        moves = steps[:, None] * self._encoding_slopes(points, fidelity)
        stencils = tensor(encoded[:, None] + np.hstack([moves, -moves]))[..., :-1]
        difference = scale * np.hstack([np.diag(0.5 / steps), -np.diag(0.5 / steps)])
        covariances = [self._scaled_moments(stencil, fidelity, diag=False)[1].numpy() for stencil in stencils]
        return difference @ np.reshape(covariances, (-1, 2 * len(steps), 2 * len(steps))) @ difference.T

    @property
    def botorch_model(self) -> BoTorchModel:
        """The fitted model for use in BoTorch's acquisition functions. Later fits do not change it."""
        self._require_fitted()
        frozen: GaussianProcess = copy(self)  # a later fit rebinds what these methods read
        scale = float(self._scaling.y_scale[-1])
        return BoTorchModel(Response(self._posterior.kernel, scale, frozen._moments, frozen.noise))

    def _rows(self, data: Observations) -> tuple[Averages, int]:
        """The averages to condition on, and how many there were to choose from."""
        used = data if self.multi_fidelity else highest_fidelity(data)
        self._levels: NDArray[Any] = used.levels
        self._all_levels: NDArray[Any] = data.levels
        self._is_local: bool = self._focus is not None
        everything = average(used, np.inf if self._is_local else MAX_ROWS // 4)
        rows = self._kept(everything, self._level(everything.fidelity))
        self._level_sizes = np.bincount(self._level(rows.fidelity))
        return rows, len(everything)

    def _make_hyperparameters(self) -> Hyperparameters:
        dimension, levels = len(self._scaling.center), len(self._scaling.y_scale)
        return Hyperparameters(self._make_kernel(), dimension, levels, self._is_local)

    def _training(self, rows: Averages) -> Training:
        level, encoded = self._level(rows.fidelity), self._encode(rows.x, rows.fidelity)
        scale = self._scaling.y_scale[level]
        targets = (rows.mean - encoded[:, -1]) / scale
        return Training(rows, encoded[:, :-1], targets, self._coordinates(rows.x, rows.fidelity), level, scale)

    def _condition(self, rows: Averages, saved: State) -> None:
        # Conditioning leaves the rows with these two, and a copy of this model may still be using them.
        self._hyperparameters = copy(self._hyperparameters)
        self._hyperparameters.noise = copy(self._hyperparameters.noise)
        self._posterior: Conditioned = self._hyperparameters.condition(self._training(rows))
        expensive = self._is_expensive(rows.fidelity)
        share = scarcity(rows.x[expensive]) * (FOCUSED_SHARE if self._is_local else 1)
        self._unseen: Unseen | None = None
        if share > 0 and expensive.any():
            self._unseen = Unseen(self._posterior, torch.from_numpy(expensive), rows.x.shape[1], share)

    def _predictor(self, fidelity: float | None) -> Conditioned | ScarceTop:
        return self._scarce if self._scarce and self._fidelity(fidelity) == self._levels[-1] else self._posterior

    def _fidelity(self, fidelity: float | None) -> float:
        if fidelity is not None and fidelity not in self._levels:
            raise ValueError(f"fidelity must be one of the fitted levels {self._levels.tolist()}, not {fidelity!r}.")
        return self._levels[-1] if fidelity is None else fidelity

    def _encoded(self, points: Floats, fidelity: float | None) -> tuple[Floats, float]:
        chosen = self._fidelity(fidelity)
        scale = float(self._scaling.y_scale[self._level(np.array([chosen]))[0]])
        return self._encode(points, np.full(len(points), chosen)), scale

    def _differentiable(self, points: Tensor, fidelity: float | None) -> tuple[Tensor, float]:
        """`_encoded`, for points of shape (..., d) that may need a gradient."""
        flat = points.flatten(end_dim=-2)
        values, scale = self._encoded(flat.detach().numpy(), fidelity)
        encoded = tensor(values)
        if points.requires_grad:
            slopes = tensor(self._encoding_slopes(flat.detach().numpy(), fidelity))
            encoded = encoded + torch.einsum("nd,ndf->nf", flat - flat.detach(), slopes)
        return encoded.reshape(*points.shape[:-1], encoded.shape[-1]), scale

    def _mean(self, points: Tensor, fidelity: float | None) -> Tensor:
        encoded, scale = self._differentiable(points, fidelity)
        return encoded[..., -1] + scale * self._predictor(fidelity).mean(encoded[..., :-1])

    def _moments(self, points: Tensor, fidelity: float | None = None, diag: bool = False) -> tuple[Tensor, Tensor]:
        """The mean, and the covariance or, with `diag`, the variances."""
        encoded, scale = self._differentiable(points, fidelity)
        mean, covariance = self._scaled_moments(encoded[..., :-1], fidelity, diag)
        return encoded[..., -1] + scale * mean, scale**2 * covariance

    def _scaled_moments(self, inputs: Tensor, fidelity: float | None, diag: bool) -> tuple[Tensor, Tensor]:
        mean, covariance = self._predictor(fidelity).moments(inputs, diag)
        if self._unseen and self._is_expensive(np.array(self._fidelity(fidelity))):
            covariance = covariance + self._unseen.covariance(inputs, diag)
        return mean, covariance

    def _encoding_slopes(self, points: Floats, fidelity: float | None) -> Floats:
        """Of `_encode`, which may call a black box, shape (n, d, columns). Steps stay inside a lattice cell."""
        steps = np.minimum(ENCODING_STEP * self._scaling.x_scale, 0.25 if self.data.on_lattice else np.inf)
        stencil = points[:, None, None] + np.array([np.diag(steps), -np.diag(steps)])
        encoded = self._encoded(stencil.reshape(-1, len(steps)), fidelity)[0]
        above, below = encoded.reshape(*stencil.shape[:-1], encoded.shape[-1]).swapaxes(0, 1)
        return (above - below) / (2 * steps[:, None])

    def _parameters(self) -> dict[str, Any]:
        return self._hyperparameters.describe_noise(self._levels, self._scaling)

    def _state(self) -> State:
        state: State = {f"gp.{name}": value.numpy() for name, value in self._hyperparameters.values().items()}
        state |= {f"scaling.{name}": value for name, value in vars(self._scaling).items()}
        state |= {"rows_at_fit": self._rows_at_fit, "draws": self._scarce.draws.numpy() if self._scarce else None}
        return super()._state() | state

    def _restore(self, data: Observations, state: State) -> None:
        super()._restore(data, state)
        rows, _ = self._rows(data)
        self._scaling = Scaling(**with_prefix("scaling.", state))
        self._rows_at_fit = int(state["rows_at_fit"])
        self._hyperparameters = self._make_hyperparameters()
        self._hyperparameters.assign({name: tensor(value) for name, value in with_prefix("gp.", state).items()})
        self._condition(rows, state)


@torch.no_grad()
def mean_and_sd(moments: Callable[[Tensor], tuple[Tensor, Tensor]], points: Floats) -> tuple[Floats, Floats]:
    """From a function that gives means and variances, asked about a few points at a time."""
    parts = [torch.stack(moments(part)) for part in tensor(points).split(PREDICTION_CHUNK)]
    mean, variance = torch.cat(parts, dim=1).numpy()
    return mean, np.sqrt(variance.clip(0))


@torch.enable_grad()
def gradient_of(mean: Callable[[Tensor], Tensor], points: Floats) -> Floats:
    parts = tensor(points).requires_grad_().split(PREDICTION_CHUNK)
    return torch.cat([torch.autograd.grad(mean(part).sum(), part)[0] for part in parts]).numpy()
