"""A table of runs, as a person or a package has filled it in and a spreadsheet has saved it."""

import math
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from metamodels.files import Cells, is_missing, label_index

from ..._ask_tell.mailbox import NOTHING_STORED, Job, Mailbox, edited, is_rounding
from ..._evaluation.store import Entry
from ..._problem import OBJECTIVE, Choice, Problem, Real
from ..._problem.variables import Variable
from ..._search.units import labels_of
from ..._solve.tables import in_parts, require_clear_percentages, table_of_runs
from ..._support.errors import Infeasible
from ..._support.wording import listed
from .writing import FAILED, INFEASIBLE, Columns

MOST_ROUNDING = 0.01  # of a real variable's value, as a share of its size


class Form(NamedTuple):
    """What a file may leave in doubt."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None


def read_results(path: Path, form: Form, problem: Problem, mailbox: Mailbox) -> list[tuple[Job, Entry]]:
    """Those of the rows that are filled in. Each variable, seed and resource that the table still has is checked."""
    columns = Columns(problem)
    cells = Cells(path, columns.all, sheet=form.sheet, encoding=form.encoding)
    rows, results, strays = _Rows(cells, problem, columns, form.decimal, mailbox.usual_reading()), [], []
    for row in range(len(cells)):
        if rows.is_blank(row):
            continue
        if math.isnan(id := rows.number(columns.job, row)):
            strays.append(row)
            continue
        try:
            outcome, job = rows.outcome(row), mailbox.job(int(id) if id.is_integer() else id)
            rows.require_unchanged(row, job)
            results.append((job, mailbox.entry(job, outcome)))
        except ValueError as error:
            raise ValueError(f"{cells.place(row)}: {error}") from None
    if strays:
        warnings.warn(f"{cells.place(*strays)}: left out, as there is no number under {columns.job!r}.", stacklevel=2)
    if results and (absent := [repr(heading) for heading in columns.variables.values() if heading not in cells]):
        warnings.warn(f"{path} has no column for {listed(absent)}, so edits there cannot be seen.", stacklevel=2)
    return results


def read_earlier(path: Path, form: Form, problem: Problem) -> pd.DataFrame:
    """Runs that have no job, as `Optimizer` takes them. Each row is called by its place in the file."""
    columns, needed = Columns(problem), problem.outputs.needed
    cells = Cells(path, columns.all, sheet=form.sheet, encoding=form.encoding)
    choices = {columns.variables[name]: labels for name, labels in labels_of(problem.space).items()}
    outputs = in_parts(cells, {name: columns.outputs[name] for name in needed})
    cells.drop_summaries(list(outputs.values()), form.decimal, choices=choices)
    return table_of_runs(cells, problem, columns.outputs | columns.variables, form.decimal)


class _Rows:
    """The cells under our headings. Those of the job and the needed outputs must be there."""

    def __init__(self, cells: Cells, problem: Problem, columns: Columns, decimal: str | None, told: Any) -> None:
        self._problem, self._columns = problem, columns
        outputs = in_parts(cells, columns.outputs, told if isinstance(told, dict) else ())
        self._needed = problem.outputs.needed_in(outputs)
        required = [columns.job, *(outputs[name] for name in self._needed)]
        headings = dict.fromkeys([*columns.all, *outputs.values()])
        present = [heading for heading in headings if heading in required or heading in cells]
        self._texts = {heading: cells.texts(heading) for heading in present}
        choices = [columns.variables[name] for name in labels_of(problem.space)]
        self._numbers = cells.numbers([heading for heading in present if heading not in choices], decimal)
        self._outputs = {name: heading for name, heading in outputs.items() if heading in present}
        require_clear_percentages(cells, problem, self._outputs)

    def number(self, heading: str, row: int) -> float:
        return float(self._numbers[heading][row])

    def is_blank(self, row: int) -> bool:
        return all(is_missing(self._texts[heading][row]) for heading in self._outputs.values())

    def outcome(self, row: int) -> Any:
        """As `Optimizer.tell` takes it."""
        typed = {self._texts[heading][row].casefold() for heading in self._outputs.values()}
        if FAILED in typed or INFEASIBLE in typed:
            return Exception() if FAILED in typed else Infeasible()
        outputs = {name: value for name in self._outputs if not math.isnan(value := self._output(name, row))}
        return outputs[OBJECTIVE] if list(outputs) == [OBJECTIVE] else outputs

    def require_unchanged(self, row: int, job: Job) -> None:
        asked_for = zip(self._columns.variables.items(), self._problem.space.variables, job.x.tolist(), strict=True)
        for (name, heading), variable, value in asked_for:
            if heading in self._texts and not self._shows(heading, row, variable, value, job.point[name]):
                raise ValueError(edited(job, name, job.point[name], self._texts[heading][row]))
        for heading, asked in ((self._columns.seed, job.seed), (self._columns.resource, job.resource)):
            if heading in self._texts and not is_missing(self._texts[heading][row]):
                shown = self.number(heading, row)
                # A narrow column shows a seed as 1.23E+09.
                most = math.inf if "e" in self._texts[heading][row].lower() else 0
                if asked is None or not is_rounding(shown, asked, most):
                    own = " If your package used seeds of its own, clear that column." * (asked == job.seed)
                    raise ValueError(edited(job, heading, asked, self._texts[heading][row]) + own)

    def _shows(self, heading: str, row: int, variable: Variable, value: float, label: object) -> bool:
        if math.isnan(value):  # a label that the study has lost since
            return label_index(self._texts[heading][row], [label]) == 0
        if isinstance(variable, Choice):
            return label_index(self._texts[heading][row], variable.labels) == value
        most = 0.0
        if isinstance(variable, Real):
            low, high = variable.limits
            most = MOST_ROUNDING * min(high - low, abs(value) if variable.log else max(abs(value), 1))
            most = min(most, (variable.step or math.inf) / 2)
        return is_rounding(self.number(heading, row), value, most)

    def _output(self, name: str, row: int) -> float:
        heading = self._outputs[name]
        value, text = self.number(heading, row), self._texts[heading][row]
        if is_missing(text) and name in self._needed:
            remedy = "Fill it in, or clear the row's other outputs to tell it later."
        elif math.isnan(value) and not is_missing(text):
            remedy = f"Write a number, {FAILED} or {INFEASIBLE}."
        else:
            return value
        raise ValueError(f"{heading!r} is {repr(text)[:60] if text else 'empty'}. {remedy} {NOTHING_STORED}")
