"""`mfopt audit`, `frontier` and `compare`: the experiments that go before a search, or beyond one."""

import sys
from typing import Annotated

import typer

from validation import RAREST

from ..._experiments.audit import audit as run_audit
from ..._experiments.audit.design import MOST_POINTS
from ..._experiments.audit.result import AUDIT_EXPORT
from ..._experiments.compare import compare as run_comparison
from ..._experiments.compare.comparison import COMPARISON_EXPORT
from ..._experiments.frontier import FRONTIER_EXPORT
from ..._experiments.frontier import frontier as trace_frontier
from ..._results.slope_errors import TOLERANCE
from ..._solve.request import obstacle
from ..._solvers import SOLVERS, as_solver
from ..._study import STUDY_FILE
from .. import options
from ..cluster import INTERRUPTED_EXIT_CODE, running
from ..loading import load_problem
from ..terminal import say

# One of each kind that runs on any problem: gradient search, local random search, and the floor.
RIVALS = ("rspline", "aha", "random-search")


def audit(
    problem: options.Problem = STUDY_FILE,
    budget: Annotated[
        int | None, typer.Option(help="The most replications to run; by default 60 x (variables + 1), or the study's.")
    ] = None,
    seed: options.Seed = None,
    metamodel: Annotated[
        list[str] | None,
        typer.Option(help="Repeat it, or use commas. By default those that suit; 'none' tests the cheap model alone."),
    ] = None,
    tolerance: Annotated[float, typer.Option(help="The error in a slope to put up with, as a share.")] = TOLERANCE,
    radius: Annotated[float, typer.Option(help="Stay within this share of each range from the study's x0.")] = 1.0,
    step: Annotated[float, typer.Option(help="Take differences over this share of the range covered.")] = 0.1,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    store: options.Store = None,
    recheck: options.Recheck = None,
    output: options.Output = None,
    scenario: options.Scenario = None,
    plan: options.Plan = None,
    scale: options.Scale = None,
    of: Annotated[
        list[str] | None,
        typer.Option(help="An output to audit; repeat it. By default each target's, and the objective unless exact."),
    ] = None,
) -> None:
    """Before optimising, test the gradients of the cheap model and the metamodels against simulation."""
    study = load_problem(problem, scenario=scenario, plan=plan, scale=scale).given(seed=seed, recheck=recheck)
    if budget is None:
        budget = min(2 * MOST_POINTS * (study.problem.dimension + 1), study.budget)
    names = options.comma_separated(metamodel)
    with running(study, workers, scheduler) as execution:
        folder = AUDIT_EXPORT.checked_folder(study.claim(output, "-audit"))
        say(f"Auditing {study.name} with a budget of {budget:,} replications.", "")
        found = run_audit(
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


def frontier(
    problem: options.Problem = STUDY_FILE,
    against: Annotated[str | None, typer.Option(help="The output; by default that of the study's one target.")] = None,
    better: Annotated[str | None, typer.Option(help="lower or higher; by default its target's, or lower.")] = None,
    budget: options.Budget = None,
    tolerance: Annotated[
        str | None, typer.Option(help="Stop once no plan tried can beat the front by this share of it, such as 2%.")
    ] = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    store: options.Store = None,
    recheck: options.Recheck = None,
    output: options.Output = None,
) -> None:
    """Trace the trade-off between the objective and one output, as a table and a plot. Running it again resumes."""
    study = load_problem(problem).given(budget=budget, seed=seed, recheck=recheck)
    if against is None and len(study.problem.targets) != 1:
        raise ValueError("Name the output to set the objective against, as in --against wait.")
    against = against or study.problem.targets[0].output
    budget, seed = study.budget, study.seed
    with running(study, workers, scheduler) as execution:
        folder = FRONTIER_EXPORT.checked_folder(study.claim(output, "-frontier"))
        say(f"Tracing {study.name} against {against} with a budget of {budget:,} replications and seed {seed}.", "")
        execution |= {"better": better, "tolerance": tolerance, "store": store or folder / f"seed-{seed}.db"}
        execution["rarest"] = study.options.get("rarest", RAREST)
        front = trace_frontier(study.problem, study.x0, against=against, budget=budget, seed=seed, **execution)
    say(repr(front), "", f"The table, the plot and the gate's checks are in {front.export(folder)}")
    if front.is_interrupted:
        raise typer.Exit(INTERRUPTED_EXIT_CODE)


def compare(
    problem: options.Problem,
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
    workers: Annotated[int | None, options.in_panel(options.RUNNING, "Runs at a time.")] = None,
    scheduler: options.Scheduler = None,
    recheck: options.Recheck = None,
    output: options.Output = None,
    scenario: options.Scenario = None,
    plan: options.Plan = None,
    scale: options.Scale = None,
) -> None:
    """Compare methods over the same seeds and starts. Run it again to resume, or to add seeds or methods."""
    study = load_problem(problem, scenario=scenario, plan=plan, scale=scale).given(budget=budget, recheck=recheck)
    if same_start and study.x0 is None:
        raise ValueError(f"--same-start needs a study file that gives x0, and {problem} gives none.")
    own = study.method
    rivals = [name for name in RIVALS if not obstacle(as_solver(name), study.problem)]
    names = options.comma_separated(method) or [own.name, *rivals]
    with running(study, workers, scheduler) as execution:
        folder = COMPARISON_EXPORT.checked_folder(study.claim(output, "-comparison"))
        comparison = run_comparison(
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
