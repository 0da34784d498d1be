"""Everything simulated so far, in the form that a metamodel is fitted to."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from metamodels import Observations

from .._evaluation import Evaluator
from .._support.types import Floats, Ints, Point, as_point
from .path import SamplePath

# A point's replications on a path are handed over as at most this many batch means. That is enough to learn the
# noise from, and it keeps the cost of a fit from growing with the sample size.
BATCHES = 6
CHEAP_SHARE = 0.25  # tuned: of the simulator's replications, for cheap models that cost something


class _Rows(NamedTuple):
    """The columns of `Observations`."""

    x: Floats | Ints
    y: Floats
    fidelity: Ints
    path: Ints
    counts: Ints
    variance: Floats


class Evidence:
    """The user's values. The cheap models' levels of fidelity count up from 0, and the simulator's is `top`.

    Attributes:
        size: grows whenever a row is added.
    """

    def __init__(self, evaluator: Evaluator, common_noise: bool, earlier: list[Observations]) -> None:
        self._evaluator, self._common_noise = evaluator, common_noise
        self.top = len(evaluator.problem.low_fidelity)
        self._parts: list[_Rows] = []
        self._cheap_points: list[set[Point]] = [set() for _ in range(self.top)]
        self._unmatched: list[Ints] = []  # simulated points that the cheap models have not been run at
        self._held: list[tuple[SamplePath, Ints]] = []
        self._replications = 0
        self._spare_label = 0
        self.size = 0
        for data in earlier:
            below_top = len(data.levels) - 1 - np.searchsorted(data.levels, data.fidelity)
            paths = np.arange(len(data)) if data.path is None else np.unique(data.path, return_inverse=True)[1]
            labels = self._spare_labels(paths)
            self._append(_Rows(data.x, data.y, self.top - below_top, labels, data.count, data.variance))

    def hold(self, path: SamplePath, points: Ints) -> None:
        """Take new replications, but keep them from the models, whose predictions they may have to test."""
        self._held.append((path, points))

    def publish(self, but_not: SamplePath | None = None) -> None:
        held, self._held = self._held, []
        for path, points in held:
            (self.hold if path is but_not else self.add_simulated)(path, points)

    def add_simulated(self, path: SamplePath, points: Ints) -> None:
        self._unmatched.append(points)
        self._replications += len(points) * path.size
        self.add(self.top, points, self._evaluator.recorded(points, path.size, path=path.number), path.number)

    def add_cheap(self, level: int, points: Ints, size: int, path: int) -> None:
        """Run one cheap model `size` times at each point, and keep the values that it has."""
        self._cheap_points[level].update(map(as_point, points))
        values = self._evaluator.cheap_values(points, level, size=size, path=path)
        known = np.isfinite(values).all(axis=1)
        is_noisy = self._evaluator.problem.low_fidelity[level].stochastic
        self.add(level, points[known], values[known], path if is_noisy else None)

    def match_cheap(self, around: Ints) -> None:
        """Run the cheap models at the points simulated since the last time, then at `around`.

        Those that cost something get a fixed share of what the simulator has had, and no more.
        """
        points, self._unmatched = np.vstack([*self._unmatched, around]), []
        for level, model in enumerate(self._evaluator.problem.low_fidelity):
            size = 2 if model.stochastic else 1  # two, so that the noise can be told from the response
            new = list(dict.fromkeys(x for x in map(as_point, points) if x not in self._cheap_points[level]))
            if model.cost:
                allowance = CHEAP_SHARE * self._replications / self.top / (size * model.cost)
                new = new[: max(int(allowance) - len(self._cheap_points[level]), 0)]
            if new:
                self.add_cheap(level, np.array(new), size, self._evaluator.new_path())

    def shift(self, loss: float) -> None:
        """Add `loss` to the simulator's rows so far, for a model that cannot see that a new path has another level."""
        change = self._evaluator.goal.value(loss)
        self._parts = [rows._replace(y=rows.y + change * (rows.fidelity == self.top)) for rows in self._parts]

    def observations(self, multi_fidelity: bool, labels_of: Ints | None = None) -> Observations:
        """Less any exact cost, which a `Guide` adds to its predictions. `labels_of` a point leaves out other labels."""
        rows = _Rows(*map(np.concatenate, zip(*self._parts, strict=True)))
        self._parts = [rows]
        is_wanted = (rows.fidelity == self.top) | multi_fidelity
        if labels_of is not None:
            is_wanted &= self._evaluator.problem.region.grid.has_labels_of(labels_of, rows.x)
        rows = _Rows(*(column[is_wanted] for column in rows))
        path = rows.path if self._common_noise else None
        names = self._evaluator.problem.names
        y = self._evaluator.goal.without_cost(rows.y, rows.x)
        return Observations(rows.x, y, rows.fidelity, path, count=rows.counts, variance=rows.variance, names=names)

    def add(self, level: int, points: Ints, values: Floats, path: int | None) -> None:
        """`values` has a row of replications for each point. With no `path` they share no random numbers."""
        size = values.shape[1]
        starts = np.linspace(0, size, min(size, BATCHES), endpoint=False).astype(int)
        counts = np.diff(np.r_[starts, size])
        means = (np.add.reduceat(values, starts, axis=1) / counts).ravel()
        if path is None:
            labels = self._spare_labels(np.arange(len(means)))
        else:
            labels = np.tile((path % 10**9 * BATCHES + np.arange(len(starts))) * (self.top + 1) + level, len(points))
        x, unknown = np.repeat(points, len(starts), axis=0), np.full(len(means), np.nan)
        self._append(_Rows(x, means, np.full(len(means), level), labels, np.tile(counts, len(points)), unknown))

    def _append(self, rows: _Rows) -> None:
        self._parts.append(rows)
        self.size += len(rows.y)

    def _spare_labels(self, paths: Ints) -> Ints:
        """Labels for `paths`, numbered from 0, that no other rows have."""
        self._spare_label -= paths.max(initial=0) + 1
        return self._spare_label + paths


def ranked_points(data: Observations, evaluator: Evaluator) -> Ints:
    """The different points that `data` has of the simulator, best mean first."""
    data = data[data.fidelity == data.levels[-1]]
    sums = pd.DataFrame({"total": data.count * data.y, "count": data.count}).groupby(list(data.x.T), sort=False).sum()
    losses = evaluator.goal.loss(sums["total"] / sums["count"]).to_numpy()
    return np.rint(sums.index.to_frame().to_numpy()[np.argsort(losses, kind="stable")]).astype(np.int64)
