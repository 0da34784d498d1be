"""A told value that is wildly unlike those around it, as when a decimal point is lost. The figures are tuned."""

import numpy as np

from .._evaluation.store import Store
from .._problem import Problem
from .._support.types import Floats, Point

WINDOW = 200  # rows before and after it in the store, which bounds the time that a tell takes
FEWEST_VALUES, FEWEST_PLANS = 7, 6  # to compare with. Other plans serve only if its own has too few values
LEAST_RATIO = 5
LOG_RANGES, RANGES = 2, 50  # how far outside the others it must lie, in their range on a log scale or a plain one


def outlying(store: Store, place: int, problem: Problem) -> dict[str, tuple[float, float, float]]:
    """For each needed output in which the row at `place` stands out: its value, and the ends of the others' range."""
    job, entry = store.rows[place][:2]
    if entry is None or entry.value is None or not store.plans.is_feasible(job.x):
        return {}
    outputs, found = problem.outputs, {}
    rows = {
        row.job: outputs.by_name(row.entry.value)
        for row in store.rows[max(place - WINDOW, 0) : place + WINDOW]
        if row.entry and row.entry.value is not None and not row.job.fidelity
        if (row.job.resource, row.job.scenario) == (job.resource, job.scenario)
    }
    own = rows.pop(job)
    near = [other for other in rows if other.x == job.x]
    if len(near) < FEWEST_VALUES:
        plans = [x for x in dict.fromkeys(other.x for other in rows) if store.plans.is_feasible(x)]
        nearest = _surrounding(job.x, plans, problem)
        near = [other for other in rows if other.x in nearest]
    for name in outputs.needed_in(own):
        values = np.array([rows[other][name] for other in near if name in rows[other]])
        if len(values) >= FEWEST_VALUES and is_outlier(own[name], values):
            found[name] = (own[name], values.min(), values.max())
    return found


def _surrounding(x: Point, plans: list[Point], problem: Problem) -> list[Point]:
    """The nearest `plans` with the labels of `x`; none if it is further from them than they are from each other."""
    plans = [plan for plan in plans if problem.space.grid.has_labels_of(np.array(x), np.array(plan))]
    steps = (np.reshape(plans, (-1, len(x))) - x) / problem.region.widths(np.array(x))
    nearest = np.argsort(distances := np.linalg.norm(steps, axis=1))[:FEWEST_PLANS]
    is_among = len(nearest) == FEWEST_PLANS and distances.min() <= np.linalg.norm(np.ptp(steps[nearest], axis=0)) / 2
    return [plans[i] for i in nearest] if is_among else []


def is_outlier(value: float, others: Floats) -> bool:
    """A long tail makes the others' range wide on a log scale, and a rare event follows values that are mostly equal.

    >>> others = np.array([9.1, 10.4, 11.0, 9.7, 12.2, 10.1, 8.8])
    >>> [is_outlier(value, others) for value in (1.03, 25, 103)]
    [True, False, True]
    """
    size, sizes = abs(value), np.abs(others)
    if len(set(others)) < len(others) / 2 or not size or sizes.min() / LEAST_RATIO < size < sizes.max() * LEAST_RATIO:
        return False
    if (others * value > 0).all() and np.abs(np.log(size / sizes)).min() > LOG_RANGES * np.ptp(np.log(sizes)):
        return True
    return bool(np.abs(value - others).min() > RANGES * np.ptp(others))
