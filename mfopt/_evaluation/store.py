"""Finished replications in a SQLite file.

A solver is a deterministic function of its replications, so they are all that needs keeping: to resume is to run
the solver again, with every replication that is here costing no time. docs/resuming.md gives the format.

The connection holds SQLite's exclusive lock for the whole run. That keeps out a second run, ends with the process
however it dies (unless the file system has no locks), and needs no shared memory, which network file systems lack.
"""

import json
import os
import sqlite3
import time
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from metamodels.files import require_version

from .._problem import Problem, Reading
from .._support.types import as_point
from .calls import Replication
from .database import connect, lock_folder

# A store has the lowest version that can hold it, so that an older mfopt still reads what it could have written.
BARE_VERSION, NAMED_VERSION, FORMAT_VERSION = 1, 2, 3  # the last is for steps, reals, choices and jobs
APPLICATION_ID = int.from_bytes(b"mfop")
SMALLEST_DATABASE = 512  # bytes; SQLite would take some shorter files for empty ones, and overwrite them
SLOW_SECONDS = 0.05  # for a replication this slow, waiting for the disk is worth it
_TABLES = (
    "CREATE TABLE IF NOT EXISTS about (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE IF NOT EXISTS replications (
        x TEXT NOT NULL, fidelity INTEGER NOT NULL, path INTEGER NOT NULL, number INTEGER NOT NULL,
        resource INTEGER, value REAL, failure TEXT, checksum INTEGER NOT NULL)""",
)
_JOBS_TABLE = """CREATE TABLE IF NOT EXISTS jobs (
    id INTEGER PRIMARY KEY, x TEXT NOT NULL, path INTEGER NOT NULL, number INTEGER NOT NULL, resource INTEGER,
    checksum INTEGER NOT NULL)"""
NOTES = ("round", "earlier")
UNTOUCHED = "It was left as it is. Give another file as the store, or delete this one to start again."


class Entry(NamedTuple):
    """A value. None is an infeasible point, with a `failure` if that is how it became one."""

    value: Reading | None
    failure: str | None = None


class Store:
    """A store that has been read and checked. From `begin` it is locked, and until then it is not written to.

    With no `path`, and once it is closed, it keeps what it is given in memory alone.

    Attributes:
        seed: as given; else that of the stored replications; else None.
        fingerprints: by fidelity, those of the functions that are known to give the stored values.
        jobs: the replications that were handed out to be run elsewhere. The first has the id 1.
        notes: what an `Optimizer` keeps beside them, under the keys in `NOTES`.
    """

    def __init__(self, path: str | os.PathLike[str] | None, problem: Problem, seed: int | None) -> None:
        self.path, self.has_file = Path("" if path is None else path), path is not None
        self.jobs: list[Replication] = []
        self.notes: dict[str, Any] = {}
        self.seed = seed
        self.fingerprints: dict[str, list[str]] = {}
        self._problem, self._space = _describe(problem), problem.space
        self._questions: dict[str, int] = {}
        self._entries: dict[Replication, Entry] = {}
        self._began, self._added, self._synchronous = time.monotonic(), 0, "NORMAL"
        self._version, self._is_open = BARE_VERSION if problem.space.is_plain else FORMAT_VERSION, False
        if not self.has_file:
            return
        if self.path.is_dir():
            raise IsADirectoryError(f"The store {self.path} is a folder. Give a file, such as {self.path / 'run.db'}.")
        if self.path.exists() and 0 < self.path.stat().st_size < SMALLEST_DATABASE:
            raise self._damaged("it is too short")
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self._explained():
            if not self._read_after_crash():
                self._open()

    def get(self, job: Replication) -> Entry | None:
        """What it gave, if that is known."""
        return self._entries.get(job)

    def entries(self, fidelity: int) -> dict[Replication, Entry]:
        """All that was found with one function, oldest first."""
        return {job: entry for job, entry in self._entries.items() if job.fidelity == fidelity}

    def before(self, question: str) -> list[Replication]:
        """The simulator's replications that had a value here when `question` was first asked.

        The store remembers that moment, so that a run which is resumed starts from the same ones.
        """
        jobs = [job for job, entry in self.entries(0).items() if entry.value is not None]
        if question not in self._questions:
            self._questions[question] = len(jobs)
            self.save_description()
        return jobs[: self._questions[question]]

    def forget_failures(self) -> None:
        """Have the replications that failed run again. Their new rows will outrank the old."""
        self._entries = {job: entry for job, entry in self._entries.items() if entry.failure is None}

    def begin(self, seed: int, fingerprints: dict[str, list[str]]) -> None:
        """Claim the file for this problem, seed and set of functions."""
        self.seed = seed
        if self.has_file:
            with self._explained():
                if not self._is_open:
                    self._open()
                self._connection.execute("PRAGMA journal_mode = WAL")
                self._connection.execute(f"PRAGMA synchronous = {self._synchronous}")
        self.fingerprints = fingerprints
        self.save_description()

    def save_description(self) -> None:
        about = {"seed": self.seed, "problem": self._problem, "fingerprints": self.fingerprints}
        about |= {"questions": self._questions} if self._questions else {}
        self._write([f"PRAGMA application_id = {APPLICATION_ID}", *_TABLES], self._version, about=about)

    def add(self, job: Replication, value: Reading | None, failure: str | None = None) -> None:
        self.add_all({job: Entry(value, failure)})

    def add_all(
        self, entries: Mapping[Replication, Entry], jobs: Sequence[Replication] = (), **notes: dict[str, Any]
    ) -> None:
        """Commit all of these or none. From here they survive the process; slow ones also survive a power cut."""
        self._added += bool(entries)
        synchronous = "FULL" if time.monotonic() - self._began > SLOW_SECONDS * self._added else "NORMAL"
        if self._is_open and synchronous != self._synchronous:
            self._synchronous = synchronous
            with self._explained():
                self._connection.execute(f"PRAGMA synchronous = {synchronous}")
        is_named = any(isinstance(entry.value, dict) for entry in entries.values())
        version = FORMAT_VERSION if jobs or notes else NAMED_VERSION if is_named else BARE_VERSION
        rows = [self._row(job, entry) for job, entry in entries.items()]
        job_rows = [self._job_row(id, job) for id, job in enumerate(jobs, start=len(self.jobs) + 1)]
        self._write([_JOBS_TABLE] if jobs else [], version, about=notes, replications=rows, jobs=job_rows)
        self._entries |= entries
        self.jobs += jobs
        self.notes |= notes

    def _row(self, job: Replication, entry: Entry) -> tuple[Any, ...]:
        value = json.dumps(entry.value) if isinstance(entry.value, dict) else entry.value
        failure = entry.failure and entry.failure.encode(errors="replace").decode()
        row = (str(list(self._space.plan(job.x))), job.fidelity, job.path, job.number, job.resource, value, failure)
        return *row, _checksum(*row)

    def _job_row(self, id: int, job: Replication) -> tuple[Any, ...]:
        row = (id, str(list(self._space.plan(job.x))), job.path, job.number, job.resource)
        return *row, _checksum(*row)

    def _write(
        self, statements: list[str], version: int, about: Mapping[str, Any], **tables: list[tuple[Any, ...]]
    ) -> None:
        """One transaction, which takes the file to `version` if it is below that."""
        if not self._is_open:
            return
        if statements or version > self._version:
            statements = [*statements, f"PRAGMA user_version = {max(version, self._version)}"]
        tables["about"] = [(key, json.dumps(value)) for key, value in about.items()]
        with self._explained(), self._connection as connection:
            for statement in ("BEGIN", *statements):
                connection.execute(statement)
            for table, rows in tables.items():
                if rows:
                    connection.executemany(f"REPLACE INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", rows)
        self._version = max(version, self._version)

    def close(self) -> None:
        if self._is_open:
            self._is_open = False
            self._connection.close()

    def _open(self) -> None:
        """Lock the file, and read it."""
        self._connection, self._is_open = connect(self.path, "rwc"), True
        try:
            self._connection.execute("PRAGMA locking_mode = EXCLUSIVE")
            self._connection.execute("PRAGMA fullfsync = ON")  # on macOS a plain fsync leaves data in the disk's cache
            self._connection.execute("PRAGMA page_size = 1024")  # each commit writes a whole page
            self._connection.execute("BEGIN EXCLUSIVE")
            self._read(self._connection)
            self._connection.execute("ROLLBACK")
        except BaseException:
            self.close()
            raise

    def _read_after_crash(self) -> bool:
        """Read a store that a killed run left with a log, and say whether that was done.

        A writable connection would fold the log into the file, and a store that may yet be refused must not change.
        """
        file = self.path.resolve()
        log, index = Path(f"{file}-wal"), Path(f"{file}-shm")
        if not (file.exists() and log.exists()):
            return False
        index_existed = index.exists()
        try:
            with closing(connect(self.path, "ro")) as connection:
                self._read(connection)
        except sqlite3.OperationalError as error:
            if _code(error) == sqlite3.SQLITE_ERROR:
                raise
            return False  # reading alone needs the shared memory that some file systems lack
        finally:
            if not index_existed:
                with suppress(OSError):
                    index.unlink()
        return True

    def _read(self, connection: sqlite3.Connection) -> None:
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
            about = {key: json.loads(value) for key, value in connection.execute("SELECT key, value FROM about")}
            seed, problem, fingerprints = int(about["seed"]), dict(about["problem"]), dict(about["fingerprints"])
            questions = {question: int(count) for question, count in dict(about.get("questions", {})).items()}
            entries = dict(
                _entry(seed, *row) for row in connection.execute("SELECT * FROM replications ORDER BY rowid")
            )
            has_jobs = ask("SELECT count(*) FROM sqlite_master WHERE name = 'jobs'")
            rows = connection.execute("SELECT * FROM jobs ORDER BY id") if has_jobs else ()
            jobs = [_job(seed, id, *row[1:]) for id, row in enumerate(rows, start=1)]
            notes = {key: dict(about[key]) for key in NOTES if key in about}
        except (ValueError, KeyError, TypeError) as error:
            raise self._damaged(error) from error
        if entries or jobs or notes:
            self._require_same(seed, problem)
            self._entries = {self._in_codes(job): entry for job, entry in entries.items()}
            self.jobs, self.notes = list(map(self._in_codes, jobs)), notes
            self.seed, self.fingerprints, self._version, self._questions = seed, fingerprints, version, questions

    def _in_codes(self, job: Replication) -> Replication:
        return job if self._space.is_plain else job._replace(x=as_point(self._space.nearest(job.x)))

    def _require_same(self, seed: int, problem: dict[str, Any]) -> None:
        differences = [aspect for aspect, ours in self._problem.items() if problem.get(aspect) != ours]
        if None in (problem.get("goal"), self._problem["goal"]):  # named outputs answer any question about them
            differences = [aspect for aspect in differences if aspect != "goal"]
        if differences:
            raise ValueError(
                f"The store {self.path} is from a different problem: "
                f"the two differ in their {' and '.join(differences)}. {UNTOUCHED}"
            )
        if self.seed not in (None, seed):
            raise ValueError(
                f"The store {self.path} is from a run with seed {seed}, not {self.seed}; that seed resumes it. "
                + UNTOUCHED
            )

    def _damaged(self, reason: Exception | str) -> ValueError:
        return ValueError(f"The store {self.path} is damaged, or is not a store ({reason}). {UNTOUCHED}")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Turn SQLite's errors into ones that say what to do."""
        try:
            yield
        except sqlite3.DatabaseError as error:
            code = _code(error)
            if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
                remedy = "Wait for that to end, or give another file."
                if (mark := lock_folder(self.path)).is_dir():
                    remedy += f" This file system has no locks, so if that run was killed, delete the folder {mark}."
                raise ValueError(f"The store {self.path} is in use by another run. {remedy}") from None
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


def _code(error: sqlite3.Error) -> int:
    """SQLite's primary result code. Python's own complaint, about text that is not UTF-8, has none."""
    return getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF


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
