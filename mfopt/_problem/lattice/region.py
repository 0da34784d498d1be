"""The feasible region: integer points within bounds, linear constraints and black-box constraints."""

from collections.abc import Callable, Iterable, Iterator
from copy import copy
from functools import cached_property

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from ..._support.types import Bools, Floats, Ints, Values
from .basis import null_lattice
from .grid import Grid
from .parse import MAX_MAGNITUDE, ConstraintLike, LinearRows, parse_constraints

OPEN_SIDE_REACH, LEAST_WIDTH = 20, 30  # grains
GENEROUS = 1000  # times the usual reach of an open side
FIRST_FINENESS = 0.01


class Region:
    """Which lattice points are feasible. All is in codes, except the constraints as the user `stated` them.

    Attributes:
        normals, limits: every linear inequality, bounds first, as `normals @ x <= limits` with unit normals.
        basis: rows are the shortest integer moves that keep the equalities; unit vectors if there are none. None of
            them changes a choice, so neither does any line, slope or rounding.
        fineness: a real variable's stride, as a share of its width.
    """

    def __init__(self, names: tuple[str, ...], grid: Grid, constraints: Iterable[ConstraintLike] = ()) -> None:
        self.names, self.grid = names, grid
        self.lower, self.upper = grid.first.copy(), grid.last.copy()
        self.decode: Callable[[Ints], Values] = self.grid.decode
        self.fixed_widths: Floats | None = None
        self.fineness: float | Floats = FIRST_FINENESS
        self.dimension = len(self.names)
        self.stated, self.black_boxes = parse_constraints(constraints, self.dimension)
        self.set_linear(self.stated.in_codes(self.grid))
        self.find_basis()

    @cached_property
    def has_reals(self) -> bool:
        return bool(self.grid.is_fine.any())

    @property
    def is_free_choice(self) -> Bools:
        """Which variables are choices that are not held at one label."""
        return self.grid.is_choice & (self.lower < self.upper)

    def find_basis(self) -> None:
        self.basis = null_lattice(np.vstack([self._equalities, np.eye(self.dimension)[self.is_free_choice]]))

    def set_linear(self, linear: LinearRows) -> None:
        self.linear = linear
        # Decimal coefficients do not add up exactly: 0.1 + 0.2 must still meet a limit of 0.3.
        sizes = np.nan_to_num(np.abs([self.linear.lower, self.linear.upper]), posinf=0.0).max(axis=0)
        weights = np.abs(self.linear.matrix)
        # But a large coefficient on a count must not let a real slip past its limit.
        least_real = np.where(self.grid.is_fine & (weights > 0), weights, np.inf).min(axis=1)
        self.allowance = np.minimum(1e-9 * weights.max(axis=1), least_real / 100) + 1e-14 * sizes

        rows = np.vstack([np.eye(self.dimension), self.linear.matrix])
        lower = np.concatenate([self.lower, self.linear.lower])
        upper = np.concatenate([self.upper, self.linear.upper])
        equal, lengths = lower == upper, np.linalg.norm(rows, axis=1)
        self._equalities = rows[equal]
        signed_rows = np.stack([-rows, rows], axis=1).reshape(-1, self.dimension)
        signed_limits = np.column_stack([-lower, upper]).ravel()
        kept = np.isfinite(signed_limits) & np.repeat(~equal & (lengths > 0), 2)
        self.normals = signed_rows[kept] / np.repeat(lengths, 2)[kept, None]
        self.limits = signed_limits[kept] / np.repeat(lengths, 2)[kept]

    def contains(self, points: Ints) -> Bools:
        """Whether each row of `points` is feasible. Black boxes are asked only where the rest holds."""
        feasible = self.meets_linear(points)
        if self.black_boxes:
            plans = self.decode(points[feasible])
            feasible[feasible] = [not any(box.excess(x.copy()) for box in self.black_boxes) for x in plans]
        return feasible

    def meets_linear(self, points: Ints) -> Bools:
        within = np.all((points >= self.lower) & (points <= self.upper) & (np.abs(points) <= MAX_MAGNITUDE), axis=1)
        return within & ~self.broken_rows(points).any(axis=1) if len(self.linear.matrix) else within

    def broken_rows(self, points: Ints) -> Bools:
        """For each of the `points`, which linear constraints it breaks."""
        values = points @ self.linear.matrix.T
        return (values < self.linear.lower - self.allowance) | (values > self.linear.upper + self.allowance)

    def violation(self, x: Ints) -> str | None:
        """In words, the first requirement that `x` breaks; None if it is feasible."""
        values, rows = self.grid.values([x, self.lower, self.upper]) + 0.0, self.stated
        for name, value, low, high in zip(self.names, *values, strict=True):
            if not low <= value <= high:
                return f"{name} = {value:.15g} is outside its bounds [{low:.15g}, {high:.15g}]"
        for row in np.flatnonzero(self.broken_rows(x[None])[0]):
            value, low, high = rows.matrix[row] @ values[0], rows.lower[row], rows.upper[row]
            return f"{rows.labels[row]} comes to {value:.12g}, outside [{low:.12g}, {high:.12g}]"
        for box, excess in zip(self.black_boxes, self._excesses(x), strict=True):
            if excess:
                return f"it breaks {box.label}"
        return None

    def excess(self, x: Ints) -> float:
        """By how much `x` fails the black-box constraints, all together."""
        return sum(self._excesses(x))

    def without_black_boxes(self) -> "Region":
        relaxed = copy(self)
        relaxed.black_boxes = []
        return relaxed

    def bounds_only(self) -> "Region":
        return Region(self.names, self.grid).within(self.lower, self.upper)

    def holding(self, held: Bools, x: Ints) -> "Region":
        """The part in which the `held` variables have the values that they have in `x`."""
        return self.within(np.where(held, x, self.lower), np.where(held, x, self.upper))

    def closed(self, around: Ints) -> "Region":
        """With a generous bound on each open side, for the search of a model that may improve without end."""
        lower, upper = self.box(around, GENEROUS)
        is_open = np.isinf(self.extent)
        return self.within(np.where(is_open[0], lower, self.lower), np.where(is_open[1], upper, self.upper))

    def with_labels_of(self, x: Ints) -> "Region":
        return self.holding(self.is_free_choice, x)

    def measured_in(self, widths: Floats | None, fineness: float | Floats | None = None) -> "Region":
        """The same region, with other units for distances, and so other strides."""
        measured: Region = copy(self)
        measured.fixed_widths, measured.fineness = widths, self.fineness if fineness is None else fineness
        return measured

    def cut(self, normals: Floats, limits: Floats) -> "Region":
        """The part in which `normals @ x <= limits`."""
        old, part = self.linear, copy(self)
        part.set_linear(
            LinearRows(
                np.vstack([old.matrix, normals]),
                np.r_[old.lower, np.full(len(limits), -np.inf)],
                np.r_[old.upper, limits],
                [*old.labels, *["a cut"] * len(limits)],
            )
        )
        return part

    def slack(self, x: Ints | Floats) -> Floats:
        """The distance from `x` to each linear inequality; negative where it is broken."""
        return self.limits - x @ self.normals.T

    def box(self, around: Ints, times: int = 1) -> tuple[Ints, Ints]:
        """A finite box that holds the region. An open side is closed at `times` a distance that suits `around`."""
        lower, upper = self.extent
        reach = times * np.maximum(np.abs(around), OPEN_SIDE_REACH * self.grid.grain)
        return (
            np.where(np.isfinite(lower), lower, around - reach).astype(np.int64),
            np.where(np.isfinite(upper), upper, around + reach).astype(np.int64),
        )

    def widths(self, around: Ints) -> Floats:
        """How far each variable can range: the natural unit for distances. At least 1."""
        if self.fixed_widths is not None:
            return self.fixed_widths
        lower, upper = self.box(around)
        return np.where(self.grid.is_log, self.natural_widths(around), np.maximum(upper - lower, 1))

    def natural_widths(self, x: Ints) -> Floats:
        """How far each variable may sensibly move: its range, unless that is generous beside its present size."""
        lower, upper = self.extent
        return np.clip(upper - lower, 1, np.maximum(3 * np.abs(x), LEAST_WIDTH * self.grid.grain))

    @cached_property
    def extent(self) -> tuple[Floats, Floats]:
        """The bounds, tightened by the linear constraints."""
        lower, upper = self.lower.copy(), self.upper.copy()
        units = np.where(self.grid.is_fine, self.grid.grain, 1)  # in codes, HiGHS would lose a real beside a count
        sizes = np.abs(self.linear.matrix * units).max(axis=1) if self.has_reals else np.ones(len(self.linear.matrix))
        sizes = np.where(sizes > 0, sizes, 1)
        rows = LinearConstraint(
            self.linear.matrix * units / sizes[:, None], self.linear.lower / sizes, self.linear.upper / sizes
        )
        for j in np.flatnonzero(np.any(self.linear.matrix != 0, axis=0)).tolist():
            for sign, side in ((1, lower), (-1, upper)):
                cost = sign * np.eye(1, self.dimension, j)[0]
                extreme = milp(cost, constraints=rows, bounds=Bounds(self.lower / units, self.upper / units))
                if extreme.success:
                    side[j] = sign * np.ceil(units[j] * (extreme.fun - 1e-6))
        return np.maximum(lower, self.lower), np.minimum(upper, self.upper)

    def within(self, lower: Floats, upper: Floats) -> "Region":
        if np.array_equal([lower, upper], [self.lower, self.upper]):
            return self
        part = copy(self)
        part.lower, part.upper = lower, upper
        vars(part).pop("extent", None)
        part.set_linear(self.linear)
        part.find_basis()
        return part

    def _excesses(self, x: Ints) -> Iterator[float]:
        return (box.excess(self.decode(x)) for box in self.black_boxes)
