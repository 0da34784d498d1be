"""A genetic search that keeps several basins alive, to tell a local search where to start."""

import numpy as np

from ..._problem.lattice import snap
from ..._search.draws import scaled_distances, spread_out, take_distinct, uniform_stream
from ..._search.run import Run
from ..._search.tally import Tally
from ..._support.types import Ints

MOST_GENERATIONS = 50
PROMISING_SHARE, MOST_PROMISING = 0.25, 200
MATES = 4  # a centre mates with one of so many points nearest to it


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
