"""What a command is pointed at: a built-in problem by name, or a study file."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .. import problems
from .._experiments.compare.experiment import EXECUTION_OPTIONS
from .._problem import Problem
from .._results.standing import Presentation
from .._search.run import Solver
from .._solvers import DEFAULT_METHOD
from .._study import load_study
from .._support.types import Values
from .._support.wording import listed
from ..problems._catalogue import stated_tolerance
from .options import RESULTS_FOLDER

# Commands repeat by default, so that running one again resumes it.
DEFAULT_SEED = 1
STUDY_FILE = "study.toml"  # what a folder stands for


@dataclass(frozen=True, kw_only=True)
class Loaded:
    """A problem, and how its author wants it solved.

    Attributes:
        name: the built-in's name, or the study file's without its ending; for another folder's study.toml, the
            folder's.
        x0: the start; None to have one found.
        options: further arguments of `solve` that the study file or the case sets, such as `tolerance`.
        case: the built-in problem with its true values; None for a study.
    """

    name: str
    problem: Problem
    budget: int
    x0: Values | None = None
    method: str | Solver = DEFAULT_METHOD
    seed: int = DEFAULT_SEED
    options: dict[str, Any] = field(default_factory=dict)
    case: problems.Case | None = None

    @property
    def presentation(self) -> Presentation:
        return Presentation() if self.case is None else self.case.presentation

    def folder(self, output: Path | None, suffix: str = "") -> Path:
        """For the results."""
        return output or RESULTS_FOLDER / f"{self.name}{suffix}"

    def execution(self, workers: int | None, scheduler: str | None, recheck: int | None = None) -> dict[str, Any]:
        """How to run replications: as the study says, except where the command line says otherwise."""
        if scheduler is not None and workers not in (None, 1):
            raise ValueError("Give --workers or --scheduler, not both.")
        own = {name: value for name, value in self.options.items() if name in ("workers", *EXECUTION_OPTIONS)}
        given = {"workers": 1 if scheduler else workers, "recheck": recheck}
        return own | {name: value for name, value in given.items() if value is not None}


def load_problem(
    source: str,
    *,
    scenario: Path | None = None,
    plan: str | None = None,
    scale: float | None = None,
    needs_simulator: bool = True,
) -> Loaded:
    """The built-in problem or the study that `source` names. `scenario`, `plan` and `scale` are a built-in's."""
    given = {"scenario": scenario, "plan": plan, "scale": scale}
    settings = {name: value for name, value in given.items() if value is not None}
    for name in settings:
        if source not in (takers := problems.names_taking(name)):
            raise ValueError(f"--{name} applies only to {listed(takers)}. Leave it out for {source}.")
    if source in problems.NAMES:
        case = problems.load(source, **settings)
        options = {"tolerance": stated_tolerance(case)}
        return Loaded(name=source, problem=case.problem, budget=case.budget, options=options, case=case)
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
    return Loaded(
        name=_study_name(path),
        problem=study.problem,
        budget=study.budget,
        x0=study.x0,
        method=study.method,
        seed=DEFAULT_SEED if study.seed is None else study.seed,
        options=study.options,
    )


def _study_name(path: Path) -> str:
    """Many folders hold a study.toml, and their results must not mix."""
    folder = path.resolve().parent
    return folder.name if path.name == STUDY_FILE and folder != Path.cwd().resolve() else path.stem
