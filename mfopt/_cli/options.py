"""The arguments and options that several subcommands take."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .. import problems
from .._support.wording import listed


def in_panel(panel: str, text: str, *flags: str) -> Any:
    """An option that `--help` lists under the heading `panel`."""
    return typer.Option(*flags, help=text, rich_help_panel=panel)


def comma_separated(given: list[str] | None) -> list[str]:
    """The values of an option that may be repeated, or have commas between them."""
    return [name.strip() for option in given or () for name in option.split(",")]


_PROBLEM = f"A study file, or a built-in problem: {', '.join(problems.NAMES)}."
Problem = Annotated[str, typer.Argument(metavar="PROBLEM", help=_PROBLEM, show_default=False)]
Study = Annotated[str, typer.Argument(metavar="STUDY", help="A study file, which needs no simulator.")]
Seed = Annotated[int | None, typer.Option(help="Picks the random numbers; by default the study's, or 1.")]
Output = Annotated[Path | None, typer.Option(help="The folder for results; by default in mfopt-results.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="At the end, do not write report.html.")]
Budget = Annotated[int | None, typer.Option(help="The most replications to run; by default the study's.")]
Physical = Annotated[str | None, typer.Option(help="The cheap model, as file.py:function.")]

RUNNING = "Running replications"
Workers = Annotated[int | None, in_panel(RUNNING, "The number of local processes.")]
Scheduler = Annotated[str | None, in_panel(RUNNING, "The address of a Dask scheduler, to run on its workers.")]
Store = Annotated[Path | None, in_panel(RUNNING, "A file to keep replications in, and to resume from.")]
Recheck = Annotated[
    int | None,
    in_panel(RUNNING, "How many stored replications to run again as a check. 0 reuses them whatever has changed."),
]

_BUILT_IN = f"{listed(problems.names_taking('scenario')).capitalize()} only"
Scenario = Annotated[Path | None, in_panel(_BUILT_IN, "A scenario file; `mfopt init --scenario` writes one.")]
Plan = Annotated[str | None, in_panel(_BUILT_IN, "baseline (the default) or shaped.")]
Scale = Annotated[float | None, in_panel(_BUILT_IN, "Real people for each simulated one; 10 by default.")]

READING = "Reading a table"
Sheet = Annotated[str | None, in_panel(READING, "The Excel sheet, if several hold numbers.")]
Decimal = Annotated[str | None, in_panel(READING, "The decimal mark, '.' or ',', if it is not clear.")]
Encoding = Annotated[str | None, in_panel(READING, "Such as cp1250, if neither Unicode nor Windows-1252.")]
SummaryRows = Annotated[
    str | None, in_panel(READING, "'drop' or 'keep', for rows that may be totals or means of others.")
]
