"""The log link, for an output with a limit. Waits and shortages fall about exponentially with capacity.

The output is taken as a ratio, which is 1 at its limit and near 0 at the best value that it could have: no wait, say,
or a share of 100%. The *log ratio* is the logarithm of the ratio's mean. A plan meets the limit where that is at
most 0, and those of all outputs are on about the same scale.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr

from metamodels import Observations, RatioGP, Rows
from validation import RAREST

from .._problem import Limit, Problem
from .._search import LatticeFunction
from .._search.units import Indicators
from .._support.types import Floats, Ints
from .constants import HEADROOM, MOST_CONTENDERS, QUANTILE_NOISE, TARGET_REACH, WORST_LOG_RATIO
from .ledger import Block
from .quantiles import fitted_offset, quantile_scores

ROUNDING = 2e-4  # about the GP's own doubt at a point with no noise


class Ratios:
    """The replications in some `blocks`, any `earlier` ones, and `related` blocks with how far their assumptions are.

    Attributes:
        further: the number of those distances, which are the last coordinates of the `rows`.
        span: what a ratio of 1 comes to in the output's units.
        allowed: the log ratio at the limit plus its tolerance.
        least_dispersion: the least variance that a ratio can have at the limit, if it moves in jumps as a count does.
    """

    def __init__(
        self,
        limit: Limit,
        blocks: list[Block],
        earlier: Observations | None = None,
        related: Sequence[tuple[Floats, list[Block]]] = (),
    ) -> None:
        values = np.concatenate([[], *(block.values.ravel() for block in blocks), [] if earlier is None else earlier.y])
        self.limit = limit = _with_room(limit, values)
        self._offset = fitted_offset(limit, blocks)
        self.further, labels, parts = len(related[0][0]) if related else 0, dict[tuple[int, int], int](), []
        for distances, own in [(np.zeros(self.further), blocks), *related]:
            places = Counter[int]()  # the scenarios share the streams of a path
            for block in own:
                places[block.path] += 1
                if block.values.shape[1] > bool(limit.share):  # one replication says nothing of the spread
                    label = labels.setdefault((block.path, places[block.path]), len(labels))
                    parts.append(_placed(_averages(self.excess(block.values), block, label, limit), distances))
        if earlier is not None and not limit.share:  # they may be means
            parts.append(_placed(_earlier_averages(limit, earlier), np.zeros(self.further)))
        least, second = np.r_[np.unique(limit.excess(values)), 0, 0][:2]
        # From the limit to a little beyond the best value: 0, or 1 or 100 for a floor, unless that was passed.
        ends = [-limit.excess(end) for end in ((1, 100) if limit.goal.maximize else (0,))]
        typical = abs(limit.value) or np.abs(values).sum() / max(len(values), 1) or 1.0
        natural = min((end for end in ends if end > 0 and end >= -least * (1 - 1e-9)), default=max(-least, typical))
        self.span = HEADROOM * float(max(natural, limit.tolerance))
        self.allowed = float(np.log1p(limit.tolerance / self.span))
        self.least_dispersion = max(float(-least * second) / self.span**2, 0.0) * bool((values % 1 == 0).all())
        self._parts = parts

    def excess(self, values: Floats) -> Floats:
        """Of each replication, in rows by plan. A row's mean estimates the excess of the mean or the quantile."""
        return quantile_scores(self.limit.excess(values), self._offset)

    def rows(self) -> Rows:
        rows = Rows(*map(np.concatenate, zip(*self._parts, strict=True)))
        return rows._replace(
            mean=np.maximum(1 + rows.mean / self.span, 1 - 1 / HEADROOM), squares=rows.squares / self.span**2
        )

    def log_ratios_of(self, losses: Floats) -> Floats:
        """Of another model's losses. They level off, since a formula explodes near overload where a run does not."""
        excess = np.nan_to_num(losses - self.limit.goal.loss(self.limit.value), nan=1e100, posinf=1e100)
        log_ratios = np.log(np.maximum(1 + excess / self.span, 1 - 1 / HEADROOM))
        return np.where(log_ratios > 0, WORST_LOG_RATIO * np.tanh(log_ratios / WORST_LOG_RATIO), log_ratios)


class Link(ABC):
    """A model of one limit's log ratios. Its `dispersion` is the variance of one replication's ratio at the limit."""

    ratios: Ratios
    dispersion: float

    @abstractmethod
    def log_ratios(self, points: Ints) -> tuple[Floats, Floats]:
        """Those that are predicted at feasible points, and their sds."""

    def passing_log_ratio(self, size: float, sds: float) -> float:
        """The most at which the mean of `size` replications is `sds` standard errors inside the tolerance."""
        error = float(RatioGP.noise_sds(self.dispersion, np.array(self.ratios.allowed))) / size**0.5
        return self.ratios.allowed + math.log(max(1 - sds * error, 1e-2))

    def log_chance_to_pass(self, log_ratios: Floats, errors: Floats, size: float, sds: float) -> Floats:
        spread = np.sqrt(errors**2 + RatioGP.noise_sds(self.dispersion, log_ratios) ** 2 / size)
        return log_ndtr((self.passing_log_ratio(size, sds) - log_ratios) / spread)


