"""Kim and Nelson's selection on the evaluator, and what the user is told of its guarantee."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

import validation

from ..._evaluation import Reason
from ..._search.run import Run
from ..._search.settings import Settings, point_list, whole
from ..._support.types import Ints
from ..._support.wording import listed
from .ocba import NONE_FEASIBLE, ONE_FEASIBLE, Alternatives, checked_alternatives

ROUGH = (
    "The confidence cannot be vouched for: some outputs or their differences showed no noise, or only a few outliers. "
    "If the simulator has rare events, raise initial until it shows several."
)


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

    def __post_init__(self) -> None:
        super().__post_init__()
        self._new_race(len(self.alternatives))  # refuses bad settings before a store is opened

    def search(self, run: Run) -> Reason:
        points, path = checked_alternatives(run, self.alternatives, self.initial), run.evaluator.new_path()
        # One that proves infeasible may have knocked out the best. The race starts again, on what is already paid for.
        while len(points := points[run.evaluator.feasible(points)]):
            if reason := self._race(run, points, path):
                return reason
        raise ValueError(NONE_FEASIBLE)

    def _new_race(self, count: int) -> validation.KN:
        return validation.KN(count, tolerance=self.tolerance, confidence=self.confidence, initial=self.initial)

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
            affordable = paid_for + int(evaluator.budget.remaining) // len(contenders)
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
            f"{float(self.tolerance):g}. That is for near-normal noise. It does not hold if there is a large event "
            f"that is rarer than about 1 in {max(race.first_size // 3, 1):,}; for that, raise initial."
        )
        return Reason("converged", f"{claim} {ROUGH}" if race.is_rough else claim)

    def _unfinished(self, race: validation.KN, points: Ints) -> Reason:
        still_in = listed([str(index) for index in points[race.contenders, 0]])
        return Reason(
            "budget",
            f"The budget ended before the selection did, so the guarantee does not hold. Still in, by index: "
            f"{still_in}. About {race.remaining:,} more replications would do, or fewer with a larger tolerance.",
        )
