"""A problem and how its author wants it solved, and the folder that holds its results."""

import hashlib
import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import chain, count
from pathlib import Path
from typing import Any, Self

from .._problem import Problem
from .._results.standing import Presentation
from .._search.run import Solver
from .._solvers import DEFAULT_METHOD, as_solver
from .._support.files import made_folder, write_atomically
from .._support.types import Values
from ..problems import Case

DEFAULT_SEED = 1  # commands repeat by default, so that running one again resumes it
STUDY_FILE = "study.toml"  # what a folder stands for
RESULTS_FOLDER = Path("mfopt-results")
OWNER_FILE = ".study"


@dataclass(frozen=True, kw_only=True)
class Study:
    """From a study `file`, or from a built-in `case`.

    Attributes:
        x0: the start; None to have one found.
        options: the arguments of `solve` that have no field here, such as `tolerance`.
    """

    problem: Problem
    budget: int
    x0: Values | None = None
    method: Solver = field(default_factory=lambda: as_solver(DEFAULT_METHOD))
    seed: int = DEFAULT_SEED
    options: dict[str, Any] = field(default_factory=dict)
    name: str = ""
    file: Path | None = None
    case: Case | None = None

    @property
    def presentation(self) -> Presentation:
        return Presentation() if self.case is None else self.case.presentation

    @property
    def store_name(self) -> str:
        """Each seed, and each variant of a problem, has its own store, so that trying another is never refused."""
        return f"{self.presentation.variant}-seed-{self.seed}.db".removeprefix("-")

    def given(self, **settings: Any) -> Self:
        """With those of a command's settings that are not None."""
        given = {name: value for name, value in settings.items() if value is not None}
        fields = {name: given.pop(name) for name in ("budget", "seed", "method") if name in given}
        return replace(self, options=self.options | given, **fields)

    def search(self, names: Iterable[str]) -> dict[str, Any]:
        """The keyword arguments of a search that takes these options."""
        return self.taking(names) | {"budget": self.budget, "seed": self.seed, "method": self.method}

    def taking(self, names: Iterable[str]) -> dict[str, Any]:
        return {name: value for name, value in self.options.items() if name in names}

    def folder(self, output: Path | None, suffix: str = "") -> Path:
        """For the results: `output`, or else the first folder of the study's name that no other study has."""
        endings = chain([""], (f"-{number}" for number in count(2)))
        return output or next(filter(self.may_use, (RESULTS_FOLDER / f"{self.name}{suffix}{end}" for end in endings)))

    def may_use(self, folder: Path) -> bool:
        return not (folder / OWNER_FILE).is_file() or (folder / OWNER_FILE).read_bytes() == self._mark(folder)

    def claim(self, output: Path | None, suffix: str = "") -> Path:
        """Make the `folder`, and mark it as this study's if it is nobody's."""
        folder, usual = made_folder(self.folder(output, suffix)), RESULTS_FOLDER / f"{self.name}{suffix}"
        if not (folder / OWNER_FILE).exists():
            write_atomically(folder / OWNER_FILE, self._mark(folder))
            if output is None and folder != usual:
                warnings.warn(f"{foreign(usual)} These results go to {folder}.", stacklevel=2)
        return folder

    def _mark(self, folder: Path) -> bytes:
        """A digest of the way from the folder to the file, so that the two can be moved together, and no path shows."""
        way = self.name if self.file is None else self.file.resolve()
        if isinstance(way, Path) and way.anchor == folder.resolve().anchor:
            way = Path(os.path.relpath(way, folder.resolve())).as_posix()
        return hashlib.sha256(os.fsencode(way)).hexdigest().encode()


def foreign(folder: Path) -> str:
    return f"{folder} belongs to another study. If that is this one, moved or renamed, delete {folder / OWNER_FILE}."


def study_name(file: Path) -> str:
    """The file's name without its ending; for another folder's study.toml, the folder's."""
    folder = file.resolve().parent
    return folder.name if file.name == STUDY_FILE and folder != Path.cwd().resolve() else file.stem
