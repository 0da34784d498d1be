"""Ranking and selection: the best of a fixed set of points, by OCBA, EVI or Kim and Nelson's procedure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

import validation
from validation import evi_round, ocba_round

from ..._problem import checked_point
from ..._search import Reason, Run, Settings, Tally, candidates, point_list, whole
from ..._support.errors import Infeasible
from ..._support.types import Floats, Ints
from ..._support.wording import listed

SMALLEST_ROUND = 10
ROUND_GROWTH = 0.02  # of what has been spent: later estimates move slowly, so later rounds can be larger

# From means, variances, counts and the size of a round, to what each alternative gets of it.
Rule = Callable[[Floats, Floats, Ints, int], Ints]
Alternatives = Sequence[Sequence[float]]

NONE_FEASIBLE = "The simulator declared every alternative infeasible. Give one that it accepts."
ONE_FEASIBLE = Reason("finished", "There is only one feasible alternative.")
ROUGH = (
    "The confidence cannot be vouched for: some outputs or their differences showed no noise, or only a few outliers. "
    "If the simulator has rare events, raise initial until it shows several."
)


def select(run: Run, tally: Tally, rule: Rule = ocba_round) -> None:
    """Spend what is left of the budget on the tally's points, round by round, while there is a choice."""
    while len(usable := tally.usable):
        means, counts = tally.means()[usable], tally.counts[usable]
        run.recommend(tally.points[usable[means.argmin()]])
        extra = min(max(SMALLEST_ROUND, run.batch_size, int(ROUND_GROWTH * counts.sum())), run.remaining)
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
    _rule = staticmethod(ocba_round)

    def search(self, run: Run) -> Reason:
        tally = Tally(run.evaluator)
        if self.alternatives is None:
            points = candidates(run, max(2, run.remaining // (2 * self.initial)))
        else:
            points = _checked_alternatives(run, self.alternatives, self.initial)
        tally.top_up(tally.register(points), self.initial, "first round")
        select(run, tally, self._rule)
        if not len(tally.usable):
            raise Infeasible if self.alternatives is None else ValueError(NONE_FEASIBLE)
        if len(tally.usable) == 1:
            return ONE_FEASIBLE
        return Reason("budget", f"The budget is spent on choosing among {len(tally.usable):,} alternatives.")


@dataclass(frozen=True, kw_only=True)
class EVI(OCBA):
    """The solver behind `solvers.evi`: it replicates where that most lowers the expected loss from a wrong choice."""

    name: ClassVar[str] = "evi"
    initial: Annotated[int, whole(3)]
    _rule = staticmethod(evi_round)


@dataclass(frozen=True, kw_only=True)
class KN(Settings):
    """The solver behind `solvers.kn`, whose points are places in a list."""

    name: ClassVar[str] = "kn"
    takes_reals: ClassVar[bool] = True
    takes_choices: ClassVar[bool] = True
    alternatives: Annotated[Alternatives, point_list]
    tolerance: float
    confidence: float
    initial: Annotated[int, whole(2)]
    rarest: float = validation.RAREST

    def __post_init__(self) -> None:
        super().__post_init__()
        self._new_race(len(self.alternatives))  # refuses bad settings before a store is opened

    def search(self, run: Run) -> Reason:
        points, path = _checked_alternatives(run, self.alternatives, self.initial), run.evaluator.new_path()
        # One that proves infeasible may have knocked out the best. The race starts again, on what is already paid for.
        while len(points := points[run.evaluator.feasible(points)]):
            if reason := self._race(run, points, path):
                return reason
        raise ValueError(NONE_FEASIBLE)

    def _new_race(self, count: int) -> validation.KN:
        settings = {"tolerance": self.tolerance, "confidence": self.confidence, "rarest": self.rarest}
        return validation.KN(count, initial=self.initial, **settings)

    def _race(self, run: Run, points: Ints, path: int) -> Reason | None:
        """None if a point proves infeasible."""
        evaluator, race = run.evaluator, self._new_race(len(points))
        if len(points) == 1:
            losses = evaluator.sample(points, self.initial, path=path, phase="first round")
            run.recommend(points[0])
            return ONE_FEASIBLE if np.isfinite(losses).all() else None
        while race.wanted:
            contenders = points[race.contenders]
            paid_for = min(len(evaluator.already_run(x, path)) for x in contenders)
            affordable = paid_for + run.remaining // len(contenders)
            size = min(race.size + max(race.wanted, -(-evaluator.batch_size // len(contenders))), affordable)
            if size == race.size:
                return self._unfinished(race, points)
            losses = evaluator.sample(contenders, size, path=path, phase="selection" if race.size else "first round")
            if not np.isfinite(losses).all():
                return None
            race.add(losses[:, race.size :])
            run.recommend(points[race.best])
        return self._converged(race)

    def _converged(self, race: validation.KN) -> Reason:
        claim = (
            f"At {100 * self.confidence:g}% confidence this is the best alternative, if the best is ahead by at least "
            f"{float(self.tolerance):g}. It could have missed an event that is rarer than about 1 in "
            f"{max(race.first_size // 3, 1):,}. To look for one, lower rarest."
        )
        return Reason("converged", f"{claim} {ROUGH}" if race.is_rough else claim)

    def _unfinished(self, race: validation.KN, points: Ints) -> Reason:
        still_in = listed([str(index) for index in points[race.contenders, 0]])
        return Reason(
            "budget",
            f"The budget ended before the selection did, so the guarantee does not hold. Still in, by index: "
            f"{still_in}. About {race.remaining:,} more replications would do, or fewer with a larger tolerance.",
        )


def _checked_alternatives(run: Run, alternatives: Alternatives, initial: int) -> Ints:
    """The points, if the budget pays for `initial` replications of each."""
    needed, budget = len(alternatives) * initial, run.remaining
    if needed > budget:
        raise ValueError(
            f"The first round takes {needed:,} replications, {initial} for each of {len(alternatives):,} "
            f"alternatives, but only {budget:,} of the budget are left for it. Raise the budget, or lower initial."
        )
    return np.array([checked_point(run.evaluator.problem, x, "The alternative") for x in alternatives])
