"""Finished replications in a SQLite file.

Rows are only ever added, so a result that was corrected or withdrawn stays on record. Beside them are the jobs that
were handed out, and each question's saved state. docs/resuming.md gives the format.

A lock on a file beside it keeps out a second run. SQLite's own, which keeps out other tools, is lost as soon as this
process closes another handle on the store, as it does to copy it.
"""

import json
import os
import secrets
import sqlite3
import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from hashlib import blake2b
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from metamodels.files import require_version

from .._problem import Problem, Reading
from .._problem.inputs import Scenario
from .._problem.outputs import in_wholes, parts_of
from .._support.wording import listed
from .calls import Replication
from .plans import Plans, is_on_lattice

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
    "CREATE TABLE IF NOT EXISTS states (question TEXT PRIMARY KEY, state BLOB NOT NULL, checksum INTEGER NOT NULL)",
)
_LATER_COLUMNS = (("replications", "question"), ("replications", "inputs"), ("jobs", "inputs"))
WITHDRAWN = "withdrawn"  # in place of a failure
ADDED = "added"  # in place of a question, for a run that was made on unknown random numbers
UNTOUCHED = "It was left as it is. Give another file as the store, or delete this one to start again."


class Entry(NamedTuple):
    """A value. None is an infeasible point, with a `failure` if that is how it became one."""

    value: Reading | None
    failure: str | None = None


class Row(NamedTuple):
    """With no `entry` it withdraws the replication. An earlier release wrote no `question`."""

    job: Replication
    entry: Entry | None
    question: str | None
    checksum: int


