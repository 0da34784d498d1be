"""Going on from a store. Its rows are the truth, and a search's saved state is a cache. See docs/resuming.md.

A search that follows this works in rounds, and gives its state to `Run.checkpoint` before each. With unchanged
settings it gets back the latest state and the rows that it had seen by then, and the store serves it the rest. After
any change it gets all the rows, with the state if that is still of use.
"""

import json
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import astuple, replace
from typing import Any, TypeVar

import numpy as np

from .._evaluation import Evaluator
from .._evaluation.calls import Replication, evaluate
from .._evaluation.records import COMPARISON_PATH
from .._evaluation.store import Entry, Store, as_json, digest
from .._evaluation.streams import solver_stream
from .._problem.estimators import estimated
from .._problem.inputs import Scenario
from .._problem.lattice import sample_uniform
from .._search.check_log import CheckLog
from .._search.run import Run
from .._support.errors import SimulationError
from .earlier import with_infeasible_rows

T = TypeVar("T")
STORED_PHASE = "stored"
EARLY_END = " ended early"  # follows the question, on the rows that estimate the answer of a search that was cut short
OTHERS_SHARE = 0.5  # of the budget, the most that other questions' rows count for
SAVING_SHARE = 0.05  # of the time. A search that is killed goes through any rounds since the last save again
MARKED_POINTS, MOST_RELATED = 50, 6


class _Diverged(BaseException):
    """The search no longer takes the route that filled the store. It passes through any handling of errors."""


def resume(run: Run, work: Callable[[Run], T], *, question: Any, settings: Any, history: list[Any]) -> T:
    """What `work` makes of the `run`, once that has been given what its evaluator's store holds, if it has one.

    Args:
        run: as for a new search, with nothing spent, and its `rng` from `solver_stream`.
        work: the search and its ending. It is called afresh if the search strays from the route that filled the store.
        question: as JSON, what is asked besides the problem, such as the method. Each question has a state of its own.
        settings: as JSON, any besides the budget and the batch size that may change while the state is kept.
        history: rows that `work` appends to. They are saved with the state, and put back as JSON gives them.
    """
    run.evaluator.list_sorted()
    if (store := run.evaluator.runner.store) is None:
        return work(run)
    return _Search(run, store, question, settings, history).run(work)


def end_early(run: Run) -> None:
    """What is run from here only estimates an answer so far. A search that is resumed goes on as if without it."""
    run.evaluator.on_request = lambda _: None
    if (store := run.evaluator.runner.store) is not None and store.question:
        store.question += EARLY_END


