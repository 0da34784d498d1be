"""What the posterior says of the plans that could be better than the recommendation, with or without targets."""

from functools import cached_property

import numpy as np
from scipy.special import log_ndtr

from validation import Allowance, Regret

from .._search import expected_improvement, of_differences
from .._support.types import Floats, Ints
from .constants import CLEAR_SDS, MOST_CONTENDERS, SLIGHT_WEIGHT
from .surrogate import Models


class Contenders:
    """The most promising of some feasible `points`, whose first is the recommendation. It stays the first.

    Args:
        resolution: about the least difference in loss that matters, or that the replications so far could show.
        allowance, looseness: for the rare values in the objective's noise; and the number of variables in doubt.
        tolerance: with targets, gains below it matter little.
        is_showable: whether the recommendation meets the targets. If not, any plan that does would be a gain.

    Attributes:
        gains, sds: in loss, from the recommendation.
        log_ratios, log_ratio_sds, log_chances: for each limit and plan. The last is that of meeting it.
        log_worths: of what each plan would gain, if it met the limits.
    """

    def __init__(
        self,
        models: Models,
        points: Ints,
        resolution: float,
        allowance: Allowance,
        looseness: float,
        tolerance: float = 0.0,
        is_showable: bool = True,
    ) -> None:
        self.models, self.is_showable, self._resolution = models, is_showable, resolution
        self.allowance, self.looseness, self._tolerance = allowance, looseness, tolerance
        losses, (log_ratios, log_ratio_sds) = models.losses.mean(points), models.log_ratios(points)
        gains, log_chances = losses[0] - losses, log_ndtr(-log_ratios / log_ratio_sds)

        def log_worths(gains: Floats, sds: Floats) -> Floats:
            worths = expected_improvement(gains - tolerance, sds) + SLIGHT_WEIGHT * expected_improvement(gains, sds)
            return np.log(worths.clip(1e-300)) * is_showable

        def best(among: Ints, sds: Floats, count: int) -> Ints:
            promise = log_worths(gains[among], sds) + log_chances[:, among].sum(axis=0)
            return np.r_[0, 1 + np.lexsort((-gains[among][1:], -promise[1:]))[:count]]

        count = MOST_CONTENDERS // 3 + 3 * points.shape[1]
        # A covariance is costly to work out, so a rough sd makes the first cut.
        rough = np.full(len(points), np.quantile(np.abs(gains), 0.2) if models.objective else 0)
        kept = best(np.arange(len(points)), rough, 4 * count)
        covariance = np.pad(of_differences(models.losses.covariance(points[kept])), (1, 0))
        sds = np.sqrt(np.maximum(covariance.diagonal(), 1e-12 * np.abs(covariance).max()))
        chosen = best(kept, sds, count)
        kept = kept[chosen]
        self.points, self.gains, self.sds, self._covariance = (
            points[kept],
            gains[kept],
            sds[chosen],
            covariance[chosen][:, chosen],
        )
        self.log_ratios, self.log_ratio_sds, self.log_chances = (
            log_ratios[:, kept],
            log_ratio_sds[:, kept],
            log_chances[:, kept],
        )
        self.log_worths = log_worths(self.gains, self.sds)

    def at(self, points: Ints) -> "Contenders":
        """Those of other points."""
        settings = self._resolution, self.allowance, self.looseness, self._tolerance, self.is_showable
        return Contenders(self.models, points, *settings)

    def regret(self, confidence: float) -> float:
        return self._regret.bound(confidence)

    def threats(self, count: int) -> Ints:
        return self.points[1:][self._regret.threats(count)]

    @cached_property
    def _regret(self) -> Regret:
        each = zip(self.models.links, self.log_ratios, self.log_ratio_sds, strict=True)
        near = [(link, log_ratios) for link, log_ratios, sds in each if (log_ratios + CLEAR_SDS * sds > 0).any()]
        return Regret(
            self.gains[1:],
            self._covariance[1:, 1:],
            self.allowance,
            unknowns=2 * self.looseness / max(len(self.models.basin.paths) - 1, 1),  # a slope and a curvature each
            limits=[(log_ratios[1:], link.covariance(self.points[1:])) for link, log_ratios in near],
            horizon=CLEAR_SDS * self._resolution or np.inf,
        )
