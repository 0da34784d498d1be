"""A problem together with what is needed to score a solver on it.

The solver is handed `case.problem` alone, so it cannot see the truth.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._problem import PointLike, Problem
from .._problem.lattice import find_start, sample_uniform
from .._results.standing import Presentation
from .._support.types import Ints, Values

_START_ATTEMPTS = 100_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Case:
    """A test problem with its true objective.

    Every point is in the variables' own units, as the simulator gets it.

    Attributes:
        name: What to call it in reports.
        problem: What the solver is given.
        truth: The expected value of the simulator at a point.
        best_x: An optimum, or the best point known, shape (d,); None if there is none.
        budget: The replications a benchmark run gets.
        absolute_tolerance: The gap that counts as solved, in objective units.
        relative_tolerance: The same as a share of the best value. The larger of the two applies.
        start_sampler: Draws a feasible start, where uniform draws in the bounds would not do.
    """

    name: str
    problem: Problem = field(repr=False)
    truth: Callable[[NDArray[Any]], float] = field(repr=False)
    best_x: Values | None
    budget: int
    absolute_tolerance: float = 0.0
    relative_tolerance: float = 0.0
    start_sampler: Callable[[np.random.Generator], Values] | None = field(default=None, repr=False)

    def true_value(self, x: PointLike) -> float:
        """The expected objective at `x`, of shape (d,)."""
        return float(self.truth(self._point(x)))

    @cached_property
    def best_value(self) -> float | None:
        """The true value of `best_x`, or None if no best point is known."""
        return None if self.best_x is None else self.true_value(self.best_x)

    @property
    def tolerance(self) -> float | None:
        """The largest gap that counts as solved, or None if no best point is known."""
        if self.best_value is None:
            return None
        return max(self.absolute_tolerance, self.relative_tolerance * abs(self.best_value))

    def gap(self, x: PointLike) -> float:
        """How much worse `x` truly is than the best: positive when worse, also when maximising."""
        if self.best_value is None:
            raise ValueError(
                f"No best point is known for this {self.name} problem, so there is no gap. "
                "Compare points with true_value(x)."
            )
        return self.problem.goal.shortfall(self.true_value(x), self.best_value)

    @property
    def presentation(self) -> Presentation:
        """The terms in which the command and the report put a result of this problem."""
        return Presentation()

    def random_start(self, rng: np.random.Generator) -> Values:
        """A random feasible point, shape (d,): uniform, unless the case has a sampler of its own."""
        if self.start_sampler is not None:
            return self.start_sampler(rng)
        space, region = self.problem.space, self.problem.region
        if not space.is_plain:
            return space.decode(sample_uniform(region, 1, rng, find_start(region, rng))[0])
        lower, upper = self.problem.lower.astype(np.int64), self.problem.upper.astype(np.int64)
        for _ in range(_START_ATTEMPTS):
            x = rng.integers(lower, upper, endpoint=True)
            if self.problem.is_feasible(x):
                return x
        raise ValueError(
            f"None of {_START_ATTEMPTS:,} uniform points of {self.name} was feasible. Give the case a start_sampler."
        )

    def _point(self, x: PointLike) -> NDArray[Any]:
        """`x` as an array, checked here because compiled models do not check their indices."""
        space, lower, upper = self.problem.space, self.problem.lower, self.problem.upper
        point = np.asarray(x) if space.is_plain else space.decode(space.encode(x, "x"))
        if point.shape != lower.shape:
            raise ValueError(f"A point of {self.name} has {lower.size} values, but x has shape {point.shape}.")
        if not np.all((lower <= point) & (point <= upper)):
            raise ValueError(f"x = {point.tolist()} is outside the bounds of {self.name}.")
        return point.astype(np.int64) if space.is_plain and (point % 1 == 0).all() else point


@dataclass(frozen=True, eq=False, kw_only=True)
class TargetCase(Case):
    """A test problem with targets. `best_x` is the optimum under the limits themselves, without their tolerances.

    Attributes:
        output_truth: The expected value of each of the simulator's outputs at a point.
    """

    output_truth: Callable[[Ints], dict[str, float]] = field(repr=False)

    def true_outputs(self, x: PointLike) -> dict[str, float]:
        """The expected value of each output at `x`, of shape (d,)."""
        return self.output_truth(self._point(x))

    def misses(self, x: PointLike) -> list[str]:
        """The outputs that are truly beyond a limit by more than its tolerance."""
        outputs = self.true_outputs(x)
        return [each.output for each in self.problem.limits if each.excess(outputs[each.output]) > each.tolerance]

    def meets(self, x: PointLike) -> bool:
        """Whether `x` truly meets every target within its tolerance."""
        return not self.misses(x)

    def gap(self, x: PointLike) -> float:
        """How much worse `x` truly is than the best: inf if it misses, and perhaps negative if it uses a tolerance."""
        return super().gap(x) if self.meets(x) else math.inf


def drawn_case(
    problem: Problem, truth: Callable[[Any], float], best: Values, start: Values | None, tolerance: float, budget: int
) -> Case:
    """An instance of a testbed family, for `instance` to name. With no `start` of its own, starts are uniform."""
    return Case(
        name="",
        problem=problem,
        truth=truth,
        best_x=best,
        relative_tolerance=tolerance,
        budget=budget,
        start_sampler=None if start is None else lambda _: start.copy(),
    )
