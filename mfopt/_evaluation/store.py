"""Finished replications in a SQLite file.

A solver is a deterministic function of its replications, so they are all that needs keeping: to resume is to run
the solver again, with every replication that is here costing no time. docs/resuming.md gives the format.

A lock on a file beside it keeps out a second run. SQLite's own, which keeps out other tools, is lost as soon as this
process closes another handle on the store, as it does to copy it.
"""

import json
import os
import secrets
import sqlite3
import time
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from metamodels.files import require_version

from .._problem import Problem, Reading
from .._support.types import as_point
from .calls import Replication

FORMAT_VERSION = 4
APPLICATION_ID = int.from_bytes(b"mfop")
SMALLEST_DATABASE = 512  # bytes; SQLite would take some shorter files for empty ones, and overwrite them
LOCK_WAIT_SECONDS = 0.2
SLOW_SECONDS = 0.05  # for a replication this slow, waiting for the disk is worth it
_TABLES = (
    "CREATE TABLE IF NOT EXISTS about (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE IF NOT EXISTS replications (
        x TEXT NOT NULL, fidelity INTEGER NOT NULL, path INTEGER NOT NULL, number INTEGER NOT NULL,
        resource INTEGER, value REAL, failure TEXT, checksum INTEGER NOT NULL)""",
    """CREATE TABLE IF NOT EXISTS jobs (
        id INTEGER PRIMARY KEY, x TEXT NOT NULL, path INTEGER NOT NULL, number INTEGER NOT NULL, resource INTEGER,
        checksum INTEGER NOT NULL)""",
)
UNTOUCHED = "It was left as it is. Give another file as the store, or delete this one to start again."


class Entry(NamedTuple):
    """A value. None is an infeasible point, with a `failure` if that is how it became one."""

    value: Reading | None
    failure: str | None = None


class Store:
    """A store that has been locked, read and checked. It is not changed until something is added.

    With no `path`, and once it is closed, it keeps what it is given in memory alone.

    Attributes:
        seed: as given; else that of the stored replications; else one that is drawn.
        jobs: the replications that were handed out to be run elsewhere. The first has the id 1.
        notes: whatever else is kept, as JSON by key.
    """

    def __init__(self, path: str | os.PathLike[str] | None, problem: Problem, seed: int | None) -> None:
        self.path, self.has_file = Path("" if path is None else path), path is not None
        self.seed = secrets.randbits(32) if seed is None else seed
        self.jobs: list[Replication] = []
        self.notes: dict[str, Any] = {}
        self._problem, self._space = _describe(problem), problem.space
        self._entries: dict[Replication, Entry] = {}
        self._added: list[Replication] = []
        self._began = time.monotonic()
        self._connection: sqlite3.Connection | None = None
        self._is_claimed = False
        with ExitStack() as stack, self._explained():
            if self.has_file:
                self._lock(stack)
                self._connection = stack.enter_context(closing(_connect(self.path)))
                self._read(self._connection, seed)
            self._stack = stack.pop_all()

    def get(self, job: Replication) -> Entry | None:
        """What it gave, if that is known."""
        return self._entries.get(job)

    def has_failed(self, job: Replication) -> bool:
        return job in self._entries and self._entries[job].failure is not None

    def entries(self, fidelity: int) -> dict[Replication, Entry]:
        """All that was found with one function, oldest first."""
        return {job: entry for job, entry in self._entries.items() if job.fidelity == fidelity}

    def before(self, question: str) -> list[Replication]:
        """The simulator's replications that had a value here when `question` was first asked.

        The store remembers that moment, so that a run which is resumed starts from the same ones.
        """
        jobs = [job for job, entry in self.entries(0).items() if entry.value is not None]
        if question not in (questions := self.notes.get("questions", {})):
            self.note(questions=questions | {question: len(jobs)})
        return jobs[: self.notes["questions"][question]]

    def forget_failures(self) -> None:
        """Have the replications that failed run again. Their new rows will outrank the old."""
        self._entries = {job: entry for job, entry in self._entries.items() if entry.failure is None}

    def note(self, **notes: Any) -> None:
        self.add_all({}, **notes)

    def add_all(self, entries: Mapping[Replication, Entry], jobs: Sequence[Replication] = (), **notes: Any) -> None:
        """Commit all of these or none. From here they survive the process.

        Anything but a quick simulator's replication is also moved from SQLite's log into the file itself, where it
        survives a power cut and is in any copy of that one file.
        """
        tables = {
            "replications": [self._row(job, entry) for job, entry in entries.items()],
            "jobs": [self._job_row(id, job) for id, job in enumerate(jobs, start=len(self.jobs) + 1)],
            "about": [(key, json.dumps(value)) for key, value in notes.items()],
        }
        is_quick = len(entries) == 1 and time.monotonic() - self._began < SLOW_SECONDS * len(self._added)
        if self._connection is not None:
            with self._transaction(self._connection, may_stay_in_log=is_quick and not self.jobs) as connection:
                for table, rows in tables.items():
                    if rows:
                        connection.executemany(f"REPLACE INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", rows)
        self._entries |= entries
        self._added += entries
        self.jobs += jobs
        self.notes |= notes

    def set_aside(self, fidelity: int, only_added: bool = False) -> Path:
        """Copy the store, and then take out a function's replications: all, or those added since it was opened."""
        copies = (self.path.with_stem(f"{self.path.stem}.set-aside-{number}") for number in count(1))
        copy = next(file for file in copies if not file.exists())
        dropped = {job for job in (self._added if only_added else self._entries) if job.fidelity == fidelity}
        kept = {job: entry for job, entry in self._entries.items() if job not in dropped}
        if self._connection is not None:
            with self._explained(), closing(_connect(copy)) as spare:
                self._connection.backup(spare)
            self.new_edition()
            with self._transaction(self._connection) as connection:
                connection.execute("DELETE FROM replications")
                rows = (self._row(job, entry) for job, entry in kept.items())
                connection.executemany("INSERT INTO replications VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)
        self._entries = kept
        if not self.entries(0):
            self.note(questions={})
        return copy

    def new_edition(self) -> None:
        """Whatever was made from the store can be named by this note, and is then set aside with it."""
        self.note(edition={"key": secrets.token_hex(8)})

    def close(self) -> None:
        self._connection = None
        self._stack.close()

    def _row(self, job: Replication, entry: Entry) -> tuple[Any, ...]:
        value = json.dumps(entry.value) if isinstance(entry.value, dict) else entry.value
        failure = entry.failure and entry.failure.encode(errors="replace").decode()
        row = (str(list(self._space.plan(job.x))), job.fidelity, job.path, job.number, job.resource, value, failure)
        return *row, _checksum(*row)

    def _job_row(self, id: int, job: Replication) -> tuple[Any, ...]:
        row = (id, str(list(self._space.plan(job.x))), job.path, job.number, job.resource)
        return *row, _checksum(*row)

    @contextmanager
    def _transaction(
        self, connection: sqlite3.Connection, may_stay_in_log: bool = False
    ) -> Iterator[sqlite3.Connection]:
        """The first claims the file for this problem and seed, in the current format."""
        with self._explained():
            if not self._is_claimed:
                connection.execute("PRAGMA journal_mode = WAL")
                connection.execute("PRAGMA synchronous = NORMAL")
            with connection:
                connection.execute("BEGIN")
                if not self._is_claimed:
                    versions = f"PRAGMA application_id = {APPLICATION_ID}", f"PRAGMA user_version = {FORMAT_VERSION}"
                    for statement in (*versions, *_TABLES):
                        connection.execute(statement)
                    about = [("seed", json.dumps(self.seed)), ("problem", json.dumps(self._problem))]
                    connection.executemany("REPLACE INTO about VALUES (?, ?)", about)
                yield connection
            self._is_claimed = True
            if not may_stay_in_log:
                connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def _lock(self, stack: ExitStack) -> None:
        import filelock  # slow to import

        if self.path.is_dir():
            raise IsADirectoryError(f"The store {self.path} is a folder. Give a file, such as {self.path / 'run.db'}.")
        if self.path.exists() and 0 < self.path.stat().st_size < SMALLEST_DATABASE:
            raise self._damaged("it is too short")
        file = self.path.resolve()
        file.parent.mkdir(parents=True, exist_ok=True)
        if not all(os.access(each, os.W_OK) for each in (file, file.parent) if each.exists()):
            raise PermissionError(f"The store {self.path} or its folder is read-only. Make it writable, or use a copy.")
        try:
            # An optimizer may be closed on another thread than it was made on.
            stack.enter_context(filelock.FileLock(f"{file}.lock", timeout=LOCK_WAIT_SECONDS, thread_local=False))
        except filelock.Timeout:
            raise self._in_use() from None

    def _read(self, connection: sqlite3.Connection, seed: int | None) -> None:
        def ask(query: str) -> Any:
            return connection.execute(query).fetchone()[0]

        application, version = ask("PRAGMA application_id"), ask("PRAGMA user_version")
        if application == 0 and not ask("SELECT count(*) FROM sqlite_master"):
            return
        if application != APPLICATION_ID:
            raise ValueError(f"{self.path} is a database, but not an mfopt store. Give another file as the store.")
        require_version(self.path, version, FORMAT_VERSION)
        try:
            if (verdict := ask("PRAGMA quick_check(1)")) != "ok":
                raise ValueError(" ".join(verdict.split()))
            notes = {key: json.loads(value) for key, value in connection.execute("SELECT key, value FROM about")}
            stored_seed, problem = int(notes.pop("seed")), dict(notes.pop("problem"))
            rows = connection.execute("SELECT * FROM replications ORDER BY rowid")
            entries = dict(_entry(stored_seed, *row) for row in rows)
            has_jobs = ask("SELECT count(*) FROM sqlite_master WHERE name = 'jobs'")
            job_rows = connection.execute("SELECT * FROM jobs ORDER BY id") if has_jobs else ()
            jobs = [_job(stored_seed, id, *row[1:]) for id, row in enumerate(job_rows, start=1)]
            notes = {key: dict(note) for key, note in notes.items()}
        except (ValueError, KeyError, TypeError) as error:
            raise self._damaged(error) from error
        self.notes = notes
        if entries or jobs or "earlier" in notes:
            self._require_same(problem)
            if seed not in (None, stored_seed):
                raise ValueError(
                    f"The store {self.path} is from a run with seed {stored_seed}, not {seed}; that seed resumes it. "
                    + UNTOUCHED
                )
            self._entries = {self._in_codes(job): entry for job, entry in entries.items()}
            self.seed, self.jobs = stored_seed, list(map(self._in_codes, jobs))

    def _in_codes(self, job: Replication) -> Replication:
        return job if self._space.is_plain else job._replace(x=as_point(self._space.nearest(job.x)))

    def _require_same(self, problem: dict[str, Any]) -> None:
        differences = [aspect for aspect, ours in self._problem.items() if problem.get(aspect) != ours]
        if None in (problem.get("goal"), self._problem["goal"]):  # named outputs answer any question about them
            differences = [aspect for aspect in differences if aspect != "goal"]
        if differences:
            raise ValueError(
                f"The store {self.path} is from a different problem: "
                f"the two differ in their {' and '.join(differences)}. {UNTOUCHED}"
            )

    def _in_use(self) -> ValueError:
        return ValueError(
            f"The store {self.path} is in use by another run. Wait for that to end, or give another file."
        )

    def _damaged(self, reason: Exception | str) -> ValueError:
        return ValueError(f"The store {self.path} is damaged, or is not a store ({reason}). {UNTOUCHED}")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Turn SQLite's errors into ones that say what to do."""
        try:
            yield
        except sqlite3.DatabaseError as error:
            # Python's own complaint, about text that is not UTF-8, has no code.
            code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF
            if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
                raise self._in_use() from None
            if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
                raise OSError(
                    f"Cannot write to the store {self.path}: the disk is full or failing ({error}). "
                    "The replications already stored are safe. Free some space, and run again to resume."
                ) from error
            if code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_PERM):
                raise OSError(
                    f"Cannot open the store {self.path} for writing ({error}). Check that the file and its folder "
                    "are writable, and that the disk is not full."
                ) from error
            raise self._damaged(error) from error