class _Search:
    def __init__(self, run: Run, store: Store, question: Any, settings: Any, history: list[Any]) -> None:
        self._store, self._history, self._evaluator = store, history, (evaluator := run.evaluator)
        suggested = [store.plans.read(text) for text in store.notes.get("suggested", ())]
        feasible = [np.array(x) for x in suggested if store.plans.is_feasible(x)]
        self._question = digest([question, _problem_marks(run, store)])
        self._run = replace(run, suggested=feasible, related=_related(evaluator, store))
        self._first_path = evaluator.estimate_path
        needed, on_failure = evaluator.problem.outputs.needed, evaluator.runner.on_failure
        self._basis = digest([sys.modules["mfopt"].__version__, run.start, needed, on_failure, _cheap_marks(run)])
        given = [run.earlier and run.earlier.outputs, self._first_path, suggested, store.notes.get("added")]
        given.append([each.runs() for each in self._run.related.values()])
        self._settings = digest([settings, evaluator.budget.limit, evaluator.batch_size, given])
        self._unseen: dict[Replication, int] = {}  # the rows that the search has not asked for, with their places
        self._loaded = 0  # the rows that there were when it was last given them all
        self._infeasible = 0  # how many of those are at plans that the problem does not allow
        self._latest: dict[str, Any] = {}
        self._next_save = 0.0
        if "bounds" in store.about and "first question" not in store.notes:
            store.note(**{"first question": {"digest": self._question if _was_asked(run, store) else ""}})

    def run(self, work: Callable[[Run], T]) -> T:
        saved = self._valid(self._store.state(self._question))
        try:
            if saved and saved["settings"] == self._settings:
                with suppress(_Diverged):
                    outcome = work(self._restored(saved, is_exact=True))
                    if self._store.question != self._question or not any(map(self._is_own, self._unused())):
                        return outcome
            return work(self._restored(saved, is_exact=False))
        finally:
            self._store.question = ""
            with suppress(OSError):  # a full disk has been reported already
                self._save()

    def _valid(self, saved: dict[str, Any] | None) -> dict[str, Any] | None:
        """Unless something that it rests on has changed: the version, a model, or a row that it had seen."""
        if not saved or saved["basis"] != self._basis or saved["checksum"] != self._store.checksum(saved["rows"]):
            return None
        seen = self._usable(0, saved["rows"])
        is_corrected = any(row.job in seen for row in self._store.rows[saved["rows"] :])
        infeasible = sum(not self._store.plans.is_feasible(job.x) for job in seen)
        return None if is_corrected or infeasible != saved["infeasible"] else saved

    def _usable(self, first: int, last: int) -> dict[Replication, int]:
        """The places of the rows in this range that the problem could use."""
        rows, runner, scenarios = self._store.rows, self._evaluator.runner, self._evaluator.scenarios
        return {
            job: place
            for job, place in {rows[place].job: place for place in range(first, last)}.items()
            if (job.resource is None or job.is_paired) and job.path != COMPARISON_PATH and str not in map(type, job.x)
            if runner.can_use(job, rows[place].entry) and scenarios.includes(job)
            if runner.models[job.fidelity].stochastic or not scenarios.are_named
        }

    def _restored(self, saved: dict[str, Any] | None, is_exact: bool) -> Run:
        evaluator, store, run, count = self._evaluator, self._store, self._run, len(self._store.rows)
        evaluator.clear(self._first_path)
        evaluator.on_request, store.question = self._on_request, self._question
        if not (count and saved):
            saved, is_exact = self._snapshot(replace(run, log=CheckLog()), None, []), False
        self._loaded, self._unseen = saved["loaded"] if is_exact else count, {}
        loaded = self._usable(0, self._loaded)
        inside = {job: place for job, place in loaded.items() if store.plans.is_feasible(job.x)}
        self._infeasible = len(loaded) - len(inside)
        evaluator.load(store.at(inside.values()))
        if is_exact:
            later, unseen = self._usable(self._loaded, count), set(saved["unseen"])
            self._unseen = {job: place for job, place in later.items() if place >= saved["rows"] or place in unseen}
            evaluator.load(store.at(place for job, place in later.items() if job not in self._unseen))
            evaluator.restore(saved["counters"])
        elif count:
            self._count(loaded, saved["counters"])
        self._history[:] = saved["history"]
        rng = solver_stream(evaluator.seed, saved["spawned"])
        rng.bit_generator.state = saved["rng"]
        outside = store.at(place for job, place in loaded.items() if job not in inside)
        earlier, start = with_infeasible_rows(run.earlier, outside, evaluator), np.array(saved["start"])
        log, state = CheckLog.of(saved["log"]), json.loads(saved["state"])
        run = replace(run, earlier=earlier, start=start, rng=rng, log=log, state=state)
        if not is_exact:
            self._latest = self._snapshot(run, run.state, self._history)
            self._save()
        return replace(run, checkpoint=lambda get_state: self._checkpoint(run, get_state))

    def _count(self, loaded: dict[Replication, int], before: dict[str, Any]) -> None:
        """Charge all the rows to the budget, and leave their random numbers behind."""
        evaluator, store, budget = self._evaluator, self._store, self._evaluator.budget
        costs = {fidelity: model.cost for fidelity, model in evaluator.runner.models.items()}
        calls = Counter[int]()
        for job in loaded:
            calls[job.fidelity] += job.calls
        phases = Counter(before["budget"]["replications_by_phase"])
        for phase, size in (phases + Counter({STORED_PHASE: calls.pop(0, 0) - phases.total()})).items():
            budget.charge_simulator(size, phase)
        for fidelity, size in calls.items():
            budget.charge_cheap(size, costs[fidelity])
        others = sum(costs[job.fidelity] * job.calls for job, place in loaded.items() if not self._is_own(place))
        budget.waived = max(others - int(OTHERS_SHARE * budget.limit), 0)
        paths = {job.path for job in (*(row.job for row in store.rows), *store.jobs)} - {COMPARISON_PATH}
        evaluator.number_paths_from(1 + max(self._first_path, before["last_path"], *paths))

    def _is_own(self, place: int) -> bool:
        if (question := self._store.rows[place].question) is None:
            question = self._store.notes.get("first question", {}).get("digest", "")
        return question.startswith(self._question)

    def _unused(self) -> list[int]:
        rows, early = self._store.rows, self._question + EARLY_END
        unseen = [place for job, place in self._unseen.items() if not self._evaluator.is_refused(job.x)]
        return [place for place in unseen if rows[place].question != early]

    def _on_request(self, jobs: list[Replication]) -> None:
        is_new = [self._unseen.pop(job, None) is None for job in jobs]
        if any(is_new) and jobs[0].fidelity == 0 and self._unused():
            raise _Diverged

    def _checkpoint(self, run: Run, get_state: Callable[[], dict[str, Any]]) -> None:
        if not self._unused():
            self._latest = self._snapshot(run, get_state(), self._history)
            if time.monotonic() >= self._next_save:
                self._save()

    def _snapshot(self, run: Run, state: dict[str, Any] | None, history: list[Any]) -> dict[str, Any]:
        generator: Any = run.rng.bit_generator
        return {
            "basis": self._basis,
            "settings": self._settings,
            "rows": len(self._store.rows),
            "loaded": self._loaded,
            "infeasible": self._infeasible,
            "unseen": list(self._unseen.values()),
            "counters": self._evaluator.counters(),
            "rng": generator.state,
            "spawned": generator.seed_seq.n_children_spawned,  # SciPy's samplers spawn from a generator
            "start": run.start.tolist(),
            "history": history.copy(),
            "log": run.log.as_data(),
            "state": as_json(state),
        }

    def _save(self) -> None:
        if self._latest:
            began, latest, self._latest = time.monotonic(), self._latest, {}
            self._store.save_state(self._question, latest | {"checksum": self._store.checksum(latest["rows"])})
            self._next_save = began + (time.monotonic() - began) / SAVING_SHARE


