"""The files that a call of the user's function reads, which are as much a part of it as its code.

Python announces each file that it opens (PEP 578). Compiled code and other processes do not.
"""

import hashlib
import os
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, lru_cache
from typing import Any

from .fingerprint import is_library

CLOCK_LAG_SECONDS = 0.02  # of a file's time behind `time.time()`
_OF_THE_SYSTEM = ("/proc/", "/sys/")
_CODE = (".py", ".pyc", ".nbi", ".nbc")  # also opened to print a warning, and by numba's cache
_is_input: ContextVar[dict[str, bool] | None] = ContextVar("is_input", default=None)

Digests = dict[str, str]
"""Of the contents of files, by their absolute paths."""


@contextmanager
def noting_files(digests: Digests) -> Iterator[None]:
    """Add to `digests` the files that this thread reads within the block. One that is written there is scratch."""
    _listen()
    began, is_input = time.time() - CLOCK_LAG_SECONDS, dict[str, bool]()
    token = _is_input.set(is_input)
    try:
        yield
    finally:
        _is_input.reset(token)
    for path in filter(is_input.get, is_input):
        if found := digest(path, unless_after=began):
            digests[path] = found


def is_noting() -> bool:
    return _is_input.get() is not None


def note_file(path: str | bytes | os.PathLike[Any], is_read: bool = True) -> None:
    if (is_input := _is_input.get()) is not None:
        path = os.path.abspath(os.fsdecode(path))
        if not is_library(path) and not path.startswith(_OF_THE_SYSTEM):
            is_input[path] = is_read and is_input.get(path, True)


def digest(path: str, unless_after: float = float("inf")) -> str | None:
    """None if there is no such file, or if it was changed in between that time and now."""
    with suppress(OSError, ValueError):
        found = os.stat(path)
        if stat.S_ISREG(found.st_mode) and not unless_after <= found.st_mtime <= time.time():
            return _digest(path, (found.st_size, found.st_mtime_ns, found.st_ctime_ns))
    return None


@lru_cache(maxsize=10_000)
def _digest(path: str, version: tuple[int, ...]) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def _listen() -> None:
    """Once, since a hook cannot be removed."""
    sys.addaudithook(_hear)


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in ("open", "sqlite3.connect", "exec") or not is_noting():
        return
    if event == "exec":  # of a module that is imported within the call
        note_file(getattr(arguments[0], "co_filename", ""))
    elif isinstance(path := arguments[0], str | bytes | os.PathLike) and not os.fsdecode(path).endswith(_CODE):
        note_file(path, is_read=event != "open" or not arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_APPEND))
