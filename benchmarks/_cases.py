"""The problem of a run, its start, and its tolerance."""

from functools import lru_cache

import numpy as np

import mfopt
from mfopt import problems
from mfopt._search.cheap import cheap_optimum
from mfopt.problems import Case

STREAM = 2**32 - 1  # no search numbers a path so high

Point = tuple[float, ...]


@lru_cache(maxsize=32)  # the instances of one seed, which every method runs
def case_of(family: str, seed: int, cheap: bool = True) -> Case:
    """A built-in problem can stand as a family. It has one instance, and always its cheap model."""
    if family in problems.NAMES:
        return problems.load(family)
    draw = problems.target_instance if family in problems.TARGET_FAMILIES else problems.instance
    return draw(family, seed, cheap_model=cheap)


def start_of(case: Case, seed: int) -> Point:
    return case.problem.space.typed(case.random_start(np.random.default_rng(seed)))


def stated_tolerance(case: Case) -> float | str:
    """As a user would give it. `case.tolerance` is worked out from the best value, which a solver may not know."""
    return case.absolute_tolerance or f"{100 * case.relative_tolerance:g}%"


def lead_of(problem: mfopt.Problem, start: Point) -> Point:
    """The cheap model's optimum. Like for like, a method that would not find it is given it."""
    return problem.space.typed(cheap_optimum(problem, start))


def choose_start(problem: mfopt.Problem, given: Point, lead: Point | None, seed: int) -> tuple[Point, int]:
    """`lead`, unless one paired replication shows `given` to be better; and the replications that this took."""
    if lead is None or lead == given:
        return given, 0

    def loss(x: Point) -> float:
        return problem.goal.loss(problem.simulate(np.array(x), np.random.default_rng([seed, STREAM])))

    return min(lead, given, key=loss), 2