def _problem_marks(run: Run, store: Store) -> list[Any]:
    """What a problem is known by. Its exact functions go by their values, which outlast a harmless edit."""
    problem, goal, region = run.evaluator.problem, run.evaluator.goal, run.region
    points = run.start[None]
    if goal.cost or region.black_boxes:
        drawn = sample_uniform(region.without_black_boxes(), MARKED_POINTS, np.random.default_rng(0), run.start)
        points = drawn if region.contains(drawn).any() else points
    is_feasible = region.contains(points)
    first_names = {new: old for old, new in reversed(store.notes.get("renamed", {}).items())}
    targets = [replace(target, output=first_names.get(target.output, target.output)) for target in problem.targets]
    estimate = goal.estimator and f"{estimated(goal.estimator, np.linspace(1, 2, 50) ** 4, run.start.tolist()):.9g}"
    return [
        [repr(problem.space), region.stated.matrix, region.stated.lower, region.stated.upper, is_feasible],
        [goal.verb, first_names.get(goal.output, goal.output), goal.cost_marks(points[is_feasible]), estimate],
        [list(map(astuple, targets)), [(model.cost, model.stochastic) for model in problem.low_fidelity]],
        *([[problem.inputs.assumptions, run.evaluator.scenarios.keys]] if problem.inputs else []),
    ]


def _related(evaluator: Evaluator, store: Store) -> dict[Scenario, Evaluator]:
    """The simulator's stored runs under other assumptions, for the few that were last used. No claim rests on them."""
    rows: dict[Scenario, dict[Replication, Entry]] = defaultdict(dict)
    for job, entry in store.entries(0).items() if evaluator.problem.inputs else ():
        is_full_run = job.resource is None and job.path != COMPARISON_PATH and store.plans.is_feasible(job.x)
        is_usable = entry.value is not None and evaluator.runner.can_use(job, entry)
        if is_full_run and is_usable and not evaluator.scenarios.includes(job):
            rows[job.scenario][job._replace(scenario=())] = entry
    related = {key: evaluator.afresh() for key in list(rows)[-MOST_RELATED:]}
    for key, each in related.items():
        each.load(rows[key])
    return related


def _cheap_marks(run: Run) -> list[Any]:
    """What the free models give at the start. The store's own check covers those that cost something."""
    evaluator, marks = run.evaluator, []
    for fidelity, model in evaluator.runner.models.items():
        with suppress(SimulationError):
            job = Replication(tuple(run.start.tolist()), evaluator.seed, fidelity, 0, 0)
            if not model.cost and (reading := evaluate(model, job)) is not None:
                outputs = model.outputs.by_name(reading)
                marks.append([f"{outputs.get(name, 0):.6g}" for name in model.outputs.needed_in(outputs)])
    return marks


def _was_asked(run: Run, store: Store) -> bool:
    """Whether this is the question that filled a store of mfopt 0.1.0 or 0.2.0, as far as that can show."""
    problem, asked = run.evaluator.problem, [json.loads(text) for text in store.notes.get("questions", ())]
    bounds = [f"{low:.15g} to {high:.15g}" for low, high in zip(problem.lower + 0, problem.upper + 0, strict=True)]
    ours = (problem.goal.output, [list(astuple(target)[: 4 + bool(target.quantile)]) for target in problem.targets])
    is_same = bounds == store.about["bounds"] and store.about["goal"] in (None, problem.goal.verb)
    return is_same and (not asked or ours in [(output, targets) for _, output, _, targets in asked])
