"""A metamodel with one value for each point of a box of whole numbers, each tied to its neighbours only."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._averages import Averages, point_means
from .._base import UpdatingModel, require_observations
from .._observations import Observations
from .._saving import State
from .._types import Floats, Ints
from .field import JITTER, Field, Posterior, fit_field

MAX_LATTICE = 250_000
MAX_POINTS = 4_000
MAX_VARIABLES = 30
TRUSTED_DOF = 4  # a sample variance with fewer is topped up with the pooled one
REFIT_GROWTH = 1.5


class GMRF(UpdatingModel):
    """A Gaussian Markov random field on the lattice, in the style of Salemi, Song, Nelson and Staum (2019).

    The prior is N(μ1, Q⁻¹), with Qᵢᵢ = θ₀ and Qᵢⱼ = −θ₀θ_k for unit neighbours along variable k. `fit` estimates μ
    and θ by maximum likelihood, and `update` does so again once there are 50% more points. Rows below the highest
    fidelity are not used, nor is `path`.

    A search such as GMIA fits once and then calls `condition(data)` as its data grow, with new rows at the end.
    That keeps the parameters, and costs a few sine transforms of the lattice for each point that changed, plus a
    Cholesky factor of the observed points. `lattice_posterior()` is then free, and `lattice_covariance(x)` is two
    more transforms. Both are in the order of `lattice`.

    Args:
        bounds: (lowest, highest) for each variable, both included. The box may hold up to 250,000 points.

    >>> model = GMRF(bounds=[(0, 10)]).fit(Observations([0, 3, 6, 10], [9.0, 2.0, 1.0, 8.0]))
    >>> mean, variance = model.lattice_posterior()
    >>> model.lattice[mean.argmin()], model.lattice_covariance([6]).shape
    (array([6]), (11,))
    """

    def __init__(self, bounds: ArrayLike) -> None:
        self.bounds = _checked_bounds(bounds)
        self._shape = tuple((self.bounds[:, 1] - self.bounds[:, 0] + 1).tolist())

    def condition(self, data: Observations) -> Self:
        """Predict from `data`, which are all the observations so far, keeping the fitted parameters."""
        self._require_fitted()
        self._condition(self._rows(data), self._posterior.field, self._posterior)
        self._data = data
        return self

    def predict(self, x: ArrayLike) -> tuple[Floats, Floats]:
        """The mean and sd of the expected response at the lattice points `x`, each shape (n,)."""
        nodes = self._nodes(self._points(x))
        return self._posterior.mean[nodes], np.sqrt(np.maximum(self._posterior.variance[nodes], 0))

    def gradient(self, x: ArrayLike) -> Floats:
        """Central differences of the mean, shape (n, d); one-sided on a face of the box."""
        points = self._points(x)
        self._nodes(points)
        slopes = np.empty(points.shape)
        for j, step in enumerate(np.eye(len(self.bounds))):
            above, below = (np.clip(points + side * step, *self.bounds.T) for side in (1, -1))
            rise = self._posterior.mean[self._nodes(above)] - self._posterior.mean[self._nodes(below)]
            slopes[:, j] = rise / np.maximum(above[:, j] - below[:, j], 1)
        return slopes

    @property
    def lattice(self) -> Ints:
        """Every point of the box, shape (N, d), with the last variable changing fastest."""
        return np.indices(self._shape).reshape(len(self._shape), -1).T + self.bounds[:, 0]

    def lattice_posterior(self) -> tuple[Floats, Floats]:
        """The posterior mean and variance at every point of `lattice`, each shape (N,)."""
        self._require_fitted()
        return self._posterior.mean.copy(), np.maximum(self._posterior.variance, 0)

    def lattice_covariance(self, x: ArrayLike) -> Floats:
        """The posterior covariance of every point of `lattice` with the one point `x`, shape (N,)."""
        nodes = self._nodes(self._points(x))
        if len(nodes) != 1:
            raise ValueError(f"lattice_covariance takes one point, not {len(nodes)}.")
        return self._posterior.column(nodes[0])

    def _rows(self, data: Observations) -> Averages:
        require_observations(data)
        if data.dimension != len(self.bounds):
            raise ValueError(f"bounds has {len(self.bounds)} variables, but the data have {data.dimension}.")
        rows = point_means(data)
        if len(rows) > MAX_POINTS:
            raise ValueError(f"GMRF takes up to {MAX_POINTS:,} distinct points, not {len(rows):,}. Fit to a subset.")
        return rows

    def _nodes(self, points: Floats) -> Ints:
        outside = (points != np.clip(np.rint(points), *self.bounds.T)).any(axis=1)
        if outside.any():
            raise ValueError(
                f"A GMRF is defined at whole numbers within its bounds {self.bounds.tolist()}, and "
                f"{points[outside][0].tolist()} is not such a point. Widen the bounds, or use a GP."
            )
        return np.ravel_multi_index(tuple((points.astype(np.int64) - self.bounds[:, 0]).T), self._shape)

    def _fit(self, data: Observations, is_new: bool) -> None:
        rows = self._rows(data)
        if is_new or len(rows) >= REFIT_GROWTH * self._points_at_fit:
            self._condition(rows, self._fitted_field(rows), None)
        else:
            self._condition(rows, self._posterior.field, self._posterior)

    def _fitted_field(self, rows: Averages) -> Field:
        nodes, is_replicated = self._nodes(rows.x), bool(rows.dof.any())
        noise = _noise(rows, rows.pooled_variance if is_replicated else 1.0)
        field, multiple = fit_field(self._shape, nodes, rows.mean, noise, fit_noise=not is_replicated)
        self._pooled: float = rows.pooled_variance if is_replicated else multiple
        self._points_at_fit: int = len(rows)
        return field

    def _condition(self, rows: Averages, field: Field, earlier: Posterior | None) -> None:
        noise = np.maximum(_noise(rows, self._pooled), JITTER / field.theta[0])
        self._posterior: Posterior = Posterior(field, self._nodes(rows.x), rows.mean, noise, earlier)

    def _parameters(self) -> dict[str, Any]:
        field = self._posterior.field
        return {
            "prior mean": field.mean,
            "sd given the neighbours": field.theta[0] ** -0.5,
            "correlation with a neighbour, given the rest": field.theta[1:],
            "noise sd": np.sqrt(self._pooled),
        }

    def _state(self) -> State:
        posterior, field = self._posterior, self._posterior.field
        scalars = [field.mean, self._pooled, self._points_at_fit]
        return {"scalars": scalars, "theta": field.theta, "mean": posterior.mean, "variance": posterior.variance}

    def _restore(self, data: Observations, state: State) -> None:
        super()._restore(data, state)
        prior_mean, self._pooled, self._points_at_fit = state["scalars"]
        self._condition(self._rows(data), Field(self._shape, prior_mean, state["theta"]), None)
        # Worked out afresh, these could differ in their last digits from ones that were updated step by step.
        self._posterior.mean, self._posterior.variance = state["mean"], state["variance"]


def _noise(rows: Averages, pooled: float) -> Floats:
    """The variance of each mean. Replications that happen to agree do not make a point exact."""
    own = (rows.squares + np.maximum(TRUSTED_DOF - rows.dof, 0) * pooled) / np.maximum(rows.dof, TRUSTED_DOF)
    return np.where(rows.squares > 0, own, pooled) / rows.count


def _checked_bounds(bounds: Any) -> Ints:
    try:
        pairs = np.array(list(bounds.values()) if isinstance(bounds, dict) else bounds, dtype=float)
    except (TypeError, ValueError):
        pairs = np.empty(0)
    is_box = pairs.ndim == 2 and pairs.shape[1] == 2 and pairs.size and np.isfinite(pairs).all()
    if not is_box or np.any(pairs != np.rint(pairs)) or np.any(pairs[:, 0] > pairs[:, 1]):
        raise ValueError(f"bounds must hold whole numbers (lowest, highest) for each variable, not {bounds!r:.200}.")
    size = math.prod((pairs[:, 1] - pairs[:, 0] + 1).tolist())
    if size > MAX_LATTICE or len(pairs) > MAX_VARIABLES:
        raise ValueError(
            f"GMRF takes a box of up to {MAX_LATTICE:,} points in {MAX_VARIABLES} variables, and these bounds hold "
            f"{size:.6g} in {len(pairs)}. Narrow them, or use a GP."
        )
    return pairs.astype(np.int64)
