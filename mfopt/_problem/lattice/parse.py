"""Read bounds and constraints as users write them, refusing what cannot be meant."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import issparse

from ..._support.types import Floats, Values, as_point
from .grid import Grid

MAX_VARIABLES = 1_000
MAX_MAGNITUDE = 10**12  # far inside the range where float64 holds every integer

Interval = tuple[float | None, float | None]
BoundsLike: TypeAlias = Sequence[Interval] | Mapping[str, Interval] | Bounds
ConstraintLike: TypeAlias = LinearConstraint | NonlinearConstraint | Callable[[Values], bool]


@dataclass(frozen=True)
class LinearRows:
    """lower ≤ matrix @ x ≤ upper, with the label that errors give each row."""

    matrix: Floats
    lower: Floats
    upper: Floats
    labels: list[str]

    def in_codes(self, grid: Grid) -> "LinearRows":
        """Each row is scaled so that no coefficient shrinks, which solvers would then take for zero."""
        scale = 1 / np.where(self.matrix != 0, grid.spacing, 1).min(axis=1, initial=1)
        at_zero = self.matrix @ grid.values(0)
        matrix = self.matrix * (grid.spacing * scale[:, None])
        return LinearRows(matrix, (self.lower - at_zero) * scale, (self.upper - at_zero) * scale, self.labels)


@dataclass(frozen=True)
class BlackBoxConstraint:
    """A nonlinear or callable constraint: all we can do is ask it about a point.

    The name and the fields of this class are part of the digest by which a stored comparison is found.
    """

    source: NonlinearConstraint | Callable[[Values], bool]
    label: str

    def excess(self, x: Values) -> float:
        """Zero where the constraint holds at the decoded `x`; elsewhere by how much it fails, if it can tell."""
        if not isinstance(self.source, NonlinearConstraint):
            allowed = self.source(x)
            if not isinstance(allowed, bool | np.bool_):
                raise TypeError(
                    f"{self.label} returned {allowed!r} at x = {as_point(x)}. A callable constraint returns "
                    "True or False; wrap a numeric one in scipy.optimize.NonlinearConstraint."
                )
            return 0.0 if allowed else 1.0
        value = np.asarray(self.source.fun(x), dtype=float)
        excess = np.maximum(self.source.lb - value, value - self.source.ub)
        excess = np.where(excess <= 1e-12 * np.maximum(1.0, np.abs(value)), 0.0, excess)
        return float(np.nan_to_num(excess, nan=np.inf).sum())


def parse_bounds(bounds: BoundsLike) -> tuple[tuple[str, ...], Floats, Floats]:
    """The variables' names and their whole-number limits, infinite where a side is open."""
    named = named_bounds(bounds)
    lower, upper = np.array([whole_interval(name, pair) for name, pair in named.items()]).T
    return tuple(named), lower, upper


def named_bounds(bounds: Any) -> Mapping[str, Any]:
    if isinstance(bounds, Bounds):
        bounds = list(zip(*np.broadcast_arrays(bounds.lb, bounds.ub), strict=True))
    if isinstance(bounds, str) or not isinstance(bounds, Iterable):
        raise TypeError(f"bounds must be a list or a dict of (lower, upper) pairs, not {bounds!r}.")
    named = bounds if isinstance(bounds, Mapping) else {f"x{i + 1}": pair for i, pair in enumerate(bounds)}
    if not 1 <= len(named) <= MAX_VARIABLES:
        raise ValueError(f"bounds must give between 1 and {MAX_VARIABLES:,} variables, not {len(named):,}.")
    if not all(isinstance(name, str) and name for name in named):
        raise TypeError(f"Variable names must be non-empty strings; got {list(named)!r}.")
    return named


def whole_interval(name: str, pair: Any) -> tuple[float, float]:
    try:
        low, high = pair
    except (TypeError, ValueError):
        raise TypeError(
            f"The bounds of {name!r} must be a (lower, upper) pair, not {pair!r}. "
            "One variable is written bounds=[(0, 10)]."
        ) from None
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    for side in (low, high):
        if not isinstance(side, Real) or math.isnan(side) or MAX_MAGNITUDE < abs(float(side)) < math.inf:
            raise ValueError(
                f"The bounds of {name!r} must be numbers within ±{MAX_MAGNITUDE:.0e}, "
                f"or None for an open side; got {pair!r}."
            )
    if low > high:
        raise ValueError(f"The bounds of {name!r} are crossed: lower {low} is above upper {high}. Swap them.")
    if np.ceil(low) > np.floor(high) or low == math.inf or high == -math.inf:
        raise ValueError(f"No whole number lies within the bounds {pair!r} of {name!r}. Widen them.")
    return float(np.ceil(low)), float(np.floor(high))


def parse_constraints(
    constraints: ConstraintLike | Iterable[ConstraintLike] | None, dimension: int
) -> tuple[LinearRows, list[BlackBoxConstraint]]:
    if constraints is None:
        constraints = []
    elif isinstance(constraints, dict) or not isinstance(constraints, Iterable):
        constraints = [constraints]
    blocks: list[Floats] = [np.empty((0, dimension + 2))]
    labels, black_boxes = [], []
    for index, constraint in enumerate(constraints):
        label = f"constraints[{index}]"
        if isinstance(constraint, LinearConstraint):
            block = _linear_block(constraint, label, dimension)
            blocks.append(block)
            labels += [label] if len(block) == 1 else [f"{label}, row {row}" for row in range(len(block))]
        elif isinstance(constraint, NonlinearConstraint) or callable(constraint):
            black_boxes.append(BlackBoxConstraint(constraint, label))
        else:
            raise TypeError(
                f"{label} is {constraint!r}. Give a scipy.optimize.LinearConstraint, a NonlinearConstraint, "
                "or a function from x to True or False."
            )
    rows = np.vstack(blocks)
    return LinearRows(rows[:, :-2], rows[:, -2], rows[:, -1], labels), black_boxes


def _linear_block(constraint: LinearConstraint, label: str, dimension: int) -> Floats:
    matrix = np.asarray(constraint.A.toarray() if issparse(constraint.A) else constraint.A, dtype=float)
    if matrix.shape[1] != dimension:
        raise ValueError(
            f"{label} has {matrix.shape[1]} coefficients a row, but there are {dimension} variables. "
            "Give one coefficient for each variable, in the order of bounds."
        )
    block = np.column_stack([matrix, constraint.lb, constraint.ub])
    if np.isnan(block).any() or np.isinf(matrix).any():
        raise ValueError(f"{label} holds NaN or an infinite coefficient. Give finite numbers.")
    if np.any(constraint.lb > constraint.ub):
        raise ValueError(f"The limits of {label} are crossed: lb is above ub, so the region is empty.")
    return block
