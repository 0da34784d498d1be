"""The replications so far at each visited point, for solvers that come back to a point and add to them."""

import numpy as np

from .._evaluation import Evaluator
from .._support.types import Floats, Ints, Point, as_point

HEAD = 10  # the streams on which the correlation between points is measured


class Tally:
    """Sample statistics on one sample path. A point is known by its index, in order of arrival.

    Attributes:
        points: shape (n, d).
        counts, averages, variances: of each point's replications. The average is inf until a point is
            simulated, and if it is infeasible.
    """

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._path = evaluator.new_path()
        self._indices: dict[Point, int] = {}
        self._rows: dict[int, Floats] = {}
        self.points: Ints = np.empty((0, evaluator.problem.dimension), dtype=np.int64)
        self.counts: Ints = np.empty(0, dtype=np.int64)
        self.averages: Floats = np.empty(0)
        self.variances: Floats = np.empty(0)

    def register(self, points: Ints) -> Ints:
        """The indices of the different rows of `points`, in order. Nothing is simulated."""
        keys = dict.fromkeys(map(as_point, points))
        if new := [key for key in keys if key not in self._indices]:
            self._indices.update({key: len(self.points) + offset for offset, key in enumerate(new)})
            self.points = np.vstack([self.points, new])
            self.counts = np.append(self.counts, [0] * len(new))
            self.averages = np.append(self.averages, [np.inf] * len(new))
            self.variances = np.append(self.variances, [0.0] * len(new))
        return np.array([self._indices[key] for key in keys], dtype=np.int64)

    def top_up(self, indices: Ints, sizes: Ints | int, phase: str) -> None:
        """Bring each point up to its size, in one batch.

        The end of the budget pays for as many of the points as it can, in order. If that is none,
        `BudgetExhausted` is raised.
        """
        wanted = np.broadcast_to(sizes, len(indices))
        short = wanted > self.counts[indices]
        indices, wanted = indices[short], wanted[short]
        costs = np.cumsum(wanted - self.counts[indices])
        affordable = max(1, np.count_nonzero(costs <= self._evaluator.budget.remaining))
        indices, wanted = indices[:affordable], wanted[:affordable]
        rows = self._evaluator.sample_each(self.points[indices], wanted.tolist(), path=self._path, phase=phase)
        for index, row in zip(indices.tolist(), rows, strict=True):
            self._rows[index], self.counts[index], self.averages[index] = row, len(row), row.mean()
            self.variances[index] = row.var(ddof=1) if np.isfinite(row[0]) and row.min() < row.max() else 0.0

    @property
    def usable(self) -> Ints:
        """The indices of the points that have been simulated and found feasible."""
        return np.flatnonzero(np.isfinite(self.averages))

    def means(self) -> Floats:
        """The averages, made comparable between points with different counts.

        If the first few streams happen to be kind, every point with few replications looks good. The point with
        the most shows by how much, and serves as a control variate, in so far as the points are correlated.
        """
        means, usable = self.averages.copy(), self.usable
        counts = self.counts[usable]
        if self._evaluator.problem.estimator is not None:
            return means  # part of a row of pseudo-replications means nothing
        if len(usable) < 2 or counts.min() < 3 or counts.min() == counts.max():
            return means
        heads = np.array([self._rows[index][: min(counts.min(), HEAD)] for index in usable.tolist()])
        heads -= heads.mean(axis=1, keepdims=True)
        lengths, longest = np.linalg.norm(heads, axis=1), counts.argmax()
        if not self.variances[usable[longest]] or not lengths[longest]:
            return means
        directions = heads / np.where(lengths > 0, lengths, 1)[:, None]
        correlation = (directions.sum(axis=0) @ directions[longest] - 1) / (len(usable) - 1)
        slopes = np.clip(correlation * lengths / lengths[longest], 0, 2)
        control = self._rows[usable[longest]]
        means[usable] -= slopes * np.cumsum(control - control.mean())[counts - 1] / counts
        return means

    def difference(self, index: int, other: int) -> tuple[float, float]:
        """One point's mean less another's, and its standard error. Both need two replications.

        The point with more replications is a control variate for the other, on the streams that they share.
        """
        if self.counts[index] > self.counts[other]:
            difference, stderr = self.difference(other, index)
            return -difference, stderr
        short, long = self._rows[index], self._rows[other]
        if np.isinf(short[0]) or np.isinf(long[0]):
            return np.inf if np.isinf(short[0]) else -np.inf, 0.0
        shared, variance = long[: len(short)], self.variances[other]
        is_paired = self._evaluator.goal.estimator is None or len(short) == len(long)
        slope = float(np.clip(np.cov(short, shared)[0, 1] / (shared.var(ddof=1) or np.inf), 0, 1)) if is_paired else 0.0
        unexplained = short - slope * shared
        # A variance from a few replications is often far too small.
        squared_error = unexplained.var(ddof=1) / max(len(short) - 2, 1) + (1 - slope) ** 2 * variance / len(long)
        return float(unexplained.mean() - (1 - slope) * long.mean()), float(np.sqrt(squared_error))
