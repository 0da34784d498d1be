"""A problem's constraints as a region, unless they could not mean what they say or a search could not keep them."""

from collections.abc import Iterable
from numbers import Real

import numpy as np
from scipy.optimize import NonlinearConstraint

from .lattice import Region
from .lattice.parse import ConstraintLike
from .space import Space, informed
from .variables import Choice


def region_of(space: Space, constraints: ConstraintLike | Iterable[ConstraintLike] | None) -> Region:
    if isinstance(constraints, dict) or not isinstance(constraints, Iterable):
        constraints = [] if constraints is None else [constraints]
    region = Region(space.names, space.grid, [informed(each, space) for each in constraints])
    _require_no_numeric_choice(region, space)
    if region.has_reals:
        _require_few_digits(region)
        _require_no_curved_equality(region)
    return region


def _require_no_numeric_choice(region: Region, space: Space) -> None:
    """In x a choice is its label's index, so a limit that was meant for sizes of 8 and 16 would be put on 0 and 1."""
    for name, variable, column in zip(space.names, space.variables, region.stated.matrix.T, strict=True):
        labels = variable.labels if isinstance(variable, Choice) and column.any() else ()
        if any(isinstance(label, Real) and label != index for index, label in enumerate(labels)):
            raise ValueError(
                f"{region.stated.labels[column.nonzero()[0][0]]} is linear in {name!r}, which is a choice and has no "
                "amount to multiply. Use an Integer with a step, or a constraint that gets the labels by name, such as "
                "mfopt.simulators.Named(lambda a, b: a + b <= 40)."
            )


def _require_few_digits(region: Region) -> None:
    grid = region.grid
    of_reals = region.basis[~region.basis[:, ~grid.is_fine].any(axis=1)]
    noticeable = np.maximum(grid.grain, np.minimum(grid.last - grid.first, 10 / grid.spacing) / 100)
    if np.all((np.abs(of_reals) > noticeable) | (of_reals == 0), axis=1).any():
        raise ValueError(
            "An equality's coefficients have so many digits that few values of its real variables meet it exactly. "
            "Round them to three digits, or work out one of those variables from the others in the simulator."
        )


def _require_no_curved_equality(region: Region) -> None:
    """Almost no values of real variables meet one exactly. It is tried at two points that differ a little in those."""
    reach, rng = 10 * region.grid.grain, np.random.default_rng(0)
    low = np.where(np.isfinite(region.lower), region.lower, np.minimum(region.upper, 0) - reach)
    codes = low + rng.uniform(0.2, 0.8, len(low)) * np.minimum(region.upper - low, reach)
    nudge = region.grid.is_fine * rng.uniform(1, 20, len(low))
    here, beside = region.decode(np.rint([codes, codes + nudge]).astype(np.int64))
    for box in region.black_boxes:
        if not isinstance(given := box.source, NonlinearConstraint):
            continue
        is_equality = np.equal(given.lb, given.ub)
        if np.any(is_equality) and np.any(is_equality & np.not_equal(given.fun(here), given.fun(beside))):
            raise ValueError(
                f"{box.label} is a nonlinear equality in real variables, which a search cannot follow. Work out one of "
                "them from the others in the simulator, or state it as a LinearConstraint if it is linear."
            )
