"""PyMOSO's three problems with two objectives, their exact means, and the true hypervolume of a set of points.

All their noise is chi-squared with one degree of freedom, which has mean 1 and variance 2.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from itertools import product

import numpy as np
from _cases import Point
from _scoring import settled_at
from numpy.typing import NDArray

import mfopt

MARGIN = 0.1  # of each objective's range on the true front: how far the reference point lies beyond the nadir
ENOUGH = 0.99  # of the true hypervolume

Floats, Ints = NDArray[np.float64], NDArray[np.int64]
Fronts = list[tuple[int, tuple[Point, ...]]]


def _tpa(points: Ints) -> Floats:
    a, b = points.T / 10
    return np.column_stack([(a - 2) ** 2 + (b - 1) ** 2 + 10, a**2 + (b - 2) ** 2 + 8])


def _tpb(points: Ints) -> Floats:
    a, b = points.T
    cost = 4 * a / 100
    level = np.where(b <= 40, 4 - 3 * np.exp(-(((b - 20) / 2) ** 2)), 4 - 2 * np.exp(-(((b - 70) / 20) ** 2)))
    power = 0.25 + 3.75 * (level - 1)
    return np.column_stack([level * np.maximum(1 - (cost / level) ** power, 0), cost])


def _tpc(points: Ints) -> Floats:
    x = points / 2
    first = -10 * np.exp(-0.2 * np.hypot(x[:, :-1], x[:, 1:]))
    return np.column_stack([first.sum(axis=1), (np.abs(x) ** 0.8 + 5 * np.sin(x) ** 3).sum(axis=1)])


@dataclass(frozen=True)
class Biobjective:
    """`means` turns points of shape (n, d) into both objectives, (n, 2), in the oracle's order. Both are minimised."""

    name: str
    bounds: tuple[tuple[int, int], ...]
    means: Callable[[Ints], Floats]

    @property
    def oracle(self) -> type:
        return getattr(import_module(f"pymoso.problems.{self.name.lower()}"), self.name)

    @cached_property
    def front(self) -> Floats:
        """The objectives of the efficient set, by enumeration."""
        return _efficient(self.means(np.array(list(product(*(range(low, high + 1) for low, high in self.bounds))))))

    def start(self, seed: int) -> Point:
        lower, upper = np.transpose(self.bounds)
        return tuple(np.random.default_rng(seed).integers(lower, upper, endpoint=True).tolist())

    def share(self, points: Iterable[Point]) -> float:
        """The true hypervolume of `points`, as a share of the true front's."""
        reference = self.front.max(axis=0) + MARGIN * np.ptp(self.front, axis=0)
        values = self.means(np.array(list(points)).reshape(-1, len(self.bounds)))
        return hypervolume(values, reference) / hypervolume(self.front, reference)

    def trace(self, problem: mfopt.Problem, budget: int, seed: int) -> Fronts:
        """Each front of `mfopt.frontier` on `problem`, which runs the oracle, and the replications spent by then."""
        history = mfopt.frontier(problem, self.start(seed), against="objective_2", budget=budget, seed=seed).history
        return list(zip(history["replications"], history["points"], strict=True))

    def settling(self, fronts: Fronts) -> dict[str, float]:
        """The costs at which the true hypervolume is enough for good, and at first; the last front's share and size."""
        costs, shares = [cost for cost, _ in fronts], [self.share(points) for _, points in fronts]
        is_good = [share >= ENOUGH for share in shares]
        return {
            "settled_at": settled_at(costs, is_good),
            "reached_at": costs[is_good.index(True)] if any(is_good) else np.inf,
            "share": shares[-1],
            "points": len(fronts[-1][1]),
        }


def hypervolume(values: Floats, reference: Floats) -> float:
    """The area up to `reference` that the rows of `values` dominate."""
    first, second = _efficient(values[(values < reference).all(axis=1)]).T
    return float(np.diff(first, append=reference[0]) @ (reference[1] - second))


def _efficient(values: Floats) -> Floats:
    """The distinct rows that no other dominates, by the first objective."""
    ordered = np.unique(values.round(12), axis=0)  # rounding must not split a tie
    least_before = np.minimum.accumulate(np.append(np.inf, ordered[:, 1]))[:-1]
    return ordered[ordered[:, 1] < least_before]


PROBLEMS = {
    "ProbTPA": Biobjective("ProbTPA", ((0, 50),) * 2, _tpa),
    "ProbTPB": Biobjective("ProbTPB", ((0, 100),) * 2, _tpb),
    "ProbTPC": Biobjective("ProbTPC", ((-10, 10),) * 3, _tpc),
}
