"""What a command is pointed at: a built-in problem by name, or a study file."""

import math
from pathlib import Path
from typing import Any

from metamodels.files import label_index, to_number

from .. import problems
from .._problem import Problem
from .._search.units import labels_of
from .._study import STUDY_FILE, Study, load_study
from .._support.wording import listed
from ..problems._catalogue import stated_tolerance


def load_problem(source: str, needs_simulator: bool = True, **settings: object) -> Study:
    """The built-in problem or the study that `source` names. The `settings` that are not None are a built-in's."""
    given = {name: value for name, value in settings.items() if value is not None}
    for name in given:
        if source not in (takers := problems.names_taking(name)):
            raise ValueError(f"--{name} applies only to {listed(takers)}. Leave it out for {source}.")
    if source in problems.NAMES:
        case = problems.load(source, **given)
        options = {"tolerance": stated_tolerance(case)}
        return Study(name=source, problem=case.problem, budget=case.budget, options=options, case=case)
    path = Path(source, STUDY_FILE) if Path(source).is_dir() else Path(source)
    if not path.is_file():
        raise ValueError(
            f"There is no study file {path}, nor a built-in problem of that name ({', '.join(problems.NAMES)}). "
            "`mfopt init` writes a study file."
        )
    study = load_study(path)
    if needs_simulator and study.problem.simulate is None:
        raise ValueError(
            f"{path} has no simulator for this command to call. Give a function or a command under [simulator], or "
            "run the replications yourself: `mfopt ask` lists them, and `mfopt tell` takes their results."
        )
    return study


def typed_plan(problem: Problem, pairs: list[str]) -> dict[str, Any]:
    """From pairs such as `beds=12`."""
    choices, point = labels_of(problem.space), dict[str, Any]()
    for name, text in (map(str.strip, each.partition("=")[::2]) for each in pairs):
        if name in point or (name not in choices and not math.isfinite(to_number(text))):
            raise ValueError(f"Cannot read the value of {name!r}. Give each variable once, as in beds=12.")
        index = label_index(text, choices.get(name, ()))
        point[name] = to_number(text) if name not in choices else text if index is None else choices[name][index]
    return point
