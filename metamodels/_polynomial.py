"""Polynomials fitted by distance-weighted least squares, with or without a cheap model beside them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._averages import point_means, ranges
from ._base import Focusable, WithCheapModel
from ._observations import Observations
from ._regression import Estimate, Ridge
from ._saving import State
from ._types import Floats

PRIOR_WEIGHT = 0.1  # w₀ of Osorio and Chong
STEPS_ACROSS = 20  # where the variables are not whole numbers, the unit of distance is this part of their range


class LocalPolynomial(Focusable):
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

    _max_variables = 500

    def __init__(self, degree: int = 2) -> None:
        if degree not in (1, 2):
            raise ValueError(f"degree must be 1 or 2, not {degree!r}.")
        self.degree = int(degree)

    def _fit(self, data: Observations, is_new: bool) -> None:
        rows = point_means(data)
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

    def _frame(self, x: Floats, on_lattice: bool) -> tuple[Floats, Floats]:
        """The centre, and each variable's unit of distance. On a lattice the units average one step."""
        if self._focus is None:
            return x.mean(axis=0), ranges(x)
        center, given = self._focus
        if not on_lattice:
            return center, (ranges(x) if given is None else given) / STEPS_ACROSS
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

    def _state(self) -> State:
        frame = {"center": self._center, "unit": self._unit, "term_means": self._term_means, "level": self._level}
        return super()._state() | self._estimate._asdict() | frame

    def _restore(self, data: Observations, state: State) -> None:
        super()._restore(data, state)
        self._center, self._unit, self._term_means = state["center"], state["unit"], state["term_means"]
        self._level, self._estimate = float(state["level"]), Estimate(*(state[name] for name in Estimate._fields))


class OsorioChong(WithCheapModel, LocalPolynomial):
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

    degree = 2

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

    def _terms(self, x: Floats) -> tuple[Floats, Floats]:
        cheap = self._cheap(x)
        return np.column_stack([super()._terms(x)[0], cheap]), cheap

    def _parameters(self) -> dict[str, Any]:
        return {"alpha": self._alpha} | super()._parameters()
