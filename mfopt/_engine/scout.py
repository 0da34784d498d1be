"""Looking for other basins, at one replication a point and with no metamodel.

Points are drawn over the region, and the best one that a ridge parts from the known basins is followed downhill.
A free cheap model is searched in the same way first, and the optimum of each of its basins joins the draws.
"""

import math
from contextlib import suppress

import numpy as np

from .._problem.lattice import Region, distinct, nearest_with_labels, sample_uniform, snap
from .._search import Evidence, LatticeFunction, Run, SamplePath, cheap_losses, descend_cheap_model, noise_near
from .._search.sweep import sweep
from .._support.errors import ModelFailure
from .._support.types import Floats, Ints, Point, as_point

PHASE = "exploration"
RIDGE_SDS, OUTDONE_SDS = 2.5, 4.0
TRIES = 3  # candidates in a round
BETWEEN = (0.5, 0.25, 0.75)
STRIDES = (0.08, 0.04)
STOCK = 300  # drawn at once, since under constraints many draws take no longer than a few
CHEAP_DRAWS, CHEAP_TRIES, CHEAP_DESCENTS = 200, 40, 6


class Scout:
    """All its points are on one sample path, so that they can be ranked against each other."""

    def __init__(self, run: Run, region: Region) -> None:
        self._run, self._region = run, region
        self._path = SamplePath(run.evaluator, run.evaluator.least_size, run.start)
        self._candidates: dict[Point, float] = {}
        self._stock = self._cheap_optima = run.start[None][:0]
        cheap = run.evaluator.problem.low_fidelity[-1:]
        self._is_symmetric: bool | None = None
        self._has_free_model = self._cheap_has_more = any(not model.cost and not model.stochastic for model in cheap)

    def find(self, known: Ints, noise_sd: float, evidence: Evidence) -> Ints | None:
        """The end of a descent from a point that is apart from all the `known` ones, or better, if this round has one.

        The way down is added to `evidence`. `noise_sd` is that of a difference between nearby points.
        """
        if self._is_symmetric is None:
            self._is_symmetric = self._are_interchangeable(known[0])
        leads = self._cheap_leads(known[0])
        count = math.ceil(min(2 * known.shape[1] + 6, 20) / self._path.wave) * self._path.wave
        self._add_candidates(leads if len(leads) > 1 else self._draw(known[0], count))
        if self._path.wave > 1:
            hopeful = np.array(sorted(self._candidates, key=self._candidates.__getitem__)[:TRIES])
            self._path.prefetch(np.vstack([known, *(self._ridge_tests(x, known) for x in hopeful)]), PHASE)
        for _ in range(min(TRIES, len(self._candidates))):
            x = np.array(min(self._candidates, key=self._candidates.__getitem__))
            del self._candidates[as_point(x)]
            # On a plateau no ridge parts the known points from a better one.
            is_best = self._losses(x[None])[0] + RIDGE_SDS * noise_sd < self._losses(known).min()
            if is_best or self.is_apart(x, known, noise_sd):
                return self._descend(x, evidence)
        return None

    def most_hopeful(self, points: Ints) -> Ints:
        return points[self._losses(points).argmin()]

    def settle(self, x: Ints, noise_sd: float, evidence: Evidence) -> Ints | None:
        """The end of a descent under the labels of `x`, which need not be feasible, if it is clearly better."""
        if (start := nearest_with_labels(self._run.region, x, self._run.rng)) is None:
            return None
        starts = [start]
        if self._has_free_model:
            with suppress(ModelFailure):
                starts.append(descend_cheap_model(self._run.evaluator, self._region, start))
        end = self._descend(self.most_hopeful(np.array(starts)), evidence)
        before, after = self._losses(np.array([x, end]))
        return end if after + RIDGE_SDS * noise_sd < before else None

    def is_apart(self, x: Ints, known: Ints, noise_sd: float) -> bool:
        if self._path.wave > 1:
            self._path.prefetch(self._ridge_tests(x, known), PHASE)
        return self._is_apart(self._losses, x, known, RIDGE_SDS * noise_sd)

    def unless_outdone(self, x: Ints) -> Ints:
        """`x`, or a point whose one value is far better than any that `x` has had, if the run ended before its turn."""
        losses = self._run.evaluator.goal.loss(self._run.evaluator.already_run(x))
        if len(losses) < 4:
            return x
        noise_sd = max(losses.std(), noise_near(self._run.evaluator, self._path.best).sd)
        return self._path.best if self._path.best_value < losses.min() - OUTDONE_SDS * noise_sd else x

    def _are_interchangeable(self, x: Ints) -> bool:
        """Whether the order of the variables makes no difference, as with the departure times of like buses."""
        orders = distinct(np.array([x, np.roll(x, 1), x[::-1]]))
        if len(orders) == 1 or not self._run.evaluator.feasible(orders).all():
            return False
        self._path.prefetch(orders, PHASE)
        own = self._losses(x[None])[0]
        return all(math.isclose(self._losses(other[None])[0], own, rel_tol=1e-12) for other in orders[1:])

    def _aligned(self, x: Ints, other: Ints) -> Ints:
        """The mirror image of `x` that is nearest to `other`, if they are all alike."""
        if not self._is_symmetric:
            return x
        image = np.sort(x)[np.argsort(np.argsort(other, kind="stable"))]
        return image if self._run.evaluator.feasible(image[None])[0] else x

    def _draw(self, around: Ints, count: int) -> Ints:
        """Points over the region. A third of them keep most of `around`, since variables often act separately."""
        if len(self._stock) < count:
            self._stock = _spread(self._run.region, around, max(count, STOCK), self._run.rng)
        points, self._stock = self._stock[:count].copy(), self._stock[count:]
        crossed = points[: count // 3]
        lots = self._run.rng.random(crossed.shape)
        is_redrawn = (lots == lots.min(axis=1, keepdims=True)) | (lots < 0.5 / len(around))
        crossed[:] = snap(self._run.region, np.where(is_redrawn, crossed, around).astype(float), around)
        return points

    def _add_candidates(self, points: Ints) -> None:
        new = distinct(points[[x not in self._path for x in points]])
        losses = self._losses(new)
        self._candidates.update((as_point(x), loss) for x, loss in zip(new, losses, strict=True) if np.isfinite(loss))

    def _cheap_leads(self, around: Ints) -> Ints:
        """The optima of more basins of the cheap model, until a round finds at most one."""
        before = len(self._cheap_optima)
        if self._cheap_has_more:
            with suppress(ModelFailure):  # the leading basin's search reports it
                self._search_cheap_model(around)
            self._cheap_has_more = len(self._cheap_optima) > before + 1
        return self._cheap_optima[before:]

    def _search_cheap_model(self, around: Ints) -> None:
        losses, descents = cheap_losses(self._run.evaluator), 0
        draws = self._draw(around, CHEAP_DRAWS)
        for x in draws[np.argsort(losses(draws), kind="stable")[:CHEAP_TRIES]]:
            if descents < CHEAP_DESCENTS and self._is_apart(losses, x, self._cheap_optima):
                descents += 1
                optimum = descend_cheap_model(self._run.evaluator, self._region, x)
                if self._is_apart(losses, optimum, self._cheap_optima):
                    self._cheap_optima = np.vstack([self._cheap_optima, optimum])

    def _is_apart(self, losses: LatticeFunction, x: Ints, known: Ints, margin: float = 0.0) -> bool:
        return all(self._has_ridge(losses, x, other, margin) for other in self._nearest(x, known))

    def _nearest(self, x: Ints, known: Ints) -> Ints:
        known = known[self._region.grid.has_labels_of(x, known)]
        distances = np.linalg.norm((known - x) / self._run.region.widths(x), axis=1)
        return known[np.argsort(distances, kind="stable")[:2]]

    def _ridge_tests(self, x: Ints, known: Ints) -> Ints:
        """All the points that it may take to tell whether `x` is apart."""
        others = self._nearest(x, known)
        images, ridges = [self._aligned(x, other) for other in others], [self._between(x, other) for other in others]
        return np.vstack([x, others, *ridges, *images])

    def _between(self, x: Ints, other: Ints) -> Ints:
        x = self._aligned(x, other)
        return snap(self._run.region, x + np.outer(BETWEEN, other - x).astype(float), x)

    def _has_ridge(self, losses: LatticeFunction, x: Ints, other: Ints, margin: float) -> bool:
        """Whether some point between the two is worse than both, by more than `margin`."""
        rim = losses(np.array([self._aligned(x, other), other])).max() + margin
        return any(losses(point[None])[0] > rim for point in self._between(x, other))

    def _descend(self, x: Ints, evidence: Evidence) -> Ints:
        passed = [x[None]]

        def losses(points: Ints) -> Floats:
            passed.append(points)
            return self._losses(points)

        for stride in STRIDES:
            x = sweep(losses, self._region, x, stride, self._path.wave)
        points = distinct(np.vstack(passed))
        evidence.add_simulated(self._path, points[np.isfinite(self._losses(points))])
        return x

    def _losses(self, points: Ints) -> Floats:
        return self._path.values(points, PHASE)


def _spread(region: Region, around: Ints, count: int, rng: np.random.Generator) -> Ints:
    """Half of them anywhere, and half on the scale of `around`, in case the bounds are generous."""
    lower, upper = region.box(around)
    # A count that was given no lower bound is seldom meant to be negative.
    lower = np.where(np.isinf(region.lower) & (around > 0), np.maximum(lower, 0), lower)
    reach = region.natural_widths(around).astype(np.int64)
    boxes = (lower, upper), (np.maximum(lower, around - reach), np.minimum(upper, around + reach))
    return rng.permutation(np.vstack([sample_uniform(region, count // 2, rng, around, box) for box in boxes]))
