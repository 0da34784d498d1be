"""`mfopt init` and `mfopt report`, which write files and simulate nothing."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from ..._results.export import write_report
from ..._study import STUDY_FILE, starter_files
from ..._support.files import write_atomically
from ...problems import names_taking, scenario_text
from ..terminal import say

(BUILT_IN,) = names_taking("scenario")


def init(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="A folder, or a file name that ends in .toml.")] = Path(),
    scenario: Annotated[bool, typer.Option("--scenario", help=f"Write the {BUILT_IN} scenario instead.")] = False,
    targets: Annotated[
        bool, typer.Option("--targets", help="Write a study that asks for the least cost that meets targets.")
    ] = False,
) -> None:
    """Write a commented study file and its model, which run as they are."""
    if scenario and targets:
        raise ValueError("Give --scenario or --targets, not both.")
    file = path if path.suffix.lower() == ".toml" else path / (f"{BUILT_IN}.toml" if scenario else STUDY_FILE)
    texts = {file: scenario_text()} if scenario else starter_files(file, targets)
    if existing := next(filter(Path.exists, texts), None):
        raise FileExistsError(f"{existing} already exists, so nothing was written. Give another name or folder.")
    file.parent.mkdir(parents=True, exist_ok=True)
    for each, text in texts.items():
        write_atomically(each, text)
    quoted = shlex.quote(str(file))
    commands = [f"run {BUILT_IN} --scenario {quoted}"] if scenario else [f"check {quoted}", f"run {quoted}"]
    say(f"Wrote {' and '.join(map(str, texts))}. Next:", *(f"  mfopt {command}" for command in commands))


def report(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A folder written by `mfopt run` or Result.export.")],
) -> None:
    """Write report.html, one page that works offline, into a folder of results. It runs no simulation."""
    say(f"The report is {write_report(folder)}")
