"""What the integer codes of a lattice stand for."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._support.types import Bools, Floats, Ints, Values


class Axis(NamedTuple):
    """One variable. Its codes run from `first` to `last`, and code k stands for (offset + k·step) / denominator.

    The three are whole numbers, so that three steps of 0.1 come to 0.3. Code 0 is the least value from zero up.

    Attributes:
        grain: in codes, what counts as a small change, as 1 does for a count.
        is_fine: whether the codes are only a fine grid for a real number, on which one step means nothing.
    """

    first: float
    last: float
    offset: float = 0
    step: float = 1
    denominator: float = 1
    grain: float = 1
    is_whole: bool = True
    is_fine: bool = False
    is_log: bool = False
    is_choice: bool = False


@dataclass(frozen=True, eq=False)
class Grid:
    """The fields of several `Axis`, as arrays."""

    first: Floats
    last: Floats
    offset: Floats
    step: Floats
    denominator: Floats
    grain: Floats
    is_whole: Bools
    is_fine: Bools
    is_log: Bools
    is_choice: Bools

    @classmethod
    def of(cls, axes: list[Axis]) -> "Grid":
        columns = (np.array(column) for column in zip(*axes, strict=True))
        return cls(*(column if column.dtype == bool else column.astype(float) for column in columns))

    @property
    def spacing(self) -> Floats:
        """One code, in the user's units."""
        return self.step / self.denominator

    def values(self, codes: ArrayLike) -> Floats:
        return (self.offset + self.step * np.asarray(codes)) / self.denominator

    def decode(self, codes: ArrayLike) -> Values:
        """The `values` as the user's code gets them: a new array, of integers unless some variable is real."""
        values = self.values(codes)
        return values.astype(np.int64) if self.is_whole.all() else values

    def has_labels_of(self, x: Ints, points: Ints | Floats) -> Bools:
        """Whether one point, or each of several, has made every choice as `x` has."""
        return np.all(points[..., self.is_choice] == x[self.is_choice], axis=-1)

    def positions(self, values: ArrayLike) -> Floats:
        """The inverse of `values`, not rounded."""
        return (np.asarray(values) * self.denominator - self.offset) / self.step
