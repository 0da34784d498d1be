"""The plans near the recommendation that could have a better objective, and the steps towards them."""

from collections.abc import Iterator

import numpy as np

from validation import normal_draws

from .._problem.lattice import Region, distinct, single_moves, snap, stretched, switches
from .._search import Guide, LatticeFunction, LocalQuadratic, descend, of_differences, promising_pairs
from .._search.draws import scatter
from .._support.types import Floats, Ints
from .constants import PLAUSIBLE_OPTIMA, SURE_SDS, VALLEYS


def line_search(predicted: LatticeFunction, region: Region, x: Ints, radius: float) -> Iterator[Ints]:
    """SPLI on the metamodel: the ends of descents within a radius that doubles, and then further the same way.

    A model that reverts to its mean stops short, so the last points lie beyond its own optimum.
    """
    end, widths = x, region.widths(x)
    while (to := descend(predicted, region, end, radius, patience=0.01)) is not None:
        yield to
        end, radius, is_inside = to, 2 * radius, np.linalg.norm((to - end) / widths) < radius / 2
        if is_inside:
            break
    yield from distinct(np.vstack([x, end, snap(region, x + np.outer([2, 4, 8], end - x).astype(float), x)]))[2:]


class Candidates:
    """From `x`, as far as `radius`. The `resolution` is the least difference in loss that is worth looking for.

    Attributes:
        points: `x`, then its neighbours, the best pairs of moves, points along the flattest directions, and where the
            optimum would be for slopes that are drawn from the posterior.
        looseness: in how many variables such an optimum typically differs from `x`.
    """

    def __init__(
        self, guide: Guide, region: Region, x: Ints, radius: float, resolution: float, rng: np.random.Generator
    ) -> None:
        self._guide, self._radius, self._rng = guide, radius, rng
        local = self._local = LocalQuadratic(guide.mean, region, x)
        # One unit of a long range tells nothing, and a dip may lie at the edge of a flat stretch.
        self._moves, strides = (
            stretched(region, x, local.neighbour_moves, share * radius * local.widths) for share in (0.1, 0.3)
        )
        self._steps = self._steps_to_plausible_optima(local, PLAUSIBLE_OPTIMA)
        optima, pairs = local.land(self._steps), promising_pairs(local, self._moves)[: len(x)]
        self.points = self._known(
            [x, optima, x + self._moves, x + strides, x + pairs, self._along_valleys(resolution), *self._leaps()]
        )
        self.looseness = float(np.median(np.count_nonzero(optima - x, axis=1)))

    def probes(self) -> Ints:
        """More that may be worth simulating: further along the plausible steps, and at random."""
        local, radius, x = self._local, self._radius, self._local.x
        further = local.land(np.vstack([multiple * self._steps for multiple in (-4, -2, -1, 2, 4)]))
        shortest, others = float(local.length(self._moves).min(initial=np.inf)), switches(local.region, x)
        count = len(local.region.basis) + PLAUSIBLE_OPTIMA
        around = np.vstack(
            [scatter(local.region, x, count, shortest, radius, self._rng, each) for each in (False, True)]
        )
        switched = around + self._rng.choice(others, len(around)) - x if len(others) else around
        return self._known([further[local.length(further - x) <= radius], around, switched])

    def stretch(self, threats: Ints, gain: float) -> Ints:
        """Each, and one on the side that they leave open, moved on to where the optimum would be if it had that `gain`.

        A plan too near `x` could not be better by so much, so it would pass any test and prove nothing.
        """
        local, steps = self._local, threats - self._local.x
        lengths = local.length(steps)
        away = -(steps / lengths[:, None]).sum(axis=0)
        threats = np.vstack([threats, local.land(away[None] * np.median(lengths) / (local.length(away) or 1))])
        steps = threats - local.x
        bends = (local.change(steps) + local.change(-steps)) / 2
        factors = np.sqrt(gain / np.maximum(bends, gain / 16)).clip(1)
        has_labels = local.region.grid.has_labels_of(local.x, threats)
        return np.where(has_labels[:, None], local.land(factors[:, None] * steps), threats)

    def _known(self, parts: list[Ints]) -> Ints:
        points = distinct(np.vstack(parts))
        return points[np.isfinite(self._guide.mean(points))]

    def _steps_to_plausible_optima(self, local: LocalQuadratic, count: int) -> Floats:
        covariance = of_differences(self._guide.covariance(local.points[: len(local.moves) + 1]))
        errors = 1.5 * normal_draws(covariance, count, self._rng)
        return np.array([local.step(local.slope + local.from_moves @ error, self._radius) for error in errors])

    def _along_valleys(self, resolution: float) -> Ints:
        """On the axes of least curvature a slight error in the slope is worth the most."""
        local = self._local
        axes, curvature = local.axes[:VALLEYS], local.curvature[:VALLEYS].clip(1e-300)
        lengths = np.maximum(1 / np.abs(axes).max(axis=1), np.sqrt(2 * resolution) / np.sqrt(curvature))
        steps = np.minimum(lengths, self._radius)[:, None] * axes
        return local.land(np.vstack([multiple * steps for multiple in (-1, -0.6, 0.6, 1)]))

    def _leaps(self) -> Iterator[Ints]:
        """Each change of one label and, if there are reals, of one count. The rest move to suit the most hopeful."""
        region, x = self._local.region, self._local.x
        points = switches(region, x)
        if region.has_reals:
            moves = single_moves(region, x)
            points = np.vstack([points, x + moves[~moves[:, region.grid.is_fine].any(axis=1)]])
        yield (points := self._known([points[region.meets_linear(points)]]))
        if len(points) and len(self._local.moves):
            changes, sds = self._guide.changes(x, points)
            for leap in points[np.argsort(changes - SURE_SDS * sds, kind="stable")[: PLAUSIBLE_OPTIMA // 2]]:
                local = LocalQuadratic(self._guide.mean, region.holding(leap != x, leap), leap, nearby=self._local)
                steps = self._steps_to_plausible_optima(local, 2)
                yield local.land(np.vstack([local.step(local.slope, self._radius), steps]))
