"""Reasons to stop before the budget is spent: wall time, lack of progress, or the user's callback."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from .._evaluation.budget import Reason, Stop
from .._support.arguments import require_seconds, require_whole
from .._support.types import Values


@dataclass(frozen=True)
class Progress:
    """What a callback is told before each batch of replications.

    Attributes:
        x: the recommendation so far, shape (d,).
        replications: of the simulator, so far.
        cost: those replications plus the cost of the cheap models, to set against `budget`.
        unchanged_for: replications since the recommendation last changed.
        seconds: wall time since the run began.
        gap: the metamodel's latest figure for `Result.gap`, which no run-off has tested; NaN if there is none.
    """

    x: Values
    replications: int
    cost: float
    budget: int
    unchanged_for: int
    seconds: float
    gap: float = math.nan


class StoppingRules:
    def __init__(
        self, time_limit: float | None, patience: int | None, callback: Callable[[Progress], object] | None
    ) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a function of one Progress, not {callback!r}.")
        self._time_limit = require_seconds("time_limit", time_limit)
        self._patience = None if patience is None else require_whole("patience", patience, 1)
        self._callback = callback
        self._began = time.monotonic()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    @property
    def deadline(self) -> float:
        return self._began + (self._time_limit or math.inf)

    def check(self, progress: Progress, ending_seconds: float) -> None:
        """The search leaves `ending_seconds` of the time limit for the run-off and the final estimate."""
        if self._callback is not None and self._callback(progress):
            raise Stop(Reason("callback", "The callback asked to stop."))
        if self._time_limit is not None and progress.seconds + ending_seconds >= self._time_limit:
            raise Stop(Reason("time", f"The time limit of {self._time_limit:g} s was reached."))
        if self._patience is not None and progress.unchanged_for >= self._patience:
            message = f"No progress: the recommendation did not change in {self._patience:,} replications."
            raise Stop(Reason("patience", message))
