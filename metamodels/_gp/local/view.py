"""The data as seen from the point of a search, in units that the search's own latest points set.

Nothing here depends on the bounds, or on how large the worst values are. A typical recent point is at distance 1, and
its value differs from the centre's by about 1.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._averages import Averages, ranges
from ..._types import Floats, Ints

FARTHEST = 30.0  # in typical distances; what lies further out says nothing of the centre
LUCK_SDS = 4.0  # the most by which a sample path is believed to move all its values
SURE_SDS = 1.5
RECENT_SHARE = 0.7


@dataclass(frozen=True)
class View:
    """The rows worth fitting to.

    Attributes:
        offered: how many rows there were to choose from, times the share. Its growth calls for a new fit.
        center, x_unit, level, y_unit: the origins and units of `z` and `y`.
        blocks: for each set of rows that shared their random numbers, its rows, the nearest to the centre first.
        recent: the rows that set the units.
        remoteness: how far each row's value surely is from the centre's. A rare loss in one replication of several
            is noise, and leaves this near zero.
    """

    rows: Averages
    offered: int
    center: Floats
    x_unit: Floats
    level: float
    y_unit: float
    z: Floats
    y: Floats
    blocks: list[Ints]
    recent: Ints
    remoteness: Floats

    @classmethod
    def of(cls, rows: Averages, center: Floats, widths: Floats | None, share: float = 1.0) -> "View":
        """By default the `widths` are the rows' ranges. It keeps this `share` of the usual number of rows."""
        offered, widths = int(share * len(rows)), ranges(rows.x) if widths is None else widths
        distance = np.linalg.norm((rows.x - center) / widths, axis=1)
        near = _nearness(distance, len(center))
        away = distance[_latest((distance > 0) & (distance <= near), len(center))]
        reach = float(np.quantile(away, 0.7)) if len(away) else 0.1 * np.sqrt(len(center))
        kept = _most_useful(rows, distance / reach, share)
        rows, distance = rows[kept], distance[kept]

        by_distance = np.argsort(distance, kind="stable")
        blocks = [by_distance[rows.block[by_distance] == label] for label in np.unique(rows.block)]
        nearest = distance == distance.min()
        level = float(np.average(rows.mean[nearest], weights=rows.count[nearest]))
        excess, error = _excess(rows, blocks, nearest, level)
        recent = _latest((excess != 0) & (distance <= near), len(center))
        y_unit = _typical_size(excess[recent]) or np.sqrt(rows.pooled_variance) or abs(level) or 1.0
        # A median misses rare events. With so small a unit the prior would be surer of the slope than the data are.
        is_noise = (np.abs(excess) <= SURE_SDS * error) & (distance <= 1.5 * reach) & (rows.count > 2)
        y_unit = max(y_unit, float(np.linalg.norm((excess * is_noise)[recent])) / max(len(recent), 1) ** 0.5)
        remoteness = np.maximum(np.abs(excess) - SURE_SDS * error, 0) / y_unit
        z, y = (rows.x - center) / (reach * widths), (rows.mean - level) / y_unit
        return cls(rows, offered, center, reach * widths, level, y_unit, z, y, blocks, recent, remoteness)

    @property
    def nearest(self) -> int:
        """The row nearest to the centre."""
        return int(np.linalg.norm(self.z, axis=1).argmin())

    @property
    def is_constant(self) -> bool:
        """Whether the values differ by rounding at most."""
        return bool(np.ptp(self.rows.mean) <= 1e-12 * abs(self.level))

    def in_units(self, x_unit: Floats, y_unit: float) -> "View":
        z, ratio = (self.rows.x - self.center) / x_unit, self.y_unit / y_unit
        return replace(self, x_unit=x_unit, y_unit=y_unit, z=z, y=ratio * self.y, remoteness=ratio * self.remoteness)

    def typical_difference(self, values: Floats) -> float:
        """Of other `values` at the rows: within blocks or, if those show none, from the nearest row."""
        within = np.empty(len(values))
        for block in self.blocks:
            within[block] = values[block] - values[block[0]]
        unpaired = _typical_size((values - values[self.nearest])[self.recent])
        return _typical_size(within[self.recent]) or unpaired


def _typical_size(values: Floats) -> float:
    """The median size of those that are not zero, unless that is one of many huge ones. Zero if there are none."""
    sizes = np.abs(values[values != 0])
    return float(min(np.median(sizes), 5 * np.quantile(sizes, 0.25, method="lower"))) if len(sizes) else 0.0


def _nearness(distance: Floats, dimension: int) -> float:
    """The distance within which rows set the units: a width in each variable, or enough to hold a plane's points.

    A look at distant parts would otherwise make the units so coarse that the centre's own slopes passed for nothing.
    """
    return float(max(np.sqrt(dimension), np.sort(distance[distance > 0])[: dimension + 1].max(initial=0)))


def _latest(eligible: np.ndarray, dimension: int) -> Ints:
    indices = np.flatnonzero(eligible)
    fewest, most = 2 * dimension + 8, 8 * dimension + 80
    return indices[-int(np.clip(RECENT_SHARE * len(indices), fewest, most)) :]


def _most_useful(rows: Averages, distance: Floats, share: float) -> Ints:
    """Those with many replications, unless they are unusually far. Their number is limited, and so is a fit's cost."""
    most = int(share * np.clip(120 + 9 * rows.x.shape[1], 150, 700))
    worth = rows.count / (1 + (distance / 2) ** 4)
    ranked = np.lexsort((-np.arange(len(rows)), -worth))
    return np.sort(ranked[distance[ranked] <= max(FARTHEST, distance.min())][:most])


def _excess(rows: Averages, blocks: list[Ints], nearest: np.ndarray, level: float) -> tuple[Floats, Floats]:
    """Each row's value above the centre's, net of its sample path's luck, and the standard error of that."""
    at_center = rows[np.flatnonzero(nearest)]
    squares = at_center.squares.sum() + at_center.count @ (at_center.mean - level) ** 2
    level_sd = np.sqrt(squares / max(at_center.dof.sum() + len(at_center) - 1, 1))
    scatter = scatter_matrix(rows)
    excess, error = rows.mean - level, np.empty(len(rows))
    for block in blocks:
        is_ordinary = nearest[block] | (np.abs(excess[block]) <= LUCK_SDS * level_sd / np.sqrt(rows.count[block]))
        paired_squares = scatter[block, block]
        if is_ordinary.any():
            anchor = block[is_ordinary.argmax()]
            excess[block] -= excess[anchor]
            paired_squares = paired_squares - 2 * scatter[block, anchor] + scatter[anchor, anchor]
        error[block] = np.sqrt(paired_squares.clip(0) / np.maximum(rows.dof[block], 1) / rows.count[block])
    return excess, error


def scatter_matrix(rows: Averages) -> Floats:
    """The sums of products of the replications' deviations from their means, for each pair of rows."""
    residuals = rows.residuals.toarray()
    scatter = residuals @ residuals.T
    np.fill_diagonal(scatter, rows.squares)
    return scatter
