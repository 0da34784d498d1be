"""Which plans to simulate next: those that remove the most variance from the comparisons that are still open.

NE compares the recommendation with each neighbour, one at a time. But a step of one unit is the hardest change to see
through noise. A probe further out, in many variables at once, informs all those comparisons, as far as the model's
smoothness carries. This is a greedy, weighted form of the integrated variance design.
"""

from collections.abc import Callable

import numpy as np

from .._problem.lattice import distinct
from .._search import of_differences, undecided
from .._support.types import Floats, Ints, as_point
from .contenders import Contenders


def choose_probes(
    contenders: Contenders, others: Ints, taken: Ints, size: int, wants_more: Callable[[list[float]], bool]
) -> Ints:
    """Of the contenders and `others`, for `size` replications each, besides those that are `taken` already.

    `wants_more` is given the information of each probe so far and, last, of the next.
    """
    points, taken_points = distinct(np.vstack([contenders.points, others])), set(map(as_point, taken))
    outputs = _variances(contenders, points, size)
    is_open = np.array([as_point(x) not in taken_points for x in points])
    chosen, information = [], []
    while is_open.any():
        gains = np.where(is_open, np.sum([output.removable() for output in outputs], axis=0), -1)
        information.append(float(gains.max()))
        if not wants_more(information):
            break
        chosen.append(best := int(gains.argmax()))
        is_open[best] = False
        for output in outputs:
            output.observe(best)
    return points[chosen]


def _variances(contenders: Contenders, points: Ints, size: int) -> list["Variance"]:
    """One for each output in doubt. A variance's weight is about its effect on the expected gain of a right choice."""
    models, log_chances, sds = contenders.models, contenders.log_chances, contenders.log_ratio_sds
    worths, scores, found = contenders.log_worths.copy(), contenders.log_ratios / sds, []
    # The recommendation counts too, for what would be lost if it missed a limit.
    worths[0] = np.log(max(np.abs(contenders.gains).mean(), 1e-300)) * contenders.is_showable
    scores[:, 0] -= np.array([link.ratios.allowed for link in models.links]) / sds[:, 0]
    unit = max(worths.max(), np.log(contenders.sds.max() + 1e-100))
    weights = np.exp(worths + log_chances.sum(axis=0) - log_chances - unit) * undecided(scores)
    for link, row, own_sds in zip(models.links, weights, sds, strict=True):
        if row.sum() >= 0.01 * weights.sum(axis=1).max():
            found.append(Variance(row / own_sds**2, link.covariance(points), link.noise(points) / size))
    if models.objective and contenders.is_showable:
        sds = contenders.sds.clip(1e-100)
        row = np.exp(log_chances.sum(axis=0) - unit) * undecided(contenders.gains / sds) / sds
        parts = models.losses.covariance(points), models.losses.noise(points) / size
        found.append(Variance(row, *(np.pad(of_differences(part), (1, 0)) for part in parts)))
    return found


class Variance:
    """That of one output at the contenders, which are the first points, as probes are added."""

    def __init__(self, weights: Floats, covariance: Floats, noise: Floats) -> None:
        self._weights, self._relevance, self._total = weights, covariance[: len(weights)], covariance + noise
        self._variance, self._columns = self._total.diagonal(), np.empty((0, len(covariance)))
        self._floor = 1e-9 * np.abs(self._variance) + 1e-300

    def removable(self) -> Floats:
        """The weighted variance that a probe at each point would remove."""
        return self._weights @ self._relevance**2 / np.maximum(self._variance, self._floor)

    def observe(self, index: int) -> None:
        """One more column of a Cholesky factorisation."""
        if self._variance[index] > self._floor[index]:
            sd = np.sqrt(self._variance[index])
            column = (self._total[index] - self._columns[:, index] @ self._columns) / sd
            self._relevance = self._relevance - np.outer(self._relevance[:, index] / sd, column)
            self._variance, self._columns = self._variance - column**2, np.vstack([self._columns, column])