class Store:
    """A store that has been locked, read and checked. It is not changed until something is added.

    With no `path`, and once it is closed, it keeps what it is given in memory alone.

    Attributes:
        seed: as given; else that of the stored replications; else one that is drawn.
        rows: oldest first. Of two for one replication the later counts.
        jobs: the replications that were handed out to be run elsewhere. The first has the id 1.
        about: the problem that it was first used for.
        notes: whatever else is kept, as JSON by key.
        question: what new rows are made for.
    """

    def __init__(self, path: str | os.PathLike[str] | None, problem: Problem, seed: int | None) -> None:
        self.path, self.has_file = Path("" if path is None else path), path is not None
        self.seed = secrets.randbits(32) if seed is None else seed
        self.rows: list[Row] = []
        self.jobs: list[Replication] = []
        self.about: dict[str, Any] = {"variables": list(problem.names)}
        self.notes: dict[str, Any] = {}
        self.question = ""
        self.plans, self._problem = Plans(problem, self.about), problem
        self._assumptions = problem.inputs.assumptions
        self._latest: dict[Replication, Row] = {}
        self._states: dict[str, bytes] = {}
        self._began, self._old_rows = time.monotonic(), 0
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
        return self._latest[job].entry if job in self._latest else None

    def has_failed(self, job: Replication) -> bool:
        return (entry := self.get(job)) is not None and entry.failure is not None

    def entries(self, fidelity: int) -> dict[Replication, Entry]:
        """What one function gave that can be made again, oldest first: at feasible plans, if there are any."""
        rows = (row for row in self._latest.values() if row.job.fidelity == fidelity and row.question != ADDED)
        entries = {row.job: row.entry for row in rows if row.entry and is_on_lattice(row.job.x)}
        entries = {job: entry for job, entry in entries.items() if self._problem.inputs.knows(job.scenario)}
        return {job: entry for job, entry in entries.items() if self.plans.is_feasible(job.x)} or entries

    def at(self, places: Iterable[int]) -> dict[Replication, Entry]:
        return {row.job: row.entry for row in map(self.rows.__getitem__, places) if row.entry}

    def checksum(self, rows: int) -> int:
        """Of the first `rows`."""
        return sum(row.checksum for row in self.rows[:rows])

    def forget_failures(self) -> None:
        """Have the replications that failed run again."""
        self.add_all(dict.fromkeys(filter(self.has_failed, self._latest)))

    def note(self, **notes: Any) -> None:
        self.add_all({}, **notes)

    def add_all(
        self,
        entries: Mapping[Replication, Entry | None],
        jobs: Sequence[Replication] = (),
        question: str = "",
        **notes: Any,
    ) -> None:
        """Commit all of these or none. From here they survive the process.

        Anything but a quick simulator's replication is also moved from SQLite's log into the file itself, where it
        survives a power cut and is in any copy of that one file.
        """
        question = question or self.question
        cells = [self._cells(job, entry, question) for job, entry in entries.items()]
        about = [(key, as_json(value)) for key, value in notes.items()]
        job_cells = [self._job_cells(id, job) for id, job in enumerate(jobs, start=len(self.jobs) + 1)]
        added = len(self.rows) - self._old_rows
        is_quick = len(entries) == 1 and time.monotonic() - self._began < SLOW_SECONDS * added and not self.jobs
        self._write(is_quick and not notes, replications=cells, jobs=job_cells, about=about)
        for (job, entry), row in zip(entries.items(), cells, strict=True):
            self._latest[job] = Row(job, entry, question, row[-3])
            self.rows.append(self._latest[job])
        self.jobs += jobs
        self.notes |= {key: json.loads(text) for key, text in about}

    def state(self, question: str) -> dict[str, Any] | None:
        return json.loads(self._states[question]) if question in self._states else None

    def save_state(self, question: str, state: dict[str, Any]) -> None:
        if (saved := as_json(state).encode()) != self._states.get(question):
            self._write(True, states=[(question, saved, zlib.crc32(saved))])
            self._states[question] = saved

    def renamed(self, outputs: Any) -> Any:
        """A reading, or anything else by output, under the names that the outputs have now."""
        if not (names := self.notes.get("renamed")) or not isinstance(outputs, dict):
            return outputs
        news = {part: names[old] + part[len(old) :] for old in names for part in parts_of(old, outputs)}
        return {name if news.get(name, name) in outputs else news[name]: each for name, each in outputs.items()}

    def match_outputs(self, renamed: Mapping[str, str] | None, repeated: Callable[[Any], Any] | None = None) -> None:
        """Keep `renamed`. Unless it is empty, refuse rows that may have a needed output under another name.

        A simulator that can be called, through `repeated`, shows which of their outputs it still gives.
        """
        known, needed = self.notes.get("renamed", {}), self._problem.outputs.needed
        names = {old: (renamed or {}).get(new, new) for old, new in known.items()} | dict(renamed or {})
        if names:
            self.notes["renamed"] = names
            entries = (row.entry and row.entry._replace(value=self.renamed(row.entry.value)) for row in self.rows)
            self._replace_rows([row._replace(entry=entry) for row, entry in zip(self.rows, entries, strict=True)])
        readings = (row.entry.value for row in self.rows if row.entry and not row.job.fidelity)
        given = dict.fromkeys(name for reading in readings if isinstance(reading, dict) for name in reading)
        lacking = [name for name in needed if name not in given and name not in in_wholes(given)]
        others = [name for name, parts in in_wholes(given).items() if not {name, *parts} & set(needed)]
        if lacking and others and renamed != {} and repeated:
            last = [(job, entry.value) for job, entry in self.entries(0).items() if entry.value is not None][-1:]
            kept = [name for now in repeated(dict(last)).values() if isinstance(now, dict) for name in in_wholes(now)]
            others = [name for name in others if name not in kept]
        if lacking and others and renamed != {}:
            raise ValueError(
                f"The replications in {self.path if self.has_file else 'the store'} have "
                f"{listed(list(map(repr, others)))}, but not {listed(list(map(repr, lacking)))}. If an output has only "
                f"been renamed, give renamed={{{others[0]!r}: {lacking[0]!r}}}, or in a study file put renamed = "
                f"{{ {as_json(others[0])} = {as_json(lacking[0])} }} under [run]. If it is new, give an empty renamed, "
                "{}, and the search goes on without those replications. The store was left as it is."
            )
        if names != known:
            self.note(renamed=names, platforms={}, files={})  # the code has changed, so it is checked by its values

    def set_aside(self, fidelity: int, only_added: bool = False) -> Path:
        """Copy the store, and then take out a function's replications: all, or those added since it was opened."""
        copies = (self.path.with_stem(f"{self.path.stem}.set-aside-{number}") for number in count(1))
        copy, first = next(file for file in copies if not file.exists()), self._old_rows if only_added else 0
        kept = self.rows[:first] + [row for row in self.rows[first:] if row.job.fidelity != fidelity]
        cells = [self._cells(*row[:3]) for row in kept]
        if (connection := self._connection) is not None:
            with self._explained(), closing(_connect(copy)) as spare:
                connection.backup(spare)
            self.new_edition()
            with self._transaction(connection):
                connection.execute("DELETE FROM replications")
                connection.executemany("INSERT INTO replications VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", cells)
        self._replace_rows([row._replace(checksum=new[-3]) for row, new in zip(kept, cells, strict=True)])
        self._old_rows = first or len(kept)
        if not (fidelity or first):
            self.note(added={})
        return copy

    def new_edition(self) -> None:
        """Whatever was made from the store can be named by this note, and is then set aside with it."""
        self.note(edition={"key": secrets.token_hex(8)})

    def close(self) -> None:
        self._connection = None
        self._stack.close()

    def _replace_rows(self, rows: list[Row]) -> None:
        self.rows, self._latest = rows, {row.job: row for row in rows}

    def _cells(self, job: Replication, entry: Entry | None, question: str | None) -> tuple[Any, ...]:
        value, failure = entry or (None, WITHDRAWN)
        failure = failure and failure.encode(errors="replace").decode()
        row = (self.plans.write(job.x), *job[2:6], json.dumps(value) if isinstance(value, dict) else value, failure)
        return *row, _checksum(*row, *filter(None, [inputs := self._inputs(job)])), question, inputs

    def _job_cells(self, id: int, job: Replication) -> tuple[Any, ...]:
        row = (id, self.plans.write(job.x), job.path, job.number, job.resource)
        return *row, _checksum(*row, *filter(None, [inputs := self._inputs(job)])), inputs

    def _inputs(self, job: Replication) -> str | None:
        """All its assumptions, so that they still say what it was once the problem has others."""
        return as_json(inputs) if (inputs := self._assumptions | dict(job.scenario)) else None

    def _scenario(self, inputs: str | None) -> Scenario:
        found = dict(json.loads(inputs)) if inputs else {}
        names = sorted(found.keys() & self._problem.inputs.keys())
        return tuple((name, found[name]) for name in names if found[name] != self._assumptions.get(name))

    def _row(self, x: str, fidelity: int, path: int, number: int, resource: int | None, *rest: Any) -> Row:
        value, failure, checksum, question, inputs = (*rest, None, None)[:5]
        if checksum != _checksum(x, fidelity, path, number, resource, value, failure, *filter(None, [inputs])):
            raise ValueError(f"the replication at x = {x!s:.80} does not match its checksum")
        if isinstance(value, str):
            value = {name: float(each) for name, each in dict(json.loads(value)).items()}
        job = Replication(self.plans.read(x), self.seed, fidelity, path, number, resource, self._scenario(inputs))
        return Row(job, None if failure == WITHDRAWN else Entry(value, failure), question, checksum)

    def _job(self, id: int, x: str, path: int, number: int, resource: int | None, *rest: Any) -> Replication:
        checksum, inputs = (*rest, None)[:2]
        if checksum != _checksum(id, x, path, number, resource, *filter(None, [inputs])):
            raise ValueError(f"job {id} does not match its checksum")
        return Replication(self.plans.read(x), self.seed, 0, path, number, resource, self._scenario(inputs))

    def _write(self, may_stay_in_log: bool, **tables: list[Any]) -> None:
        if (connection := self._connection) is not None:
            with self._transaction(connection, may_stay_in_log):
                for table, rows in tables.items():
                    if rows:
                        connection.executemany(f"REPLACE INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", rows)

    @contextmanager
    def _transaction(self, connection: sqlite3.Connection, may_stay_in_log: bool = False) -> Iterator[None]:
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
                    for table, column in _LATER_COLUMNS:
                        if column not in [name for _, name, *_ in connection.execute(f"PRAGMA table_info({table})")]:
                            connection.execute(f"ALTER TABLE {table} ADD COLUMN {column} TEXT")
                    about = [("seed", json.dumps(self.seed)), ("problem", json.dumps(self.about))]
                    connection.executemany("REPLACE INTO about VALUES (?, ?)", about)
                yield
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

        def rows_of(table: str, columns: str = "*") -> list[Any]:
            is_there = ask(f"SELECT count(*) FROM sqlite_master WHERE name = '{table}'") or table == "replications"
            return connection.execute(f"SELECT {columns} FROM {table} ORDER BY rowid").fetchall() if is_there else []

        with self._as_damage():
            if (verdict := ask("PRAGMA quick_check(1)")) != "ok":
                raise ValueError(" ".join(verdict.split()))
            notes = {key: json.loads(value) for key, value in connection.execute("SELECT key, value FROM about")}
            stored_seed, about = int(notes.pop("seed")), dict(notes.pop("problem"))
            self.notes, names = {key: dict(note) for key, note in notes.items()}, list(about["variables"])
        rows, jobs = rows_of("replications"), rows_of("jobs")
        if not (rows or jobs or notes.keys() & {"earlier", "suggested"}):
            return
        if set(names) != set(self._problem.names):
            raise ValueError(
                f"The store {self.path} is of a problem with other variables: {listed(names)}. {UNTOUCHED}"
            )
        if seed not in (None, stored_seed):
            raise ValueError(
                f"The store {self.path} is from a run with seed {stored_seed}, not {seed}; that seed resumes it. "
                + UNTOUCHED
            )
        with self._as_damage():
            self.seed, self.about, self.plans = stored_seed, about, Plans(self._problem, about)
            self._replace_rows([self._row(*row) for row in rows])
            self.jobs, self._old_rows = [self._job(id, *row[1:]) for id, row in enumerate(jobs, start=1)], len(rows)
        states = rows_of("states", "question, CAST(state AS BLOB), checksum")
        self._states = {question: state for question, state, checksum in states if zlib.crc32(state) == checksum}

    @contextmanager
    def _as_damage(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, LookupError, TypeError, SyntaxError) as error:
            raise self._damaged(error) from error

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


def digest(data: Any) -> str:
    return blake2b(as_json(data).encode(), digest_size=8).hexdigest()


def as_json(data: Any) -> str:
    return json.dumps(data, default=lambda part: part.hex() if isinstance(part, bytes) else part.tolist())


def _checksum(*cells: object) -> int:
    """SQLite checks the structure of a file but not its contents. It also drops the sign of a zero."""
    return zlib.crc32(" ".join(f"{cell + 0.0 if isinstance(cell, float) else cell}" for cell in cells).encode())
