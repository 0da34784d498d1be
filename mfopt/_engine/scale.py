"""The units in which a basin is searched. They come from the search's own probes, so generous bounds change little.

Each variable has a width: its natural one, times the basin's `shape`. The `reach` is how far the probes usually go,
and the `fineness` is each real's stride as a share of its width.
"""

import numpy as np

from .._problem.lattice import Region, feasible_moves, snap, strides_at
from .._search import LatticeFunction
from .._support.types import Floats, Ints
from .constants import CLEAR_SDS, LONGEST_REACH, REFINEMENT, SHRINKING
from .search import Search
from .state import Basin


class Scale:
    """Of a basin as it stands.

    Attributes:
        region: the basin's, measured in these widths. Only the leader may change a label.
        radius: the furthest that a probe may go. It spans at least `two_strides`.
    """

    def __init__(self, search: Search, basin: Basin) -> None:
        self._basin, self._diagonal, x = basin, search.diagonal, basin.x
        region = search.region if basin is search.leader else search.region.with_labels_of(x)
        is_choice, ranges = region.grid.is_choice, np.maximum(np.ptp(search.region.extent, axis=0), 1)
        widths = np.clip(basin.shape * search.region.natural_widths(x), np.minimum(ranges, 4), ranges)
        self.widths = np.where(is_choice, SHRINKING / basin.reach, widths)  # another label is just beyond the reach
        self.region = self.measured(region)
        strides = strides_at(self.region, x) / self.widths
        self.two_strides = 2 * float(np.median(strides[~is_choice | is_choice.all()]))
        self.radius = max(min(2 * basin.reach, LONGEST_REACH * self._diagonal), self.two_strides)

    def measured(self, region: Region) -> Region:
        return region.measured_in(self.widths, self._basin.fineness)

    @property
    def probe_lengths(self) -> Floats:
        """How far a probe that moves one variable alone would move it."""
        return np.maximum(np.rint(self._basin.reach / SHRINKING / self._diagonal * self.widths), 1)

    def follow(self, probes: Ints, surprise: float) -> None:
        """Take the probes' own choice of distance, unless the model's errors there were so many sds of the noise."""
        basin = self._basin
        if surprise > CLEAR_SDS:
            chosen = min(basin.reach, self.two_strides)
        else:
            steps = (probes - basin.x) * ~self.region.grid.is_choice / self.widths
            chosen = float(np.quantile(np.linalg.norm(steps, axis=1), 0.7))
        basin.reach = max(chosen, SHRINKING * basin.reach)

    def even_out(self, predicted: LatticeFunction, slight: float) -> None:
        """Widen the variables in which the response changes least, and narrow those in which it changes most.

        None is narrowed until its changes are `slight`, since any regret within its reach would then be slight too.
        """
        basin, x = self._basin, self._basin.x
        steps = np.array([[1, 2], [-1, -2]])[:, :, None, None] * np.diag(self.probe_lengths)
        points = snap(self.region, (x + steps).reshape(-1, len(x)), x)
        rises = np.abs(predicted(points) - predicted(x[None])).reshape(2, 2, -1)
        moved = np.abs(np.diagonal((points - x).reshape(steps.shape), axis1=2, axis2=3)) / self.widths
        known = (moved > 0) & np.isfinite(rises)
        steepness = np.where(known, rises / np.where(known, moved, 1) ** 1.5, -np.inf).max(axis=1)  # slope or parabola
        sides = (steepness >= 0).sum(axis=0)
        steepness = steepness.clip(0).sum(axis=0)[sides > 0] / sides[sides > 0]
        if sides.any() and (usual := np.median(steepness)):
            shape = self.widths / self.region.natural_widths(x)
            least = np.where(np.where(known, rises, 0).max(axis=(0, 1)) > slight, SHRINKING, 1)[sides > 0]
            shape[sides > 0] *= ((usual / np.maximum(steepness, 1e-9 * usual)) ** 0.25).clip(least, 1 / SHRINKING)
            basin.shape = shape.clip(1e-3, 3)

    def refine_strides(self, predicted: LatticeFunction) -> float:
        """Shorten the stride of each real that has come to rest. Returns about the most that shorter ones can gain."""
        basin, region, x, gain = self._basin, self.region, self._basin.x, 0.0
        if not region.has_reals:
            return gain
        moves = feasible_moves(region, x)
        rises, basin.fineness = predicted(x + moves) - predicted(x[None]), basin.fineness.copy()
        for j in np.flatnonzero(region.grid.is_fine & (strides_at(region, x) > 1)):
            own = rises[(moves[:, j] != 0) & np.isfinite(rises)]
            is_inside = len(own) > 0 and region.lower[j] < x[j] < region.upper[j]
            if not len(own) or (is_inside and own.min() >= 0 and own.mean() > basin.resolution > 0):
                basin.fineness[j] /= REFINEMENT
            gain += max(float(own.mean()), 0) / 2 if is_inside else 0
        return gain
