"""The sample-path function of one retrospective iteration."""

from collections.abc import Callable

import numpy as np

from .._evaluation import Evaluator
from .._problem.lattice import distinct
from .._support.types import Floats, Ints, Point, as_point

Listener = Callable[["SamplePath", Ints], None]
"""Is told of the feasible points that a path has just simulated."""


class SamplePath:
    """ĝ(x): the mean of `size` replications, with the same random numbers at every x.

    `Run.new_path` makes one. Public are `values`, `replications`, `x in path` for whether x has been asked for, and
    these attributes.

    Attributes:
        size: the replications at each point.
        best: the paper's X_best, the point with the least ĝ so far, shape (d,). Ties go to the earlier point.
        best_value: its ĝ; inf until a feasible point has been simulated.
    """

    def __init__(
        self, evaluator: Evaluator, size: int, start: Ints, listener: Listener | None = None, number: int | None = None
    ) -> None:
        """It has new random numbers, unless it is given the `number` of an earlier path."""
        self.evaluator = evaluator
        self.size = size
        self.number = evaluator.new_path() if number is None else number
        self.best = start
        self.best_value = np.inf
        self.spent = 0  # the replications run on this path
        self._listener = listener
        self._rows: dict[Point, Floats] = {}

    def __contains__(self, x: Ints) -> bool:
        return as_point(x) in self._rows

    @property
    def points(self) -> Ints:
        """The feasible points simulated on this path."""
        return self.tried[[np.isfinite(row[0]) for row in self._rows.values()]]

    @property
    def tried(self) -> Ints:
        """All the points asked for on this path, the infeasible ones too."""
        return np.array(list(self._rows), dtype=np.int64).reshape(-1, len(self.best))

    @property
    def wave(self) -> int:
        """How many points keep all the workers busy."""
        return -(-self.evaluator.batch_size // self.size)

    def prefetch(self, points: Ints, phase: str) -> None:
        """With several workers, run what the budget allows of the `points` in one batch, to be asked for later."""
        affordable = int(self.evaluator.budget.remaining // self.size)
        if self.evaluator.spreads_batches and (new := [x for x in distinct(points) if x not in self][:affordable]):
            self._counted_losses(np.array(new), phase)

    def replications(self, points: Ints, phase: str = "search") -> Floats:
        """Simulate those of `points`, shape (n, d), that are new to the path, as one batch.

        If the budget pays for only some, those are run in order and count towards `best`, and then the search is ended.

        Args:
            phase: what `Result.replications_by_phase` and the report call this spending.

        Returns:
            The losses, shape (n, size), with the same random numbers down each column; inf where a point breaks a
            constraint or the simulator refuses it. With an `estimator`, a row has only its mean and standard error.
        """
        new = {as_point(x): x for x in points if x not in self}
        pending = np.array(list(new.values()), dtype=np.int64).reshape(len(new), points.shape[1])
        while len(pending):
            # The end of the budget may still pay for part of a batch.
            affordable = max(1, int(self.evaluator.budget.remaining // self.size))
            self._simulate(pending[:affordable], phase)
            pending = pending[affordable:]
        return np.array([self._rows[as_point(x)] for x in points]).reshape(len(points), self.size)

    def values(self, points: Ints, phase: str = "search") -> Floats:
        """The mean of each point's `replications`, shape (n,)."""
        return self.replications(points, phase).mean(axis=1)

    def _losses(self, points: Ints, phase: str) -> Floats:
        return self.evaluator.sample(points, self.size, path=self.number, phase=phase)

    def _counted_losses(self, points: Ints, phase: str) -> Floats:
        before = self.evaluator.budget.replications
        rows = self._losses(points, phase)
        self.spent += self.evaluator.budget.replications - before
        return rows

    def _simulate(self, points: Ints, phase: str) -> None:
        rows = self._counted_losses(points, phase)
        self._rows.update(zip(map(as_point, points), rows, strict=True))
        means = rows.mean(axis=1)
        if means.min() < self.best_value:
            self.best, self.best_value = points[means.argmin()], means.min()
        if self._listener is not None:
            self._listener(self, points[np.isfinite(means)])
