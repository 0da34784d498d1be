"""Polynomials fitted by distance-weighted least squares, with or without a cheap model beside them."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ._averages import point_means
from ._base import Model, require_observations
from ._cheap import CheapFunction, require_callable
from ._gp.scaling import Focus
from ._observations import Observations
from ._regression import Estimate, Ridge
from ._types import Floats

PRIOR_WEIGHT = 0.1  # w₀ of Osorio and Chong
STEPS_ACROSS = 20  # where the variables are not whole numbers, the unit of distance is this part of their range
MAX_VARIABLES = 500


class LocalPolynomial(Model):
    """m(x) = β₀ + Σβⱼxⱼ + Σγⱼxⱼ², fitted by weighted least squares with a slight ridge.

    After `focus(center)` a residual has weight 1/(1 + ‖x − center‖); before, the fit is global. Rows below the
    highest fidelity are not used, nor is `path`.

    Args:
        degree: 1 leaves out the squares.

    >>> x = np.arange(10)
    >>> model = LocalPolynomial().focus([4]).fit(Observations(x, (x - 6) ** 2))
    >>> model.gradient([4]).round(1)
    array([[-4.]])
    """

    _focus: Focus | None = None

    def __init__(self, degree: int = 2) -> None:
        if degree not in (1, 2):
            raise ValueError(f"degree must be 1 or 2, not {degree!r}.")
        self.degree = int(degree)

    def focus(self, center: ArrayLike, widths: ArrayLike | None = None) -> Self:
        """Weight later fits towards `center`. Distances count for less along variables with larger `widths`."""
        self._focus = Focus.of(center, widths)
        return self

    def fit(self, data: Observations) -> Self:
        """Fit to `data` from scratch, and return the model."""
        require_observations(data)
        if data.dimension > MAX_VARIABLES:
            raise ValueError(f"{type(self).__name__} takes up to {MAX_VARIABLES} variables, not {data.dimension:,}.")
        self._data, rows = None, point_means(data)
        self._prepare(data)
        self._center, self._unit = self._frame(rows.x, data.on_lattice)
        distance = np.linalg.norm((rows.x - self._center) / self._unit, axis=1)
        closeness = np.ones(len(rows)) if self._focus is None else ((1 + distance.min()) / (1 + distance)) ** 2

        terms, backbone = self._terms(rows.x)
        self._term_means = np.average(terms, axis=0, weights=closeness * rows.count)
        self._level = float(np.average(rows.mean - backbone, weights=closeness * rows.count))
        features = self._features(terms)
        # Terms of one kind share a scale, so that the ridge is free of units and holds a variable that never moved.
        kind = np.r_[0, np.repeat(np.arange(self.degree) + 1, data.dimension)]
        kind = np.r_[kind, np.full(features.shape[1] - len(kind), self.degree + 1)]
        sizes = np.bincount(kind, closeness @ features**2 / len(rows)) / np.bincount(kind)
        is_constant = sizes <= 1e-24 * np.bincount(kind, np.r_[0, self._term_means] ** 2)
        penalty = np.where(is_constant[kind], 1.0, PRIOR_WEIGHT**2 * sizes[kind]) * (kind > 0)
        self._estimate = Ridge(rows, features, rows.mean - backbone - self._level, closeness).solve(penalty)
        self._data = data
        return self

    def predict(self, x: ArrayLike) -> tuple[Floats, Floats]:
        """The mean and sd of the expected response at `x`, each shape (n,). The sd includes any lack of fit."""
        terms, backbone = self._terms(self._points(x))
        features = self._features(terms)
        return backbone + self._level + features @ self._estimate.coefficients, self._estimate.sd(features)

    def gradient(self, x: ArrayLike) -> Floats:
        """The gradient of the mean at `x`, shape (n, d), in the user's units."""
        points = self._points(x)
        slopes, curvatures = self._slopes_and_curvatures()
        return slopes + 2 * curvatures * (points - self._center)

    @property
    def coefficients(self) -> Floats:
        """(β₀, β, γ), or (β₀, β) for degree 1, in the user's units and about the origin, wherever the focus is."""
        slopes, curvatures = self._slopes_and_curvatures()
        at_center = self._level + np.r_[1, -self._term_means] @ self._estimate.coefficients
        constant = at_center - slopes @ self._center + curvatures @ self._center**2
        return np.r_[constant, slopes - 2 * curvatures * self._center, curvatures if self.degree == 2 else []]

    def _prepare(self, data: Observations) -> None:
        """Note whatever `_terms` needs from `data`."""

    def _frame(self, x: Floats, on_lattice: bool) -> tuple[Floats, Floats]:
        """The centre, and each variable's unit of distance. On a lattice the units average one step."""
        widths = np.where(np.ptp(x, axis=0) > 0, np.ptp(x, axis=0), 1.0)
        if self._focus is None:
            return x.mean(axis=0), widths
        center, given = self._focus.center, self._focus.widths
        self._focus.require_dimension(x.shape[1])
        if not on_lattice:
            return center, (widths if given is None else given) / STEPS_ACROSS
        return center, np.ones(len(center)) if given is None else given / np.exp(np.log(given).mean())

    def _terms(self, x: Floats) -> tuple[Floats, Floats]:
        """The terms that have coefficients, and the prediction if all of those are zero."""
        z = (x - self._center) / self._unit
        return z if self.degree == 1 else np.hstack([z, z**2]), np.zeros(len(x))

    def _features(self, terms: Floats) -> Floats:
        return np.column_stack([np.ones(len(terms)), terms - self._term_means])

    def _slopes_and_curvatures(self) -> tuple[Floats, Floats]:
        dimension = self.data.dimension
        slopes, curvatures = np.split(self._estimate.coefficients[1:], [dimension, 2 * dimension])[:2]
        return slopes / self._unit, (curvatures if self.degree == 2 else 0) / self._unit**2

    def _parameters(self) -> dict[str, Any]:
        slopes, curvatures = self._slopes_and_curvatures()
        described: dict[str, Any] = {"center": self._center, "slope at the center": slopes}
        if self.degree == 2:
            described["coefficient of the square"] = curvatures
        return described | {"residual sd": np.sqrt(self._estimate.variance)}

    def _noise_variance(self) -> float:
        return self._estimate.variance

    def _state(self) -> dict[str, np.ndarray]:
        frame = {"center": self._center, "unit": self._unit, "term_means": self._term_means}
        if self._focus is not None:
            frame |= {f"focus.{name}": value for name, value in vars(self._focus).items() if value is not None}
        return self._estimate.state() | frame | {"level": np.array(self._level)}

    def _restore(self, data: Observations, state: dict[str, np.ndarray]) -> None:
        self._prepare(data)
        self._focus = Focus(state["focus.center"], state.get("focus.widths")) if "focus.center" in state else None
        self._center, self._unit, self._term_means = state["center"], state["unit"], state["term_means"]
        self._level, self._estimate, self._data = float(state["level"]), Estimate.restore(state), data


