"""What a metamodel's posterior says of the points around the recommendation.

The contenders are the points that could turn out better: the neighbours, the best pairs of moves, points along the
flattest directions, and where the optimum would be for slopes drawn from the posterior. Joint draws at them give the
gap, and show which to test.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from validation import Estimate

from .._problem.lattice import Region, distinct, single_moves, stretched, switches
from .._search import Guide, LocalQuadratic, of_differences, promising_pairs
from .._support.types import Floats, Ints

PLAUSIBLE_OPTIMA, MOST_LEAPS, OPTIMA_A_LEAP = 16, 10, 2
# A fitted posterior is usually a little too sure, so its sds are widened.
SLOPE_MARGIN, GAP_MARGIN, ESTIMATE_MARGIN = 1.5, 1.1, 2.0
SHORTEST, AXIS_SHARES = 0.08, (-0.3, -0.12, 0.12, 0.3)  # of the radius
VALLEYS = 4
FEWEST_THREATS, MOST_THREATS, VARIABLES_A_THREAT = 3, 10, 4
DRAWS, MOST_DRAWN = 400, 120
LOGARITHMIC_FROM = 3.0  # resolutions
LONGEST_STRETCH = 4.0


class Outlook:
    """From `x`, as far as `radius`.

    Args:
        resolution: about the least difference in loss that matters, or that the replications so far could show.

    Attributes:
        moves: to the neighbours, lengthened where a unit is a tiny part of the range.
        steps: to the plausible optima.
        contenders: with their predicted `changes` from `x`, and the covariance of those, the `doubt`.
    """

    def __init__(
        self, guide: Guide, region: Region, x: Ints, radius: float, resolution: float, rng: np.random.Generator
    ) -> None:
        self.guide, self.x, self.radius, self._resolution = guide, x, radius, resolution
        self.local = LocalQuadratic(guide.mean, region, x)
        self.contenders = x[None][:0]
        self.changes: Floats = np.empty(0)
        self.doubt: Floats = np.empty((0, 0))
        if not len(self.local.moves) and not region.is_free_choice.any():
            return
        # One unit of a long range tells nothing of the curvature, and would shrink the model's view to a point.
        self.moves = stretched(region, x, self.local.neighbour_moves, SHORTEST * radius * self.local.widths)
        self.steps = self._steps_to_plausible_optima(self.local, PLAUSIBLE_OPTIMA, rng)
        self._optima = self.local.land(self.steps)
        points = distinct(np.vstack([self._points(), *self._leaps(rng)]))
        mean = guide.mean(points)
        points, mean = points[np.isfinite(mean)], mean[np.isfinite(mean)]
        if len(points) > 1:
            self.contenders, self.changes = points[1:], mean[1:] - mean[0]
            self.doubt = of_differences(guide.covariance(points))

    @property
    def sds(self) -> Floats:
        variance = self.doubt.diagonal()
        return np.sqrt(np.maximum(variance, 1e-12 * np.abs(variance).max(initial=0) + 1e-200))

    @property
    def looseness(self) -> float:
        """In how many variables a plausible optimum typically differs from `x`."""
        return float(np.median(np.count_nonzero(self._optima - self.x, axis=1))) if len(self.contenders) else 0.0

    def gap(self, confidence: float) -> float:
        """The most by which any contender is better than `x`, at that confidence."""
        return float(np.quantile(self._gains[1].max(axis=1, initial=0), confidence))

    def threats(self) -> Ints:
        """The contenders most likely to beat `x`, each chosen for the draws in which those before it do not."""
        points, gains = self._gains
        covered = np.zeros(DRAWS)
        chosen: list[int] = []
        for _ in range(min(FEWEST_THREATS + int(self.looseness / VARIABLES_A_THREAT), MOST_THREATS, len(points))):
            added = np.maximum(gains - covered[:, None], 0).sum(axis=0)
            worth = added if added.any() else np.quantile(gains, 0.95, axis=0)
            chosen.append(max(set(range(len(points))) - set(chosen), key=worth.__getitem__))
            covered = np.maximum(covered, gains[:, chosen[-1]])
        return points[chosen]

    def stretch(self, points: Ints, gain: float) -> Ints:
        """Each point, moved on to where the optimum would be if the slope towards it were steep enough for `gain`.

        A point too near `x` could not be better by that much, so it would pass any test and prove nothing.
        """
        steps = points - self.x
        bends = (self.local.change(steps) + self.local.change(-steps)) / 2
        factors = np.sqrt(gain / np.maximum(bends, gain / LONGEST_STRETCH**2)).clip(1)
        has_labels = self.local.region.grid.has_labels_of(self.x, points)
        return np.where(has_labels[:, None], self.local.land(factors[:, None] * steps), points)

    def opposite(self, points: Ints) -> Ints:
        """A point on the side of `x` that `points` leave open, as far away as they are."""
        lengths = self.local.length(points - self.x)
        away = -((points - self.x) / lengths[:, None]).sum(axis=0)
        return self.local.land(away[None] * np.median(lengths) / (self.local.length(away) or 1))

    def estimates(self, points: Ints, confidence: float) -> list[Estimate]:
        """Of the change from `x` to each of the feasible `points`."""
        changes, sds = self.guide.changes(self.x, points)
        reach = ndtri((1 + confidence) / 2)
        return [
            Estimate(mean=mean, stderr=sd, low=mean - reach * sd, high=mean + reach * sd, size=0, is_rough=False)
            for mean, sd in zip(changes.tolist(), (ESTIMATE_MARGIN * sds).tolist(), strict=True)
        ]

    def noise_sds(self, points: Ints) -> Floats:
        """Of one replication's difference between each point and `x`."""
        return np.sqrt(of_differences(self.guide.noise(np.vstack([self.x, points]))).diagonal().clip(0))

    @cached_property
    def _gains(self) -> tuple[Ints, Floats]:
        """The contenders that matter, and draws of how much each is better than `x`, shape (DRAWS, n).

        Doubt about how much worse a bad point is, is no reason to think it better. So predicted rises that are far
        above the resolution are taken on a logarithmic scale.
        """
        unit = LOGARITHMIC_FROM * self._resolution or np.inf
        rises = self.changes.clip(0) / unit
        changes = np.where(rises > 0, self.changes * np.log1p(rises) / np.where(rises > 0, rises, 1), self.changes)
        factors = GAP_MARGIN / (1 + rises)
        kept = np.argsort(changes - 3 * factors * self.sds, kind="stable")[:MOST_DRAWN]
        errors = draws(self.doubt[np.ix_(kept, kept)], DRAWS, np.random.default_rng(0))
        return self.contenders[kept], factors[kept] * errors - changes[kept]

    def _steps_to_plausible_optima(self, local: LocalQuadratic, count: int, rng: np.random.Generator) -> Floats:
        doubt = of_differences(self.guide.covariance(local.points[: len(local.moves) + 1]))
        errors = SLOPE_MARGIN * draws(doubt, count, rng)
        return np.array([local.step(local.slope + local.from_moves @ error, self.radius) for error in errors])

    def _leaps(self, rng: np.random.Generator) -> Iterator[Ints]:
        """Each change of one label and, if there are reals, of one count. The rest move to suit the most hopeful."""
        region = self.local.region
        points = switches(region, self.x)
        if region.has_reals:
            moves = single_moves(region, self.x)
            points = np.vstack([points, self.x + moves[~moves[:, region.grid.is_fine].any(axis=1)]])
        points = points[region.meets_linear(points)]
        yield (points := points[np.isfinite(self.guide.mean(points))])
        if not len(points) or not len(self.local.moves):
            return
        changes, sds = self.guide.changes(self.x, points)
        for x in points[np.argsort(changes - 2 * sds, kind="stable")[:MOST_LEAPS]]:
            local = LocalQuadratic(self.guide.mean, region.holding(x != self.x, x), x, nearby=self.local)
            steps = self._steps_to_plausible_optima(local, OPTIMA_A_LEAP, rng)
            yield local.land(np.vstack([local.step(local.slope, self.radius), steps]))

    def _along_valleys(self) -> Ints:
        """Points on the axes of least curvature, where a slight error in the slope is worth the most."""
        local = self.local
        axes, curvature = local.axes[:VALLEYS], local.curvature[:VALLEYS]
        one_unit, one_resolution = (
            1 / np.abs(axes).max(axis=1),
            np.sqrt(2 * self._resolution) / np.sqrt(curvature.clip(1e-300)),
        )
        steps = np.minimum(np.maximum(one_unit, one_resolution), self.radius)[:, None] * axes
        return local.land(np.vstack([multiple * steps for multiple in (-1, -0.6, 0.6, 1)]))

    def _points(self) -> Ints:
        """`x`, then the contenders."""
        local, x = self.local, self.x
        pairs = promising_pairs(local, self.moves)[: len(x)]
        # A dip may lie at the edge of a flat stretch, where no slope at `x` points to it.
        strides = np.vstack([share * self.radius * np.diag(local.widths) for share in AXIS_SHARES])
        return distinct(
            np.vstack([x, self._optima, x + self.moves, x + pairs, local.land(strides), self._along_valleys()])
        )


def draws(covariance: Floats, count: int, rng: np.random.Generator) -> Floats:
    variances, directions = np.linalg.eigh(covariance)
    return rng.normal(size=(count, len(covariance))) * np.sqrt(np.maximum(variances, 0)) @ directions.T
