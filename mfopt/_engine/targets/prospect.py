"""What the metamodels say of the plans near the recommendation: which to recommend, and which to simulate next.

A plan is *showable* if a proof of the size that can be afforded would probably find its targets met. The recommendation
is the best showable plan that has been simulated. Its *contenders* are the better plans that may meet the limits.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from ..._problem.lattice import distinct
from ..._search import expected_improvement, undecided
from ..._support.types import Bools, Floats, Ints
from ..outlook import draws
from .models import Models

MOST_CONTENDERS = 40
CAUTION_SDS = 0.7  # on a simulated objective
PLAUSIBLE_SDS = 1.0  # a plan is never chosen for being within the tolerance, once it is this surely beyond the limit
HOPELESS = 0.05
DRAWS = 400
LEAST_GAIN = 0.45  # of the first probe's, for another to be worth its replications
TEMPER = 0.5  # the power of a contender's chance in its weight; at 1, a plan near many limits would never be probed
DECISIVE_SDS = 2.0
NEARLY, SLIGHT = 0.9, 0.05  # a gain of less than nearly the tolerance has a slight weight


class Standard(NamedTuple):
    """A proof has `size` replications, needs a margin of `sds` standard errors, and should pass with this `chance`."""

    size: float
    sds: float
    chance: float


class Plans:
    """Some feasible points, with the predicted `losses`, and the `strains` and their `sds`, shape (limits, n)."""

    def __init__(self, models: Models, points: Ints) -> None:
        self._models, self.points = models, points
        self.losses = models.cost.losses(points)
        self.strains, self.sds = models.strains(points)

    def chances(self, standard: Standard) -> Floats:
        """Of passing a proof."""
        each = zip(self._models.gauges, self.strains, self.sds, strict=True)
        size, sds, _ = standard
        return np.exp(np.sum([gauge.log_chance_to_pass(row, doubts, size, sds) for gauge, row, doubts in each], axis=0))

    def are_showable(self, standard: Standard) -> Bools:
        return (self.chances(standard) >= standard.chance) & (self.strains <= PLAUSIBLE_SDS * self.sds).all(axis=0)

    def best(self, standard: Standard, is_proved: Bools | bool = False) -> tuple[int, bool]:
        """The index of the best showable plan or, failing that, of the nearest; and whether it is showable."""
        showable = np.flatnonzero(self.are_showable(standard) | is_proved)
        if len(showable):
            showable = showable[np.argsort(self.losses[showable], kind="stable")[:MOST_CONTENDERS]]
            doubts = np.sqrt(self._models.cost.doubt(self.points[np.r_[0, showable]]).diagonal().clip(0))
            return int(showable[(self.losses[showable] + CAUTION_SDS * doubts).argmin()]), True
        if (chances := self.chances(standard)).max() > HOPELESS:
            return int(chances.argmax()), False
        misses = ((self.strains + self.sds).clip(0) ** 2).sum(axis=0)
        return int(np.lexsort((self.losses, misses))[0]), False


class Prospect:
    """The contenders among `plans`, whose first is the recommendation.

    Args:
        is_showable: whether that is. If not, any plan that meets the limits would be a gain.
        tolerance: gains below it matter little.
    """

    def __init__(self, models: Models, plans: Plans, is_showable: bool, tolerance: float) -> None:
        self._models, self._is_showable = models, is_showable
        log_chances = log_ndtr(-plans.strains / plans.sds)
        gains = plans.losses[0] - plans.losses
        # The objective's doubt is costly to work out, so a rough figure for it makes the first cut.
        rough = np.full(len(gains), 0 if models.cost.is_exact else np.quantile(np.abs(gains), 0.2))
        likely = np.argsort(-(self._worth(gains, rough, tolerance) + TEMPER * log_chances.sum(axis=0))[1:])
        kept = np.r_[0, 1 + likely[: 3 * MOST_CONTENDERS]]
        doubts = np.r_[0, np.sqrt(models.cost.doubt(plans.points[kept]).diagonal().clip(0))]
        worth = self._worth(gains[kept], doubts, tolerance)
        order = np.argsort(-(worth + TEMPER * log_chances[:, kept].sum(axis=0))[1:], kind="stable")
        chosen = np.r_[0, 1 + order[:MOST_CONTENDERS]]
        kept = kept[chosen]
        self.points, self._gains = plans.points[kept], gains[kept]
        self._doubts, self._worths = doubts[chosen], worth[chosen]
        self._strains, self._sds, self._log_chances = plans.strains[:, kept], plans.sds[:, kept], log_chances[:, kept]

    @property
    def hope(self) -> float:
        """The best chance that one of them meets the limits."""
        return float(np.exp(self._log_chances.sum(axis=0).max()))

    def gap(self, confidence: float) -> float:
        """The most by which a contender that meets the limits is better, at that confidence."""
        return float(np.quantile(self._drawn_gains.max(axis=1, initial=0), confidence))

    def threats(self, count: int) -> Ints:
        """The contenders that are expected to gain the most."""
        expected = self._expected_gains()
        order = np.argsort(-expected, kind="stable")[:count]
        return self.points[1:][order[expected[order] > 0]]

    def shortfall(self) -> float:
        """About how many times the replications so far it would take to decide the greatest threat; NaN if far off."""
        index = 1 + int(self._expected_gains().argmax()) if len(self.points) > 1 else 0
        strains, sds = self._strains[:, index], self._sds[:, index]
        margins = np.maximum(np.abs(strains), [gauge.allowed / 2 for gauge in self._models.gauges])
        score = (margins / sds)[(strains / sds).argmax()]
        return max((DECISIVE_SDS / score) ** 2 - 1, 0.5) if score > DECISIVE_SDS / 7 else np.nan

    def probes(self, others: Ints, size: int, most: int, fewest: int = 0) -> Ints:
        """Of the contenders and `others`, those whose replications would do most to settle which plans are better."""
        points = distinct(np.vstack([self.points, others]))
        studies = self._studies(points, size)
        chosen: list[int] = []
        first = 0.0
        while len(chosen) < min(max(most, fewest), len(points)):
            gains = np.sum([study.gains() for study in studies], axis=0)
            gains[chosen] = -1
            if len(chosen) >= max(fewest, 1) and gains.max() <= LEAST_GAIN * first:
                break
            chosen.append(int(gains.argmax()))
            first = first or gains.max()
            for study in studies:
                study.observe(chosen[-1])
        return points[chosen]

    def _expected_gains(self) -> Floats:
        return np.exp(self._worths + self._log_chances.sum(axis=0))[1:]

    def _worth(self, gains: Floats, doubts: Floats, tolerance: float) -> Floats:
        """The logarithm of what each plan would gain, if it met the limits."""
        if not self._is_showable:
            return np.zeros(len(gains))
        worth = expected_improvement(gains - NEARLY * tolerance, doubts) + SLIGHT * expected_improvement(gains, doubts)
        return np.log(np.maximum(worth, 1e-300))

    @cached_property
    def _drawn_gains(self) -> Floats:
        rng = np.random.default_rng(0)
        gains = self._gains[1:] + draws(self._models.cost.doubt(self.points), DRAWS, rng)
        for gauge, strains, sds in zip(self._models.gauges, self._strains, self._sds, strict=True):
            if (strains + 3 * sds > 0).any():
                gains *= strains[1:] + draws(gauge.covariance(self.points[1:]), DRAWS, rng) <= 0
        return gains

    def _studies(self, points: Ints, size: int) -> list["_Study"]:
        """One for each output in doubt. The recommendation counts too, for what would be lost if it missed."""
        worths = self._worths.copy()
        worths[0] = np.log(max(np.abs(self._gains).mean(), 1e-300)) if self._is_showable else 0.0
        unit = max(worths.max(), np.log(self._doubts.max() + 1e-300))
        others = worths + TEMPER * (self._log_chances.sum(axis=0) - self._log_chances)
        scores = self._strains / self._sds
        scores[:, 0] = (self._strains[:, 0] - [gauge.allowed for gauge in self._models.gauges]) / self._sds[:, 0]
        weights = np.exp(others - unit) * undecided(scores) / self._sds**2
        studies = []
        for gauge, row, sds in zip(self._models.gauges, weights, self._sds, strict=True):
            if row @ sds**2 >= 0.01 * (weights * self._sds**2).sum(axis=1).max():
                doubt = gauge.covariance(points)
                studies.append(_Study(row, doubt, gauge.noise(points, gauge.strains(points)[0]) / size))
        if self._doubts.any() and self._is_showable:
            doubts = np.maximum(self._doubts, 1e-12 * self._doubts.max())
            row = np.exp(TEMPER * self._log_chances.sum(axis=0) - unit) * undecided(self._gains / doubts)
            doubt, noise = (np.pad(part(points), (1, 0)) for part in (self._models.cost.doubt, self._models.cost.noise))
            studies.append(_Study(np.r_[0, (row / doubts)[1:]], doubt, noise / size))
        return studies


class _Study:
    """How much weighted variance a probe would remove from one output's contenders, which are the first points."""

    def __init__(self, weights: Floats, doubt: Floats, noise: Floats) -> None:
        self._weights, self._relevance, self._total = weights, doubt[: len(weights)], doubt + noise
        self._floor = 1e-9 * np.abs(self._total.diagonal()) + 1e-300

    def gains(self) -> Floats:
        return self._weights @ self._relevance**2 / np.maximum(self._total.diagonal(), self._floor)

    def observe(self, index: int) -> None:
        if (variance := self._total[index, index]) > self._floor[index]:
            self._relevance = self._relevance - np.outer(self._relevance[:, index], self._total[index] / variance)
            self._total = self._total - np.outer(self._total[index], self._total[index] / variance)
