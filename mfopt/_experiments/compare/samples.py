"""A few replications that stand for a comparison's runs, in the checks of a store and of workers.

The runs themselves are made in other processes, and only their outcomes are kept. So each of the user's functions is
also called at their starts and around their answers, on the same kind of worker and with a store, as `solve` would.
"""

import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import chain, zip_longest
from pathlib import Path

import numpy as np

from ..._evaluation.calls import Replication
from ..._evaluation.execution import Execution, Session
from ..._evaluation.runner import Finished
from ..._problem import Problem
from ..._problem.lattice import feasible_moves, switches
from ..._support.errors import CheapModelError
from ..._support.types import as_point
from .judge import JUDGING_PATH, Judge, Plan
from .trial import Record

POINTS = 8  # for each run
MOST_CHECKED = 100


@contextmanager
def sampling(judge: Judge, workers: int, executor: Executor | None, store: Path | None) -> Iterator[Session]:
    given = Execution(**judge.execution, workers=min(workers, 2), executor=executor, store=store)
    # The points are of our choosing, so a failure at one is no reason to stop.
    recheck = MOST_CHECKED if given.recheck is None else given.recheck
    execution = given.model_copy(update={"on_failure": "infeasible", "recheck": recheck})
    paid = [replace(model, cost=1) for model in judge.problem.low_fidelity]  # or they would be neither sent nor stored
    with execution.session(judge.problem.with_models(low_fidelity=paid), np.inf, seed=0) as session:
        yield session


def sample(session: Session, points: Iterable[Plan], size: int = 1) -> Finished:
    """Each function's first `size` replications at each point, on the judge's random numbers."""
    runner, space, made = session.evaluator.runner, session.evaluator.problem.space, Finished()
    codes = dict.fromkeys(as_point(space.nearest(x)) for x in points)
    for fidelity in runner.models if codes else ():
        with suppress(CheapModelError), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            runner.run([Replication(x, 0, fidelity, JUDGING_PATH, n) for x in codes for n in range(size)], made)
    return made


def around_answer(problem: Problem, record: Record) -> list[Plan]:
    """The answer, and then by turns its neighbours and the earlier recommendations."""
    region, space = problem.region, problem.space
    *earlier, answer = space.nearest(record.points)
    beside = np.vstack([answer + feasible_moves(region, answer), switches(region, answer)])
    beside = beside[np.argsort(np.abs(beside - answer).sum(axis=1), kind="stable")]
    points = np.array([x for x in chain([answer], *zip_longest(beside[::2], beside[1::2], earlier)) if x is not None])
    return list(dict.fromkeys(map(space.plan, points[region.contains(points)])))[:POINTS]
