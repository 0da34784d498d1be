"""Writing to the terminal. Whatever came from a user's file is shown as text, never as markup or control codes."""

import logging
import math
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as ProgressBar

from .._evaluation.store_check import LOG
from .._solve.stopping import Progress
from .._support.wording import roughly

_CONTROL_CODES = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_LOG_STEPS = 10


def printable(text: str) -> str:
    """With control codes, and letters that this terminal lacks, written as escapes."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    escaped = _CONTROL_CODES.sub(lambda code: repr(code[0])[1:-1], text)
    return escaped.encode(encoding, errors="backslashreplace").decode(encoding)


def say(*lines: str) -> None:
    print(printable("\n".join(lines)), flush=True)


@contextmanager
def saying_checks() -> Iterator[None]:
    """Print what is checked of a store, as it happens."""
    handler, level = _Saying(), LOG.level
    LOG.addHandler(handler)
    LOG.setLevel(logging.INFO)
    try:
        yield
    finally:
        LOG.removeHandler(handler)
        LOG.setLevel(level)


class _Saying(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def progress_bar(budget: int) -> Iterator[Callable[[Progress], None]]:
    """A callback for `solve` that draws a bar on standard error, or writes a few lines if that is a log file."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield _ProgressLog(console)
        return
    count = TextColumn("{task.completed:,.0f} of {task.total:,} replications{task.description}")
    with ProgressBar("Searching", BarColumn(), count, TimeElapsedColumn(), console=console, transient=True) as bar:
        task = bar.add_task("", total=budget)
        yield lambda progress: bar.update(task, completed=progress.cost, description=_gap(progress))


def _gap(progress: Progress) -> str:
    return "" if math.isnan(progress.gap) else f", gap {roughly(progress.gap)}"


class _ProgressLog:
    def __init__(self, console: Console) -> None:
        self._console = console
        self._steps_shown = 0

    def __call__(self, progress: Progress) -> None:
        steps = int(_LOG_STEPS * progress.cost / progress.budget)
        if steps > self._steps_shown:
            self._steps_shown = steps
            spent = f"{progress.cost:,.0f} of {progress.budget:,} replications"
            self._console.out(f"{spent}, {progress.seconds:.0f} s{_gap(progress)}")
