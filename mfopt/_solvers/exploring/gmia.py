"""GMIA: a random field over the whole lattice says where an improvement is most to be expected.

A lattice too large for one field is cut into blocks. One field over the blocks picks a block, and a field inside
that block picks a point.
"""

import math
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

import metamodels
from metamodels import Observations

from ..._search import Reason, Run, Settings, Tally, blaming, expected_improvement, finite, positive, whole
from ..._search.draws import box_points, box_size, latin_hypercube
from ..._support.errors import Infeasible
from ..._support.types import Bools, Floats, Ints, Point, as_point
from ..allocation.selection import select
from ..local.compass import with_fallback

LARGEST_FIELD = 250_000
MOST_VARIABLES = 30
DESIGN_PER_VARIABLE, DESIGN_SHARE = 10, 0.25
FIRST_IN_BLOCK = 3
SELECTION_SHARE = 0.2


class Field:
    """Vectors over the box are in the order of `points`.

    Attributes:
        open: which points may be proposed.
    """

    def __init__(self, lower: Ints, upper: Ints) -> None:
        self.lower, self.upper = lower, upper
        self.points = box_points(lower, upper)
        self.open: Bools = np.ones(len(self.points), dtype=bool)
        self._varies = (upper > lower) | (np.arange(len(lower)) == 0)
        self._model = metamodels.GMRF(np.column_stack([lower, upper])[self._varies])

    def holds(self, points: Ints) -> Bools:
        return np.all((points >= self.lower) & (points <= self.upper), axis=1)

    def nodes(self, points: Ints) -> Ints:
        """The places of `points` in `self.points`."""
        sides = self.upper - self.lower + 1
        return (points - self.lower) @ np.r_[np.cumprod(sides[:0:-1])[::-1], 1]

    def improvements(self, points: Ints, means: Floats, best: Ints, **spread: Ints | Floats) -> Floats:
        """Each point's complete expected improvement on `best`; −inf for `best` and for those not open.

        "Complete" means that the doubt about `best` counts too: with d = M(best) − M(x) and
        v² = Σ(best, best) + Σ(x, x) − 2Σ(best, x), it is d·Φ(d/v) + v·φ(d/v).

        Args:
            spread: the `count` and `variance` behind each of `means`. Otherwise repeated points show the noise.
        """
        with blaming(self._model):
            self._model.update(Observations(points[:, self._varies], means, **spread))  # type: ignore[arg-type]
            mean, variance = self._model.lattice_posterior()
            covariance, node = self._model.lattice_covariance(best[None, self._varies]), self.nodes(best[None])[0]
            sd = np.sqrt(np.maximum(variance[node] + variance - 2 * covariance, 0))
            improvements = np.where(self.open, finite(expected_improvement(mean[node] - mean, sd)), -np.inf)
        improvements[node] = -np.inf
        return improvements


@dataclass(frozen=True, kw_only=True)
class GMIA(Settings):
    """The Gaussian Markov improvement algorithm of Salemi, Song, Nelson and Staum (2019), Operations Research 67(1).

    After a Latin hypercube, each iteration simulates the point with the best mean and the one with the largest
    complete expected improvement (CEI). The source fits the field once and has independent replications; here it
    is refitted as the data grow, and replications share their random numbers. CEI seldom returns to a close rival
    before the budget ends, so its last fifth goes to OCBA among the simulated points. The multi-resolution form
    follows the source only in outline: a block's value is the mean of its simulated points.

    Args:
        tolerance: δ, to stop once no CEI reaches it. By default the budget is spent.
        first_visit, revisit: replications for a new point, and for one already simulated.
        field_size: the most points in one field; at most 250,000. A larger box takes two levels of fields, and so
            may hold about the square of this: 4·10⁸ by default. Constraints do not make a box smaller.
    """

    name: ClassVar[str] = "gmia"
    tolerance: Annotated[float | None, positive] = None
    first_visit: Annotated[int, whole(2)] = 10
    revisit: Annotated[int, whole(1)] = 2
    field_size: Annotated[int, whole(2, LARGEST_FIELD)] = 20_000

    def search(self, run: Run) -> Reason:
        return with_fallback(run, lambda run: _Search(run, self).loop())


