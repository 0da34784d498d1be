"""`compare`: plan the runs, make those that are missing, and hand them to a `Comparison`."""

import dataclasses
import os
import pickle
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import ExitStack, closing
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ..._evaluation.budget import checked_budget
from ..._evaluation.execution import MANNER, Execution, require_simulator
from ..._evaluation.files_read import Digests
from ..._evaluation.worker_check import IN_DOUBT_AT_END
from ..._evaluation.workers import pickled
from ..._problem import PointLike, Problem, checked_point
from ..._problem.lattice import find_start, sample_uniform
from ..._search.run import Solver
from ..._solvers import as_solver
from ..._support.arguments import require_whole
from ...problems import Case
from .archive import Archive
from .comparison import Comparison
from .judge import Judge, Plan, as_plan
from .samples import POINTS, around_answer, sample, sampling
from .trial import Outsider, Record, Trial

Method = str | Solver | Outsider
MAX_SEEDS = 10_000
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def compare(
    problem: Problem | Case,
    methods: Sequence[Method] | Mapping[str, Method],
    *,
    budget: int | None = None,
    seeds: int | Iterable[int] = 10,
    starts: Sequence[PointLike] | None = None,
    replications: int = 100,
    tolerance: float | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    store: str | os.PathLike[str] | None = None,
    callback: Callable[[int, int], object] | None = None,
    **execution: Any,
) -> Comparison:
    """Run each method once for each seed, from the same starts, and judge all on independent replications.

    Args:
        problem: a `Problem`, or a `problems.Case`, which brings its true objective, budget, starts and tolerance.
        methods: names or solvers, yours too; a dict gives them labels. An outside tool is a function
            `method(problem, x0, budget=, seed=)` that returns a `Result`, or a table like its `history`.
            Its points are in the variables' own units, as the simulator's are.
        budget: for each run.
        seeds: how many, or which.
        starts: shape (seeds, d), or (1, d) for one start. By default each seed draws a uniform feasible point.
        replications: with which a recommendation is judged. They are not charged to the budget.
        tolerance: the gap that counts as solved. The default is 5% of the starts' median gap.
        workers, executor: make this many runs at a time in local processes, or send them to an executor.
        store: a folder for the runs. Those found there are not made again, and unfinished ones resume.
        callback: gets the number of runs finished and the number in all, after each run.
        execution: `batch_size`, `recheck`, `check_workers`, `retries`, `timeout` and `on_failure`, as for `solve`.

    Returns:
        Tables with a row for each method and for each run, and the curves of their progress.

    >>> problem = Problem(lambda x, rng: (x[0] - 7) ** 2 + rng.normal(), bounds=[(0, 50)])
    >>> compare(problem, ["rspline"], budget=200, seeds=3).runs["x"].tolist()
    [(7,), (7,), (7,)]
    """
    if unknown := execution.keys() - MANNER:
        raise TypeError(f"compare has no argument {unknown.pop()!r}. Of solve's, it passes on {MANNER}.")
    executor = Execution(workers=workers, executor=executor, store=store, **execution).executor
    judge = _judge(problem, require_whole("replications", replications, 2), tolerance, execution)
    require_simulator(judge.problem)
    if budget is None and not isinstance(problem, Case):
        raise ValueError("Give a budget: the replications that each run may spend.")
    budget = checked_budget(problem.budget if budget is None else budget)  # type: ignore[union-attr]
    labelled, seeds = _labelled(methods), _checked_seeds(seeds)
    # Seed by seed, so that a method that cannot run says so early, and an interrupted store is balanced.
    trials = [
        Trial(label, method, seed, start, budget, judge)
        for seed, start in zip(seeds, _starts(problem, seeds, starts), strict=True)
        for label, method in labelled.items()
    ]
    archive = None if store is None else Archive(Path(store), judge, labelled)
    return Comparison(_records(trials, archive, int(workers), executor, callback), budget, judge)


def _records(
    trials: list[Trial],
    archive: Archive | None,
    workers: int,
    executor: Executor | None,
    callback: Callable[[int, int], object] | None,
) -> list[Record]:
    """Each trial's, from the archive or else newly made."""
    judge, records = trials[0].judge, dict[int, Record]()
    needs_samples = archive is not None or workers > 1 or executor is not None
    with sampling(judge, workers, executor, archive.samples if archive else None) as session:
        if archive:
            archive.open(session)
            records = {index: record for index, trial in enumerate(trials) if (record := archive.load(trial))}
        missing = {index: trial for index, trial in enumerate(trials) if index not in records}
        # A test problem is quick to run again, and an executor's machines may not see the folder.
        if archive and judge.truth is None and executor is None:
            missing = {i: dataclasses.replace(t, store=archive.replication_store(t)) for i, t in missing.items()}
        if needs_samples:
            sample(session, list(dict.fromkeys(trial.start for trial in missing.values()))[:POINTS])
        if missing and session.worker_check and session.worker_check.other_values(0):
            sample(session, [trials[0].start], IN_DOUBT_AT_END)
            session.worker_check.finish()
        with closing(_make(missing, workers, executor)) as finished:
            for index, (record, files) in finished:
                records[index] = record
                if archive:
                    archive.save(missing[index], record, files)
                if callback:
                    callback(len(records), len(trials))
        if needs_samples:
            sample(session, [x for index in missing for x in around_answer(judge.problem, records[index])])
            session.confirm()
    return [records[index] for index in range(len(trials))]


