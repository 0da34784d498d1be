"""A smooth curve for each variable, added up, that never goes below a bound.

The bound is a second-order cone programme (Xia and Alizadeh). A cubic c₀ + c₁t + c₂t² + c₃t³ is nonnegative on [0, 1]
exactly when it is t·A(t) + (1 − t)·B(t) for two nonnegative quadratics A = a₀ + 2a₁t + a₂t² and B, and A is nonnegative
exactly when ‖(2a₁, a₀ − a₂)‖ ≤ a₀ + a₂. A sum of one spline for each variable stays above a bound exactly when each has
a floor of its own and the floors add up to it.
"""

import warnings
from typing import Any

import clarabel
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.interpolate import BSpline, PPoly

from ._averages import Averages, point_means
from ._base import UpdatingModel
from ._observations import Observations
from ._regression import Estimate, Ridge
from ._saving import State
from ._types import Floats

USUAL_SEGMENTS = 20
MAX_COEFFICIENTS = 1_200
MAX_CELLS = 50_000_000  # distinct points times coefficients
SLOPE_PENALTY = 1e-6  # of one point's weight: enough to settle slopes that too few points leave open
SMOOTHING_RANGE = (1e-6, 1e8)
SMOOTHING_STEPS = 40
# From four neighbouring B-spline coefficients to the cubic c₀ + c₁t + c₂t² + c₃t³ on their interval, t in [0, 1].
_TO_POWERS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
# Matching powers of t leaves b₁ and b₂ free. Rows: a₀, a₁, a₂, b₀, b₁, b₂. Columns: c₀, c₁, c₂, c₃, b₁, b₂.
_QUADRATICS = np.array(
    [
        [1, 1, 0, 0, -2, 0],
        [0, 0, 0.5, 0, 1, -0.5],
        [0, 0, 0, 1, 0, 1],
        [1, 0, 0, 0, 0, 0],
        [0, 0, 0, 0, 1, 0],
        [0, 0, 0, 0, 0, 1],
    ]
)
_CONES = np.kron(np.eye(2), [[1, 0, 1], [0, 2, 0], [1, 0, -1]]) @ _QUADRATICS


class Basis:
    """Cubic B-splines on equal knots for one variable, arranged so that the second-difference penalty is a ridge.

    The B-spline coefficients are `to_splines @ θ`. θ₀ is a straight line, which the penalty leaves alone, and the rest
    of θ are the coefficients' second differences themselves. The constant is left to the model as a whole. Beyond
    `lowest` and `highest` each function goes on as a straight line.
    """

    def __init__(self, lowest: float, highest: float, segments: int) -> None:
        self.lowest, self.highest, self.segments = lowest, highest, segments
        self._spacing = (highest - lowest) / segments or 1.0
        differences = np.diff(np.eye(segments + 3), n=2, axis=0)
        self.to_splines = np.column_stack([np.linspace(-1, 1, segments + 3), np.linalg.pinv(differences)])
        if lowest == highest:  # a variable that never moved has no effect that the data could show
            self.to_splines = np.zeros_like(self.to_splines)
        self._spline = BSpline(np.arange(-3.0, segments + 4), self.to_splines, 3)

    def __len__(self) -> int:
        return self.segments + 2

    def values(self, x: Floats) -> Floats:
        position = (x - self.lowest) / self._spacing
        inside = np.clip(position, 0, self.segments)
        return self._spline(inside) + (position - inside)[:, None] * self._spline(inside, nu=1)

    def slopes(self, x: Floats) -> Floats:
        return self._spline(np.clip((x - self.lowest) / self._spacing, 0, self.segments), nu=1) / self._spacing

    def powers(self) -> Floats:
        """From θ to each interval's (c₀, c₁, c₂, c₃), shape (segments, 4, len(self))."""
        return np.array([_TO_POWERS @ self.to_splines[first : first + 4] for first in range(self.segments)])


