"""The rules that every solver keeps, checked from outside by watching the calls of the user's functions."""

import random
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ..._ask_tell.coroutine import Coroutine
from ..._evaluation import Evaluator, Stop
from ..._evaluation.calls import users_line
from ..._results.result import Result
from ..._search.assessment import ESTIMATE_PHASE
from ..._search.run import Run, Solver, takes_choices, takes_reals
from ..._search.run_solver import run_solver
from ..._search.settings import foreign_solvers
from ..._search.supervisor import Supervisor, swallowed
from ..._solvers import as_solver
from ..._support.wording import listed
from .situations import Situation, Watched, situations


def check_solver(solver: Solver | str) -> None:
    """Run `solver` on some twenty small problems, and raise an AssertionError that lists every rule it breaks.

    They have one to three variables and budgets of at most 300, with constraints, refusals, steps, and corner cases
    such as a single feasible point. Reals and choices are tried if the solver takes them. It needs no test framework.

    >>> from mfopt.solvers import RandomSearch
    >>> check_solver(RandomSearch())
    """
    try:
        solver = as_solver(solver)
    except (TypeError, ValueError) as error:
        raise AssertionError(str(error)) from None
    Examination(solver).check()


class Examination:
    """One solver in each situation that it takes. Each run is made once."""

    def __init__(self, solver: Solver) -> None:
        self.solver = solver
        self.situations = situations()
        if not takes_reals(solver):
            del self.situations["a real variable"]
        if not takes_choices(solver):
            del self.situations["a choice"]
        self.brief = replace(self.situations["a binding constraint"], budget=100)
        self._solved: dict[str, tuple[Watched, Result]] = {}

    def solved(self, name: str) -> tuple[Watched, Result]:
        if name not in self._solved:
            watched = Watched(self.situations[name])
            self._solved[name] = watched, watched.solve(self.solver)
        return self._solved[name]

    def check(self) -> None:
        for part in foreign_solvers(self.solver):
            if _never_ends(part, self.brief):
                raise AssertionError(swallowed(f"The solver {part.name!r}"))
        faults: dict[str, list[str]] = {}  # by cause, as one mistake shows in many places
        details: dict[str, str] = {}
        checks = {f"with {name}": partial(_runs, name=name) for name in self.situations} | _CHECKS
        for occasion, check in checks.items():
            try:
                check(self)
            except KeyboardInterrupt:
                raise KeyboardInterrupt(f"The solver was being tried {occasion}.") from None
            except Exception as error:
                cause = str(error) if isinstance(error, _Broken) else f"{type(error).__name__}{_place(error)}"
                faults.setdefault(cause, []).append(occasion)
                details.setdefault(cause, cause if isinstance(error, _Broken) else f"{cause}: {error}")
        if faults:
            lines = [f"- {details[cause]} (Seen {listed(occasions)}.)" for cause, occasions in faults.items()]
            raise AssertionError("\n".join([f"The solver {self.solver.name!r} breaks these rules:", *lines]))


class _Broken(Exception):
    """A rule, in words, with the remedy."""


def _require(condition: object, otherwise: str) -> None:
    if not condition:
        raise _Broken(otherwise)


def _place(error: BaseException) -> str:
    line = users_line(error)
    return f" at line {line.lineno} of {Path(line.filename).name}" if line else ""


def _never_ends(solver: Solver, situation: Situation) -> bool:
    """Whether it catches every exception and goes on. Only on a thread of its own can it then be left behind."""
    problem = Watched(situation).problem
    evaluator = Evaluator(problem, situation.budget, seed=1)
    run = Run(evaluator, problem.region, np.array(situation.start), np.random.default_rng(1), lambda x: None)

    def search(coroutine: Coroutine[bool]) -> bool:
        with suppress(Stop, Exception):  # the other checks will meet these too
            run_solver(solver, run, Supervisor(on_defiance=lambda _: coroutine.pause()))
        return True

    return Coroutine(search).resume() is None


def _runs(examination: Examination, name: str) -> None:
    try:
        watched, result = examination.solved(name)
    except ValueError as error:
        if name == "no cheap model" and "low_fidelity" in str(error):
            return  # it may insist on one
        raise
    calls, cheap_calls, situation = watched.calls, watched.cheap_calls, watched.situation
    remedy = "Call the models only through run.new_path and run.cheap."
    cost = len(calls) + (situation.cheap_cost or 0) * len(cheap_calls)
    is_counted = (result.replications, result.low_fidelity_calls) == (len(calls), len(cheap_calls))
    _require(is_counted and cost <= situation.budget + 1e-6, f"It makes calls outside the budget. {remedy}")
    _require(len(set(calls)) == len(calls), f"It runs a replication twice. {remedy}")
    points = {x for x, _ in calls} | {*cheap_calls, *result.history["x"]}
    is_feasible = all(map(watched.problem.is_feasible, points)) and not situation.refuses(result.x)
    _require(is_feasible, f"It simulates or returns an infeasible point. {remedy}")
    streams, searched = [stream for _, stream in calls], len(calls) - result.replications_by_phase[ESTIMATE_PHASE]
    is_fresh = set(streams[:searched]).isdisjoint(streams[searched:])
    _require(is_fresh, f"It uses the random numbers or the phase of the final estimate. {remedy}")


def _improves(examination: Examination) -> None:
    for name in ("minimising", "maximising"):
        watched, result = examination.solved(name)
        _require(
            watched.situation.loss(result.x) < watched.situation.loss(watched.situation.start),
            f"It does not improve on a poor start in {result.budget} replications. Call run.recommend(x) with each "
            "better point, and take a lower loss as better even if the problem is maximised.",
        )


def _global_randomness() -> list[Any]:
    return [random.getstate(), *(np.asarray(part).tolist() for part in np.random.get_state())]  # noqa: NPY002


def _repeats(examination: Examination) -> None:
    solver, before = examination.solver, _global_randomness()
    expected = Watched(examination.brief).solve(solver)
    _require(_global_randomness() == before, "It uses the global state of random or numpy.random. Draw from run.rng.")
    unrepeatable = (
        "The same seed gives another result. Draw only from run.rng, and keep a search's state in local variables, "
        "not on the solver."
    )
    with ThreadPoolExecutor(2) as pool:
        _require(Watched(examination.brief).solve(solver, executor=pool) == expected, unrepeatable)
    with TemporaryDirectory() as folder:
        watched, store = Watched(examination.brief), Path(folder) / "run.db"
        watched.solve(solver, store=store, callback=lambda progress: progress.replications > 0)
        _require(watched.solve(solver, store=store, recheck=0) == expected, unrepeatable)
        _require(len(set(watched.calls)) == len(watched.calls), "It repeats work when a run is resumed.")


def _reports_refusal(examination: Examination) -> None:
    refusing = Situation(bounds=[(0, 3)], start=[1], centre=[0], refuses=lambda x: True, budget=60)
    try:
        Watched(refusing).solve(examination.solver)
    except ValueError as error:
        if "infeasible" in str(error):
            return
        raise
    raise _Broken("It returns a point that the simulator refuses.")


_CHECKS: dict[str, Callable[[Examination], None]] = {
    "on an easy bowl": _improves,
    "on repeating and resuming a run": _repeats,
    "with a simulator that refuses everything": _reports_refusal,
}
