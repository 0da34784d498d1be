"""Ending a process together with everything that it started.

Run as a script, this is the guard that `kill_when_we_end` starts. So it imports nothing of mfopt.
"""

import atexit
import os
import signal
import subprocess
import sys
from contextlib import suppress
from functools import cache
from typing import Any

import psutil

APART: dict[str, Any] = {"start_new_session": True}
"""The arguments with which `Popen` starts a process out of reach of the console's Ctrl-C."""
if sys.platform == "win32":
    APART = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}


def kill_tree(pid: int) -> None:
    """Kill a process and its descendants."""
    family = []
    with suppress(psutil.Error):
        family = [child.pid for child in psutil.Process(pid).children(recursive=True)]
    # The parent goes first, or it might see its child die and report that as its answer.
    for member in [pid, *family]:
        # A child whose parent has gone is nobody's descendant, but is still in the group that it was started in.
        if hasattr(os, "killpg"):
            with suppress(OSError):
                os.killpg(member, signal.SIGKILL)
        with suppress(psutil.Error):
            psutil.Process(member).kill()


def kill_when_we_end(pid: int) -> None:
    """A run that is killed cannot tell its workers, who might go on for hours.

    Nor can a thread of theirs watch for it, while compiled code holds the GIL. So one small process does.
    """
    if _guard(os.getpid()).poll() is not None:
        _guard.cache_clear()
    pipe = _guard(os.getpid()).stdin
    assert pipe is not None
    with suppress(OSError):
        pipe.write(b"%d\n" % pid)


@cache
def _guard(owner: int) -> "subprocess.Popen[bytes]":
    """One for each `owner`, as a fork of this process needs its own."""
    command = [sys.executable, "-P", __file__]
    guard = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, bufsize=0, **APART)
    atexit.register(_dismiss, guard)
    return guard


def _dismiss(guard: "subprocess.Popen[bytes]") -> None:
    with suppress(subprocess.TimeoutExpired, ValueError):
        guard.communicate(timeout=1)


def _keep_guard() -> None:
    """Standard input brings the ids, and ends when the process that sends them does."""
    watched: list[psutil.Process] = []
    for line in sys.stdin:
        watched = [process for process in watched if process.is_running()]
        with suppress(psutil.Error):
            watched.append(psutil.Process(int(line)))
    for process in watched:
        if process.is_running():  # and is not another that has been given its id
            kill_tree(process.pid)


def describe_exit(code: int) -> str:
    """How a process ended.

    >>> describe_exit(3), describe_exit(-signal.SIGTERM)
    ('exit code 3', 'signal SIGTERM')
    """
    if -code in set(signal.Signals):
        return f"signal {signal.Signals(-code).name}"
    return f"exit code {code}"


if __name__ == "__main__":
    _keep_guard()