class LogLink(Link):
    """A GP for the log ratios around `center`. It corrects the `prior` losses, if there are any, by a factor."""

    def __init__(
        self, problem: Problem, ratios: Ratios, prior: LatticeFunction | None, center: Ints, gp: RatioGP
    ) -> None:
        self.ratios, self._prior, self._indicators = ratios, prior, Indicators(problem.space)
        grid, (lower, upper), rows = problem.region.grid, problem.region.extent, ratios.rows()
        self._knees = 3 * grid.grain - np.where(np.isfinite(lower), lower, -30 * grid.grain).clip(max=0)
        lengths = np.maximum(np.minimum(TARGET_REACH * np.abs(center), (upper - lower) / 2), 2.5 * grid.grain)
        lengths = self._indicators.widths(np.where(grid.is_choice, 1, lengths / np.hypot(center, self._knees)))
        lengths, origin, logs = (
            np.r_[lengths, np.ones(ratios.further)],
            self._inputs(center[None])[0],
            np.log(rows.mean),
        )
        self.has_varied = bool(rows.has_varied.any())

        remoteness = (((self._inputs(rows.x) - origin) / lengths) ** 2).mean(axis=1)
        worth = np.sqrt(rows.size) / (1 + remoteness) / (1 + logs**2)
        # Related runs have places of their own. If they crowded out a plan's rows, it would be probed for ever.
        order, most = np.argsort(-worth, kind="stable"), MOST_CONTENDERS + 5 * len(center)
        is_related = rows.x[order, len(center) :].any(axis=1)
        kept = np.sort(np.r_[order[~is_related][:most], order[is_related][: most // 2]])
        rows = Rows._make(column[kept] for column in rows)
        plans = np.rint(rows.x[:, : len(center)]).astype(np.int64)
        rows = rows._replace(x=self._inputs(rows.x), lead=self._prior_log_ratios(plans))
        self.gp, unit = gp, float(np.clip(np.quantile(np.abs(logs), 0.9), 1e-4, 1))
        self.gp.fit(rows, origin, lengths, unit, ratios.least_dispersion)
        self.dispersion = self.gp.dispersion
        self._predictions: dict[bytes, tuple[Floats, Floats]] = {}

    def log_ratios(self, points: Ints) -> tuple[Floats, Floats]:
        if (key := points.tobytes()) not in self._predictions:
            log_ratios, sds = self.gp.predict(self._inputs(points), self._prior_log_ratios(points))
            # An output with no noise can sit exactly on its limit, and then meets it.
            self._predictions[key] = log_ratios - (0 if self.has_varied else ROUNDING), sds
        return self._predictions[key]

    def covariance(self, points: Ints) -> Floats:
        return self.gp.covariance(self._inputs(points), self._prior_log_ratios(points))

    def noise(self, points: Ints) -> Floats:
        """The covariance of one replication's log ratios on a shared path."""
        return self.gp.noise(self._inputs(points), self.log_ratios(points)[0])

    def mean(self, points: Ints) -> Floats:
        """The predicted excess over the limit, in the output's units."""
        return self.ratios.span * np.expm1(self.log_ratios(points)[0].clip(max=30))

    def noise_sd(self, points: Ints, weights: Floats) -> float:
        """In the output's units."""
        weights = weights * (self.ratios.span + self.mean(points))
        return math.sqrt(max(float(weights @ self.noise(points) @ weights), 0))

    def _inputs(self, points: Ints | Floats) -> Floats:
        """Large values act by their ratios, so that any power law is a plane and no bound is far away."""
        is_choice = self._indicators.grid.is_choice
        plans, distances = np.hsplit(points, [len(is_choice)])
        inputs = self._indicators.points(np.where(is_choice, plans, np.arcsinh(plans / self._knees)))
        return np.hstack([inputs, distances if distances.size else np.zeros((len(points), self.ratios.further))])

    def _prior_log_ratios(self, points: Ints) -> Floats:
        return np.zeros(len(points)) if self._prior is None else self.ratios.log_ratios_of(self._prior(points))


def _with_room(limit: Limit, values: Floats) -> Limit:
    """A limit on the best value that there is, such as no shortage, has no ratio. It takes part of its tolerance."""
    excess = limit.excess(values)
    is_natural = limit.value in ((1, 100) if limit.goal.maximize else (0,))
    if not is_natural or excess.min(initial=np.inf) != 0 or not excess.any():
        return limit
    slack = limit.tolerance or RAREST / 2 * float(excess[excess > 0].min())
    return limit._replace(value=limit.value + limit.goal.value(slack / 3), tolerance=2 * slack / 3)


def _averages(excess: Floats, block: Block, label: int, limit: Limit) -> Rows:
    ones = np.ones(len(block.points), dtype=np.int64)
    means, size = excess.mean(axis=1), excess.shape[1]
    return Rows(
        block.points.astype(float),
        0 * means,
        label * ones,
        size * ones,
        means,
        size * excess.var(axis=1) * (QUANTILE_NOISE if limit.share else 1),
    )


def _placed(rows: Rows, distances: Floats) -> Rows:
    return rows._replace(x=np.hstack([rows.x, np.tile(distances, (len(rows.x), 1))]))


def _earlier_averages(limit: Limit, data: Observations) -> Rows:
    """One for each point, as if no two had shared their random numbers."""
    points, point = np.unique(data.x, axis=0, return_inverse=True)
    point, excess = point.ravel(), limit.excess(data.y)
    sizes = np.bincount(point, data.count).astype(np.int64)
    means = np.bincount(point, data.count * excess) / sizes
    squares = np.bincount(point, data.count * (excess - means[point]) ** 2).astype(float)
    return Rows(points, 0 * means, -1 - np.arange(len(points)), sizes, means, squares)