def _make(
    trials: dict[int, Trial], workers: int, executor: Executor | None
) -> Generator[tuple[int, tuple[Record, Digests]], None, None]:
    """Each run as it finishes: here, in local processes, or on the executor."""
    with ExitStack() as stack:
        if executor is None and min(workers, len(trials)) > 1:
            from loky import ProcessPoolExecutor

            executor = pool = ProcessPoolExecutor(min(workers, len(trials)), env=ONE_THREAD)
            stack.callback(pool.shutdown, kill_workers=True)
        if executor is None:
            yield from ((index, trial()) for index, trial in trials.items())
            return
        futures = {executor.submit(_Portable(trial)): index for index, trial in trials.items()}
        for future in futures:
            stack.callback(future.cancel)
        yield from ((futures[future], future.result()) for future in as_completed(futures))


class _Portable(partial[tuple[Record, Digests]]):
    """A trial that any executor can send, lambdas and all. Threads share it as it is."""

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (pickled(self.func),)


def _judge(problem: Problem | Case, replications: int, tolerance: float | None, execution: dict[str, Any]) -> Judge:
    if tolerance is not None and not (isinstance(tolerance, Real) and 0 <= tolerance < np.inf):
        raise ValueError(f"tolerance must be a gap of 0 or more, in the objective's units, not {tolerance!r}.")
    if isinstance(problem, Case):
        tolerance = problem.tolerance if tolerance is None else tolerance
        meets = getattr(problem, "meets", None)
        return Judge(problem.problem, replications, problem.truth, problem.best_value, tolerance, execution, meets)
    if isinstance(problem, Problem):
        return Judge(problem, replications, tolerance=tolerance, execution=execution)
    raise TypeError(f"compare takes an mfopt.Problem or an mfopt.problems.Case, not {type(problem).__name__}.")


def _labelled(methods: Sequence[Method] | Mapping[str, Method]) -> dict[str, Solver | Outsider]:
    def checked(method: Method) -> Solver | Outsider:
        return method if callable(method) and not isinstance(method, type) else as_solver(method)  # type: ignore[arg-type]

    if not isinstance(methods, Mapping | Sequence) or isinstance(methods, str) or not methods:
        raise ValueError(f"methods must be a list or a dict of at least one method, not {methods!r}.")
    if isinstance(methods, Mapping):
        return {str(label): checked(method) for label, method in methods.items()}
    listed = [checked(method) for method in methods]
    labels = [str(getattr(method, "name", getattr(method, "__name__", "outsider"))) for method in listed]
    label, count = Counter(labels).most_common(1)[0]
    if count > 1:
        raise ValueError(f"{count} methods are called {label!r}. Give methods as a dict, with a label for each.")
    return dict(zip(labels, listed, strict=True))


def _checked_seeds(seeds: int | Iterable[int]) -> list[int]:
    chosen = seeds if isinstance(seeds, Iterable) else range(require_whole("seeds", seeds, 1))
    listed = [require_whole("A seed", seed, 0) for seed, _ in zip(chosen, range(MAX_SEEDS + 1), strict=False)]
    if not 0 < len(listed) <= MAX_SEEDS or len(set(listed)) < len(listed):
        raise ValueError(f"seeds must be from 1 to {MAX_SEEDS:,} different seeds, or their number.")
    return listed


def _starts(problem: Problem | Case, seeds: list[int], given: Sequence[PointLike] | None) -> list[Plan]:
    plain = problem.problem if isinstance(problem, Case) else problem
    if given is not None:
        if len(given) not in (1, len(seeds)):
            raise ValueError(f"starts must list one point, or one for each of the {len(seeds)} seeds: [[1, 2], ...].")
        return [plain.space.plan(checked_point(plain, x, "The start x0")) for x in given] * (len(seeds) // len(given))
    generators = map(np.random.default_rng, seeds)
    if isinstance(problem, Case):
        return [as_plan(plain, problem.random_start(rng), "The case's start") for rng in generators]
    middle = find_start(plain.region, np.random.default_rng(0))
    return [plain.space.plan(sample_uniform(plain.region, 1, rng, middle)[0]) for rng in generators]
