"""`mfopt ask`: write the runs to do as a table."""

from pathlib import Path
from typing import Annotated

import typer

from ..._support.wording import counted, listed
from ..elsewhere.columns import FAILED, INFEASIBLE, Columns
from ..elsewhere.reading import Form, read_earlier
from ..elsewhere.search import Place, Search
from ..elsewhere.writing import require_format
from ..options import DecimalOption, EncodingOption, NoReportOption, OutputOption, SheetOption, StudyArgument
from ..terminal import say

TABLE = "jobs.csv"


def ask(
    study: StudyArgument,
    file: Annotated[
        Path | None, typer.Option(help=f"The table to write, as .csv or .xlsx; {TABLE} in the results by default.")
    ] = None,
    earlier: Annotated[
        Path | None, typer.Option(help="A table of runs made earlier, to start from. Give it at the first ask.")
    ] = None,
    output: OutputOption = None,
    no_report: NoReportOption = False,
    sheet: SheetOption = None,
    encoding: EncodingOption = None,
    decimal: DecimalOption = None,
) -> None:
    """Write a table of the runs to do, for a simulator that runs elsewhere. `mfopt tell` takes their results."""
    place, form = Place(study, output), Form(sheet, encoding, decimal)
    file, problem = file or place.folder / TABLE, place.study.problem
    require_format(file)
    if earlier is None and any(form):
        raise ValueError("Here --sheet, --encoding and --decimal apply only to --earlier. Leave them out.")
    with Search(place, None if earlier is None else read_earlier(earlier, form, problem)) as search:
        search.require_all_told(file)
        if not (jobs := search.ask()):
            search.conclude(no_report)
            return
        search.write(file, jobs)
        outputs = listed([Columns(problem).outputs[name] for name in problem.outputs.needed])
        say(*search.standing(), f"Wrote {counted(len(jobs), 'run')} to do to {file}.")
        say(f"In each row fill in {outputs}, or write {FAILED} or {INFEASIBLE}. Then:", place.command("tell", file))
        if jobs[0].id == 1 and place.study.options.get("batch_size", 1) == 1:
            say("For fewer and longer tables, set batch_size under [run] in the study now.")
