"""What can be asked of any GP. The answers come from its `Fit`, which each `fit` or `update` makes anew."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from copy import copy
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from .._averages import highest_fidelity
from .._base import Focus, Focusable, UpdatingModel
from .._observations import Observations
from .._saving import State
from .._types import Floats
from .fidelities import Fidelities

if TYPE_CHECKING:
    from .botorch_model import BoTorchModel

NEAR_LIMIT = 0.1  # of the data's range
CHUNK = 1_000  # points at a time, which bounds the memory
MEAN_STEP, COVARIANCE_STEP = 1e-4, 5e-3  # for differences, in `x_unit`s: a variance has more rounding error


class Given(NamedTuple):
    """What a fit is made from.

    Attributes:
        locate: gives the points for some x: a column for each variable, then any cheap model's value.
        kept: the state of an earlier fit, to go on from if it suits. If it `is_saved`, nothing more is learnt.
    """

    data: Observations
    fidelities: Fidelities
    focus: Focus | None
    locate: Callable[[Floats], Floats]
    kept: State
    is_saved: bool


class Fit(Protocol):
    """It answers in the user's units, in which the data vary by about `x_unit` and `y_unit`.

    Its `state` is all that it learnt, as numbers and arrays. Only `covariance` takes a batch of points.
    """

    x_unit: Floats
    y_unit: float
    state: State

    def mean(self, points: Floats, fidelity: float) -> Floats: ...
    def covariance(self, points: Floats, fidelity: float) -> Floats: ...
    def noise(self, points: Floats, fidelity: float) -> Floats: ...
    def describe(self) -> dict[str, Any]: ...
    def with_highest(self, points: Floats, fidelity: float) -> Floats:
        """The covariance of the highest fidelity and this one at each point, shape (n, 2, 2), at the mode."""


class GaussianProcess(Focusable, UpdatingModel):
    """The base of the GP metamodels.

    Attributes:
        warm_start: all that `update` inherits from earlier fits, as plain data. It is None before any fit. A new
            model that is given it goes on exactly as the old one would.
    """

    multi_fidelity: ClassVar[bool] = False
    continuous = False
    warm_start: State | None = None
    _range: tuple[float, float] | None = None
    _max_variables: ClassVar[float] = 1_000

    @abstractmethod
    def _make_fit(self, given: Given) -> Fit: ...

    def fit(self, data: Observations) -> Self:
        """Fit to `data` from scratch, and return the model."""
        self.warm_start = None
        return super().fit(data)

    def within(self, lower: float = -np.inf, upper: float = np.inf) -> Self:
        """Keep the predicted means to this range; by default to none.

        A model that has not been told this predicts no negative mean if its data come close to 0 and never pass it, as
        waits do. Nor does it then pass 1, if they come as close to that from below.
        """
        if not lower < upper:
            raise ValueError(f"lower must be below upper, but they are {lower!r} and {upper!r}.")
        self._range = float(lower), float(upper)
        return self

    def predict(self, x: ArrayLike, fidelity: float | None = None) -> tuple[Floats, Floats]:
        """The mean and sd of the expected response at `x`, each shape (n,). The default fidelity is the highest."""
        points, chosen = self._asked(x, fidelity)
        variances = in_chunks(lambda part: self._fitted.covariance(part[:, None], chosen)[:, 0, 0], points)
        return self._mean(points, chosen), np.sqrt(variances.clip(0))

    def mean(self, x: ArrayLike, fidelity: float | None = None) -> Floats:
        """The mean of `predict`, shape (n,), several times quicker."""
        return self._mean(*self._asked(x, fidelity))

    def covariance(self, x: ArrayLike, fidelity: float | None = None) -> Floats:
        """The joint posterior covariance of the expected responses at `x`, shape (n, n)."""
        return self._fitted.covariance(*self._asked(x, fidelity))

    def noise(self, x: ArrayLike, fidelity: float | None = None) -> Floats:
        """The covariance of one replication at the points `x` on a shared path, shape (n, n)."""
        return self._fitted.noise(*self._asked(x, fidelity))

    def gradient(self, x: ArrayLike, fidelity: float | None = None) -> Floats:
        """The gradient of the mean at `x` by central differences, shape (n, d), in the user's units."""
        points, chosen = self._asked(x, fidelity)

        def slopes(part: Floats) -> Floats:
            moves, steps = self._moves(part, MEAN_STEP)
            rises = [self._fitted.mean(part + move, chosen) - self._fitted.mean(part - move, chosen) for move in moves]
            return np.transpose(rises) / (2 * steps)

        mean = self._mean(points, chosen)[:, None]
        return np.where(np.isin(mean, self._limits), 0.0, in_chunks(slopes, points))

    def gradient_covariance(self, x: ArrayLike, fidelity: float | None = None) -> Floats:
        """The posterior covariance of the gradient at each point, shape (n, d, d)."""
        points, chosen = self._asked(x, fidelity)
        covariances = np.empty((len(points), self.data.dimension, self.data.dimension))
        for point, covariance in zip(points, covariances, strict=True):
            moves, steps = self._moves(point, COVARIANCE_STEP)
            difference, stencil = np.kron([1, -1], np.diag(0.5 / steps)), np.kron([[1], [-1]], list(moves))
            # Between two copies of the stencil, which leaves out any misfit that is each point's own and has no slope.
            both = self._fitted.covariance(point + np.vstack([stencil, stencil]), chosen)
            covariance[:] = difference @ both[: len(stencil), len(stencil) :] @ difference.T
        return covariances

    @property
    def botorch_model(self) -> "BoTorchModel":
        """The fitted model for use in BoTorch's acquisition functions. Later fits do not change it."""
        from .botorch_model import BoTorchModel  # loads torch

        self._require_fitted()
        return BoTorchModel(copy(self))  # a later fit rebinds what the copy reads

    def _prepare(self, data: Observations) -> None:
        super()._prepare(data)
        self._fidelities = Fidelities(data.levels if self.multi_fidelity else data.levels[-1:], self.continuous)

    def _fit(self, data: Observations, is_new: bool) -> None:
        kept, self.warm_start = self.warm_start, None  # a failure is followed by a fit from scratch
        self._adopt(data, kept or {}, is_saved=False)

    def _state(self) -> State:
        told = {"range": np.nan_to_num(self._range)} if self._range else {}
        return super()._state() | self._fitted.state | told

    def _restore(self, data: Observations, state: State) -> None:
        super()._restore(data, state)
        self._range = (float(state["range"][0]), float(state["range"][1])) if "range" in state else None
        is_outdated = "gp.response.log_remainder" in state  # a focused fit of 0.2.0 or earlier, with another kernel
        self._adopt(data, {} if is_outdated else state, is_saved=not is_outdated)

    def _adopt(self, data: Observations, kept: State, is_saved: bool) -> None:
        data = data if self.multi_fidelity else highest_fidelity(data)
        self._fitted = self._make_fit(Given(data, self._fidelities, self._focus, self._locate, kept, is_saved))
        self.warm_start = {name: np.asarray(value).tolist() for name, value in self._fitted.state.items()}

    def _parameters(self) -> dict[str, Any]:
        described = self._fitted.describe()
        if "center" in described:
            values = self._fidelities.values[-len(self._fidelities) :]
            for value in values:
                name = f"noise sd at fidelity {value}" if len(values) > 1 else "noise sd"
                described[name] = np.sqrt(self.noise(described["center"][None], value).item())
        return described

    def _asked(self, x: ArrayLike, fidelity: float | None) -> tuple[Floats, float]:
        points, values = self._locate(self._points(x)), self._fidelities.values
        if fidelity is not None and not (np.isfinite(fidelity) if self.continuous else fidelity in values):
            raise ValueError(f"fidelity must be one of the fitted levels {values.tolist()}, not {fidelity!r}.")
        return points, values[-1] if fidelity is None else fidelity

    def _locate(self, x: Floats) -> Floats:
        return x if self._cheap is None else np.column_stack([x, self._cheap(x) if len(x) else []])

    def _mean(self, points: Floats, fidelity: float) -> Floats:
        means = in_chunks(lambda part: self._fitted.mean(part, fidelity), points)
        return means.clip(*self._limits) if fidelity == self._fidelities.values[-1] else means

    @property
    def _limits(self) -> tuple[float, float]:
        if self._range is not None:
            return self._range
        y = self.data.y[self.data.fidelity == self.data.levels[-1]]
        near = NEAR_LIMIT * np.ptp(y)
        return 0.0 if 0 <= y.min() < near else -np.inf, 1.0 if y.min() >= 0 and 1 - near < y.max() <= 1 else np.inf

    def _moves(self, points: Floats, share: float) -> tuple[Iterator[Floats], Floats]:
        """A step from the points along each variable in turn, and the steps' lengths.

        The cheap model is a black box that may be defined on a lattice only, so it moves along its own gradient.
        """
        steps, unit = share * self._fitted.x_unit, np.eye(points.shape[-1])
        slopes = np.zeros((*points.shape[:-1], len(steps)))
        if self._cheap is not None and points.size:
            slopes = self._cheap.gradient(points[..., :-1].reshape(-1, len(steps))).reshape(slopes.shape)
        return (step * (unit[j] + slopes[..., j, None] * unit[-1]) for j, step in enumerate(steps)), steps


def in_chunks(function: Callable[[Floats], Floats], points: Floats) -> Floats:
    return np.concatenate([function(points[first : first + CHUNK]) for first in range(0, max(len(points), 1), CHUNK)])
