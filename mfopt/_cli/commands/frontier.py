"""`mfopt frontier`: what does each step of improvement in one output cost?"""

from typing import Annotated

import typer

from ..._experiments import frontier as experiment
from ..._experiments.frontier.result import FRONTIER_EXPORT
from ..._study import STUDY_FILE
from ..cluster import INTERRUPTED_EXIT_CODE, running
from ..loading import load_problem
from ..options import (
    BudgetOption,
    OutputOption,
    ProblemArgument,
    RecheckOption,
    SchedulerOption,
    SeedOption,
    StoreOption,
    WorkersOption,
)
from ..terminal import say


def frontier(
    problem: ProblemArgument = STUDY_FILE,
    against: Annotated[str | None, typer.Option(help="The output; by default that of the study's one target.")] = None,
    better: Annotated[
        str | None, typer.Option(help="lower or higher; by default as its target says, or lower.")
    ] = None,
    budget: BudgetOption = None,
    seed: SeedOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    store: StoreOption = None,
    recheck: RecheckOption = None,
    output: OutputOption = None,
) -> None:
    """Trace the trade-off between the objective and one output, as a table and a plot. Running it again resumes."""
    study = load_problem(problem).given(budget=budget, seed=seed, recheck=recheck)
    if against is None and len(study.problem.targets) != 1:
        raise ValueError("Name the output to set the objective against, as in --against wait.")
    against = against or study.problem.targets[0].output
    budget, seed = study.budget, study.seed
    with running(study, workers, scheduler) as options:
        folder = FRONTIER_EXPORT.checked_folder(study.claim(output, "-frontier"))
        say(f"Tracing {study.name} against {against} with a budget of {budget:,} replications and seed {seed}.", "")
        options |= {"better": better, "store": store or folder / f"seed-{seed}.db"}
        front = experiment.frontier(study.problem, study.x0, against=against, budget=budget, seed=seed, **options)
    say(repr(front), "", f"The table and the plot are in {front.export(folder)}")
    if front.is_interrupted:
        raise typer.Exit(INTERRUPTED_EXIT_CODE)
