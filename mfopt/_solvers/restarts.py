"""Several basins: search locally from several starts, then select among the local optima."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar

import numpy as np

from .._evaluation import BudgetExhausted, Reason
from .._problem import checked_point
from .._problem.lattice import distinct
from .._search import Run, Solver, Tally, ranked_points, takes_choices, takes_reals
from .._search.draws import scaled_distances, spread_out
from .._search.run_solver import run_solver
from .._search.settings import Settings, below, point_list, positive, whole
from .._support.errors import Infeasible
from .._support.types import Ints
from .allocation.selection import select
from .names import as_solver

FIRST_REPLICATIONS = 10  # of each local optimum, as soon as it is found
PROMISING_SHARE = 0.25
MOST_PROMISING = 1000


@dataclass(frozen=True, kw_only=True)
class Restarts(Settings):
    """Run a local solver from several starts, on equal budgets, and let OCBA choose among their answers.

    The three stages are those of Industrial Strength COMPASS (Xu, Nelson and Hong, 2010, ACM TOMACS 20(1)):
    explore, search locally, clean up. Here any solver can play either of the first two parts.

    Args:
        local: a solver, or its name.
        starts: how many, or a list of them. Without an explorer they are x0 and points spread far from it.
        explorer: a global solver, or its name, to run first. The starts are then its answer, and those of its
            better points that lie farthest from any better one.
        exploration: the explorer's share of the budget.
        selection: the share kept for choosing among the local optima.
    """

    name: ClassVar[str] = "restarts"
    local: str | Solver = "gated-rspline"
    starts: int | Sequence[Sequence[float]] = 4
    explorer: str | Solver | None = None
    exploration: Annotated[float, below(1)] = 0.3
    selection: Annotated[float, below(1)] = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "local", as_solver(self.local))
        if self.explorer is not None:
            object.__setattr__(self, "explorer", as_solver(self.explorer))
            positive("exploration", self.exploration, below=1 - self.selection)
        if np.isscalar(self.starts):
            object.__setattr__(self, "starts", whole(1)("starts", self.starts))
        elif self.explorer is None:
            object.__setattr__(self, "starts", point_list("starts", self.starts))
        else:
            raise ValueError("An explorer supplies the starts. Give their number as starts, or leave explorer out.")

    @property
    def takes_reals(self) -> bool:
        return all(takes_reals(as_solver(part)) for part in filter(None, [self.local, self.explorer]))

    @property
    def takes_choices(self) -> bool:
        return all(takes_choices(as_solver(part)) for part in filter(None, [self.local, self.explorer]))

    def search(self, run: Run) -> Reason:
        budget, tally = run.evaluator.budget, Tally(run.evaluator)
        kept = self.selection * budget.remaining
        starts = self._starts(run)
        first_size = max(2, min(FIRST_REPLICATIONS, int(kept / len(starts))))
        if self.explorer is not None:  # a short local search may end somewhere worse than it began
            tally.top_up(tally.register(starts[:1]), first_size, "selection")
        for index, start in enumerate(starts):
            # Until there is something to compare it with, the first search speaks for the whole run.
            listener = run.recommend if index == 0 and self.explorer is None else lambda x: None
            amount = (budget.remaining - kept) / (len(starts) - index)
            local_run = replace(run, start=start, recommend=listener, may_roam=False)
            answers = _answers(self.local, local_run, amount)
            tally.top_up(tally.register(answers[-1:]), first_size, "selection")
            kept = max(kept - first_size, 0)
            if len(tally.usable):
                run.recommend(tally.points[tally.means().argmin()])
        select(run, tally)
        if len(tally.usable) == 1:
            return Reason("finished", f"The searches from {len(starts)} starts all ended at one point.")
        return Reason(
            "budget",
            f"The searches from {len(starts)} starts found {len(tally.usable)} points, and OCBA chose among them.",
        )

    def _starts(self, run: Run) -> Ints:
        if not isinstance(self.starts, int):
            return distinct(np.array([checked_point(run.evaluator.problem, x, "The start") for x in self.starts]))
        # A search that cannot pay for a gradient and a look at the neighbours is no search.
        count = max(1, min(self.starts, int(run.evaluator.budget.remaining / (6 * run.region.dimension + 6))))
        if self.explorer is None:
            return spread_out(run, count, run.start[None])
        answers = _answers(self.explorer, run, self.exploration * run.evaluator.budget.remaining)
        ranked = distinct(np.vstack([answers[-1:], _promising(run), answers[::-1]]))[:MOST_PROMISING]
        return spread_out(run, count, basin_leaders(run, ranked, count))


def basin_leaders(run: Run, ranked: Ints, count: int) -> Ints:
    """The `count` points that are farthest from any better one, best first (nearest-better clustering)."""
    better = np.tri(len(ranked), k=-1, dtype=bool)
    isolation = np.where(better, scaled_distances(run, ranked, ranked), np.inf).min(axis=1)
    return ranked[np.sort(np.argsort(-isolation, kind="stable")[:count])]


def _answers(solver: str | Solver, run: Run, amount: float) -> Ints:
    """The start and the recommendations of a sub-search that may spend `amount`, less those later refused."""
    assert not isinstance(solver, str)
    answers = [run.start]

    def recommend(x: Ints) -> None:
        if not np.array_equal(x, answers[-1]):
            answers.append(x)
        run.recommend(x)

    with run.evaluator.budget.capped(amount), suppress(BudgetExhausted, Infeasible):
        run_solver(solver, replace(run, recommend=recommend))
    accepted = np.array(answers)[run.evaluator.feasible(np.array(answers))]
    return accepted if len(accepted) else run.start[None]


def _promising(run: Run) -> Ints:
    """The better part of the points simulated so far, best mean first."""
    data = run.evaluator.observations()
    if data is None:
        return run.start[None][:0]
    ranked = ranked_points(data, run.evaluator)
    return ranked[: 1 + int(PROMISING_SHARE * len(ranked))]
