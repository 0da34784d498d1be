"""A study's optimizer, which takes results from files and says where it stands."""

import math
import shlex
import shutil
import warnings
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from ..._ask_tell.mailbox import Job
from ..._ask_tell.optimizer import Optimizer
from ..._results.export import checked_folder, write_report
from ..._results.kinds import written
from ..._study.study import Study, foreign
from ..._support.files import made_folder, write_atomically
from ..._support.wording import aligned, counted, listed, roughly
from ..._what_if import Task
from ..loading import load_problem
from ..summary import summary
from ..terminal import say
from .reading import Form, read_results
from .writing import EXCEL, Columns, table_bytes

SETTINGS = ("tolerance", "confidence", "rarest", "scenarios", "patience", "batch_size", "on_failure", "renamed")
TABLE, REPLACED_TABLES = "jobs.csv", "old-tables"


class Place:
    """A study and its store. Every setting comes from the study file, so `ask` and `tell` cannot differ in one."""

    def __init__(self, study: Study, source: str, output: Path | None, suffix: str = "") -> None:
        self.study, self.folder, self._suffix = study, study.folder(output, suffix), suffix
        self.source, self.output, self.is_run = source, output, False
        # Not the store of `mfopt run`, since nothing can check that told values are those of a study's simulator.
        self.store = self.folder / f"told-seed-{study.seed}.db"
        if not study.may_use(self.folder):
            raise ValueError(f"{foreign(self.folder)} Otherwise give another --output.")

    @classmethod
    def of(cls, source: str, output: Path | None, may_be_run: bool = False) -> "Place":
        """If it `may_be_run`, a study that has a simulator and no jobs has the store of `mfopt run`."""
        place = cls(study := load_problem(source, needs_simulator=False), source, output)
        if may_be_run and study.problem.simulate is not None and not place.store.exists():
            place.is_run, place.store = True, place.folder / study.store_name
        return place

    def claim(self) -> Path:
        return self.study.claim(self.output, self._suffix)

    def require_jobs(self) -> None:
        if not self.store.is_file():
            raise ValueError(
                f"No runs have been asked for here: there is no {self.store}. Work in the folder where you ran mfopt "
                "ask, with the same --output and the same seed in the study."
            )

    def command(self, name: str, *arguments: object) -> str:
        output = [] if self.output is None else ["--output", self.output]
        return "  " + shlex.join(map(str, ["mfopt", name, self.source, *arguments, *output]))


class Search(Optimizer):
    def __init__(self, place: Place, earlier: pd.DataFrame | None = None, task: Task[Any] | None = None) -> None:
        self._place, self._study = place, (study := place.study)
        if task is not None:
            self._take_on(task, place.store)
            return
        checked_folder(place.claim(), report=False)
        super().__init__(study.problem, study.x0, observations=earlier, store=place.store, **study.search(SETTINGS))

    def take(self, path: Path, form: Form, replace: bool) -> list[str]:
        """Tell all the results in a file, or none, and say what was done."""
        folder = path.parent.parent if path.parent.name == REPLACED_TABLES else path.parent
        if not self._study.may_use(folder):
            raise ValueError(f"{path} is not a table of this study's jobs, and was not read. {foreign(folder)}")
        told = read_results(path, form, self._study.problem, self._mailbox)
        new, replaced = self._keep(told, replace)
        known = f", and had the other {len(told) - new:,} already" if new < len(told) else ""
        lines = [f"Stored {counted(new, 'new result')} from {path}{known}."]
        if replaced:
            lines.append(f"Replaced the result of job {listed(list(map(str, replaced)))}.")
        if failed := [str(job.id) for job, entry in told if entry.failure and self._mailbox.on_failure == "stop"]:
            lines.append(
                f"Failed, and so still open: job {listed(failed)}. Run it again, or write infeasible to rule its plan "
                'out. With on_failure = "infeasible" under [simulator], a failure does that too.'
            )
        return lines

    def withdraw_all(self, ids: list[int]) -> None:
        self._mailbox.withdraw(list(map(self._mailbox.job, ids)))

    def require_all_told(self, path: Path) -> None:
        """Refuse to replace a file that holds results which the store lacks, or that is not a table of these jobs."""
        if not path.exists():
            return
        elsewhere, faults = "Move it, or give another --file.", []
        for decimal in (None, ".", ","):  # it may have been told with that option
            try:
                with warnings.catch_warnings(action="ignore"):
                    told = read_results(path, Form(decimal=decimal), self._study.problem, self._mailbox)
                    if not (news := self._mailbox.news(told)):
                        return
                tell = self._place.command("tell", path)
                faults.append(f"It has {counted(len(news), 'result')} not yet told. First run\n{tell}")
            except ValueError as error:
                faults.append(f"It may hold work that has not been told. {elsewhere}\n  {error}")
        raise FileExistsError(f"{path} was not overwritten. {faults[0]}")

    def write(self, path: Path, jobs: list[Job]) -> None:
        """A table that is replaced is kept, for whatever else was typed in it."""
        content = table_bytes(path, jobs, Columns(self._study.problem, self._mailbox.usual_reading()))
        if path.exists():
            if path.read_bytes() == content:
                return
            folder = made_folder(self._place.folder / REPLACED_TABLES)
            copies = (folder / f"{number}-{path.name}" for number in count(len(list(folder.iterdir())) + 1))
            shutil.copyfile(path, next(copy for copy in copies if not copy.exists()))
        made_folder(path.parent)
        try:
            write_atomically(path, content)
        except PermissionError as error:
            raise PermissionError(f"Cannot write {path}. If it is open, close it, or give another --file.") from error

    def standing(self) -> list[str]:
        progress, problem = self.progress, self._study.problem
        told = sum(self._mailbox.settled(run) is not None for run in set(self._store.jobs))
        lines = [f"So far {counted(told, 'run')} told, of a budget of {self._study.budget:,}."]
        if progress is None or not progress.replications:
            return lines
        plan = zip(problem.names, map(written, problem.space.variables, progress.x.tolist()), strict=True)
        lines += ["The search favours this plan, which it has not yet confirmed:", *aligned(plan)]
        if not math.isnan(progress.gap):
            lines.append(f"By its metamodel, a nearby plan may be better by up to {roughly(progress.gap)}.")
        return lines

    def go_on(self, no_report: bool, table: Path | None = None) -> None:
        """After the store has been given something: say what to do next, or else give the result."""
        if self._place.is_run:
            say("To go on:", self._place.command("run"))
            return
        before = set(self._mailbox.round["jobs"])
        if not (jobs := self.ask()):
            self.conclude(no_report)
            return
        ask = self._place.command("ask", *(["--file", table] if table and table.suffix.lower() == EXCEL else []))
        if jobs[0].id in before:
            next_step = f"Still open: {counted(len(jobs), 'run')}. Fill in more and tell again, or list them with:"
        else:
            next_step = f"The next round has {counted(len(jobs), 'run')}. Get its table with:"
        say(*self.standing(), next_step, ask)

    def conclude(self, no_report: bool) -> None:
        result, folder = self.result, self._place.folder
        result.export(folder)
        say("The search is over.", *summary(result, self._study.presentation, []))
        say(f"The result and its diagnostics are in {folder}")
        if not no_report:
            say(f"The report is {write_report(folder, self._study.case)}")
