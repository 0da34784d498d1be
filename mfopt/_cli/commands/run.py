"""`mfopt run`: solve, export, and say what was found."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from ..._evaluation.execution import Execution
from ..._results.export import checked_folder, write_report
from ..._results.result import Result
from ..._search.assessment import Tolerance
from ..._search.run import Solver, assesses
from ..._solve.solve import solve
from ..._solvers import SOLVERS, as_solver
from ..._study import Study, configured
from .. import comparison, options
from ..cluster import INTERRUPTED_EXIT_CODE, running
from ..loading import load_problem
from ..summary import summary
from ..terminal import progress_bar, say

BUILT_IN_COMPARISON = 100
_running = partial(options.in_panel, options.RUNNING)


def run(
    problem: options.Problem,
    budget: options.Budget = None,
    tolerance: Annotated[
        str | None, typer.Option(help="Stop once no nearby plan can be better by more than this, such as 50 or 0.5%.")
    ] = None,
    no_tolerance: Annotated[bool, typer.Option("--no-tolerance", help="Spend the whole budget.")] = False,
    confidence: Annotated[float | None, typer.Option(help="Of the gap and the intervals; 0.95 by default.")] = None,
    rarest: Annotated[
        float | None, typer.Option(help="Look for events this rare before a claim; 0.03 by default.")
    ] = None,
    seed: options.Seed = None,
    method: Annotated[str | None, typer.Option(help=f"One of {', '.join(SOLVERS)}.")] = None,
    metamodel: Annotated[str | None, typer.Option(help="Such as local, physical or autoregressive.")] = None,
    output: options.Output = None,
    compare: Annotated[
        int | None,
        typer.Option(
            min=0,
            help="Replications of each point, outside the budget, to compare the result with the start and, if "
            f"there are no targets, the cheap model's optimum; {BUILT_IN_COMPARISON} for a built-in problem, and none "
            "for a study.",
        ),
    ] = None,
    no_report: options.NoReport = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    batch_size: Annotated[int | None, _running("The fewest to send at once; set it to the number of workers.")] = None,
    time_limit: Annotated[float | None, _running("End after about this many seconds.")] = None,
    store: Annotated[Path | None, _running("Where replications are kept; by default in the results folder.")] = None,
    no_store: Annotated[bool, _running("Keep no replications, and resume from none.", "--no-store")] = False,
    recheck: options.Recheck = None,
    scenario: options.Scenario = None,
    plan: options.Plan = None,
    scale: options.Scale = None,
) -> None:
    """Solve a study or a built-in problem, and export the result. Running it again resumes."""
    if store is not None and no_store:
        raise ValueError("Give --store or --no-store, not both.")
    if tolerance is not None and no_tolerance:
        raise ValueError("Give --tolerance or --no-tolerance, not both.")
    if compare == 1:
        raise ValueError("--compare needs at least 2 replications to give an interval. 0 turns it off.")
    study = load_problem(problem, scenario=scenario, plan=plan, scale=scale)
    study = study.given(budget=budget, seed=seed, method=_solver(study, method, metamodel), recheck=recheck)
    study = study.given(confidence=confidence, rarest=rarest, batch_size=batch_size, time_limit=time_limit)
    # A study's tolerance must not keep another method from being tried on it.
    own = None if no_tolerance else study.options.get("tolerance")
    tolerance = tolerance or (own if assesses(study.method) else None)

    with running(study, workers, scheduler) as execution:
        folder = checked_folder(study.claim(output), report=not no_report, case=study.case)  # before anything is spent
        execution["store"] = None if no_store else store or folder / study.store_name
        arguments: dict[str, Any] = study.search(study.options) | execution | {"tolerance": tolerance}
        say(*_announcement(study, arguments))
        if own and not tolerance:
            say(f"With these settings {study.method.name} cannot stop by a tolerance, so it spends the whole budget.")
        with progress_bar(study.budget) as show:
            result = solve(study.problem, study.x0, callback=show, **arguments)
        result.export(folder)
        interrupted = result.status == "interrupted"
        rivals = []
        try:
            rivals = [] if interrupted else _rivals(study, result, compare, execution)
        finally:  # a comparison that fails must not hide the result
            say(*summary(result, study.presentation, rivals), f"The result and its diagnostics are in {folder}")
    if interrupted:
        if not no_store:
            say("Run the same command again to resume.")
        raise typer.Exit(INTERRUPTED_EXIT_CODE)
    if not no_report:
        say(f"The report is {write_report(folder, study.case)}")


def _solver(study: Study, method: str | None, metamodel: str | None) -> Solver:
    solver = study.method
    if method not in (None, solver.name):  # naming the study's own method keeps its settings
        solver = as_solver(str(method))
    return solver if metamodel is None else configured(solver, {"metamodel": metamodel}, solver.name)


def _announcement(study: Study, arguments: dict[str, Any]) -> list[str]:
    lines = [f"Solving {study.name} with a budget of {study.budget:,} replications and seed {study.seed}."]
    if arguments.get("tolerance"):
        lines.append(f"It stops sooner if its answer is shown to be within {Tolerance.of(arguments['tolerance'])}.")
    if arguments["store"] is not None and arguments["store"].is_file():
        lines.append(f"Resuming from {arguments['store']}")
    if arguments.get("batch_size", 1) == 1 and (arguments["executor"] or arguments.get("workers", 1) > 2):
        lines.append("Workers may wait idle: --batch-size, set to their number, keeps them busy.")
    return lines


def _rivals(study: Study, result: Result, size: int | None, execution: dict[str, Any]) -> list[comparison.Rival]:
    # A study's replications may take hours, so none is run outside its budget unless asked for.
    size = (BUILT_IN_COMPARISON if study.case else 0) if size is None else size
    if not size:
        return []
    unchecked = Execution(**execution | {"recheck": 0, "check_workers": False})  # the search has just checked both
    with unchecked.evaluator(study.problem, 3 * size, result.seed) as evaluator:
        return comparison.compare(result, evaluator, size, study.presentation.cheap_model)
