"""`mfopt frontier`: what does each step of improvement in one output cost?"""

from pathlib import Path
from typing import Annotated, Any

import typer

from ... import _frontier
from ..._compare.experiment import EXECUTION_OPTIONS
from ..._support.files import made_folder
from ..cluster import dask_client, terminate_as_interrupt
from ..target import STUDY_FILE, TargetArgument, load_target
from ..terminal import say, saying_checks
from .run import INTERRUPTED_EXIT_CODE


def frontier(
    target: TargetArgument = STUDY_FILE,
    against: Annotated[str | None, typer.Option(help="The output; by default that of the study's one target.")] = None,
    better: Annotated[
        str | None, typer.Option(help="lower or higher; by default as its target says, or lower.")
    ] = None,
    budget: Annotated[int | None, typer.Option(help="The most replications to run; by default the study's.")] = None,
    seed: Annotated[int | None, typer.Option(help="Picks the random numbers; 1 by default.")] = None,
    workers: Annotated[int | None, typer.Option(help="The number of local processes.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler, to run on.")] = None,
    store: Annotated[
        Path | None, typer.Option(help="Where replications are kept; by default with the results.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option(help="The folder for results; mfopt-results/NAME-frontier by default.")
    ] = None,
) -> None:
    """Trace the trade-off between the objective and one output, as a table and a plot. Running it again resumes."""
    if scheduler is not None and workers is not None:
        raise ValueError("Give --workers or --scheduler, not both.")
    loaded = load_target(target)
    if against is None and len(loaded.problem.targets) != 1:
        raise ValueError("Name the output to set the objective against, as in --against wait.")
    against = against or loaded.problem.targets[0].output
    budget, seed = loaded.budget if budget is None else budget, loaded.seed if seed is None else seed
    folder = made_folder(output or Path("mfopt-results", f"{loaded.name}-frontier"))
    options: dict[str, Any] = {name: value for name, value in loaded.options.items() if name in EXECUTION_OPTIONS}
    options["workers"] = (1 if scheduler else loaded.options.get("workers", 1)) if workers is None else workers
    options |= {"better": better, "store": store or folder / f"seed-{seed}.db"}
    say(f"Tracing {loaded.name} against {against} with a budget of {budget:,} replications and seed {seed}.", "")
    with terminate_as_interrupt(), saying_checks(), dask_client(scheduler) as options["executor"]:
        front = _frontier.frontier(loaded.problem, loaded.x0, against=against, budget=budget, seed=seed, **options)
    say(repr(front), "", f"The table and the plot are in {front.export(folder)}")
    if front.is_interrupted:
        raise typer.Exit(INTERRUPTED_EXIT_CODE)
