"""What all the GPs share.

Replications are averaged, the noise is learnt from their scatter, and the kernel's hyperparameters are set to
their posterior mode given the averages. A subclass says only what the kernel is, and what it sees of a point.
"""

from abc import abstractmethod
from copy import copy
from functools import partial
from typing import Any, ClassVar, Self

import gpytorch
import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray

from .._averages import Averages, average
from .._base import UpdatingModel, require_observations
from .._observations import Observations
from .._saving import with_prefix
from .._types import Floats, Ints
from .botorch_model import BoTorchModel, Response
from .fitting import tensor
from .hyperparameters import Hyperparameters, Training
from .posterior import Conditioned, Predictor
from .scaling import Focus, Scaling
from .unseen import Unseen, Widened

MAX_ROWS = 4_000
MAX_VARIABLES = 1_000
REFIT_GROWTH = 1.2
PREDICTION_CHUNK = 1_000
ENCODING_STEP, COVARIANCE_STEP = 1e-5, 5e-3  # for differences, in scaled units


class GaussianProcess(UpdatingModel):
    """The base of the GP metamodels. They take up to 4,000 distinct points, with any number of replications."""

    multi_fidelity: ClassVar[bool] = True
    _focus: Focus | None = None
    _conditioned_focus: Focus | None = None

    @abstractmethod
    def _make_kernel(self) -> gpytorch.kernels.Kernel: ...

    def _encode(self, x: Floats, fidelity: NDArray[Any]) -> Floats:
        """For each point, the kernel's inputs followed by the prior mean in the user's units."""
        return np.column_stack([self._coordinates(x, fidelity), self._scaling.y_mean[self._level(fidelity)]])

    def _prepare(self, data: Observations) -> None:
        """Check `data`, and note whatever `_encode` needs from them."""
        self._levels = data.levels if self.multi_fidelity else data.levels[-1:]

    def _rescale(self, rows: Averages) -> None:
        focus = (None, None) if self._focus is None else (self._focus.center, self._focus.widths)
        self._scaling = Scaling.of(rows, self._level(rows.fidelity), *focus)

    def _level(self, fidelity: NDArray[Any]) -> Ints:
        """Which output scale and noise level each fidelity has."""
        return np.searchsorted(self._levels, fidelity)

    def _is_expensive(self, fidelity: NDArray[Any]) -> NDArray[np.bool_]:
        """Which fidelities count as the simulator's own, whose points may be too few to trust the kernel."""
        return fidelity == self._levels[-1]

    def _coordinates(self, x: Floats, fidelity: NDArray[Any]) -> Floats:
        return np.column_stack([self._scaling.inputs(x), self._level(fidelity)])

    def update(self, data: Observations) -> Self:
        """Condition on `data`, which have grown since the last fit.

        The hyperparameters are refitted, from their old values, only once there are 20% more points.
        """
        require_observations(data)
        old = self._data
        is_new = old is None or old.dimension != data.dimension or not np.array_equal(old.levels, data.levels)
        is_new |= (self._focus is None) != (self._conditioned_focus is None)
        self._data = None  # so that a failure leaves the model plainly unfitted
        rows, total = self._rows(data)
        if is_new or total - self._rows_at_fit >= (REFIT_GROWTH - 1) * min(self._rows_at_fit, 3 * len(rows)):
            self._rescale(rows)
            fresh = self._make_hyperparameters()
            if not is_new:
                fresh.assign(self._hyperparameters.values())
            fresh.fit(self._training(rows), thorough=is_new)
            self._hyperparameters: Hyperparameters = fresh
            self._rows_at_fit: int = total
        self._condition(data, rows)
        return self

    def focus(self, center: ArrayLike, widths: ArrayLike | None = None) -> Self:
        """Make later fits local: they use a few hundred points, chosen for what they tell about `center`.

        `widths` are the variables' ranges, in which distances are measured. The default is the range of the data.
        """
        self._focus = Focus.of(center, widths)
        return self

    @torch.no_grad()
    def predict(self, x: ArrayLike, fidelity: float | None = None) -> tuple[Floats, Floats]:
        """The mean and sd of the expected response at `x`, each shape (n,). The default fidelity is the highest."""
        points = self._points(x)
        mean, variance = np.empty((2, len(points)))
        for start in range(0, len(points), PREDICTION_CHUNK):
            part = slice(start, start + PREDICTION_CHUNK)
            mean[part], variance[part] = self._moments(points[part], fidelity, diag=True)
        return mean, np.sqrt(np.maximum(variance, 0))

    @torch.no_grad()
    def mean(self, x: ArrayLike, fidelity: float | None = None) -> Floats:
        """The mean of `predict`, shape (n,), several times quicker."""
        points = self._points(x)
        encoded, scale = self._encoded(points, fidelity)
        parts = [self._predictor(fidelity).mean(part) for part in tensor(encoded[:, :-1]).split(PREDICTION_CHUNK)]
        return encoded[:, -1] + scale * torch.cat(parts).numpy()

    @torch.no_grad()
    def covariance(self, x: ArrayLike, fidelity: float | None = None) -> Floats:
        """The joint posterior covariance of the expected responses at `x`, shape (n, n)."""
        return self._moments(self._points(x), fidelity, diag=False)[1]

    def noise(self, x: ArrayLike, fidelity: float | None = None) -> Floats:
        """The covariance of one replication at the points `x` on a shared path, shape (n, n)."""
        points = self._points(x)
        fidelities = np.full(len(points), self._fidelity(fidelity))
        level = self._level(fidelities)
        return self._hyperparameters.of_replication(self._coordinates(points, fidelities), level, self._scaling)

    def gradient(self, x: ArrayLike, fidelity: float | None = None) -> Floats:
        """The gradient of the mean at `x`, shape (n, d), in the user's units."""
        points = self._points(x)
        gradient = np.empty(points.shape)
        for start in range(0, len(points), PREDICTION_CHUNK):
            part = slice(start, start + PREDICTION_CHUNK)
            encoded, scale = self._encoded(points[part], fidelity)
            with torch.enable_grad():
                inputs = tensor(encoded).requires_grad_()
                mean = inputs[:, -1] + scale * self._predictor(fidelity).mean(inputs[:, :-1])
                (by_encoding,) = torch.autograd.grad(mean.sum(), inputs)
            gradient[part] = np.einsum("ndf,nf->nd", self._encoding_slopes(points[part], fidelity), by_encoding.numpy())
        return gradient

    @torch.no_grad()
    def gradient_covariance(self, x: ArrayLike, fidelity: float | None = None) -> Floats:
        """The posterior covariance of the gradient at each point, shape (n, d, d)."""
        points = self._points(x)
        encoded, scale = self._encoded(points, fidelity)
        steps = COVARIANCE_STEP * self._scaling.x_scale
        moves = steps[:, None] * self._encoding_slopes(points, fidelity)
        stencils = tensor(encoded[:, None] + np.hstack([moves, -moves]))[..., :-1]
        difference = scale * np.hstack([np.diag(0.5 / steps), -np.diag(0.5 / steps)])
        covariances = [self._predictor(fidelity).moments(stencil, diag=False)[1].numpy() for stencil in stencils]
        return difference @ np.reshape(covariances, (-1, 2 * len(steps), 2 * len(steps))) @ difference.T

    @property
    def botorch_model(self) -> BoTorchModel:
        """The fitted model for use in BoTorch's acquisition functions. Later fits do not change it."""
        self._require_fitted()
        frozen: GaussianProcess = copy(self)  # a later fit rebinds what these methods read
        response = Response(
            kernel=self._posterior.kernel,
            predictor=self._predictor(None),
            scale=float(self._scaling.y_scale[-1]),
            encode=frozen._encode_highest,
            encoding_slopes=partial(frozen._encoding_slopes, fidelity=None),
            noise=frozen.noise,
        )
        return BoTorchModel(response)

    def _rows(self, data: Observations) -> tuple[Averages, int]:
        """The averages to condition on, and how many there were to choose from."""
        if data.dimension > MAX_VARIABLES:
            raise ValueError(f"{type(self).__name__} takes up to {MAX_VARIABLES:,} variables, not {data.dimension:,}.")
        self._prepare(data)
        used = data if len(data.levels) == len(self._levels) else data[data.fidelity == self._levels[-1]]
        rows = average(used, MAX_ROWS // 4 if self._focus is None else np.inf)
        if self._focus is not None:
            return self._focus.select(rows, self._level(rows.fidelity)), len(rows)
        if len(rows) > MAX_ROWS:
            raise ValueError(
                f"{type(self).__name__} takes up to {MAX_ROWS:,} distinct points, and these data have "
                f"{len(rows):,}. Fit to a subset, or call focus(center) first for a local model."
            )
        return rows, len(rows)

    def _make_hyperparameters(self) -> Hyperparameters:
        dimension, levels = len(self._scaling.center), len(self._scaling.y_scale)
        return Hyperparameters(self._make_kernel(), dimension, levels, is_local=self._focus is not None)

    def _training(self, rows: Averages) -> Training:
        level, encoded = self._level(rows.fidelity), self._encode(rows.x, rows.fidelity)
        scale = self._scaling.y_scale[level]
        targets = (rows.mean - encoded[:, -1]) / scale
        return Training(rows, encoded[:, :-1], targets, self._coordinates(rows.x, rows.fidelity), level, scale)

    def _condition(self, data: Observations, rows: Averages) -> None:
        # Conditioning leaves the rows with these two, and a copy of this model may still be using them.
        self._hyperparameters = copy(self._hyperparameters)
        self._hyperparameters.noise = copy(self._hyperparameters.noise)
        self._posterior: Conditioned = self._hyperparameters.condition(self._training(rows))
        is_expensive, is_focused = self._is_expensive(rows.fidelity), self._focus is not None
        self._unseen: Unseen | None = Unseen.if_scarce(self._posterior, rows.x, is_expensive, is_focused)
        self._data, self._conditioned_focus = data, self._focus

    def _predictor(self, fidelity: float | None) -> Predictor:
        fitted = self._fitted_predictor(fidelity)
        if self._unseen and self._is_expensive(np.array(self._fidelity(fidelity))):
            return Widened(fitted, self._unseen)
        return fitted

    def _fitted_predictor(self, fidelity: float | None) -> Predictor:
        return self._posterior

    def _fidelity(self, fidelity: float | None) -> float:
        if fidelity is not None and fidelity not in self._levels:
            raise ValueError(f"fidelity must be one of the fitted levels {self._levels.tolist()}, not {fidelity!r}.")
        return self._levels[-1] if fidelity is None else fidelity

    def _encoded(self, points: Floats, fidelity: float | None) -> tuple[Floats, float]:
        chosen = self._fidelity(fidelity)
        scale = float(self._scaling.y_scale[self._level(np.array([chosen]))[0]])
        return self._encode(points, np.full(len(points), chosen)), scale

    def _encode_highest(self, points: Floats) -> Floats:
        encoded, _ = self._encoded(points, None)
        return encoded

    def _moments(self, points: Floats, fidelity: float | None, diag: bool) -> tuple[Floats, Floats]:
        encoded, scale = self._encoded(points, fidelity)
        mean, covariance = self._predictor(fidelity).moments(tensor(encoded[:, :-1]), diag)
        return encoded[:, -1] + scale * mean.numpy(), scale**2 * covariance.numpy()

    def _encoding_slopes(self, points: Floats, fidelity: float | None) -> Floats:
        """Of `_encode`, which may call a black box, shape (n, d, columns). Steps stay inside a lattice cell."""
        steps = np.minimum(ENCODING_STEP * self._scaling.x_scale, 0.25 if self.data.on_lattice else np.inf)
        stencil = points[:, None, None] + np.array([np.diag(steps), -np.diag(steps)])
        encoded = self._encoded(stencil.reshape(-1, len(steps)), fidelity)[0]
        above, below = encoded.reshape(*stencil.shape[:-1], encoded.shape[-1]).swapaxes(0, 1)
        return (above - below) / (2 * steps[:, None])

    def _parameters(self) -> dict[str, Any]:
        return self._hyperparameters.describe_noise(self._levels, self._scaling)

    def _state(self) -> dict[str, np.ndarray]:
        state = {f"gp.{name}": value.numpy() for name, value in self._hyperparameters.values().items()}
        state |= {f"scaling.{name}": value for name, value in vars(self._scaling).items()}
        if (focus := self._conditioned_focus) is not None:
            state |= {f"focus.{name}": value for name, value in vars(focus).items() if value is not None}
        return state | {"rows_at_fit": np.array(self._rows_at_fit)}

    def _restore(self, data: Observations, state: dict[str, np.ndarray]) -> None:
        focus = with_prefix("focus.", state)
        self._focus = Focus(**focus) if focus else None
        rows, _ = self._rows(data)
        self._scaling = Scaling(**with_prefix("scaling.", state))
        self._rows_at_fit = int(state["rows_at_fit"])
        self._hyperparameters = self._make_hyperparameters()
        values = {name: tensor(value) for name, value in with_prefix("gp.", state).items()}
        self._hyperparameters.assign(values)
        self._condition(data, rows)