class OsorioChong(LocalPolynomial):
    """m(x) = α·T(x) + β₀ + Σβⱼxⱼ + Σγⱼxⱼ²: the cheap model T, scaled, plus a quadratic.

    In the style of Osorio and Chong (2015). It is fitted as `LocalPolynomial` is, with the ridge drawing α to 1 and
    β and γ to 0, so that from one point it predicts T shifted through that point.

    Args:
        physical: the cheap model, `physical(x) -> float`. If the data's x are whole numbers it is called with
            integer arrays only, and its gradient is taken by lattice differences.
        vectorized: whether `physical` takes all points at once, shape (n, d), and gives shape (n,).

    >>> x = np.arange(0, 21, 2)
    >>> model = OsorioChong(lambda x: abs(x[0] - 8)).fit(Observations(x, 3 * abs(x - 8) + x))
    >>> alpha, constant, slope, square = model.coefficients
    >>> print(f"{alpha:.1f} {slope:.1f}")
    3.0 1.0
    """

    def __init__(self, physical: Callable[[Any], Any], *, vectorized: bool = False) -> None:
        require_callable(physical)
        super().__init__(degree=2)
        self.physical, self.vectorized = physical, vectorized

    def gradient(self, x: ArrayLike) -> Floats:
        """The gradient of the mean at `x`, shape (n, d), in the user's units."""
        return super().gradient(x) + self._alpha * self._cheap.gradient(self._points(x))

    @property
    def coefficients(self) -> Floats:
        """(α, β₀, β, γ), shape (2d + 2,), in the user's units and about the origin, wherever the focus is."""
        polynomial = super().coefficients
        return np.r_[self._alpha, polynomial]

    @property
    def _alpha(self) -> float:
        return 1 + float(self._estimate.coefficients[-1])

    def _prepare(self, data: Observations) -> None:
        self._cheap = CheapFunction(self.physical, self.vectorized, data)

    def _terms(self, x: Floats) -> tuple[Floats, Floats]:
        cheap = self._cheap(x)
        return np.column_stack([super()._terms(x)[0], cheap]), cheap

    def _parameters(self) -> dict[str, Any]:
        return {"alpha": self._alpha} | super()._parameters()
