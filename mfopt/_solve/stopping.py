"""Reasons to stop before the budget is spent: wall time, lack of progress, or the user's callback."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from pydantic import Field

from .._evaluation.budget import Reason, Stop
from .._support.arguments import Options, Seconds, Whole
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


class StopOptions(Options):
    time_limit: Seconds = None
    patience: Whole | None = Field(None, ge=1, description="a whole number of replications, 1 or more")


@dataclass(frozen=True)
class StoppingRules:
    options: StopOptions
    callback: Callable[[Progress], object] | None
    began: float = field(default_factory=time.monotonic)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.began

    @property
    def deadline(self) -> float:
        return self.began + (self.options.time_limit or math.inf)

    def check(self, progress: Progress, ending_seconds: float) -> None:
        """The search leaves `ending_seconds` of the time limit for the run-off and the final estimate."""
        time_limit, patience = self.options.time_limit, self.options.patience
        if self.callback is not None and self.callback(progress):
            raise Stop(Reason("callback", "The callback asked to stop."))
        if time_limit is not None and progress.seconds + ending_seconds >= time_limit:
            raise Stop(Reason("time", f"The time limit of {time_limit:g} s was reached."))
        if patience is not None and progress.unchanged_for >= patience:
            message = f"No progress: the recommendation did not change in {patience:,} replications."
            raise Stop(Reason("patience", message))
