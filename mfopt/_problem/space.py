"""The variables in their two forms: the user's values, and the integer codes that a search works on.

A variable with bounds (lower, upper) is its own code. Whatever hands a point to a simulator, a cheap model, a
constraint or a callback gets it from `decode`.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._lattice.parse import MAX_MAGNITUDE
from .._support.types import Ints


@dataclass(frozen=True)
class Space:
    """It holds none of the user's code, so it can go to any worker."""

    names: tuple[str, ...]

    def decode(self, codes: ArrayLike) -> Ints:
        """One point or rows of points in the user's units, as a new array that the user's code is free to change."""
        return np.array(codes, dtype=np.int64)

    def encode(self, x: ArrayLike | Mapping[str, int], role: str) -> Ints:
        """The codes of a point given in order or by name. Errors call it by its `role`."""
        if isinstance(x, pd.Series) and not set(x.index).isdisjoint(self.names):
            x = {str(name): value for name, value in x.items()}
        if isinstance(x, Mapping):
            if set(x) != set(self.names):
                raise ValueError(f"{role} names {list(x)}, but the variables are {list(self.names)}.")
            x = [x[name] for name in self.names]
        try:
            values = np.atleast_1d(np.asarray(x, dtype=float))
        except (TypeError, ValueError):
            raise TypeError(f"{role} must be a sequence of whole numbers, not {x!r}.") from None
        if values.shape != (len(self.names),):
            raise ValueError(f"{role} = {x!r} must have one value for each of the {len(self.names)} variables.")
        if not np.all(np.abs(values) <= MAX_MAGNITUDE) or np.any(np.abs(values - np.rint(values)) > 1e-9):
            raise ValueError(f"{role} = {x!r} must hold whole numbers within ±{MAX_MAGNITUDE:.0e}. Round it.")
        return np.rint(values).astype(np.int64)
