"""The arguments and options that several subcommands take."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .. import problems
from .._support.wording import listed

RECHECK_HELP = "How many stored replications to run again as a check. 0 reuses the store whatever has changed."


def panel_option(panel: str, text: str, *flags: str) -> Any:
    """An option that `--help` lists under the heading `panel`."""
    return typer.Option(*flags, help=text, rich_help_panel=panel)


def comma_separated(given: list[str] | None) -> list[str]:
    """The values of an option that may be repeated, or have commas between them."""
    return [name.strip() for option in given or () for name in option.split(",")]


ProblemArgument = Annotated[
    str,
    typer.Argument(
        metavar="PROBLEM", help=f"A study file, or a built-in problem: {', '.join(problems.NAMES)}.", show_default=False
    ),
]
StudyArgument = Annotated[
    str, typer.Argument(metavar="STUDY", help="A study file, which needs no simulator.", show_default=False)
]
SeedOption = Annotated[int | None, typer.Option(help="Picks the random numbers; by default the study's, or 1.")]
OutputOption = Annotated[Path | None, typer.Option(help="The folder for results; by default in mfopt-results.")]
NoReportOption = Annotated[bool, typer.Option("--no-report", help="At the end, do not write report.html.")]
WorkersOption = Annotated[int | None, typer.Option(help="The number of local processes.")]
SchedulerOption = Annotated[str | None, typer.Option(help="The address of a Dask scheduler, to run on.")]
BudgetOption = Annotated[int | None, typer.Option(help="The most replications to run; by default the study's.")]
StoreOption = Annotated[Path | None, typer.Option(help="A file to keep replications in, and to resume from.")]
RecheckOption = Annotated[int | None, typer.Option(help=RECHECK_HELP)]
PhysicalOption = Annotated[str | None, typer.Option(help="The cheap model, as file.py:function.")]

_BUILT_IN = f"{listed(problems.names_taking('scenario')).capitalize()} only"
ScenarioOption = Annotated[Path | None, panel_option(_BUILT_IN, "A scenario file; `mfopt init --scenario` writes one.")]
PlanOption = Annotated[str | None, panel_option(_BUILT_IN, "baseline (the default) or shaped.")]
ScaleOption = Annotated[float | None, panel_option(_BUILT_IN, "Real people for each simulated one; 10 by default.")]

READING = "Reading a table"
SheetOption = Annotated[str | None, panel_option(READING, "The Excel sheet, if several hold numbers.")]
DecimalOption = Annotated[str | None, panel_option(READING, "The decimal mark, '.' or ',', if it is not clear.")]
EncodingOption = Annotated[str | None, panel_option(READING, "Such as cp1250, if neither Unicode nor Windows-1252.")]
SummaryRowsOption = Annotated[
    str | None, panel_option(READING, "'drop' or 'keep', for rows that may be totals or means of others.")
]
