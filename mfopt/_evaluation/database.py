"""Opening a SQLite file wherever it is: on a network drive, or on a file system that has no locks."""

import errno
import os
import sqlite3
import sys
from pathlib import Path, PurePath
from tempfile import TemporaryFile
from urllib.parse import quote

LOCK_WAIT_SECONDS = 0.2


def connect(path: Path, mode: str) -> sqlite3.Connection:
    """With no locks to be had, SQLite marks the file as in use by making its `lock_folder`."""
    file = path.resolve()
    locking = "" if has_locks(file.parent) else "&vfs=unix-dotfile"
    address = f"{uri(file)}?mode={mode}{locking}"
    # An optimizer's search has a thread of its own, which takes turns with the caller's.
    return sqlite3.connect(address, LOCK_WAIT_SECONDS, isolation_level=None, check_same_thread=False, uri=True)


def lock_folder(path: Path) -> Path:
    return Path(f"{path.resolve()}.lock")


def uri(file: PurePath) -> str:
    """`Path.as_uri` makes a network drive's server the authority, which SQLite refuses. Here it stays in the path."""
    name = quote(os.fsencode(file.as_posix()), safe="/:")
    return f"file://{name}" if name.startswith("/") else f"file:///{name}"


def has_locks(folder: Path) -> bool:
    """It is tried on another file, since closing the store's own would release the lock that this process has on it."""
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        with TemporaryFile(dir=folder) as file:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP)
    return True
