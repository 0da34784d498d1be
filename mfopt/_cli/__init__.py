"""The `mfopt` command. Each subcommand is a function of its name, in `commands`."""

import sys
import warnings
from functools import cache
from typing import Any

import typer

from .._support.errors import SimulationError
from .commands.check import check
from .commands.elsewhere import add, ask, suggest, tell, withdraw
from .commands.experiments import audit, compare, frontier
from .commands.files import init, report
from .commands.models import fit, predict
from .commands.run import run
from .commands.what_if import evaluate, headroom
from .terminal import printable

COMMANDS: tuple[Any, ...] = (init, check, run, evaluate, headroom, ask, tell, withdraw, suggest, add, report)
COMMANDS += (audit, frontier, compare, fit, predict)
# These carry a message written for the user. Anything else is a fault of ours, and keeps its traceback.
USER_ERRORS = (ValueError, OSError, ImportError, SimulationError)


@cache
def build_command() -> Any:
    purpose = "Choose numbers and options with a noisy simulator and a cheap, biased model."
    app = typer.Typer(help=purpose, no_args_is_help=True, add_completion=False)
    for function in COMMANDS:
        app.command()(function)
    group: Any = typer.main.get_command(app)
    for command in (group, *group.commands.values()):
        for parameter in command.get_params(typer.Context(command)):
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""  # or Typer would show `<bool>`, as if it took a value
    return group


def main(arguments: list[str] | None = None) -> None:
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _complain(f"Warning: {message}")
            build_command()(arguments, prog_name="mfopt")
    except USER_ERRORS as error:
        _complain(f"Error: {error}", *getattr(error, "__notes__", ()))
        raise SystemExit(1) from error


def _complain(*lines: str) -> None:
    print(printable("\n".join(lines)), file=sys.stderr)
