"""Replications that a store holds from other questions: another target, or another objective.

The old search's course is no use to the new one, but its outputs are. So they are recalled before the search begins,
for the metamodels to learn from, and the search then has sample paths that no earlier run has used.
"""

import json
from collections import Counter, defaultdict
from dataclasses import astuple

import numpy as np

from .._evaluation import ESTIMATE_PATH, Evaluator
from .._problem.lattice import feasible_moves
from .._search.path import SamplePath
from .._support.types import Ints, Point

PHASE = "earlier questions"
SHARE = 0.5  # of the budget; the rest must pay for a search and a proof
MOST_PATHS = 10**8  # a run's paths are numbered from its offset, and never reach the next


def inherit(evaluator: Evaluator, start: Ints) -> list[SamplePath]:
    """They count against the budget as a resumed run's do, and cost no time."""
    store, problem = evaluator.runner.store, evaluator.problem
    if store is None or (problem.objective is None and not problem.targets):
        return []
    earlier, stored = store.before(_question(evaluator, start)), store.entries(0)
    jobs = [job for job in earlier if ESTIMATE_PATH < job.path - evaluator.path_offset < MOST_PATHS]
    sizes: Counter[tuple[int, Point]] = Counter()
    for job in sorted(jobs, key=lambda job: job.number):
        key, reading = (job.path - evaluator.path_offset, job.x), stored[job].value
        if job.resource is None and job.number == sizes[key] and reading is not None:
            sizes[key] += problem.outputs.accept(reading)
    last = max((path for path, _ in sizes), default=ESTIMATE_PATH)
    while last and evaluator.new_path() < last:
        pass
    groups: dict[tuple[int, int], list[Point]] = defaultdict(list)
    for (number, x), size in _within(+sizes, SHARE * evaluator.budget.remaining).items():
        groups[number, size].append(x)
    paths = [SamplePath(evaluator, size, start, number=number) for number, size in groups]
    for path, points in zip(paths, groups.values(), strict=True):
        path.values(np.array(points), PHASE)
    return paths


def _question(evaluator: Evaluator, start: Ints) -> str:
    problem, goal = evaluator.problem, evaluator.goal
    points = np.vstack([start, start + feasible_moves(problem.region, start)[:20]])
    costs = goal.cost_marks(points) if goal.cost else []
    return json.dumps([goal.verb, goal.output, costs, list(map(astuple, problem.targets))])


def _within(sizes: dict[tuple[int, Point], int], allowance: float) -> dict[tuple[int, Point], int]:
    """The longest samples are cut short first. Only if two of each are too many are the oldest left out."""
    counts, most = np.array(list(sizes.values())), max(sizes.values(), default=0)
    while most > 2 and counts.clip(max=most).sum() > allowance:
        most = max(int(0.9 * most), 2)
    keys = sorted(sizes, reverse=True)
    is_kept = np.cumsum([min(sizes[key], most) for key in keys]) <= allowance
    return {key: min(sizes[key], most) for key in sorted(keys[: is_kept.sum()])}
