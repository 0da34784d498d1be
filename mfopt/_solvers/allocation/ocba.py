"""Optimal computing budget allocation: replicate where it most helps to tell which alternative is best."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from validation import ocba_round

from ..._evaluation import Reason
from ..._problem import checked_point
from ..._search.draws import candidates
from ..._search.run import Run
from ..._search.settings import Settings, point_list, whole
from ..._search.tally import Tally
from ..._support.errors import Infeasible
from ..._support.types import Floats, Ints, as_point

SMALLEST_ROUND = 10
ROUND_GROWTH = 0.02  # of what has been spent: later estimates move slowly, so later rounds can be larger

# From means, variances, counts and the size of a round, to what each alternative gets of it.
Rule = Callable[[Floats, Floats, Ints, int], Ints]
Alternatives = Sequence[Sequence[float]]

NONE_FEASIBLE = "The simulator declared every alternative infeasible. Give one that it accepts."
ONE_FEASIBLE = Reason("finished", "There is only one feasible alternative.")


def select(tally: Tally, recommend: Callable[[Ints], None], batch_size: int, rule: Rule = ocba_round) -> None:
    """Spend what is left of the budget on the tally's points, round by round, while there is a choice."""
    while len(usable := tally.usable):
        means, counts = tally.means()[usable], tally.counts[usable]
        recommend(tally.points[usable[means.argmin()]])
        extra = min(max(SMALLEST_ROUND, batch_size, int(ROUND_GROWTH * counts.sum())), tally.remaining)
        if len(usable) == 1 or not extra:
            return
        tally.top_up(usable, counts + rule(means, tally.variances[usable], counts, extra), "selection")


@dataclass(frozen=True, kw_only=True)
class OCBA(Settings):
    """Select the best of a fixed set of points, by sequential optimal computing budget allocation.

    Chen, Dai, Chen and Yücesan (1997), Winter Simulation Conference. The source has independent
    replications. Here they share their random numbers, and the means are corrected for unequal counts.

    Args:
        alternatives: the points. By default every feasible point, or the start and a uniform sample if the
            first round would otherwise take more than half the budget.
        initial: replications for each point in the first round.
    """

    name: ClassVar[str] = "ocba"
    takes_reals: ClassVar[bool] = True
    takes_choices: ClassVar[bool] = True
    alternatives: Annotated[Alternatives | None, point_list] = None
    initial: Annotated[int, whole(2)] = 5

    def search(self, run: Run) -> Reason:
        return share_out(run, self.alternatives, self.initial, ocba_round)


def share_out(run: Run, alternatives: Alternatives | None, initial: int, rule: Rule) -> Reason:
    """Give each alternative a first round, and the rest of the budget as `rule` says."""
    tally = Tally(run.evaluator)
    if alternatives is None:
        points = candidates(run, max(2, tally.remaining // (2 * initial)))
    else:
        points = checked_alternatives(run, alternatives, initial)
    tally.top_up(tally.register(points), initial, "first round")
    select(tally, run.recommend, run.batch_size, rule)
    if not len(tally.usable):
        raise Infeasible(as_point(run.start)) if alternatives is None else ValueError(NONE_FEASIBLE)
    if len(tally.usable) == 1:
        return ONE_FEASIBLE
    return Reason("budget", f"The budget is spent on choosing among {len(tally.usable):,} alternatives.")


def checked_alternatives(run: Run, alternatives: Alternatives, initial: int) -> Ints:
    """The points, if the budget pays for `initial` replications of each."""
    budget = int(run.evaluator.budget.remaining)
    if (needed := len(alternatives) * initial) > budget:
        raise ValueError(
            f"The first round takes {needed:,} replications, {initial} for each of {len(alternatives):,} "
            f"alternatives, but only {budget:,} of the budget are left for it. Raise the budget, or lower initial."
        )
    return np.array([checked_point(run.evaluator.problem, x, "The alternative") for x in alternatives])
