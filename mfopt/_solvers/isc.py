"""Industrial Strength COMPASS: find the niches, climb to the local optimum of each, and select among those."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar

import numpy as np
from scipy.special import stdtrit

import validation

from .._evaluation import BudgetExhausted, Reason
from .._problem.lattice import distinct, snap
from .._search import Run, Settings, Tally, below, positive, whole
from .._search.draws import scaled_distances, spread_out, take_distinct, uniform_stream
from .._support.errors import Infeasible
from .._support.types import Ints
from .allocation.selection import ROUGH, select
from .local.compass import COMPASS

FEWEST_GENERATIONS = 5
LOCAL_POINTS = 10  # for each variable: a niche is searched only if its share of the budget pays for so many
MOST_GENERATIONS = 50
PROMISING_SHARE, MOST_PROMISING = 0.25, 200
MATES = 4  # a centre mates with one of so many points nearest to it


@dataclass(frozen=True, kw_only=True)
class ISC(Settings):
    """ISC-style, after Xu, Nelson and Hong (2010), ACM TOMACS 20(1).

    A genetic search finds niches. COMPASS starts from the centre of each, until every neighbour of its best point is
    significantly worse or the niche's share of the budget is spent. A clean-up then selects among these local optima.

    Args:
        population: points in each generation; fewer if the budget would not pay for five generations.
        niches: the most that are searched.
        replications: for each point, at first.
        exploration, selection: the shares of the budget for the genetic search, and kept for the clean-up.
        tolerance: δ. With it the clean-up is KN, which ends once it has the best of the local optima, if that is
            ahead by δ. Without it OCBA spends what is left.
        confidence: of that claim, and of each test against a neighbour.
    """

    name: ClassVar[str] = "isc"
    population: Annotated[int, whole(2)] = 50
    niches: Annotated[int, whole(1)] = 5
    replications: Annotated[int, whole(2)] = 3
    exploration: Annotated[float, below(1)] = 0.4
    selection: Annotated[float, below(1)] = 0.15
    tolerance: Annotated[float | None, positive] = None
    confidence: float = 0.95

    def __post_init__(self) -> None:
        super().__post_init__()
        positive("exploration", self.exploration, below=1 - self.selection)
        object.__setattr__(self, "confidence", validation.require_confidence(self.confidence))

    def search(self, run: Run) -> Reason:
        budget, tally = run.evaluator.budget, Tally(run.evaluator)
        kept, optima = self.selection * budget.remaining, []
        centres = self._centres(run, tally, kept)
        for index, centre in enumerate(centres):
            # Until there is something to compare it with, the best niche speaks for the whole run.
            local = replace(run, start=centre, recommend=run.recommend if index == 0 else lambda x: None)
            optima.append(self._local_optimum(local, tally, (budget.remaining - kept) / (len(centres) - index)))
        return self._clean_up(run, distinct(np.array(optima)))

    def _centres(self, run: Run, tally: Tally, kept: float) -> Ints:
        budget = run.evaluator.budget
        amount = self.exploration * budget.remaining
        population = max(2, min(self.population, int(amount / (FEWEST_GENERATIONS * self.replications))))
        with budget.capped(amount), suppress(BudgetExhausted):
            evolve(run, tally, population, self.replications, self.niches)
        affordable = int((budget.remaining - kept) / (LOCAL_POINTS * run.region.dimension * self.replications))
        centres = niche_centres(run, tally, max(1, min(self.niches, affordable)))
        return tally.points[centres] if len(centres) else run.start[None]

    def _local_optimum(self, run: Run, tally: Tally, amount: float) -> Ints:
        best = run.start
        with run.evaluator.budget.capped(amount), suppress(BudgetExhausted, Infeasible):
            for best, has_closed_in in COMPASS(initial=self.replications).iterations(run, tally):
                run.recommend(best)
                if has_closed_in and self._beats_its_neighbours(run, tally, best):
                    break
        return best

    def _beats_its_neighbours(self, run: Run, tally: Tally, x: Ints) -> bool:
        best, *neighbours = tally.register(np.vstack([x, run.neighbours(x)])).tolist()
        quantile = stdtrit(tally.counts[[best, *neighbours]].min() - 1, self.confidence)
        return all(mean >= quantile * stderr for mean, stderr in (tally.difference(i, best) for i in neighbours))

    def _clean_up(self, run: Run, optima: Ints) -> Reason:
        """On new random numbers, as the old ones flatter the points that they chose."""
        if not len(optima := optima[run.evaluator.feasible(optima)]):
            raise Infeasible
        if len(optima) == 1:
            run.recommend(optima[0])
            return Reason("finished", "The local searches all ended at one point.")
        if self.tolerance is not None:
            return self._race(run, optima, self.tolerance)
        tally = Tally(run.evaluator)
        tally.top_up(tally.register(optima), self.replications, "selection")
        select(run, tally)
        return Reason("budget", f"The local searches found {len(optima)} points, and OCBA chose among them.")

    def _race(self, run: Run, optima: Ints, tolerance: float) -> Reason:
        race = validation.KN(len(optima), tolerance=tolerance, confidence=self.confidence)
        path = run.evaluator.new_path()
        while race.wanted:
            size = race.size + max(race.wanted, run.batch_size // len(race.contenders))
            losses = run.evaluator.sample(optima[race.contenders], size, path=path, phase="selection")
            if not np.isfinite(losses).all():
                return self._clean_up(run, optima)
            race.add(losses[:, race.size :])
            run.recommend(optima[race.best])
        claim = (
            f"At {100 * self.confidence:g}% confidence this is the best of the {len(optima)} points that the local "
            f"searches found, if the best is ahead by at least {tolerance:g}."
        )
        return Reason("converged", f"{claim} {ROUGH}" if race.is_rough else claim)


def evolve(run: Run, tally: Tally, population: int, size: int, most_niches: int) -> None:
    """Fill `tally` with generations of `population` points, of `size` replications each."""
    points, uniform = spread_out(run, population, run.start[None]), uniform_stream(run)
    for _ in range(MOST_GENERATIONS):
        tally.top_up(tally.register(points), size, "niching")
        if not len(centres := niche_centres(run, tally, most_niches)):
            points = take_distinct(uniform, population)
            continue
        run.recommend(tally.points[centres[0]])
        tally.top_up(centres, tally.counts[centres] + size, "niching")  # a centre that was only lucky does not last
        # Every niche has as many children, however good or crowded it is.
        parents = tally.points[np.resize(centres, population)]
        points = np.array([_child(run, parent, tally.points, next(uniform)) for parent in parents])


def niche_centres(run: Run, tally: Tally, most: int) -> Ints:
    """The indices of the best points that have no better neighbour, best first.

    Two points are neighbours if no other lies in the ball that has them at the ends of a diameter.
    """
    ranked = tally.usable[np.argsort(tally.averages[tally.usable], kind="stable")]
    promising = ranked[: min(1 + int(PROMISING_SHARE * len(ranked)), MOST_PROMISING)]
    squares = scaled_distances(run, tally.points[promising], tally.points) ** 2
    seen, centres = squares[:, tally.counts > 0], []
    for rank, index in enumerate(promising):
        better = np.argsort(squares[:rank, index])  # the nearest is the likeliest to be a neighbour
        if all((seen[other] + seen[rank]).min() < (1 - 1e-9) * squares[other, index] for other in better):
            centres.append(index)
    return np.array(centres[:most], dtype=np.int64)


def _child(run: Run, parent: Ints, others: Ints, stranger: Ints) -> Ints:
    """A point about as near to `parent` as its mate is. On average one variable is taken from `stranger`."""
    nearest = np.argsort(scaled_distances(run, parent[None], others)[0], kind="stable")[: MATES + 1]
    spread = np.maximum(np.abs(others[run.rng.choice(nearest)] - parent), 1)
    child = parent + run.rng.uniform(-spread, spread)
    mutated = run.rng.random(len(parent)) < min(1 / len(parent), 0.5)
    return snap(run.region, np.where(mutated, stranger, child)[None], parent)[0]
