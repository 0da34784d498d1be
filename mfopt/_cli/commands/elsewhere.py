"""`mfopt ask` writes the runs to do as a table, and `mfopt tell` takes it back. Three more commands amend a study."""

from pathlib import Path
from typing import Annotated

import typer

from ..._support.wording import counted, listed
from .. import options
from ..elsewhere.reading import Form, read_earlier
from ..elsewhere.search import TABLE, Place, Search
from ..elsewhere.writing import FAILED, INFEASIBLE, Columns, require_format
from ..loading import typed_plan
from ..terminal import say


def ask(
    study: options.Study,
    file: Annotated[
        Path | None, typer.Option(help=f"The table to write, as .csv or .xlsx; {TABLE} in the results by default.")
    ] = None,
    earlier: Annotated[Path | None, typer.Option(help="A table of runs made earlier, to start from.")] = None,
    output: options.Output = None,
    no_report: options.NoReport = False,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
) -> None:
    """Write a table of the runs to do, for a simulator that runs elsewhere. `mfopt tell` takes their results."""
    place, form = Place.of(study, output), Form(sheet, encoding, decimal)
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
    replace: Annotated[bool, typer.Option("--replace", help="Correct any results that were told otherwise.")] = False,
    output: options.Output = None,
    no_report: options.NoReport = False,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
) -> None:
    """Take the results of runs that `mfopt ask` listed. Rows that are left blank stay open."""
    (place := Place.of(study, output)).require_jobs()
    with Search(place) as search:
        say(*search.take(file, Form(sheet, encoding, decimal), replace))
        search.go_on(no_report, file)


def withdraw(
    study: options.Study,
    jobs: Annotated[list[int], typer.Argument(metavar="JOB...", help="The numbers of the jobs.")],
    output: options.Output = None,
    no_report: options.NoReport = False,
) -> None:
    """Stop using the results of runs that went wrong."""
    (place := Place.of(study, output)).require_jobs()
    with Search(place) as search:
        search.withdraw_all(jobs)
        say(f"Withdrew job {listed(list(map(str, jobs)))}.")
        search.go_on(no_report)


def suggest(
    study: options.Study,
    plan: Annotated[list[str], typer.Argument(metavar="NAME=VALUE...", help="Each variable, as in beds=12.")],
    output: options.Output = None,
    no_report: options.NoReport = False,
) -> None:
    """Have a plan of yours simulated, and listed among the alternatives."""
    place = Place.of(study, output, may_be_run=True)
    point = typed_plan(place.study.problem, plan)
    with Search(place) as search:
        search.suggest(point)
        say("The search will try that plan.")
        search.go_on(no_report)


def add(
    study: options.Study,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A column for each variable and needed output.")],
    output: options.Output = None,
    no_report: options.NoReport = False,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
) -> None:
    """Take a table of runs that `mfopt ask` did not list."""
    place = Place.of(study, output, may_be_run=True)
    table = read_earlier(file, Form(sheet, encoding, decimal), place.study.problem)
    with Search(place) as search:
        say(f"Added {counted(search.add(table), 'new run')} from {file}.")
        search.go_on(no_report)
