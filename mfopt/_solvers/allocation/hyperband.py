"""Successive halving, and Hyperband, which hedges over how hard to halve."""

import inspect
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Annotated, ClassVar, Literal

import numpy as np

from ..._problem.lattice import snap
from ..._search import Reason, Run, Settings, below, candidates, flag, positive, take_distinct, uniform_stream, whole
from ..._support.arguments import require_whole
from ..._support.types import Floats, Ints, Point, as_point

MOST_CONFIGURATIONS = 1_000_000


@dataclass(frozen=True)
class Bracket:
    """A schedule: `halvings` + 1 rounds, each with 1/`eta` of the points and `eta` times the resource."""

    configurations: int
    halvings: int
    eta: int
    max_resource: int

    @property
    def rounds(self) -> list[tuple[int, int]]:
        """Each round's number of points, and the resource for each of them.

        >>> Bracket(34, 3, 3, 81).rounds
        [(34, 3), (11, 9), (3, 27), (1, 81)]
        """
        return [
            (max(1, self.configurations // self.eta**i), round(self.max_resource / self.eta ** (self.halvings - i)))
            for i in range(self.halvings + 1)
        ]

    def cost(self, by_argument: bool) -> float:
        """In replications. These carry over from round to round, but a fit with more resource starts afresh."""
        counts, resources = np.array(self.rounds, dtype=float).T
        return float(counts @ (resources / self.max_resource if by_argument else np.diff(resources, prepend=0)))


def most_halvings(ratio: float, eta: int) -> int:
    """⌊log_η ratio⌋, without the logarithm, which puts log₃ 243 below 5."""
    halvings = 0
    while eta ** (halvings + 1) <= ratio:
        halvings += 1
    return halvings


class Tournament:
    """Plays brackets on one sample path, and recommends the best point at the highest resource reached.

    Attributes:
        standings: for each feasible point played, minus the most resource it had, and its loss there.
    """

    def __init__(self, run: Run, by_argument: bool) -> None:
        if by_argument:
            _require_resource_argument(run)
        self._run = run
        self._by_argument = by_argument
        self._path = run.evaluator.new_path()
        self.standings: dict[Point, tuple[int, float]] = {}

    def play(self, bracket: Bracket, points: Ints) -> None:
        for count, resource in bracket.rounds:
            points = points[:count]
            losses = self._losses(points, resource, bracket.max_resource)
            order = np.argsort(losses, kind="stable")
            points = points[order[np.isfinite(losses[order])]]

    def _losses(self, points: Ints, resource: int, max_resource: int) -> Floats:
        evaluator, losses = self._run.evaluator, np.empty(0)
        size, cost, passed = (1, resource / max_resource, resource) if self._by_argument else (resource, 1, None)
        while len(losses) < len(points):
            # The end of the budget may still pay for the most promising part of a round.
            batch = points[len(losses) :][: max(1, int(evaluator.budget.remaining / (size * cost)))]
            rows = evaluator.sample(batch, size, path=self._path, phase="halving", resource=passed, cost=cost)
            losses = np.append(losses, rows.mean(axis=1))
            self._record(batch, resource, rows.mean(axis=1))
        return losses

    def _record(self, points: Ints, resource: int, losses: Floats) -> None:
        for x, loss in zip(map(as_point, points), losses.tolist(), strict=True):
            if np.isfinite(loss):
                self.standings[x] = min((-resource, loss), self.standings.get(x, (0, np.inf)))
            else:
                self.standings.pop(x, None)
        if self.standings:
            self._run.recommend(np.array(min(self.standings, key=self.standings.__getitem__)))


def _require_resource_argument(run: Run) -> None:
    try:
        inspect.signature(run.evaluator.problem.simulate).bind(
            "x", "rng", *["inputs"] * bool(run.evaluator.problem.inputs), resource=1
        )
    except ValueError:
        return  # a compiled function may not tell
    except TypeError:
        raise ValueError(
            'With resource="argument" the simulator must be simulate(x, rng, resource=MAX_RESOURCE). '
            "Add that argument, or leave resource out to use replications."
        ) from None


@dataclass(frozen=True, kw_only=True)
class _Halving(Settings):
    takes_reals: ClassVar[bool] = True
    takes_choices: ClassVar[bool] = True
    max_resource: int | None
    min_resource: Annotated[int, whole(1)] = 1
    eta: int
    resource: Literal["replications", "argument"] = "replications"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_resource is None and not self._by_argument:
            return
        most = require_whole("max_resource", self.max_resource, self.min_resource)
        if most > MOST_CONFIGURATIONS * self.min_resource:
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
    configurations: Annotated[int | None, whole(1, MOST_CONFIGURATIONS)] = None
    max_resource: Annotated[int | None, whole(1)] = None
    eta: Annotated[int, whole(2)] = 2

    def search(self, run: Run) -> Reason:
        tournament, budget = Tournament(run, self._by_argument), run.evaluator.budget.remaining
        points = candidates(run, self.configurations or self._widest(budget))
        tournament.play(self._bracket(len(points), budget), points)
        return Reason("finished", f"Successive halving has narrowed {len(points):,} points down to one.")

    def _widest(self, budget: float) -> int:
        """The most points that the budget can take through to the last round."""
        counts = range(MOST_CONFIGURATIONS, 1, -1)
        too_wide = bisect_left(counts, True, key=lambda n: self._bracket(n, budget=0).cost(self._by_argument) <= budget)
        return MOST_CONFIGURATIONS - too_wide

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
    max_resource: Annotated[int, whole(1)] = 81
    eta: Annotated[int, whole(2)] = 3
    adaptive: Annotated[bool, flag] = False
    exploration: Annotated[float, below(1)] = 0.2
    bandwidth: Annotated[float, positive] = 0.05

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