class PSpline(UpdatingModel):
    """m(x) = c + Σⱼ sⱼ(xⱼ), where each sⱼ is a cubic B-spline with a penalty on its coefficients' second differences.

    As in Xia and Alizadeh (2015), second-order cones hold m ≥ `lower` exactly, throughout the data's box. That
    rules out no spline that keeps the bound, as asking for nonnegative coefficients would. Outside the box each sⱼ
    goes on straight, and m is cut off at the bound. The sd is that of the fit without the bound. Rows below the
    highest fidelity are not used, nor is `path`.

    Args:
        lower: the bound on the whole prediction; None for no bound.
        segments: equal knot intervals for each variable. The default is 20, or fewer if it has few values.
        smoothing: λ, the weight of the penalty beside the squared errors of single replications. By default each
            variable has its own, chosen by restricted maximum likelihood. `update` only moves it a step or two.

    >>> x = np.linspace(-1, 1, 41)
    >>> data = Observations(x, np.maximum(x, 0))
    >>> [bool(PSpline(lower=lower).fit(data).predict(x)[0].min() >= 0) for lower in (None, 0)]
    [False, True]
    """

    def __init__(
        self, *, lower: float | None = 0.0, segments: int | None = None, smoothing: float | None = None
    ) -> None:
        if lower is not None and not np.isfinite(lower):
            raise ValueError(f"lower must be a number, or None for no bound, not {lower!r}.")
        if segments is not None and not (segments >= 1 and float(segments).is_integer()):
            raise ValueError(f"segments must be a whole number of at least 1, not {segments!r}.")
        if smoothing is not None and not 0 < smoothing < np.inf:
            raise ValueError(f"smoothing must be above 0, or None to choose it from the data, not {smoothing!r}.")
        self.lower, self.segments, self.smoothing = lower, segments, smoothing

    def _fit(self, data: Observations, is_new: bool) -> None:
        rows = point_means(data)
        self._bases = self._make_bases(rows)
        level = np.average(rows.mean, weights=rows.count)
        ridge = Ridge(rows, self._features(rows.x), rows.mean - level)
        if is_new:
            self._smoothing = np.full(data.dimension, self.smoothing or rows.count.mean(), dtype=float)
        if self.smoothing is None:
            self._choose_smoothing(ridge, rows, SMOOTHING_STEPS if is_new else 2)
        estimate = ridge.solve(self._penalty(rows))
        coefficients = np.r_[estimate.coefficients[0] + level, estimate.coefficients[1:]]
        if self.lower is not None and minimum(self._bases, coefficients) < self.lower:
            if np.mean(rows.mean < self.lower) > 0.75:
                mostly_below = f"Most of the outputs are below the spline's bound of {self.lower:g}."
                warnings.warn(f"{mostly_below} Give lower=None if they have none.", stacklevel=5)
            coefficients = project(self._bases, coefficients, ridge.gram + np.diag(self._penalty(rows)), self.lower)
        self._estimate = estimate._replace(coefficients=coefficients)

    def predict(self, x: ArrayLike) -> tuple[Floats, Floats]:
        """The mean and sd of the expected response at `x`, each shape (n,). The sd includes any lack of fit."""
        features = self._features(self._points(x))
        mean = features @ self._estimate.coefficients
        return mean if self.lower is None else np.maximum(mean, self.lower), self._estimate.sd(features)

    def gradient(self, x: ArrayLike) -> Floats:
        """The gradient of the mean at `x`, shape (n, d), in the user's units."""
        points = self._points(x)
        parts = zip(self._bases, points.T, _by_variable(self._bases, self._estimate.coefficients), strict=True)
        slopes = np.column_stack([basis.slopes(column) @ theta for basis, column, theta in parts])
        if self.lower is not None:
            slopes[self._features(points) @ self._estimate.coefficients < self.lower] = 0
        return slopes

    def _make_bases(self, rows: Averages) -> list[Basis]:
        segments = [int(self.segments or np.clip(len(np.unique(x)) - 1, 1, USUAL_SEGMENTS)) for x in rows.x.T]
        size = 1 + sum(segments) + 2 * len(segments)
        if size > MAX_COEFFICIENTS or size * len(rows) > MAX_CELLS:
            raise ValueError(
                f"PSpline takes up to {MAX_COEFFICIENTS:,} coefficients, and {MAX_CELLS:,} points times coefficients. "
                f"These data have {len(rows):,} points and need {size:,} coefficients. Give fewer segments."
            )
        return [Basis(x.min(), x.max(), count) for x, count in zip(rows.x.T, segments, strict=True)]

    def _features(self, x: Floats) -> Floats:
        values = [basis.values(column) for basis, column in zip(self._bases, x.T, strict=True)]
        return np.column_stack([np.ones(len(x)), *values])

    def _penalty(self, rows: Averages) -> Floats:
        slope = SLOPE_PENALTY * rows.count.mean()
        parts = [[slope, *[weight] * (len(b) - 1)] for b, weight in zip(self._bases, self._smoothing, strict=True)]
        return np.concatenate([[0.0], *parts])

    def _choose_smoothing(self, ridge: Ridge, rows: Averages, steps: int) -> None:
        """Schall's (1991) iteration: λ is the residual variance over that of the second differences."""
        for _ in range(steps):
            estimate = ridge.solve(self._penalty(rows))
            freedom = np.array([part[1:].sum() for part in _by_variable(self._bases, estimate.freedom)])
            roughness = np.array([part[1:] @ part[1:] for part in _by_variable(self._bases, estimate.coefficients)])
            wanted = estimate.variance * freedom / np.maximum(roughness, 1e-200)
            earlier = self._smoothing
            self._smoothing = np.clip(wanted, *np.multiply(SMOOTHING_RANGE, rows.count.mean()))
            if np.all(np.abs(np.log(self._smoothing / earlier)) * np.minimum(freedom, 1) < 0.01):
                return

    def _parameters(self) -> dict[str, Any]:
        return {
            "smoothing": self._smoothing,
            "degrees of freedom": np.array([part.sum() for part in _by_variable(self._bases, self._estimate.freedom)]),
            "least value in the data's box": minimum(self._bases, self._estimate.coefficients),
            "residual sd": np.sqrt(self._estimate.variance),
        }

    def _state(self) -> State:
        return self._estimate._asdict() | {"smoothing": self._smoothing}

    def _restore(self, data: Observations, state: State) -> None:
        self._bases, self._smoothing = self._make_bases(point_means(data)), state["smoothing"]
        self._estimate, self._data = Estimate(*(state[name] for name in Estimate._fields)), data


