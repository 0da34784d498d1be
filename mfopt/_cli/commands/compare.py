"""`mfopt compare`: run several methods on one problem, and say which did best."""

import sys
from typing import Annotated

import typer

from ..._experiments import compare as experiment
from ..._experiments.compare.comparison import COMPARISON_EXPORT
from ..._problem import Problem
from ..._search.run import Solver, takes_choices, takes_reals, takes_targets
from ..._solvers import SOLVERS, as_solver
from ..cluster import running
from ..loading import load_problem
from ..options import (
    OutputOption,
    PlanOption,
    ProblemArgument,
    RecheckOption,
    ScaleOption,
    ScenarioOption,
    comma_separated,
)
from ..terminal import say

# One of each kind that runs on any problem: gradient search, local random search, and the floor.
RIVALS = ("rspline", "aha", "random-search")


def compare(
    problem: ProblemArgument,
    method: Annotated[
        list[str] | None,
        typer.Option(
            help=f"Repeat it, or use commas: {', '.join(SOLVERS)}. By default the study's own, and those of "
            f"{', '.join(RIVALS)} that can solve it."
        ),
    ] = None,
    budget: Annotated[int | None, typer.Option(help="The most replications for each run.")] = None,
    seeds: Annotated[int, typer.Option(help="Runs of each method.")] = 10,
    same_start: Annotated[
        bool, typer.Option("--same-start", help="Start every run at the study's x0, not at a random point.")
    ] = False,
    replications: Annotated[int, typer.Option(help="With which a recommendation is judged.")] = 100,
    tolerance: Annotated[float | None, typer.Option(help="The gap that counts as solved.")] = None,
    workers: Annotated[int | None, typer.Option(help="Runs at a time.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler, to make the runs.")] = None,
    recheck: RecheckOption = None,
    output: OutputOption = None,
    scenario: ScenarioOption = None,
    plan: PlanOption = None,
    scale: ScaleOption = None,
) -> None:
    """Compare methods over the same seeds and starts. Run it again to resume, or to add seeds or methods."""
    study = load_problem(problem, scenario=scenario, plan=plan, scale=scale).given(budget=budget, recheck=recheck)
    if same_start and study.x0 is None:
        raise ValueError(f"--same-start needs a study file that gives x0, and {problem} gives none.")
    own = study.method
    rivals = [name for name in RIVALS if _can_solve(as_solver(name), study.problem)]
    names = comma_separated(method) or [own.name, *rivals]
    with running(study, workers, scheduler) as execution:
        folder = COMPARISON_EXPORT.checked_folder(study.claim(output, "-comparison"))
        comparison = experiment.compare(
            study.case or study.problem,
            {name: own if name == own.name else name for name in names},
            budget=study.budget,
            seeds=seeds,
            starts=[study.x0] if same_start and study.x0 is not None else None,
            replications=replications,
            tolerance=tolerance,
            store=folder / "runs",
            callback=lambda done, total: print(f"{done:,} of {total:,} runs", file=sys.stderr, flush=True),
            **execution,
        )
    comparison.export(folder)
    say(repr(comparison), f"The tables, and the curves in comparison.png, are in {folder}")


def _can_solve(solver: Solver, problem: Problem) -> bool:
    region = problem.region
    needs = {takes_targets: problem.targets, takes_reals: region.has_reals, takes_choices: region.is_free_choice.any()}
    return all(takes(solver) for takes, is_needed in needs.items() if is_needed)
