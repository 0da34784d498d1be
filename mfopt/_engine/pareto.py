"""A retrospective search for the efficient plans, with all replications on one sample path.

The plans on the front have the same number of replications, which doubles from round to round. Within a round, plans
near the front and a few far from it are tried on two. A plan's replications are doubled for as long as its paired
difference from the nearest plan on the front leaves it a chance, so most plans never get many, and none is wasted.

Common random numbers give every plan the same luck, so more plans do not average it out. A few plans, the controls, are
therefore run on many more streams, as control variates. The first streams are weighted so that the controls' means on
them come out as they do on all, and those weights correct every other plan in so far as its noise is like theirs.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import qr

from .._problem.lattice import Region, distinct, feasible_moves, sample_uniform, snap, switches
from .._search.spline import FIRST_SAMPLE_SIZE
from .._support.types import Bools, Floats, Ints, Point, as_point
from .constants import CAUTION_SDS, CONTROL_DEPTH, CONTROLS, FAR_PLANS, MOST_PLANS, SCREENING, SPOT_CHECKS

Sampler = Callable[[Ints, int], Floats]
"""Shape (points, replications, 2 + limits): the two losses, then each excess over a limit. It is inf if infeasible."""


class FrontSearch:
    """Attributes: `front` has the efficient plans so far, each with `size` replications."""

    def __init__(
        self,
        sample: Sampler,
        region: Region,
        rng: np.random.Generator,
        on_change: Callable[[Ints], None],
        part: int = 12,
    ) -> None:
        self._sample, self._region, self._rng, self._on_change = sample, region, rng, on_change
        self._part = part
        self._rows: dict[Point, Floats] = {}
        self.controls = np.empty((0, region.dimension), dtype=np.int64)
        self._neighbours: dict[Point, Ints] = {}
        self.front, self.size, self._spent = self.controls, 1, 0
        self._weights: Floats = np.ones(1)

    def resume(self, counts: dict[Point, int], size: int, controls: Ints) -> None:
        """From the replications that the plans have had."""
        for count in sorted(set(counts.values())):
            points = [x for x in counts if counts[x] == count]
            self._rows.update(zip(points, self._sample(np.array(points), count), strict=True))
        self._set_size(size, controls)

    def _set_size(self, size: int, controls: Ints) -> None:
        self.size, self.controls = size, controls[[np.isfinite(self._rows[as_point(x)][0, 0]) for x in controls]]
        self._weights = stream_weights([self._rows[as_point(x)] for x in self.controls], size)
        self._rank()

    def deepen(self, allowance: float, may_weight: bool) -> None:
        """Give the front more replications: twice as many, or as many as `allowance` pays for."""
        wanted = min(self.size // SCREENING, CONTROLS) * may_weight
        rows = np.array([self._rows[as_point(x)][: self.size] for x in self.front])
        chosen = distinct(np.vstack([self.controls, self.front[_most_telling(rows, wanted)]]))[:wanted]
        for supports in (chosen, self.controls):
            needs = {as_point(x): 1 for x in self.front} | {as_point(x): CONTROL_DEPTH for x in supports}
            held = sum(min(len(self._rows[x]), depth * self.size) for x, depth in needs.items())
            if (size := int(min((allowance + held) // sum(needs.values()), 2 * self.size))) > self.size:
                self._top_up(self.front, size)
                self._top_up(supports, CONTROL_DEPTH * size)
                return self._set_size(size, supports)
        return None

    def means(self, x: Point) -> Floats:
        """Of a plan that has had `size` replications."""
        return self._means([x])[0]

    def _means(self, points: list[Point]) -> Floats:
        """A weighted mean is kept within the values seen."""
        rows = np.array([self._rows[x][: self.size] for x in points])
        return np.clip(self._weights @ rows, rows.min(axis=1), rows.max(axis=1))

    def improve(self, allowance: float, sds: float = 0.0, tolerance: float = 0.0) -> None:
        """Search at the present size, until that twice finds nothing or has spent about `allowance`.

        A plan whose regret is above a `tolerance` stays in the race.
        """
        stop_at, stalls = self._spent + allowance, 0
        while len(self.front) and stalls < 2 and self._spent < stop_at:
            before, near = self.front, self._near()
            # Every plan is screened on the same first streams. If those mislead, only a full look can show it.
            ends = [self._neighbours[as_point(x)] for x in self.front[[0, -1]]]
            self._top_up(np.vstack([self._rng.permutation(each)[:SPOT_CHECKS] for each in (*ends, near)]), self.size)
            due = near[[self._count(x) < max(self.size // SCREENING, 1) for x in near]]
            self._top_up(due[:MOST_PLANS], self._screening_size)
            self._rank()
            self._top_up(self._far(), min(FIRST_SAMPLE_SIZE, self.size))
            self._race(stop_at, lambda: self._hopeful(list(self.sizes())))
            if tolerance:
                self._race(stop_at, lambda: [x for x, regret in self.regrets(sds).items() if regret > tolerance])
            stalls = stalls + 1 if np.array_equal(before, self.front) and len(due) <= MOST_PLANS else 0

    def offer(self, points: Ints, may_race: bool = True) -> None:
        """Try these plans too."""
        self._top_up(points, self._screening_size)
        self._race(np.inf if may_race else 0, lambda: self._hopeful(list(map(as_point, points))))

    def regrets(self, sds: float) -> dict[Point, float]:
        """By what share of the front's range each plan may beat it in both losses, as in ε-dominance."""
        points, front = list(self.sizes()), self._means(list(map(as_point, self.front)))[:, :2]
        hopes, ranges = _scores(self._hopes(points, sds, np.inf)), np.ptp(front, axis=0)
        ranges = np.where(ranges > 0, ranges, np.abs(front[0]) + 1e-300)
        gains = ((front[:, None] - hopes[:, :2]) / ranges).max(axis=2).min(axis=0)
        return dict(zip(points, (gains.clip(0) * (hopes[:, 2] <= self._efficient[0, 2])).tolist(), strict=True))

    def sizes(self) -> dict[Point, int]:
        """The replications of each plan that the simulator has accepted."""
        return {x: len(rows) for x, rows in self._rows.items() if np.isfinite(rows[0, 0])}

    @property
    def _screening_size(self) -> int:
        return min(max(self.size // SCREENING, FIRST_SAMPLE_SIZE), self.size)

    def _race(self, stop_at: float, entrants: Callable[[], list[Point]]) -> None:
        """Double the replications of the `entrants`, for as long as there are any."""
        self._rank()
        while self._spent < stop_at and len(self.front):
            if not len(short := np.array([x for x in entrants() if len(self._rows[x]) < self.size][:MOST_PLANS])):
                return
            counts = np.array([self._count(x) for x in short])
            for count in np.unique(counts):
                self._top_up(short[counts == count], min(2 * int(count), self.size))
            self._rank()

    def _count(self, x: Ints) -> int:
        return len(self._rows.get(as_point(x), ()))

    def _top_up(self, points: Ints, size: int) -> None:
        """In parts, so that the end of an allowance still pays for some."""
        points = distinct(points[[self._count(x) < size for x in points]])
        for part in np.array_split(points, -(-len(points) // self._part)) if len(points) else ():
            rows = self._sample(part, size)
            self._spent += sum(size - self._count(x) for x in part)
            self._rows.update(zip(map(as_point, part), rows, strict=True))

    def _rank(self) -> None:
        full = [x for x, size in self.sizes().items() if size >= self.size]
        front = self.front[:0]
        if full:
            scores = _scores(self._means(full))
            best = efficient(scores)
            self._efficient = scores[best]
            front = np.array(full)[best[_thinned(self._efficient, MOST_PLANS)]]
        if not np.array_equal(front, self.front):
            self.front = front
            self._on_change(front)

    def _hopeful(self, among: list[Point]) -> list[Point]:
        """Those with fewer replications that may yet prove efficient, the nearest to the front first."""
        sizes = self.sizes()
        if not (points := [x for x in among if sizes.get(x, self.size) < self.size]):
            return points
        is_hopeful = _are_unbeaten(_scores(self._hopes(points, CAUTION_SDS, self.size)), self._efficient)
        return [points[i] for i in np.argsort(self._distances(points).min(axis=1), kind="stable") if is_hopeful[i]]

    def _hopes(self, points: list[Point], sds: float, size: float) -> Floats:
        """The least that their means on `size` streams may be, by their differences from the nearest of the front."""
        means, hopes = self._means(list(map(as_point, self.front))), []
        for x, anchor in zip(points, self._distances(points).argmin(axis=1), strict=True):
            rows = self._rows[x][: self.size]
            differences = rows - self._rows[as_point(self.front[anchor])][: len(rows)]
            stderr = differences.std(axis=0, ddof=len(rows) > 1) * np.sqrt(1 / len(rows) - 1 / size)
            hopes.append(means[anchor] + differences.mean(axis=0) - sds * stderr)
        return np.array(hopes)

    def _distances(self, points: list[Point]) -> Floats:
        widths = self._region.natural_widths(self.front[0])
        return (((np.array(points)[:, None] - self.front) / widths) ** 2).sum(axis=2)

    def _near(self) -> Ints:
        """In random order: the front's neighbours, and the plans between and beyond successive plans on it."""
        for x in self.front:
            if (point := as_point(x)) not in self._neighbours:
                self._neighbours[point] = np.vstack([x + feasible_moves(self._region, x), switches(self._region, x)])
        steps = np.diff(self.front, axis=0)
        lines = np.vstack([self.front[:-1] + steps / 2, self.front[:-1] - steps, self.front[1:] + steps])
        # One plan's step to the next may serve its other neighbour too, which makes a swap.
        crossed = self.front[:-2] + steps[1:]
        origins = np.vstack([self.front[:-1], self.front[:-1], self.front[1:], self.front[:-2]])
        others = self._snapped(np.vstack([lines, crossed]), origins)
        neighbours = [self._neighbours[as_point(x)] for x in self.front]
        return self._rng.permutation(distinct(np.vstack([others, *neighbours])))

    def _far(self) -> Ints:
        """Plans of the front with one variable drawn afresh or with all of them scaled, and a few from anywhere."""
        rng, region = self._rng, self._region
        origins = self.front[rng.integers(len(self.front), size=FAR_PLANS)]
        draws = sample_uniform(region, FAR_PLANS, rng, self.front[rng.integers(len(self.front))])
        kinds = rng.integers(6, size=(FAR_PLANS, 1))
        is_redrawn = np.arange(region.dimension) == rng.integers(region.dimension, size=(FAR_PLANS, 1))
        points = np.where(
            kinds == 0, origins * rng.lognormal(0, 0.3, (FAR_PLANS, 1)), np.where(is_redrawn, draws, origins)
        )
        return distinct(self._snapped(np.where(kinds == 1, draws, points), np.where(kinds == 1, draws, origins)))

    def _snapped(self, targets: Floats, origins: Ints) -> Ints:
        """Each with the labels of its own origin."""
        points, is_left = origins.copy(), np.ones(len(origins), dtype=bool)
        for origin in np.vstack([self.front[0], origins]):
            if (is_own := is_left & self._region.grid.has_labels_of(origin, origins)).any():
                points[is_own], is_left = snap(self._region, targets[is_own], origin), is_left & ~is_own
        return points


def _scores(means: Floats) -> Floats:
    """For each plan, its two losses and then how far it misses any targets."""
    return np.column_stack([means[:, :2], means[:, 2:].clip(0).sum(axis=1)])


def efficient(scores: Floats) -> Ints:
    """The rows that no other beats, by rising first loss. Of rows that tie, the first stays."""
    least = np.flatnonzero(scores[:, 2] == scores[:, 2].min())
    order = least[np.lexsort((scores[least, 1], scores[least, 0]))]
    second = scores[order, 1]
    return order[np.r_[True, second[1:] < np.minimum.accumulate(second)[:-1]]]


def _are_unbeaten(scores: Floats, front: Floats) -> Bools:
    """Whether each row of `scores` would join the efficient rows `front`."""
    is_beaten = (front[:, None, :2] <= scores[:, :2]).all(axis=2).any(axis=0)
    return (scores[:, 2] < front[0, 2]) | ((scores[:, 2] == front[0, 2]) & ~is_beaten)


def _thinned(front: Floats, most: int) -> Ints:
    """Up to `most` of the efficient rows `front`. Those that add the least area go first, and the two ends stay."""
    kept, (first, second) = np.arange(len(front)), np.nan_to_num(front[:, :2], posinf=1e100).T
    while len(kept) > most:
        # The root keeps some of a long, flat tail, where a reader still wants to see what each step costs.
        areas = (first[kept[2:]] - first[kept[1:-1]]) * np.sqrt(second[kept[:-2]] - second[kept[1:-1]])
        kept = kept[kept != kept[1 + areas.argmin()]]
    return kept


def _most_telling(rows: Floats, count: int) -> Ints:
    """Of plans with `rows` of shape (plans, replications, outputs), those whose noise spans most of the others'."""
    centred = rows - rows.mean(axis=1, keepdims=True)
    scaled = centred / np.maximum(centred.std(axis=(0, 1)), 1e-300)
    return qr(scaled.reshape(len(rows), -1).T, mode="r", pivoting=True)[1][:count]


def stream_weights(controls: list[Floats], size: int) -> Floats:
    """For the first `size` streams. They add up to 1, and are otherwise as even as they can be."""
    even = np.full(size, 1 / size)
    if not controls:
        return even
    long = np.hstack([rows[: min(map(len, controls))] for rows in controls])
    long = long[:, np.ptp(long[:size], axis=0) > 0]
    long = (long - long[:size].mean(axis=0)) / long[:size].std(axis=0)
    return even + np.linalg.lstsq(long[:size].T, long.mean(axis=0), rcond=1e-3)[0]
