"""`mfopt check`: try a simulator before spending a budget on it."""

from typing import Annotated

import typer

from ..._evaluation.streams import solver_stream
from ..._problem.lattice import find_start
from ..._search.assessment import DEFAULT_CONFIDENCE
from ..._support.wording import visible
from ..checkup import Checkup
from ..loading import STUDY_FILE, load_problem
from ..options import PlanOption, ProblemArgument, ScaleOption, ScenarioOption
from ..terminal import say


def check(
    problem: ProblemArgument = STUDY_FILE,
    replications: Annotated[int, typer.Option(min=3, max=10_000, help="At each of two points.")] = 8,
    scenario: ScenarioOption = None,
    plan: PlanOption = None,
    scale: ScaleOption = None,
) -> None:
    """Time a few replications, show the outputs, and test that seeds repeat and common random numbers line up."""
    loaded = load_problem(problem, scenario=scenario, plan=plan, scale=scale)
    region, space = loaded.problem.region, loaded.problem.space
    start = find_start(region, solver_stream(loaded.seed)) if loaded.x0 is None else space.nearest(loaded.x0)
    point = ", ".join(f"{name} = {value}" for name, value in space.by_name(space.decode(start)).items())
    say(f"Checking {loaded.name} at {visible(point)}.")
    checkup = Checkup(loaded.problem, start, loaded.seed, replications, loaded.options.get("timeout"))
    sound = True
    for finding in checkup.findings(loaded.budget, loaded.options.get("confidence", DEFAULT_CONFIDENCE)):
        say("", *finding.lines())
        sound &= finding.sound
    if not sound:
        raise typer.Exit(1)
