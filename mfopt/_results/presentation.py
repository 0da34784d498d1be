"""How a result is put to its reader. A built-in problem may speak in its own terms, and add to the report."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from .._support.wording import aligned
from .data import ResultData
from .standing import headline, plan_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Plot(NamedTuple):
    title: str
    description: str
    draw: Callable[[], "Figure"]


@dataclass(frozen=True, kw_only=True)
class Sections:
    """What a problem adds to the report.

    Attributes:
        heading: of the page.
        table, table_note: the answer, in place of the list of variables. The first row is the header.
        variables_title: of that list, which moves to the end.
        plots_heading, plots_note, plots: a section that follows the opening.
    """

    heading: str
    table: list[list[str]]
    table_note: str
    variables_title: str
    plots_heading: str
    plots_note: str
    plots: list[Plot]


class Presentation:
    """The terms that suit any problem.

    Attributes:
        cheap_model: what to call it in a sentence.
        meaning: a sentence that says what the objective is; empty if that goes without saying.
        variant: tells the problem from others of its name, in the names of files; empty if there are none.
    """

    cheap_model = "the cheap model"
    meaning = ""
    variant = ""

    def answer(self, result: ResultData) -> list[str]:
        """The lines that open the command's summary."""
        return [headline(result), *aligned(plan_rows(result))]

    def save_sections(self, result: ResultData, folder: Path) -> None:
        """Write what the problem's `Sections` need beside the export, so that a report needs only the folder."""
