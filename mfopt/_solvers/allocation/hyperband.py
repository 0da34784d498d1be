"""Successive halving, and Hyperband, which hedges over how hard to halve."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import ClassVar

import numpy as np

from ..._evaluation import Reason
from ..._problem.lattice import snap
from ..._search import settings
from ..._search.draws import candidates, take_distinct, uniform_stream
from ..._search.run import Run
from ..._support.arguments import require_choice
from ..._support.types import Ints, Point
from .bracket import Bracket, Tournament, most_halvings

MOST_CONFIGURATIONS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class _Halving:
    max_resource: int | None
    min_resource: int = 1
    eta: int
    resource: str = "replications"

    def __post_init__(self) -> None:
        require_choice("resource", self.resource, ("replications", "argument"))
        settings.whole(self, "eta", 2)
        settings.whole(self, "min_resource", 1)
        settings.whole(self, "max_resource", self.min_resource, optional=not self._by_argument)
        if self.max_resource is not None and self.max_resource > MOST_CONFIGURATIONS * self.min_resource:
            raise ValueError(f"max_resource is limited to {MOST_CONFIGURATIONS:,} times min_resource. Raise that.")

    @property
    def _by_argument(self) -> bool:
        return self.resource == "argument"


@dataclass(frozen=True, kw_only=True)
class SuccessiveHalving(_Halving):
    """Draw points, give each a little resource, keep the best 1/η, give those η times as much, and so on.

    Jamieson and Talwalkar (2016), AISTATS, in the form of one bracket of Li et al. (2018). Whatever is left
    unset is chosen so that the bracket fills the budget.

    Args:
        configurations: points in the first round: the start, and uniform draws.
        max_resource, min_resource: what a point gets in the last round, and the least it gets in the first.
        eta: η.
        resource: "replications"; or "argument", to call `simulate(x, rng, resource=r)` at a cost of
            r / `max_resource` replications. Called without it, the simulator must use the full resource.
    """

    name: ClassVar[str] = "successive-halving"
    takes_reals: ClassVar[bool] = True
    takes_choices: ClassVar[bool] = True
    configurations: int | None = None
    max_resource: int | None = None
    eta: int = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        settings.whole(self, "configurations", 1, optional=True)
        if (self.configurations or 0) > MOST_CONFIGURATIONS:
            raise ValueError(f"configurations is limited to {MOST_CONFIGURATIONS:,}, all of which are kept in memory.")

    def search(self, run: Run) -> Reason:
        tournament, budget = Tournament(run, self._by_argument), run.evaluator.budget.remaining
        points = candidates(run, self.configurations or self._widest(budget))
        tournament.play(self._bracket(len(points), budget), points)
        return Reason("finished", f"Successive halving has narrowed {len(points):,} points down to one.")

    def _widest(self, budget: float) -> int:
        """The most points that the budget can take through to the last round."""
        low, high = 1, MOST_CONFIGURATIONS
        while low < high:
            middle = (low + high + 1) // 2
            fits = self._bracket(middle, budget=0).cost(self._by_argument) <= budget
            low, high = (middle, high) if fits else (low, middle - 1)
        return low

    def _bracket(self, configurations: int, budget: float) -> Bracket:
        if self.max_resource is not None:
            halvings = most_halvings(min(configurations, self.max_resource / self.min_resource), self.eta)
            return Bracket(configurations, halvings, self.eta, self.max_resource)
        halvings = most_halvings(configurations, self.eta)
        leanest = Bracket(configurations, halvings, self.eta, self.eta**halvings)
        first_resource = max(self.min_resource, int(budget / leanest.cost(by_argument=False)))
        return Bracket(configurations, halvings, self.eta, first_resource * leanest.max_resource)


@dataclass(frozen=True, kw_only=True)
class Hyperband(_Halving):
    """Successive halving again and again, from many points with little resource to few with all of it.

    Li, Jamieson, DeSalvo, Rostamizadeh and Talwalkar (2018), JMLR 18(185). Bracket s starts with
    ⌈(s_max + 1)·ηˢ/(s + 1)⌉ points, and the brackets repeat until the budget is spent. The source returns the
    least loss at any resource; here only losses at the highest resource reached compete.

    Args:
        max_resource, min_resource, eta, resource: as for `SuccessiveHalving`.
        adaptive: draw later brackets' points near those that did well, from a mixture of normals weighted by
            1/rank². This adaptive random search is Luke Rhodes-Leader's suggestion.
        exploration: the share of adaptive draws that stay uniform, λ.
        bandwidth: the normals' standard deviation, as a share of each variable's range; at least one step.
    """

    name: ClassVar[str] = "hyperband"
    takes_reals: ClassVar[bool] = True
    takes_choices: ClassVar[bool] = True
    max_resource: int = 81
    eta: int = 3
    adaptive: bool = False
    exploration: float = 0.2
    bandwidth: float = 0.05

    def __post_init__(self) -> None:
        super().__post_init__()
        settings.whole(self, "max_resource", self.min_resource)
        settings.flag(self, "adaptive")
        settings.positive(self, "exploration", below=1)
        settings.positive(self, "bandwidth")

    def _brackets(self) -> list[Bracket]:
        most = most_halvings(self.max_resource / self.min_resource, self.eta)
        return [
            Bracket(-(-(most + 1) * self.eta**s // (s + 1)), s, self.eta, self.max_resource)
            for s in reversed(range(most + 1))
        ]

    def search(self, run: Run) -> Reason:
        tournament, budget = Tournament(run, self._by_argument), run.evaluator.budget
        uniform = chain([run.start], uniform_stream(run))
        while True:
            spent = budget.spent
            for bracket in self._brackets():
                adapts = self.adaptive and tournament.standings
                draws = self._mixture(run, tournament.standings, uniform) if adapts else uniform
                tournament.play(bracket, take_distinct(draws, bracket.configurations))
            if budget.spent == spent:
                return Reason(
                    "finished",
                    "A whole cycle of brackets found nothing new to simulate. Raise max_resource to be surer.",
                )

    def _mixture(self, run: Run, standings: dict[Point, tuple[int, float]], uniform: Iterator[Ints]) -> Iterator[Ints]:
        centres = np.array(sorted(standings, key=standings.__getitem__))
        weights = 1 / np.arange(1, len(centres) + 1) ** 2
        spread = np.maximum(self.bandwidth * run.region.widths(run.start), 1)
        while True:
            if run.rng.random() < self.exploration:
                yield next(uniform)
            else:
                centre = run.rng.choice(centres, p=weights / weights.sum())
                yield snap(run.region, run.rng.normal(centre, spread)[None], centre)[0]
