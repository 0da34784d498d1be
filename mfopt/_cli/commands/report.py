"""`mfopt report`: write the HTML report for an exported result."""

from pathlib import Path
from typing import Annotated

import typer

from ..._results.export import write_report
from ..terminal import say


def report(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A folder written by `mfopt run` or Result.export.")],
) -> None:
    """Write report.html, one page that works offline, into a folder of results. It runs no simulation."""
    say(f"The report is {write_report(folder)}")
