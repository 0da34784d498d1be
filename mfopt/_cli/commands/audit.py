"""`mfopt audit`: is the cheap model good enough, and which metamodel should be used?"""

from typing import Annotated

import typer

from ..._experiments import audit as experiment
from ..._experiments.audit.design import MOST_POINTS
from ..._experiments.audit.result import AUDIT_EXPORT
from ..._results.slope_errors import TOLERANCE
from ..._study import STUDY_FILE
from ..cluster import INTERRUPTED_EXIT_CODE, running
from ..loading import load_problem
from ..options import (
    OutputOption,
    PlanOption,
    ProblemArgument,
    RecheckOption,
    ScaleOption,
    ScenarioOption,
    SchedulerOption,
    SeedOption,
    StoreOption,
    WorkersOption,
    comma_separated,
)
from ..terminal import say


def audit(
    problem: ProblemArgument = STUDY_FILE,
    budget: Annotated[
        int | None, typer.Option(help="The most replications to run; by default 60 x (variables + 1), or the study's.")
    ] = None,
    seed: SeedOption = None,
    metamodel: Annotated[
        list[str] | None,
        typer.Option(help="Repeat it, or use commas. By default those that suit; 'none' tests the cheap model alone."),
    ] = None,
    tolerance: Annotated[float, typer.Option(help="The error in a slope to put up with, as a share.")] = TOLERANCE,
    radius: Annotated[float, typer.Option(help="Stay within this share of each range from the study's x0.")] = 1.0,
    step: Annotated[float, typer.Option(help="Take differences over this share of the range covered.")] = 0.1,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    store: StoreOption = None,
    recheck: RecheckOption = None,
    output: OutputOption = None,
    scenario: ScenarioOption = None,
    plan: PlanOption = None,
    scale: ScaleOption = None,
    of: Annotated[
        list[str] | None,
        typer.Option(help="An output to audit; repeat it. By default each target's, and the objective unless exact."),
    ] = None,
) -> None:
    """Before optimising, test the gradients of the cheap model and the metamodels against simulation."""
    study = load_problem(problem, scenario=scenario, plan=plan, scale=scale).given(seed=seed, recheck=recheck)
    if budget is None:
        budget = min(2 * MOST_POINTS * (study.problem.dimension + 1), study.budget)
    names = comma_separated(metamodel)
    with running(study, workers, scheduler) as execution:
        folder = AUDIT_EXPORT.checked_folder(study.claim(output, "-audit"))
        say(f"Auditing {study.name} with a budget of {budget:,} replications.", "")
        found = experiment.audit(
            study.problem,
            study.x0,
            budget=budget,
            seed=study.seed,
            metamodels=[name for name in dict.fromkeys(names) if name != "none"] if names else None,
            outputs=of or None,
            tolerance=tolerance,
            radius=radius,
            step=step,
            store=store,
            **execution,
        )
    say(repr(found), "", f"The tables, and the picture audit.png, are in {found.export(folder)}")
    if found.message:
        raise typer.Exit(INTERRUPTED_EXIT_CODE)