def _by_variable(bases: list[Basis], values: Floats) -> list[Floats]:
    """Of one value for each coefficient, the part of each variable. The constant's comes first, and is left out."""
    return np.split(values[1:], np.cumsum([len(basis) for basis in bases])[:-1])


def minimum(bases: list[Basis], coefficients: Floats) -> float:
    """The least value on the box of the spline whose `coefficients` are the constant, then each variable's θ."""
    total = coefficients[0]
    for basis, theta in zip(bases, _by_variable(bases, coefficients), strict=True):
        spline = PPoly((basis.powers() @ theta).T[::-1], np.arange(basis.segments + 1.0))
        turns = spline.derivative().roots(extrapolate=False)
        total += np.nanmin(spline(np.r_[spline.x, turns]))
    return float(total)


def project(bases: list[Basis], free: Floats, curvature: Floats, lower: float) -> Floats:
    """The θ that minimises (θ − free)ᵀ·curvature·(θ − free) among splines that stay at or above `lower`."""
    intervals = sum(basis.segments for basis in bases)
    # The unknowns: the change in θ, each variable's floor, and each interval's (b₁, b₂).
    by_theta = sparse.block_diag([np.vstack(_CONES[:, :4] @ basis.powers()) for basis in bases])
    by_floor = sparse.block_diag([np.tile(-_CONES[:, :1], (basis.segments, 1)) for basis in bases])
    rows = sparse.block_array(
        [
            [np.ones((1, 1)), None, np.ones((1, len(bases))), None],
            [None, by_theta, by_floor, sparse.kron(sparse.eye_array(intervals), _CONES[:, 4:])],
        ],
        format="csc",
    )
    others = rows.shape[1] - len(free)
    slack = rows[:, : len(free)] @ free - lower * np.eye(1, rows.shape[0])[0]
    # Posed so that the bound is missed by 1 and the curvature has a unit diagonal, whatever the user's units.
    shortfall, unit = max(lower - minimum(bases, free), 1e-3 * np.abs(slack).max()), np.diag(curvature) ** -0.5
    unit /= unit[0]
    objective = np.triu(curvature * np.outer(unit, unit) / curvature[0, 0])
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    solution = clarabel.DefaultSolver(
        sparse.block_diag([objective, sparse.csc_array((others, others))], format="csc"),
        np.zeros(rows.shape[1]),
        sparse.csc_array(-rows @ sparse.diags_array(np.r_[unit, np.ones(others)])),
        slack / shortfall,
        [clarabel.NonnegativeConeT(1), *[clarabel.SecondOrderConeT(3)] * (2 * intervals)],
        settings,
    ).solve()
    if solution.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
        raise np.linalg.LinAlgError(f"The spline's bound could not be met ({solution.status}). Try fewer segments.")
    bounded = free + shortfall * unit * np.array(solution.x[: len(free)])
    bounded[0] += max(lower - minimum(bases, bounded), 0)  # the solver meets its constraints only to a tolerance
    return bounded
