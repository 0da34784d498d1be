"""An output's replications as ratios, which are 1 at its limit and near 0 at the best value that it could have.

That best is no wait, say, or a share of 100%. The *strain* is the logarithm of the ratio's mean. So a plan meets the
limit where its strain is at most 0, and the strains of all outputs are on about the same scale.
"""

import numpy as np

from metamodels import Rows

from ..._problem import Limit
from ..._support.types import Floats, Ints

HEADROOM = 1.15  # keeps the ratio above 0
FLOOR = 1 - 1 / HEADROOM  # the ratio at the best value
LEAST_OPTIMISM, MOST_OPTIMISM = 2.0, 100.0  # the GP corrects a smaller factor as well by itself
WORST_LEAD = 3.0  # the strain where a cheap model has no value, as for an unstable queue


class Ratios:
    """Attributes: `span` is what a ratio of 1 comes to in the output's units."""

    def __init__(self, limit: Limit) -> None:
        self._limit = limit
        self._parts: list[Rows] = []
        self._least: Floats = np.empty(0)  # the two least excesses seen
        self._is_count, self.has_varied = True, False
        self.span = self._span(1.0)

    @property
    def allowed(self) -> float:
        """The strain at the limit plus its tolerance."""
        return float(np.log1p(self._limit.tolerance / self.span))

    @property
    def least_dispersion(self) -> float:
        """The least variance that a ratio can have at the limit, if the output moves in jumps, as a count does."""
        if not self._is_count or len(self._least) < 2:
            return 0.0
        return max(float(-self._least.prod()) / self.span**2, 0.0)

    def add(self, points: Ints, paths: Ints, values: Floats) -> None:
        excess, size = self._limit.excess(values), values.shape[1]
        means, squares = excess.mean(axis=1), size * excess.var(axis=1)
        self._parts.append(Rows(points.astype(float), 0 * means, paths, np.full(len(points), size), means, squares))
        self._least = np.unique(np.r_[self._least, excess.ravel()])[:2]
        self.has_varied |= bool(np.ptp(values, axis=1).any())
        self._is_count &= bool((values == np.rint(values)).all())
        self.span = self._span(float(np.abs(self._excesses().mean).mean()))

    def rows(self) -> Rows:
        rows = self._excesses()
        return rows._replace(mean=1 + rows.mean / self.span, squares=rows.squares / self.span**2)

    def optimism(self, rows: Rows, excess: Floats) -> float:
        """The factor by which a model, with this `excess` at the `rows`, understates the output near its limit.

        Left as they are, its values there would lie on the floor, and show no slope.
        """
        claimed, weights = self._heights(excess), rows.size / (1 + np.log(rows.mean) ** 2) ** 2
        weights = weights * (claimed < np.exp(WORST_LEAD))
        factor = float(weights @ (rows.mean - FLOOR) / max(weights @ claimed, 1e-9))
        return min(factor, MOST_OPTIMISM) if factor > LEAST_OPTIMISM else 1.0

    def strains_of(self, excess: Floats, optimism: float = 1.0) -> Floats:
        """Of another model's values. They level off, since a formula explodes near overload where a run does not."""
        strains = np.log(FLOOR + optimism * self._heights(excess))
        return np.where(strains > 0, WORST_LEAD * np.tanh(strains / WORST_LEAD), strains)

    def _heights(self, excess: Floats) -> Floats:
        """Of the ratios, above their floor."""
        return np.maximum(1 - FLOOR + np.nan_to_num(excess, nan=1e100, posinf=1e100) / self.span, 0)

    def _excesses(self) -> Rows:
        self._parts = [Rows(*map(np.concatenate, zip(*self._parts, strict=True)))]
        return self._parts[0]

    def _span(self, typical: float) -> float:
        """From the limit to a little beyond the best value: 0, or 1 or 100 for a floor, unless that was passed."""
        limit, seen = self._limit, float(-self._least.min(initial=0))
        ends = [-limit.excess(end) for end in ((1, 100) if limit.goal.maximize else (0,))]
        fallback = max(seen, abs(limit.value) or typical or 1.0)
        natural = min((end for end in ends if end > 0 and end >= seen * (1 - 1e-9)), default=fallback)
        return HEADROOM * max(natural, limit.tolerance)