def _connect(file: Path, vfs: str = "") -> sqlite3.Connection:
    address = f"{file.resolve().as_uri()}?vfs={vfs}" if vfs else file.resolve()
    # An optimizer's search has a thread of its own, which takes turns with the caller's.
    connection = sqlite3.connect(address, LOCK_WAIT_SECONDS, isolation_level=None, check_same_thread=False, uri=True)
    try:
        connection.execute("PRAGMA locking_mode = EXCLUSIVE")  # so that the log needs no shared memory
        connection.execute("PRAGMA fullfsync = ON")  # on macOS a plain fsync leaves data in the disk's cache
        connection.execute("PRAGMA page_size = 1024")  # each commit writes a whole page
        connection.executescript("BEGIN EXCLUSIVE; ROLLBACK")
    except sqlite3.Error as error:
        connection.close()
        if error.sqlite_errorcode == sqlite3.SQLITE_IOERR_LOCK and not vfs:  # as on some clusters' drives
            return _connect(file, "unix-none")
        raise
    return connection


def _describe(problem: Problem) -> dict[str, Any]:
    """What makes a problem the same one, apart from its functions, in the words that a refusal uses.

    An older store lacks any newer key, which then reads as None. So a new key must be None for every problem that
    could be stated before it.
    """
    region = problem.region
    rows = zip(region.stated.matrix.tolist(), region.stated.lower.tolist(), region.stated.upper.tolist(), strict=True)
    return {
        "variables": list(problem.names),
        "bounds": [
            f"{low:.15g} to {high:.15g}" for low, high in zip(problem.lower + 0, problem.upper + 0, strict=True)
        ],
        "kinds of variable": None if problem.space.is_plain else list(map(repr, problem.space.variables)),
        "constraints": [*sorted(map(str, rows)), f"{len(region.black_boxes)} not linear"],
        "goal": problem.goal.verb if problem.objective is None and not problem.targets else None,
    }


def _entry(seed: int, *row: Any) -> tuple[Replication, Entry]:
    x, fidelity, path, number, resource, value, failure, checksum = row
    if checksum != _checksum(*row[:-1]):
        raise ValueError(f"the replication at x = {x!s:.80} does not match its checksum")
    reading = {name: float(each) for name, each in dict(json.loads(value)).items()} if isinstance(value, str) else value
    return Replication(tuple(json.loads(x)), seed, fidelity, path, number, resource), Entry(reading, failure)


def _job(seed: int, id: int, x: str, path: int, number: int, resource: int | None, checksum: int) -> Replication:
    if checksum != _checksum(id, x, path, number, resource):
        raise ValueError(f"job {id} does not match its checksum")
    return Replication(tuple(json.loads(x)), seed, 0, path, number, resource)


def _checksum(*cells: object) -> int:
    """SQLite checks the structure of a file but not its contents. It also drops the sign of a zero."""
    return zlib.crc32(" ".join(f"{cell + 0.0 if isinstance(cell, float) else cell}" for cell in cells).encode())
