"""`mfopt audit`: is the cheap model good enough, and which metamodel should be used?"""

import io
from pathlib import Path
from typing import Annotated

import typer

from ..._experiments import audit as experiment
from ..._experiments.audit.design import MOST_POINTS
from ..._results.slope_errors import TOLERANCE
from ..._support.files import made_folder, write_atomically
from ..cluster import INTERRUPTED_EXIT_CODE, dask_client, terminate_as_interrupt
from ..loading import STUDY_FILE, load_problem
from ..options import (
    PlanOption,
    ProblemArgument,
    RecheckOption,
    ScaleOption,
    ScenarioOption,
    SchedulerOption,
    SeedOption,
    WorkersOption,
    comma_separated,
)
from ..terminal import say, saying_checks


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
    store: Annotated[Path | None, typer.Option(help="A file to keep replications in, and to resume from.")] = None,
    recheck: RecheckOption = None,
    output: Annotated[
        Path | None, typer.Option(help="The folder for results; mfopt-results/NAME-audit by default.")
    ] = None,
    scenario: ScenarioOption = None,
    plan: PlanOption = None,
    scale: ScaleOption = None,
    of: Annotated[
        list[str] | None,
        typer.Option(help="An output to audit; repeat it. By default each target's, and the objective unless exact."),
    ] = None,
) -> None:
    """Before optimising, test the gradients of the cheap model and the metamodels against simulation."""
    loaded = load_problem(problem, scenario=scenario, plan=plan, scale=scale)
    if budget is None:
        budget = min(2 * MOST_POINTS * (loaded.problem.dimension + 1), loaded.budget)
    names, execution = comma_separated(metamodel), loaded.execution(workers, scheduler, recheck)
    folder = made_folder(loaded.folder(output, "-audit"))
    say(f"Auditing {loaded.name} with a budget of {budget:,} replications.", "")
    with terminate_as_interrupt(), saying_checks(), dask_client(scheduler) as client:
        found = experiment.audit(
            loaded.problem,
            loaded.x0,
            budget=budget,
            seed=loaded.seed if seed is None else seed,
            metamodels=[name for name in dict.fromkeys(names) if name != "none"] if names else None,
            outputs=of or None,
            tolerance=tolerance,
            radius=radius,
            step=step,
            executor=client,
            store=store,
            **execution,
        )
    say(repr(found))
    write_atomically(found.export(folder) / "audit.png", _picture(found))
    say("", f"The tables, and the picture audit.png, are in {folder}")
    if found.message:
        raise typer.Exit(INTERRUPTED_EXIT_CODE)


def _picture(found: experiment.Audit) -> bytes:
    from ...plots import slope_errors  # loads matplotlib

    slope_errors(found).savefig(buffer := io.BytesIO(), format="png", dpi=150)
    return buffer.getvalue()
