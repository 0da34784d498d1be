"""Real variables as whole numbers of strides.

A real's codes are a grid too fine to walk. Seen from a point in strides, though, its region is an ordinary lattice, in
which all the moves and the rounding for integers hold. Strides are powers of ten, so the values stay short.
"""

from copy import copy

import numpy as np

from ..._support.types import Floats, Ints
from .parse import LinearRows
from .region import Region


def strides_at(region: Region, x: Ints, fineness: float | None = None) -> Ints:
    """The codes in one move of each variable: for a real about `fineness` of its width, and for any other 1."""
    widths = region.natural_widths(x) if region.fixed_widths is None else region.fixed_widths
    lengths = np.maximum((region.fineness if fineness is None else fineness) * widths, 1)
    return np.where(region.grid.is_fine, 10 ** np.floor(np.log10(lengths) + 1e-9), 1).astype(np.int64)


def in_strides(region: Region, x: Ints, strides: Ints) -> Region:
    """The region of the k for which x + k·strides is feasible. It serves for moves and rounding, and has no widths."""
    coarse, rows = copy(region), region.linear
    used = rows.matrix @ x
    coarse.lower, coarse.upper = np.ceil((region.lower - x) / strides), np.floor((region.upper - x) / strides)
    coarse.decode = lambda k: region.decode(x + strides * k)
    coarse.set_linear(LinearRows(rows.matrix * strides, rows.lower - used, rows.upper - used, rows.labels))
    coarse.allowance = region.allowance
    if (strides > 1).any():
        coarse.find_basis()
    return coarse


def rounded_to_strides(region: Region, points: Ints | Floats) -> Ints:
    """Each real at the nearest multiple of its stride that the bounds allow."""
    strides = strides_at(region, np.rint(points).astype(np.int64))
    return (np.rint(points / strides) * strides).clip(region.lower, region.upper).astype(np.int64)
