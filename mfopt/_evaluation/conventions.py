"""What the code that runs replications needs to know about the adapters in `mfopt.simulators`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._support.types import Values

DEFAULT_ROWS = 64  # in one call of a simulator that takes batches


class TakesSeed:
    """A simulator that passes on `integer_seed(rng)`. Its failures quote that seed, so that they can be repeated."""


class TakesBatch:
    """A simulator that runs up to `size` replications in one call."""

    size: int

    def call_batch(self, points: Values, rngs: list[np.random.Generator], **extra: Any) -> Sequence[object]:
        """One output for each row of `points`; an `Infeasible` stands for the output of an infeasible row."""
        raise NotImplementedError


class StatesIdentity(ABC):
    """A simulator whose code is in files that Python does not load, so that only it can show an edit to them."""

    @abstractmethod
    def identity(self) -> object:
        """What to take a fingerprint of, in place of the object itself."""
