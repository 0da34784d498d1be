"""Read constraints as users write them, refusing what cannot be meant."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.sparse import issparse

from ..._support.types import Floats, Values, as_point
from .grid import Grid

MAX_MAGNITUDE = 10**12  # far inside the range where float64 holds every integer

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


def parse_constraints(
    constraints: Iterable[ConstraintLike], dimension: int
) -> tuple[LinearRows, list[BlackBoxConstraint]]:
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
