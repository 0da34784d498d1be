"""`mfopt frontier`: what does each step of improvement in one output cost?"""

from pathlib import Path
from typing import Annotated

import typer

from ..._experiments import frontier as experiment
from ..._support.files import made_folder
from ..cluster import INTERRUPTED_EXIT_CODE, dask_client, terminate_as_interrupt
from ..loading import STUDY_FILE, load_problem
from ..options import ProblemArgument, SchedulerOption, SeedOption, WorkersOption
from ..terminal import say, saying_checks


def frontier(
    problem: ProblemArgument = STUDY_FILE,
    against: Annotated[str | None, typer.Option(help="The output; by default that of the study's one target.")] = None,
    better: Annotated[
        str | None, typer.Option(help="lower or higher; by default as its target says, or lower.")
    ] = None,
    budget: Annotated[int | None, typer.Option(help="The most replications to run; by default the study's.")] = None,
    seed: SeedOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    store: Annotated[
        Path | None, typer.Option(help="Where replications are kept; by default with the results.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option(help="The folder for results; mfopt-results/NAME-frontier by default.")
    ] = None,
) -> None:
    """Trace the trade-off between the objective and one output, as a table and a plot. Running it again resumes."""
    loaded = load_problem(problem)
    if against is None and len(loaded.problem.targets) != 1:
        raise ValueError("Name the output to set the objective against, as in --against wait.")
    against = against or loaded.problem.targets[0].output
    budget, seed = loaded.budget if budget is None else budget, loaded.seed if seed is None else seed
    options = loaded.execution(workers, scheduler)
    folder = made_folder(loaded.folder(output, "-frontier"))
    options |= {"better": better, "store": store or folder / f"seed-{seed}.db"}
    say(f"Tracing {loaded.name} against {against} with a budget of {budget:,} replications and seed {seed}.", "")
    with terminate_as_interrupt(), saying_checks(), dask_client(scheduler) as client:
        front = experiment.frontier(
            loaded.problem, loaded.x0, against=against, budget=budget, seed=seed, executor=client, **options
        )
    say(repr(front), "", f"The table and the plot are in {front.export(folder)}")
    if front.is_interrupted:
        raise typer.Exit(INTERRUPTED_EXIT_CODE)
