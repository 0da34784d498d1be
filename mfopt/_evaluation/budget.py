"""What has been spent, on what, and how much more may be."""

from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from copy import copy
from numbers import Real
from typing import Any, Literal, NamedTuple

from .._support.arguments import require_whole

MIN_BUDGET = 10
MAX_BUDGET = 10**8
ROUNDING = 1e-9  # ten calls at cost 0.1 must fit a budget of 1

Status = Literal["converged", "infeasible", "budget", "time", "patience", "callback", "interrupted", "finished"]


class Reason(NamedTuple):
    """Why a search ended, for programs and in words. "finished" is a method that has nothing left to do."""

    status: Status
    message: str
    advice: str = ""


class Stop(BaseException):
    """The search must end.

    Like KeyboardInterrupt it is no Exception, so it passes through a metamodel's own error handling.
    """

    def __init__(self, reason: Reason) -> None:
        super().__init__(reason)
        self.reason = reason


class BudgetExhausted(Stop):
    """The next batch costs more than is left."""


def checked_budget(budget: int) -> int:
    if isinstance(budget, Real) and budget < MIN_BUDGET:
        raise ValueError(
            f"A budget of {budget} is too small to compare two points and then estimate the better one. "
            f"Give at least {MIN_BUDGET} replications; a few hundred is a usual start."
        )
    if (whole := require_whole("budget", budget, MIN_BUDGET)) > MAX_BUDGET:
        raise ValueError(f"budget is limited to {MAX_BUDGET:,} replications, all of which are kept in memory.")
    return whole


class Budget:
    """Counts cost in replications of the simulator, and refuses to go past its limit.

    Attributes:
        waived: the part of the cost of other questions' replications that is not counted as spent.
        width: the scenarios that each plan is now simulated under. What is `remaining` counts those calls as one.
        surcharge: on each replication, for its paired call of a cheap model. What is `remaining` allows for it.
    """

    def __init__(self, limit: float) -> None:
        self.limit = self._limit = limit
        self.waived = self.surcharge = 0.0
        self.replications, self.width = 0, 1
        self.replications_by_phase: Counter[str] = Counter()
        self.low_fidelity_calls = 0
        self.low_fidelity_cost = 0.0
        self._forfeited = 0.0

    @property
    def spent(self) -> float:
        return self.replications + self.low_fidelity_cost - self.waived

    @property
    def remaining(self) -> float:
        return max(self._limit - self.spent - self._forfeited, 0) / (1 + self.surcharge) / self.width + ROUNDING

    def require(self, cost: float) -> None:
        if cost > self.remaining * self.width:
            raise BudgetExhausted(Reason("budget", "The budget is spent.", "Give a larger one to search further."))

    def charge_simulator(self, replications: int, phase: str) -> None:
        self.replications += replications
        self.replications_by_phase[phase] += replications

    def charge_cheap(self, calls: int, cost_each: float) -> None:
        self.low_fidelity_calls += calls
        self.low_fidelity_cost += calls * cost_each

    def forfeit(self, cost: float) -> None:
        """Give up what was set aside for the rest of a batch at a point that proved infeasible.

        One worker skips those calls and many may already have made them. Either way they cannot be spent again,
        so the limit holds and the search is the same.
        """
        self._forfeited += cost

    def counters(self) -> dict[str, Any]:
        return {name: copy(value) for name, value in vars(self).items() if not name.endswith("limit")}

    def restore(self, counters: dict[str, Any]) -> None:
        vars(self).update(counters, replications_by_phase=Counter(counters["replications_by_phase"]))

    def holding_back(self, amount: float) -> AbstractContextManager[None]:
        return self._limited(self._limit - amount)

    def capped(self, amount: float) -> AbstractContextManager[None]:
        """Within the block, at most `amount` more can be spent."""
        return self._limited(self.spent + self._forfeited + amount * (1 + self.surcharge) * self.width)

    @contextmanager
    def _limited(self, lower: float) -> Iterator[None]:
        limit = self._limit
        self._limit = min(limit, lower)
        try:
            yield
        finally:
            self._limit = limit
