"""`mfopt ask` writes the runs to do as a table, and `mfopt tell` takes it back with their results."""

from pathlib import Path
from typing import Annotated

import typer

from ..._support.wording import counted, listed
from .. import options
from ..elsewhere.reading import Form, read_earlier
from ..elsewhere.search import Place, Search
from ..elsewhere.writing import EXCEL, FAILED, INFEASIBLE, Columns, require_format
from ..terminal import say

TABLE = "jobs.csv"


def ask(
    study: options.Study,
    file: Annotated[
        Path | None, typer.Option(help=f"The table to write, as .csv or .xlsx; {TABLE} in the results by default.")
    ] = None,
    earlier: Annotated[
        Path | None, typer.Option(help="A table of runs made earlier, to start from. Give it at the first ask.")
    ] = None,
    output: options.Output = None,
    no_report: options.NoReport = False,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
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


def tell(
    study: options.Study,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table from `mfopt ask`, with results.")],
    output: options.Output = None,
    no_report: options.NoReport = False,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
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
