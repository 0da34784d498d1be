"""`mfopt check`: try a simulator before spending a budget on it."""

from typing import Annotated

import typer

from ..._evaluation.streams import solver_stream
from ..._problem.lattice import find_start
from ..._search.assessment import DEFAULT_CONFIDENCE
from ..._study import STUDY_FILE
from ..._support.wording import visible
from ..checkup import Checkup
from ..loading import load_problem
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
    study = load_problem(problem, scenario=scenario, plan=plan, scale=scale)
    region, space = study.problem.region, study.problem.space
    start = find_start(region, solver_stream(study.seed)) if study.x0 is None else space.nearest(study.x0)
    point = ", ".join(f"{name} = {value}" for name, value in space.by_name(space.decode(start)).items())
    say(f"Checking {study.name} at {visible(point)}.")
    checkup = Checkup(study.problem, start, study.seed, replications, study.options.get("timeout"))
    sound = True
    for finding in checkup.findings(study.budget, study.options.get("confidence", DEFAULT_CONFIDENCE)):
        say("", *finding.lines())
        sound &= finding.sound
    if not sound:
        raise typer.Exit(1)
