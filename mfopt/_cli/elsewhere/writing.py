"""Jobs as a table, in CSV or Excel, with a row for each run and empty cells for its outputs."""

import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ..._ask_tell.mailbox import Job
from ..._problem import OBJECTIVE, Problem, Reading
from ..._problem.inputs import cells
from ..._problem.outputs import parts_of
from ..._support.files import csv_text, encoded
from ..._support.wording import visible

CSV, EXCEL = ".csv", ".xlsx"
FAILED, INFEASIBLE = "failed", "infeasible"  # what may be typed in place of a result
NARROWEST = 13  # letters, which shows a seed in full


class Columns:
    """The headings. The user's names come first, so it is ours that give way if two are the same.

    Attributes:
        variables, inputs, outputs: by name. After the needed outputs come any others that have a label or a unit.
    """

    def __init__(self, problem: Problem, told: Reading | None = None) -> None:
        """A reading that was `told` shows which outputs are in parts."""
        self._taken: set[str] = set()
        others = [name for name in (*problem.labels, *problem.units) if name not in (*problem.names, OBJECTIVE)]
        self.variables = self._headings(problem.names, "{} variable")
        names = [*problem.outputs.needed, *(name for name in others if name not in problem.inputs)]
        known = told if isinstance(told, dict) else {}
        self.outputs = self._headings([part for name in names for part in parts_of(name, known) or [name]], "{} output")
        self.inputs = self._headings(cells(problem.inputs.example()), "{} input")
        self.job, self.seed, self.resource = self._headings(["job", "seed", "resource"], "mfopt {}").values()

    @property
    def all(self) -> list[str]:
        return [self.job, *self.variables.values(), self.seed, self.resource, *self.outputs.values()]

    def _headings(self, names: Iterable[str], otherwise: str) -> dict[str, str]:
        headings = {}
        for name in dict.fromkeys(names):
            heading = " ".join(visible(name).split())
            while not heading or heading.casefold() in self._taken:
                heading = otherwise.format(heading).strip()
            self._taken.add(heading.casefold())
            headings[name] = heading
        return headings


def require_format(path: Path) -> None:
    if path.suffix.lower() not in (CSV, EXCEL):
        raise ValueError(f"Cannot write the jobs to {path}. Give a name that ends in {CSV} or {EXCEL}.")


def table_bytes(path: Path, jobs: Sequence[Job], columns: Columns) -> bytes:
    """In the format that the `path` names."""
    table: dict[str, list[Any]] = {columns.job: [job.id for job in jobs]}
    table |= {heading: [_as_cell(job.point[name]) for job in jobs] for name, heading in columns.variables.items()}
    drawn = [cells(job.inputs) for job in jobs]
    for name in {name for each in drawn for name in each.keys() ^ columns.inputs.keys()}:
        raise ValueError(f"Only some runs have the input {name!r}. For a table, give it the same length in all.")
    table |= {heading: [_as_cell(each[name]) for each in drawn] for name, heading in columns.inputs.items()}
    table[columns.seed] = [job.seed for job in jobs]
    if any(job.resource is not None for job in jobs):
        table[columns.resource] = [job.resource for job in jobs]
    table |= {heading: [None] * len(jobs) for heading in columns.outputs.values()}
    if path.suffix.lower() == EXCEL:
        return _workbook(table)
    text = csv_text(pd.DataFrame(table, dtype=object))
    # Without the mark Excel misreads any other letters. It trips up scripts, so it is left out if it can be.
    return encoded(text if text.isascii() else f"\ufeff{text}")


def _as_cell(value: object) -> str | float:
    return value if isinstance(value, int | float) and not isinstance(value, bool) else visible(str(value))


def _workbook(table: dict[str, list[Any]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.styles import Font

    book = Workbook()
    sheet = book.worksheets[0]
    sheet.title, sheet.freeze_panes = "jobs", "B2"
    for column, (heading, values) in enumerate(table.items(), start=1):
        for row, value in enumerate([heading, *values], start=1):
            cell = sheet.cell(row, column, value)
            if isinstance(value, str):  # never a formula, also once it has been edited
                cell.data_type, cell.quotePrefix = "s", True
        sheet.cell(1, column).font = Font(bold=True)
        sheet.column_dimensions[cell.column_letter].width = max(NARROWEST, len(heading) + 2)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()
