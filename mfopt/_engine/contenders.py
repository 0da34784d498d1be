"""What the posterior says of the plans that could be better than the recommendation.

Joint draws at them give one bound on the regret, with or without targets: in each draw, the most that is gained by a
plan which meets the limits.
"""

from functools import cached_property

import numpy as np
from scipy.special import log_ndtr

from validation import Allowance

from .._search import expected_improvement, of_differences
from .._support.types import Floats, Ints
from .constants import CLEAR_SDS, DRAWS, MOST_CONTENDERS, POSTERIOR_MARGIN, SLIGHT_WEIGHT, TEMPER
from .surrogate import Models


class Contenders:
    """The most promising of some feasible `points`, whose first is the recommendation. It stays the first.

    Args:
        resolution: about the least difference in loss that matters, or that the replications so far could show.
        allowance: for the rare values in the objective's noise.
        tolerance: with targets, gains below it matter little.
        is_showable: whether the recommendation meets the targets. If not, any plan that does would be a gain.

    Attributes:
        gains, sds: in loss, from the recommendation.
        strains, strain_sds, log_chances: for each limit and plan. The last is that of meeting it.
        log_worths: of what each plan would gain, if it met the limits.
    """

    def __init__(
        self,
        models: Models,
        points: Ints,
        resolution: float,
        allowance: Allowance,
        tolerance: float = 0.0,
        is_showable: bool = True,
    ) -> None:
        self.models, self.is_showable, self._resolution = models, is_showable, resolution
        self.allowance, self._tolerance = allowance, tolerance
        losses, (strains, strain_sds) = models.losses.mean(points), models.strains(points)
        gains, log_chances = losses[0] - losses, log_ndtr(-strains / strain_sds)

        def log_worths(gains: Floats, sds: Floats) -> Floats:
            worths = expected_improvement(gains - tolerance, sds) + SLIGHT_WEIGHT * expected_improvement(gains, sds)
            return np.log(worths.clip(1e-300)) * is_showable

        def best(among: Ints, sds: Floats, count: int) -> Ints:
            promise = log_worths(gains[among], sds) + TEMPER * log_chances[:, among].sum(axis=0)
            return np.r_[0, 1 + np.lexsort((-gains[among][1:], -promise[1:]))[:count]]

        count = MOST_CONTENDERS // 3 + 3 * points.shape[1]
        # A covariance is costly to work out, so a rough sd makes the first cut.
        rough = np.full(len(points), np.quantile(np.abs(gains), 0.2) if models.objective else 0)
        kept = best(np.arange(len(points)), rough, 4 * count)
        doubt = np.pad(of_differences(models.losses.covariance(points[kept])), (1, 0))
        sds = np.sqrt(np.maximum(doubt.diagonal(), 1e-12 * np.abs(doubt).max()))
        chosen = best(kept, sds, count)
        kept = kept[chosen]
        self.points, self.gains, self.sds, self._doubt = (
            points[kept],
            gains[kept],
            sds[chosen],
            doubt[chosen][:, chosen],
        )
        self.strains, self.strain_sds, self.log_chances = strains[:, kept], strain_sds[:, kept], log_chances[:, kept]
        self.log_worths = log_worths(self.gains, self.sds)

    def at(self, points: Ints) -> "Contenders":
        """Those of other points."""
        return Contenders(self.models, points, self._resolution, self.allowance, self._tolerance, self.is_showable)

    def regret(self, confidence: float) -> float:
        return float(np.quantile(self._drawn_gains.max(axis=1, initial=0), confidence))

    def threats(self, count: int) -> Ints:
        """Those that gain most in the draws, each chosen for the draws in which those before it do not."""
        gains, covered = self._drawn_gains, np.zeros(DRAWS)
        left, chosen = list(range(gains.shape[1])), list[int]()
        while left and len(chosen) < count:
            chosen.append(left.pop(int((gains[:, left] - covered[:, None]).clip(0).sum(axis=0).argmax())))
            covered = np.maximum(covered, gains[:, chosen[-1]])
        return self.points[1:][chosen]

    @cached_property
    def _drawn_gains(self) -> Floats:
        """Shape (DRAWS, n − 1).

        Doubt about how much worse a bad plan is, is no reason to think it better. So predicted rises that are far
        above the resolution are taken on a logarithmic scale.
        """
        rng, gains = np.random.default_rng(0), self.gains[1:]
        rises = -gains.clip(max=0) / (CLEAR_SDS * self._resolution or np.inf)
        gains = np.where(rises > 0, gains * np.log1p(rises) / np.where(rises > 0, rises, 1), gains)
        errors = self.allowance.scales(DRAWS)[:, None] * draws(self._doubt[1:, 1:], DRAWS, rng)
        gains = gains + POSTERIOR_MARGIN / (1 + rises) * errors
        for link, strains, sds in zip(self.models.links, self.strains, self.strain_sds, strict=True):
            if (strains + CLEAR_SDS * sds > 0).any():
                gains *= strains[1:] + draws(link.covariance(self.points[1:]), DRAWS, rng) <= 0
        return gains


def draws(covariance: Floats, count: int, rng: np.random.Generator) -> Floats:
    if not covariance.any():
        return np.zeros((count, len(covariance)))
    variances, directions = np.linalg.eigh(covariance)
    return rng.normal(size=(count, len(covariance))) * np.sqrt(np.maximum(variances, 0)) @ directions.T
