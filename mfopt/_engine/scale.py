"""The units in which a basin is searched. They come from the search's own steps, so generous bounds change little."""

import math

import numpy as np

from .._problem.lattice import Region, feasible_moves, snap, strides_at
from .._search import LatticeFunction
from .._support.types import Floats, Ints

FIRST_REACH, SHORT_REACH = 0.07, 0.02  # of each variable's width, on average; a shorter first reach stops falsely
PROBE_GROWTH = 2.0
SLOW_SHRINKING, FAST_SHRINKING = 0.7, 0.6
MOST_SURPRISE = 3.0  # sds of the noise
LEAST_WIDTH, LEAST_UNITS = 4, 2
FASTEST_CHANGE = 1.4
SHAPE_LIMITS = 1e-3, 3.0
REFINEMENT = 10
SWITCH_LENGTH = 1.5  # a change of label counts as this many times the probes' reach


class Scale:
    """A width for each variable, and how far the probes range when distance is measured in those widths.

    Attributes:
        coarseness: about the most that shorter strides of the real variables could still gain.
    """

    def __init__(self, region: Region) -> None:
        self._region = region
        self._shape = np.ones(region.dimension)
        self._diagonal = math.sqrt(np.count_nonzero(~region.grid.is_choice) or 1)
        self._fineness = np.full(region.dimension, region.fineness)
        self.coarseness = 0.0
        self.reach = FIRST_REACH * self._diagonal

    def widths(self, x: Ints) -> Floats:
        lower, upper = self._region.extent
        ranges = np.maximum(upper - lower, 1)
        widths = np.clip(self._shape * self._region.natural_widths(x), np.minimum(ranges, LEAST_WIDTH), ranges)
        return np.where(self._region.grid.is_choice, 1 / (SWITCH_LENGTH * self.reach), widths)

    def measured(self, region: Region, x: Ints) -> Region:
        return region.measured_in(self.widths(x), self._fineness)

    def probe_lengths(self, x: Ints) -> Floats:
        """How far a probe that moves one variable alone would move it."""
        return np.maximum(np.rint(1.5 * self.reach / self._diagonal * self.widths(x)), 1)

    def probe_radius(self, x: Ints) -> float:
        return max(min(PROBE_GROWTH * self.reach, self._diagonal), self._least_reach(x))

    def note_probes(self, x: Ints, probes: Ints, surprise: float) -> None:
        """Follow the probes' own choice of distance, unless the model's errors there are far above the noise.

        Only such errors take the reach below `SHORT_REACH`, since shorter probes gain nothing against noise.
        """
        if surprise > MOST_SURPRISE:
            self.reach = max(FAST_SHRINKING * self.reach, min(self.reach, self._least_reach(x)))
        else:
            steps = (probes - x) * ~self._region.grid.is_choice
            chosen = float(np.quantile(np.linalg.norm(steps / self.widths(x), axis=1), 0.7))
            self.reach = max(chosen, SLOW_SHRINKING * self.reach, min(self.reach, SHORT_REACH * self._diagonal))

    def draw_in(self, step_length: float) -> None:
        """A step of this length went far from the prediction, so the model needs data from nearer by."""
        self.reach = min(self.reach, max(step_length / PROBE_GROWTH, self.reach / 3))

    def even_out(self, predicted: LatticeFunction, x: Ints) -> None:
        """Widen the variables in which the response changes least, and narrow those in which it changes most."""
        widths, lengths = self.widths(x), self.probe_lengths(x)
        steps = np.array([[1, 2], [-1, -2]])[:, :, None, None] * np.diag(lengths)
        points = snap(self.measured(self._region, x), (x + steps).reshape(-1, len(x)), x)
        rises = np.abs(predicted(points) - predicted(x[None])).reshape(2, 2, -1)
        moved = np.abs(np.diagonal((points - x).reshape(steps.shape), axis1=2, axis2=3)) / widths
        known = (moved > 0) & np.isfinite(rises)
        # Between a slope and a parabola. The gentler side counts, since the steep one needs no exploring.
        steepness = np.where(known, rises / np.where(known, moved, 1) ** 1.5, -np.inf).max(axis=1)
        sides = (steepness >= 0).sum(axis=0)
        steepness = steepness.clip(0).sum(axis=0) / np.maximum(sides, 1)
        is_free = sides > 0
        if is_free.any() and (usual := np.median(steepness[is_free])):
            change = (usual / np.maximum(steepness[is_free], 1e-9 * usual)) ** 0.25
            self._shape = widths / self._region.natural_widths(x)
            self._shape[is_free] *= change.clip(1 / FASTEST_CHANGE, FASTEST_CHANGE)
            self._shape = self._shape.clip(*SHAPE_LIMITS)

    def refine(self, predicted: LatticeFunction, x: Ints, resolution: float) -> None:
        """Shorten the stride of each real that has come to rest, if its neighbours are worse by the `resolution`."""
        if not self._region.has_reals:
            return
        region = self.measured(self._region, x)
        moves, self.coarseness = feasible_moves(region, x), 0.0
        rises = predicted(x + moves) - predicted(x[None])
        for j in np.flatnonzero(region.grid.is_fine & (strides_at(region, x) > 1)):
            own = rises[(moves[:, j] != 0) & np.isfinite(rises)]
            is_at_bound = x[j] in (region.lower[j], region.upper[j])
            if not len(own) or (own.min() >= 0 and own.mean() > resolution and not is_at_bound):
                self._fineness[j] /= REFINEMENT
            if len(own) and not is_at_bound:
                self.coarseness += max(own.mean(), 0) / 2

    def _least_reach(self, x: Ints) -> float:
        units = strides_at(self.measured(self._region, x), x) / self.widths(x)
        return LEAST_UNITS * float(np.median(units[~self._region.grid.is_choice | self._region.grid.is_choice.all()]))
