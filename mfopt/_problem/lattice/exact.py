"""A point that meets the linear constraints by the region's own measure, which is stricter than HiGHS's.

HiGHS lets a row miss by about 1e-6, takes 1e-6 for a whole number, and drops tiny coefficients. So its answer can break
"below 10", written as at most 10 − 1e-6, or slip through a big-M constraint, though feasible points exist.
"""

from copy import copy

import numpy as np

from ..._support.types import Floats, Ints
from .parse import LinearRows
from .region import Region
from .rounding import nearest_linear

SLACK, MARGINS = 3e-5, (7e-5, 1e-3, 1e-2)  # as shares of a row's smallest coefficient
MOST_BOXES = 60


def nearest_exact(region: Region, target: Floats) -> Ints | None:
    """A lattice point near `target` that meets the bounds and the linear constraints, if one can be found."""
    x = nearest_linear(region, target)
    if x is not None and region.meets_linear(x[None])[0]:
        return x
    boxes = [(region.lower, region.upper)]
    for _ in range(MOST_BOXES):
        if not boxes:
            break
        box = boxes.pop()
        if (x := _within(region, box, target)) is not None:
            if region.meets_linear(x[None])[0]:
                return x
            boxes += _split(region, box, x)
    return None


def _within(region: Region, box: tuple[Floats, Floats], target: Floats) -> Ints | None:
    """Draw in each side that the answer breaks, until it breaks none. Failing that, give the first answer."""
    rows, part = region.linear, copy(region)
    part.lower, part.upper = box
    sizes = np.where(rows.matrix != 0, np.abs(rows.matrix), np.inf).min(axis=1)
    units = np.where(np.isfinite(sizes), np.maximum(sizes, 1e-9 * np.abs(rows.matrix).max(axis=1)), 1)
    slack = SLACK * (rows.lower < rows.upper)  # a miss that is just at its tolerance makes HiGHS give up
    matrix, lower, upper = rows.matrix / units[:, None], rows.lower / units - slack, rows.upper / units + slack
    first = None
    for margin in MARGINS * len(matrix):
        part.linear = LinearRows(matrix, lower, upper, rows.labels)
        if (x := nearest_linear(part, target)) is None:
            break
        if region.meets_linear(x[None])[0]:
            return x
        first, is_broken = x if first is None else first, region.broken_rows(x[None])[0]
        is_low = rows.matrix @ x < rows.lower
        lower, upper = lower + margin * (is_broken & is_low), upper - margin * (is_broken & ~is_low)
    return first


def _split(region: Region, box: tuple[Floats, Floats], x: Ints) -> list[tuple[Floats, Floats]]:
    """The box below, above and at the value of the weightiest free variable in the rows that `x` breaks."""
    weights = np.abs(region.linear.matrix[region.broken_rows(x[None])[0]]).sum(axis=0) * (box[0] < box[1])
    if not weights.any():
        return []
    j, parts = int(weights.argmax()), []
    for low, high in [(box[0][j], x[j] - 1), (x[j] + 1, box[1][j]), (x[j], x[j])]:
        lower, upper = box[0].copy(), box[1].copy()
        lower[j], upper[j] = low, high
        if low <= high:
            parts.append((lower, upper))
    return parts
