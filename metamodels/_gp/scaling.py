"""How a model sees its data: which rows it keeps, and in what units.

A local model keeps only some, so that its cost stays flat as a search goes on. The priors are stated in standard units.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .._averages import Averages, ranges
from .._base import Model
from .._observations import Observations
from .._saving import State
from .._types import Floats, Ints

MAX_ROWS = 4_000


class Focus(NamedTuple):
    center: Floats
    widths: Floats | None = None

    def select(self, rows: Averages, level: Ints) -> Averages:
        """The averages worth most at the center: those with many replications, unless they are unusually far.

        Nearness alone would keep only next-door neighbours, whose differences are the noisiest guide to a slope.
        """
        most = int(np.clip(150 + 10 * rows.x.shape[1], 200, 1_000))
        widths = np.maximum(np.ptp(rows.x, axis=0), 1e-300) if self.widths is None else self.widths
        distance = (((rows.x - self.center) / widths) ** 2).sum(axis=1)
        kept = []
        for index in np.unique(level):
            limit = most if index == level.max() else most // 2
            candidates = np.flatnonzero(level == index)
            usual = np.quantile(distance[candidates[-limit:]], 0.75) + 1e-300
            worth = rows.count[candidates] / (1 + (distance[candidates] / (4 * usual)) ** 2)
            kept.append(candidates[np.argsort(-worth, kind="stable")[:limit]])
        return rows[np.sort(np.concatenate(kept))]


class Focusable(Model):
    """A model that can be made local. `_focus` is that of the last fit, and `_next_focus` that of the next."""

    _focus: Focus | None = None
    _next_focus: Focus | None = None
    _focus_prefix = "focus."  # in a saved file

    def focus(self, center: ArrayLike, widths: ArrayLike | None = None) -> Self:
        """Make later fits local to `center`. Distances count for less along variables with larger `widths`."""
        focus = Focus(np.array(center, dtype=float), None if widths is None else np.array(widths, dtype=float))
        if focus.center.ndim != 1 or not np.isfinite(focus.center).all():
            raise ValueError(f"center must be one point, not {center!r}.")
        if focus.widths is not None and (focus.widths.shape != focus.center.shape or not np.all(focus.widths > 0)):
            raise ValueError(f"widths must hold a positive number for each variable, not {widths!r}.")
        self._next_focus = focus
        return self

    def _prepare(self, data: Observations) -> None:
        super()._prepare(data)
        self._focus = self._next_focus
        if self._focus and len(self._focus.center) != data.dimension:
            raise ValueError(f"The focus has {len(self._focus.center)} variables, but the data have {data.dimension}.")

    def _kept(self, rows: Averages, level: Ints) -> Averages:
        """Those that an exact GP is to condition on."""
        if not self._focus and len(rows) > MAX_ROWS:
            raise ValueError(
                f"{type(self).__name__} takes up to {MAX_ROWS:,} distinct points, and these data have "
                f"{len(rows):,}. Fit to a subset, or call focus(center) first for a local model."
            )
        return self._focus.select(rows, level) if self._focus else rows

    def _state(self) -> State:
        focus = self._focus._asdict() if self._focus else {}
        return {self._focus_prefix + name: value for name, value in focus.items()}

    def _restore(self, data: Observations, state: State) -> None:
        super()._restore(data, state)
        center, widths = (state.get(self._focus_prefix + name) for name in Focus._fields)
        self._focus = self._next_focus = None if center is None else Focus(center, widths)


@dataclass(frozen=True)
class Scaling:
    """Scaled points are at distance 1 from `center` on average. Each fidelity's outputs have their own scale."""

    center: Floats
    x_scale: Floats
    y_mean: Floats
    y_scale: Floats

    @classmethod
    def of(cls, rows: Averages, level: Ints, focus: Focus | None) -> "Scaling":
        center, widths = focus or Focus(rows.x.mean(axis=0))
        widths = ranges(rows.x) if widths is None else widths
        reach = np.sqrt((((rows.x - center) / widths) ** 2).sum(axis=1).mean())
        by_level = [rows[np.flatnonzero(level == index)] for index in range(level.max() + 1)]
        means = np.array([part.mean.mean() for part in by_level])
        spreads = np.array([spread(part, part.mean) for part in by_level])
        # A level with one point, or a constant one, borrows a scale.
        fallback = spreads.max() or np.sqrt(rows.pooled_variance) or np.abs(means).max() or 1.0
        return cls(center, widths * (reach or 1.0), means, np.where(spreads > 0, spreads, fallback))

    def inputs(self, x: Floats) -> Floats:
        return (x - self.center) / self.x_scale


def spread(rows: Averages, values: Floats) -> float:
    """How much `values` vary with x. Among paired rows that is within blocks: between them is mostly noise."""
    block = np.unique(np.where(rows.is_paired, rows.block, -2), return_inverse=True)[1]
    within = values - (np.bincount(block, values) / np.bincount(block))[block]
    size = max(float(within.std()), 0.1 * float(values.std()))
    return size if size > 1e-13 * np.abs(values).max() else 0.0
