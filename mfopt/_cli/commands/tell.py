"""`mfopt tell`: take back a table of runs with their results."""

from pathlib import Path
from typing import Annotated

import typer

from ..._support.wording import counted
from ..elsewhere.reading import Form
from ..elsewhere.search import Place, Search
from ..elsewhere.writing import EXCEL
from ..options import DecimalOption, EncodingOption, NoReportOption, OutputOption, SheetOption, StudyArgument
from ..terminal import say


def tell(
    study: StudyArgument,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A table from `mfopt ask`, with results.", show_default=False)
    ],
    output: OutputOption = None,
    no_report: NoReportOption = False,
    sheet: SheetOption = None,
    encoding: EncodingOption = None,
    decimal: DecimalOption = None,
) -> None:
    """Take the results of runs that `mfopt ask` listed. Rows that are left blank stay open."""
    place = Place(study, output)
    if not place.store.is_file():
        raise ValueError(
            f"No runs have been asked for here: there is no {place.store}. Work in the folder where you ran mfopt "
            "ask, with the same --output and the same seed in the study."
        )
    with Search(place) as search:
        say(*search.take(file, Form(sheet, encoding, decimal)))
        before = set(search.round_ids)
        if not (jobs := search.ask()):
            search.conclude(no_report)
            return
        ask = place.command("ask", *(["--file", file] if file.suffix.lower() == EXCEL else []))
        if jobs[0].id in before:
            next_step = f"Still open: {counted(len(jobs), 'run')}. Fill in more and tell again, or list them with:"
        else:
            next_step = f"The next round has {counted(len(jobs), 'run')}. Get its table with:"
        say(*search.standing(), next_step, ask)
