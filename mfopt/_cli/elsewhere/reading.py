"""A table of runs, as a person or a package has filled it in and a spreadsheet has saved it."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from metamodels.files import Cells

from ..._ask_tell.mailbox import NOTHING_STORED, Job, Mailbox, edited, is_rounding
from ..._evaluation.store import Entry
from ..._problem import OBJECTIVE, Choice, Problem, Real
from ..._problem.variables import Variable
from ..._support.errors import Infeasible
from ..._support.wording import listed
from .columns import FAILED, INFEASIBLE, Columns, label_index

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
    rows, results, strays = _Rows(cells, problem, columns, form.decimal, [columns.job]), [], []
    for row in range(len(cells)):
        if math.isnan(id := rows.number(columns.job, row)):
            if not rows.is_blank(row):
                strays.append(row)
            continue
        with _placed(cells, row):
            if (outcome := rows.outcome(row)) is not None:
                job = mailbox.job(int(id) if id.is_integer() else id)
                rows.require_unchanged(row, job)
                results.append((job, mailbox.entry(job, outcome)))
    if strays:
        warnings.warn(f"{cells.place(*strays)}: left out, as there is no number under {columns.job!r}.", stacklevel=2)
    if results and (absent := [repr(heading) for heading in columns.variables.values() if heading not in cells]):
        warnings.warn(f"{path} has no column for {listed(absent)}, so edits there cannot be seen.", stacklevel=2)
    return results


def read_earlier(path: Path, form: Form, problem: Problem) -> pd.DataFrame:
    """Runs that have no job, as `Optimizer` takes them. Each row is called by its place in the file."""
    columns, needed = Columns(problem), problem.outputs.needed
    cells = Cells(path, columns.all, sheet=form.sheet, encoding=form.encoding)
    cells.drop_summaries([columns.outputs[name] for name in needed], form.decimal)
    rows, table = _Rows(cells, problem, columns, form.decimal, list(columns.variables.values())), {}
    for row in range(len(cells)):
        with _placed(cells, row):
            outcome = rows.outcome(row)
            if isinstance(outcome, float):
                outcome = {OBJECTIVE: outcome}
            outputs = outcome if isinstance(outcome, dict) else {}
            table[cells.place(row).rpartition(", ")[2]] = rows.point(row) | outputs
    return pd.DataFrame(list(table.values()), list(table), [*dict.fromkeys([*problem.names, *needed])], dtype=object)


@contextmanager
def _placed(cells: Cells, row: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{cells.place(row)}: {error}") from None


class _Rows:
    """The cells under our headings. The `required` ones and the needed outputs must be there."""

    def __init__(
        self, cells: Cells, problem: Problem, columns: Columns, decimal: str | None, required: list[str]
    ) -> None:
        self._problem, self._columns = problem, columns
        required = [*required, *(columns.outputs[name] for name in problem.outputs.needed)]
        present = [heading for heading in columns.all if heading in required or heading in cells]
        self._texts = {heading: cells.texts(heading) for heading in present}
        self._variables = dict(zip(problem.names, problem.space.variables, strict=True))
        choices = [columns.variables[name] for name, each in self._variables.items() if isinstance(each, Choice)]
        self._numbers = cells.numbers([heading for heading in present if heading not in choices], decimal)
        self._is_blank = {heading: cells.is_blank(heading) for heading in present}
        self._outputs = {name: heading for name, heading in columns.outputs.items() if heading in present}

    def number(self, heading: str, row: int) -> float:
        return float(self._numbers[heading][row])

    def is_blank(self, row: int) -> bool:
        return all(self._is_blank[heading][row] for heading in self._outputs.values())

    def outcome(self, row: int) -> Any:
        """As `Optimizer.tell` takes it; None if the row is not filled in."""
        typed = {self._texts[heading][row].casefold() for heading in self._outputs.values()}
        if FAILED in typed or INFEASIBLE in typed:
            return Exception() if FAILED in typed else Infeasible()
        if self.is_blank(row):
            return None
        outputs = {name: value for name in self._outputs if not math.isnan(value := self._output(name, row))}
        return outputs[OBJECTIVE] if list(outputs) == [OBJECTIVE] else outputs

    def point(self, row: int) -> dict[str, Any]:
        point: dict[str, Any] = {}
        for name, heading in self._columns.variables.items():
            variable, text = self._variables[name], self._texts[heading][row]
            if not isinstance(variable, Choice):
                point[name] = self.number(heading, row)
            elif (index := label_index(text, variable)) is not None:
                point[name] = variable.labels[index]
            else:
                raise ValueError(
                    f"{heading!r} is {text!r:.60}. Give one of {list(variable.labels)}, or remove the row."
                )
        return point

    def require_unchanged(self, row: int, job: Job) -> None:
        for (name, heading), value in zip(self._columns.variables.items(), job.x.tolist(), strict=True):
            if heading in self._texts and not self._shows(heading, row, self._variables[name], value):
                raise ValueError(edited(job, name, job.point[name], self._texts[heading][row]))
        for heading, asked in ((self._columns.seed, job.seed), (self._columns.resource, job.resource)):
            if heading in self._texts and not self._is_blank[heading][row]:
                shown = self.number(heading, row)
                # A narrow column shows a seed as 1.23E+09.
                most = math.inf if "e" in self._texts[heading][row].lower() else 0
                if asked is None or not is_rounding(shown, asked, most):
                    own = " If your package used seeds of its own, clear that column." * (asked == job.seed)
                    raise ValueError(edited(job, heading, asked, self._texts[heading][row]) + own)

    def _shows(self, heading: str, row: int, variable: Variable, value: float) -> bool:
        if isinstance(variable, Choice):
            return label_index(self._texts[heading][row], variable) == value
        most = 0.0
        if isinstance(variable, Real):
            low, high = variable.limits
            most = MOST_ROUNDING * min(high - low, abs(value) if variable.log else max(abs(value), 1))
            most = min(most, (variable.step or math.inf) / 2)
        return is_rounding(self.number(heading, row), value, most)

    def _output(self, name: str, row: int) -> float:
        heading = self._outputs[name]
        value, text, is_blank = self.number(heading, row), self._texts[heading][row], self._is_blank[heading][row]
        if "%" in text:
            remedy = "That could be a share or a percentage. Write a plain number, in the unit that the study uses."
        elif is_blank and name in self._problem.outputs.needed:
            remedy = "Fill it in, or clear the row's other outputs to tell it later."
        elif math.isnan(value) and not is_blank:
            remedy = f"Write a number, {FAILED} or {INFEASIBLE}."
        else:
            return value
        raise ValueError(f"{heading!r} is {repr(text)[:60] if text else 'empty'}. {remedy} {NOTHING_STORED}")
