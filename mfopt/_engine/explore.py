"""Looking for other basins, at one replication a plan and with no metamodel.

Starts are drawn over the region, and the best one that a hill parts from the known basins is followed downhill: the
hill-valley test. A free cheap model is searched in the same way first, and its optima join the draws.
Each change of one label gets a descent too, since a label may be good only once the other variables have moved.
"""

import math
from functools import cached_property

import numpy as np

from .._problem.lattice import distinct, nearest_with_labels, sample_uniform, snap, switches
from .._search import LatticeFunction, SamplePath, cheap_losses, descend_cheap_model
from .._search.sweep import sweep
from .._support.types import Floats, Ints, Point, as_point
from .cheap_model import has_cheap_model
from .constants import FREE_PRICE, MOST_MISSES, STRIDE, SURE_SDS, TRIES
from .search import Search

PHASE = "exploration"


def exploration_path(search: Search) -> SamplePath:
    state = search.state.exploration
    path = SamplePath(search.evaluator, search.evaluator.least_size, search.leader.x, number=state.path)
    state.path = path.number
    return path


class Explorer:
    """All its plans are on one sample path, so that they can be ranked against each other."""

    def __init__(self, search: Search) -> None:
        self._search, self._state, self._region = search, search.state.exploration, search.region
        self._leader, self._margin = search.leader, SURE_SDS * search.leader.noise_sd

    def share(self) -> float:
        """Of the budget. Each basin found is a sign of others, and each round that finds none is a sign against."""
        search = self._search
        if not search.run.may_roam or search.options.gate is None:
            return 0.0
        found = len(search.state.basins) - len({self._labels(basin.x) for basin in search.state.basins})
        enough = min(TRIES + 2 * found, MOST_MISSES) - 2 * (self._state.has_cheap_optima and not found)
        is_done = search.assessment.tolerance and self._state.misses >= enough
        return 0.0 if is_done else min(1 + 2 * found, 4) / (1 + self._state.misses)

    def look_elsewhere(self) -> None:
        search, state, x = self._search, self._state, self._leader.x
        if state.is_symmetric is None:
            state.is_symmetric = self._are_interchangeable(x)
        known = np.array([basin.x for basin in search.state.basins])
        leads, wave = self._cheap_leads(), self._path.wave
        new = leads if len(leads) > 1 else self._draws(math.ceil(min(2 * len(x) + 6, 20) / wave) * wave)
        starts = search.feasible(search.ledger.as_rows(state.starts), new)
        starts = search.feasible(starts[np.argsort(self._losses(starts), kind="stable")])
        if wave > 1:
            self._path.prefetch(np.vstack([known, *(self._hill_tests(y, known) for y in starts[:TRIES])]), PHASE)
        state.misses += 1
        for index, start in enumerate(starts[:TRIES]):
            state.starts = list(map(as_point, starts[index + 1 :][: MOST_MISSES * TRIES]))
            # On a plateau no hill parts the known plans from a better one.
            if self._losses(start[None])[0] + self._margin < self._losses(known).min() or self.is_apart(start, known):
                if not self.is_apart(end := self._descend(start), known):
                    return search.challenge(self._leader, end)
                if self._labels(end) in state.labels:  # new labels are bound to be apart, and are no sign of more
                    state.misses = (state.misses - 1) // 2
                return self._add_rival(end)
        return None

    def untried_labels(self) -> Ints:
        points = switches(self._search.run.region, self._leader.x)
        return points[[self._labels(x) not in self._state.labels for x in points]]

    def try_label(self) -> None:
        """The most hopeful becomes a rival, if a descent under it clearly gains."""
        search, switched = self._search, self.untried_labels()
        x = switched[self._losses(switched).argmin()]
        self._state.labels += [self._labels(x), self._labels(self._leader.x)]
        if (start := nearest_with_labels(search.run.region, x, search.run.rng)) is None:
            return
        cheap = descend_cheap_model(search.evaluator, self._region, start) if self._has_formula else start
        end = self._descend(min(start, cheap, key=lambda y: self._losses(y[None])[0]))
        before, after = self._losses(np.array([x, end]))
        if after + self._margin < before:
            self._add_rival(end)

    def is_apart(self, x: Ints, known: Ints) -> bool:
        if self._path.wave > 1:
            self._path.prefetch(self._hill_tests(x, known), PHASE)
        return self._is_apart(self._losses, x, known, self._margin)

    @cached_property
    def _path(self) -> SamplePath:
        return exploration_path(self._search)

    @cached_property
    def _has_formula(self) -> bool:
        evaluator = self._search.evaluator
        is_free = any(not model.cost and not model.stochastic for model in evaluator.problem.low_fidelity[-1:])
        is_free |= evaluator.control.price <= FREE_PRICE and any(evaluator.control.coefficients.values())
        return is_free and has_cheap_model(self._search, evaluator.goal)

    def _losses(self, points: Ints) -> Floats:
        return self._path.values(points, PHASE)

    def _labels(self, x: Ints) -> Point:
        return as_point(x[self._region.grid.is_choice])

    def _descend(self, x: Ints) -> Ints:
        for stride in (2 * STRIDE, STRIDE):
            x = sweep(self._losses, self._region, x, stride, self._path.wave)
        return x

    def _add_rival(self, x: Ints) -> None:
        self._search.add_basin(x)
        self._state.labels += [self._labels(x), self._labels(self._leader.x)]

    def _draws(self, count: int) -> Ints:
        """Half lie anywhere, and half on the leader's scale, in case the bounds are generous.

        A third of them keep most of the leader's values, since variables often act separately.
        """
        region, rng, x = self._search.run.region, self._search.run.rng, self._leader.x
        (lower, upper), reach = region.box(x), region.natural_widths(x).astype(np.int64)
        lower = np.where(np.isinf(region.lower) & (x > 0), np.maximum(lower, 0), lower)  # seldom meant to be negative
        near = np.maximum(lower, x - reach), np.minimum(upper, x + reach)
        boxes = [near] if np.array_equal(near, (lower, upper)) else [near, (lower, upper)]
        draws = [sample_uniform(region, math.ceil(count / len(boxes)), rng, x, box) for box in boxes]
        points = rng.permutation(np.vstack(draws))
        lots = rng.random((count // 3, len(x)))
        is_redrawn = (lots == lots.min(axis=1, keepdims=True)) | (lots < 0.5 / len(x))
        points[: count // 3] = snap(region, np.where(is_redrawn, points[: count // 3], x).astype(float), x)
        return points[:count]

    def _cheap_leads(self) -> Ints:
        """The optima of more basins of the cheap model, until a round finds at most one."""
        search, state = self._search, self._state
        optima = before = search.ledger.as_rows(state.cheap_optima)
        if not state.has_cheap_optima and self._has_formula:
            losses, draws, descents = cheap_losses(search.evaluator), self._draws(200), 0
            for x in draws[np.argsort(losses(draws), kind="stable")[:40]]:
                if descents < 2 * TRIES and self._is_apart(losses, x, optima):
                    descents += 1
                    if self._is_apart(losses, end := descend_cheap_model(search.evaluator, self._region, x), optima):
                        optima = np.vstack([optima, end])
            state.cheap_optima, state.has_cheap_optima = list(map(as_point, optima)), len(optima) <= len(before) + 1
        return optima[len(before) :]

    def _is_apart(self, losses: LatticeFunction, x: Ints, known: Ints, margin: float = 0.0) -> bool:
        """Whether, on the way to each of the nearest `known` plans, some plan is worse than both ends."""
        for ends, between in self._ways(x, known):
            rim = losses(ends).max() + margin
            if not any(losses(point[None])[0] > rim for point in between):
                return False
        return True

    def _hill_tests(self, x: Ints, known: Ints) -> Ints:
        return np.vstack([x, *(part for way in self._ways(x, known) for part in way)])

    def _ways(self, x: Ints, known: Ints) -> list[tuple[Ints, Ints]]:
        region, known, ways = self._search.run.region, known[self._region.grid.has_labels_of(x, known)], []
        for other in known[np.argsort(np.linalg.norm((known - x) / region.widths(x), axis=1), kind="stable")[:2]]:
            image = np.sort(x)[np.argsort(np.argsort(other, kind="stable"))] if self._state.is_symmetric else x
            start = next(iter(self._search.feasible(image, x, other)), x)  # all may have been refused
            between = snap(region, start + np.outer([0.5, 0.25, 0.75], other - start), start)
            ways.append((np.array([start, other]), between))
        return ways

    def _are_interchangeable(self, x: Ints) -> bool:
        """Whether the order of the variables makes no difference, so that a mirror image is no other basin."""
        orders = distinct(np.array([x, np.roll(x, 1), x[::-1]]))
        if len(orders) == 1 or not self._search.evaluator.feasible(orders).all():
            return False
        return bool(np.allclose(losses := self._losses(orders), losses[0], rtol=1e-12, atol=0))