def block_sides(sides: Ints, field_size: int) -> Ints:
    """The sides of blocks that tile a box: all of it if it fits a field, or else about as many as each is large."""
    size = math.prod(sides.tolist())
    if size <= field_size**2 and np.count_nonzero(sides > 1) <= MOST_VARIABLES:
        block, counts = sides, np.ones_like(sides)
        while size > field_size and math.prod(block.tolist()) > math.prod(counts.tolist()):
            counts[block.argmax()] += 1
            block = -(-sides // counts)
        if math.prod((-(-sides // block)).tolist()) <= field_size:
            return block
    raise ValueError(
        f"gmia takes a box of up to about {field_size**2:.3g} points (field_size squared) in {MOST_VARIABLES} "
        f"variables, and this one has 10^{np.log10(sides).sum():.1f} in {len(sides)}. Narrow the bounds, or use "
        "restarts or mfsko."
    )


class _Search:
    def __init__(self, run: Run, solver: GMIA) -> None:
        self.run, self.solver, self.tally = run, solver, Tally(run.evaluator)
        self.lower, self.upper = run.region.box(run.start)
        self.sides = block_sides(self.upper - self.lower + 1, solver.field_size)
        self.coarse = Field(0 * self.lower, self.block_of(self.upper))
        self.means: Floats = np.empty(0)
        self.fine: dict[Point, Field] = {}
        self.batch = max(1, run.batch_size // solver.first_visit)

    def loop(self) -> Reason:
        run, tally, tolerance = self.run, self.tally, self.solver.tolerance
        kept = SELECTION_SHARE * run.remaining
        affordable = int(DESIGN_SHARE * run.remaining / self.solver.first_visit)
        self.visit(latin_hypercube(run, max(2, min(DESIGN_PER_VARIABLE * len(run.start), affordable))), "design")
        while len(tally.usable) and run.remaining > kept:
            self.means = tally.means()
            best = tally.points[self.means.argmin()]
            run.recommend(best)
            points, promise = self.within(self.block_of(best))
            if box_size(self.coarse.lower, self.coarse.upper) > 1:
                others, other_promise = self.elsewhere(self.block_of(best))
                points, promise = np.vstack([points, others]), max(promise, other_promise)
            if promise == -np.inf:
                return Reason("finished", "There is only one feasible point.")
            if tolerance is not None and promise < tolerance:
                return Reason("finished", f"No point's complete expected improvement reaches {tolerance:g}.")
            self.visit(points, "expected improvement")
        if not len(tally.usable):
            raise Infeasible
        select(run, tally)
        return Reason(
            "budget", f"The budget is spent, and the best of {len(tally.usable):,} simulated points is selected."
        )

    def visit(self, points: Ints, phase: str) -> None:
        indices = self.tally.register(points)
        counts = self.tally.counts[indices]
        self.tally.top_up(indices, np.where(counts, counts + self.solver.revisit, self.solver.first_visit), phase)

    def block_of(self, points: Ints) -> Ints:
        return (points - self.lower) // self.sides

    def within(self, block: Ints) -> tuple[Ints, float]:
        """The points of `block` to simulate next, and the largest CEI there."""
        tally, field = self.tally, self.field_in(block)
        visited = np.flatnonzero(field.holds(tally.points) & (tally.counts > 0))
        field.open[field.nodes(tally.points[visited])] = np.isfinite(tally.averages[visited])
        visited = visited[np.isfinite(tally.averages[visited])]
        if len(visited) < min(FIRST_IN_BLOCK, field.open.sum()):
            unvisited = np.setdiff1d(np.flatnonzero(field.open), field.nodes(tally.points[visited]))
            return field.points[self.run.rng.permutation(unvisited)[: FIRST_IN_BLOCK - len(visited)]], np.inf
        if not len(visited):
            return field.points[:0], -np.inf
        points, means = tally.points[visited], self.means[visited]
        best = points[means.argmin()]
        cei = field.improvements(points, means, best, count=tally.counts[visited], variance=tally.variances[visited])
        leading = np.argsort(-cei, kind="stable")[: self.batch]
        return np.vstack([best, field.points[leading[cei[leading] > -np.inf]]]), float(cei.max())

    def elsewhere(self, home: Ints) -> tuple[Ints, float]:
        """The points to simulate next in the block with the largest CEI on `home`, and that CEI."""
        usable = self.tally.usable
        cei = self.coarse.improvements(self.block_of(self.tally.points[usable]), self.means[usable], home)
        for node in np.argsort(-cei, kind="stable")[: np.count_nonzero(cei > -np.inf)]:
            points, _ = self.within(self.coarse.points[node])
            if len(points):
                return points, float(cei[node])
            self.coarse.open[node] = False
            del self.fine[as_point(self.coarse.points[node])]
        return self.coarse.points[:0], -np.inf

    def field_in(self, block: Ints) -> Field:
        if (key := as_point(block)) not in self.fine:
            corner = self.lower + block * self.sides
            self.fine[key] = field = Field(corner, np.minimum(corner + self.sides - 1, self.upper))
            field.open = self.run.evaluator.feasible(field.points)
        return self.fine[key]
