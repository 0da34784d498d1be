"""`mfopt evaluate` and `mfopt headroom`. If the simulator runs elsewhere, each takes turns with a table of jobs."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from metamodels.files import to_number

from ..._results.export import SUMMARY_FILE
from ..._results.result import Result
from ..._study import STUDY_FILE, Study
from ..._support.formats import Format
from ..._support.wording import counted
from ..._what_if import EvaluationTask, HeadroomTask, Task
from ..._what_if.evaluation import EXPORT as EVALUATION_EXPORT
from ..._what_if.evaluation import USUAL
from ..._what_if.headroom import EXPORT as HEADROOM_EXPORT
from .. import options
from ..cluster import running
from ..elsewhere.reading import Form
from ..elsewhere.search import TABLE, Place, Search
from ..loading import load_problem, typed_plan
from ..terminal import say

_PLAN = "Such as beds=12,staff=7, or a folder of results"
Budget = Annotated[int, typer.Option(help="The most replications to run.")]


def evaluate(
    problem: options.Problem = STUDY_FILE,
    plan: Annotated[
        list[str] | None,
        typer.Option(help=f"{_PLAN}, after any name and a colon. Repeat it. By default the start and the answer."),
    ] = None,
    given: Annotated[
        list[str] | None, typer.Option(help="A scenario besides the study's, such as demand=1.1. Repeat it.")
    ] = None,
    budget: Budget = 1000,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    recheck: options.Recheck = None,
    output: options.Output = None,
) -> None:
    """Test some plans against the targets and each other, under the study's scenarios."""
    study = load_problem(problem, needs_simulator=False).given(seed=seed, recheck=recheck)
    plans = {} if plan or study.x0 is None else {"start": study.x0}
    if not plan and (not plans or (study.folder(None) / SUMMARY_FILE).is_file()):
        plans["answer"] = _plan(study, None)
    for text in plan or ():
        is_named = ":" in text.partition("=")[0] and not Path(text).exists()
        name, own = text.split(":", 1) if is_named else ("", text)
        plans[name or own] = _plan(study, own)
    scenarios = study.options.get("scenarios", {USUAL: {}}) | {text: _numbers(text) for text in given or ()}
    task = EvaluationTask(study.problem, plans, scenarios, **_asked(study, budget))
    if found := _answer(task, Place(study, problem, output, "-evaluation"), EVALUATION_EXPORT, workers, scheduler):
        say(repr(found[0]), f"The report is {found[0].report(found[1])}")


def headroom(
    problem: options.Problem,
    assumption: Annotated[str, typer.Argument(metavar="INPUT", help="One that is a fixed number, such as demand.")],
    least: Annotated[str, typer.Argument(metavar="LEAST", help="The least value to try.")],
    most: Annotated[str, typer.Argument(metavar="MOST", help="The greatest.")],
    plan: Annotated[str | None, typer.Option(help=f"{_PLAN}. By default the answer of mfopt run.")] = None,
    budget: Budget = 1000,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    recheck: options.Recheck = None,
    output: options.Output = None,
) -> None:
    """Find how far an assumption can move before a plan misses a target."""
    study = load_problem(problem, needs_simulator=False).given(seed=seed, recheck=recheck)
    point, between = _plan(study, plan), (_number(least), _number(most))
    task = HeadroomTask(study.problem, point, assumption, between, **_asked(study, budget))
    if found := _answer(task, Place(study, problem, output, "-headroom"), HEADROOM_EXPORT, workers, scheduler):
        say(repr(found[0]), f"The table, and the picture headroom.png, are in {found[0].export(found[1])}")


def _asked(study: Study, budget: int) -> dict[str, Any]:
    return study.taking(["confidence", "rarest", "on_failure", "renamed"]) | {"budget": budget, "seed": study.seed}


def _plan(study: Study, text: str | None) -> Any:
    if text is not None and "=" in text and not Path(text).exists():
        return typed_plan(study.problem, text.split(","))
    if text is None and not (study.folder(None) / SUMMARY_FILE).is_file():
        raise ValueError(f"{study.name} has no answer yet. Run it first, or give --plan, as in --plan beds=12,staff=7.")
    return Result.load(text or study.folder(None)).point


def _numbers(text: str) -> dict[str, float]:
    return {name.strip(): _number(value) for name, _, value in (each.partition("=") for each in text.split(","))}


def _number(text: str) -> float:
    """An int, if it is typed as one."""
    if "%" in text or "," in text or not math.isfinite(value := to_number(text)):
        raise ValueError(f"Cannot read {text!r} as the value of an input. Give a plain number, as in demand=1.1.")
    return int(value) if text.strip().lstrip("+-").isdecimal() else value


def _answer(task: Task[Any], place: Place, export: Format, workers: int | None, scheduler: str | None) -> Any:
    """With its folder; or None, if there are jobs to run first."""
    study, folder = place.study, export.checked_folder(place.claim())
    if study.problem.simulate is not None:
        with running(study, workers, scheduler) as execution:
            return task.run("mfopt", execution | {"store": folder / study.store_name}), folder
    with Search(place, task=task) as search:
        if (file := folder / TABLE).is_file():
            say(*search.take(file, Form(), replace=False))
        if not (jobs := search.ask()):
            return search.result, folder
        search.write(file, jobs)
        say(f"Wrote {counted(len(jobs), 'run')} to do to {file}. Fill in their outputs, and give this command again.")
    return None
