"""Runs that are made once for each version of their code, and kept as a CSV file for each method."""

import argparse
import csv
import signal
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import pandas as pd
from _harness import ONE_THREAD, RUNS
from loky import ProcessPoolExecutor
from threadpoolctl import threadpool_limits

from mfopt._support.files import write_atomically

FIRST_REPORTING_SEED = 1000

Figures = dict[str, Any]
Task = Callable[[], Figures]


class Job(Protocol):
    """A named tuple, whose fields tell its run from every other."""

    method: str
    seed: int
    version: str

    def _asdict(self) -> dict[str, Any]: ...


class Shelf:
    """Runs on reporting seeds are kept in one folder, and those on lower seeds in another."""

    def __init__(self, reporting: Path, tuning: Path) -> None:
        self._reporting, self._tuning = reporting, tuning

    @classmethod
    def named(cls, name: str) -> "Shelf":
        return cls(RUNS.parent / "results" / name, RUNS / name)

    def current(self, jobs: Sequence[Job]) -> dict[Job, dict[str, str]]:
        """The rows of `jobs` that the present code made."""
        rows = {}
        for path, job in {self._path(job): job for job in jobs}.items():
            rows |= {tuple(row[field] for field in job._asdict()): row for row in _read(path)}
        stored = {job: rows[_key(job)] for job in jobs if _key(job) in rows}
        return {job: row for job, row in stored.items() if row["version"] == job.version}

    def table(self, jobs: Sequence[Job]) -> pd.DataFrame:
        """The same rows, with numbers as numbers."""
        rows = self.current(jobs).values()
        return pd.DataFrame([{column: _number(text) for column, text in row.items()} for row in rows])

    def save(self, job: Job, version: str, figures: Figures) -> None:
        """In place of any earlier row of this job."""
        path, fields = self._path(job), job._asdict()
        new = {column: _text(value) for column, value in ({"version": version} | fields | figures).items()}
        rows = {tuple(row[field] for field in fields): row for row in [*_read(path), new]}
        columns = list(dict.fromkeys(column for row in (new, *rows.values()) for column in row))
        lines = [columns, *([rows[key].get(column, "") for column in columns] for key in sorted(rows))]
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, "".join(",".join(line) + "\n" for line in lines))

    def make_missing(self, jobs: Sequence[Job], make: Callable[[Any], Figures], workers: int = 1) -> list[Job]:
        """Returns the jobs that raised an error. They get no row, and do not stop the others."""
        done = self.current(jobs)
        tasks = {job: partial(make, job) for job in jobs if job not in done}
        versions = {job: job.version for job in tasks}  # as at the start, whatever is edited meanwhile
        failed = []
        for count, (job, outcome) in enumerate(_outcomes(tasks, workers), start=1):
            print(f"{count} of {len(tasks)}: {name_of(job)}", file=sys.stderr, flush=True)
            try:
                figures = outcome()
            except Exception:
                traceback.print_exc()
                failed.append(job)
            else:
                self.save(job, versions[job], figures)
        return failed

    def _path(self, job: Job) -> Path:
        return (self._reporting if job.seed >= FIRST_REPORTING_SEED else self._tuning) / f"{job.method}.csv"


def parser(description: str | None, seeds: str) -> argparse.ArgumentParser:
    """The options that every such benchmark has. `seeds` says how many there are by default."""
    options = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = options.add_argument
    add("--seeds", type=at_least(1), metavar="N", help=f"for each method (default: {seeds})")
    add(
        "--first-seed",
        type=at_least(0),
        default=FIRST_REPORTING_SEED,
        metavar="N",
        help="0 to 99 are for tuning; those from 1000, the default, are for reporting only",
    )
    add("--workers", type=at_least(1), default=1, metavar="N", help="runs at a time")
    add("--tables", action="store_true", help="only print the tables")
    return options


def at_least(least: int) -> Callable[[str], int]:
    def count(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}")
        return int(text)

    return count


def exit_if_any(failed: Sequence[Job]) -> None:
    if failed:
        raise SystemExit("These runs failed, and are not in the tables:\n" + "\n".join(map(name_of, failed)))


def name_of(job: Job) -> str:
    return ", ".join(f"{field} {value}" for field, value in job._asdict().items())


def _outcomes(tasks: dict[Job, Task], workers: int) -> Iterator[tuple[Job, Task]]:
    if workers == 1:
        with threadpool_limits(1):  # a run's own time is that of one thread
            yield from ((job, partial(_unless_interrupted, task)) for job, task in tasks.items())
        return
    pool = ProcessPoolExecutor(workers, env=ONE_THREAD)
    try:
        futures = {pool.submit(task): job for job, task in tasks.items()}
        yield from ((futures[future], future.result) for future in as_completed(futures))
    finally:
        pool.shutdown(kill_workers=True)


def _unless_interrupted(task: Task) -> Figures:
    """At Ctrl-C a search returns its best so far, which must not be kept as a finished run."""
    presses = []

    def interrupt(*_: object) -> None:
        presses.append(True)
        raise KeyboardInterrupt

    previous = signal.signal(signal.SIGINT, interrupt)
    try:
        figures = task()
    finally:
        signal.signal(signal.SIGINT, previous)
    if presses:
        raise KeyboardInterrupt
    return figures


def _read(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines())) if path.exists() else []


def _key(job: Job) -> tuple[str, ...]:
    return tuple(map(_text, job._asdict().values()))


def _text(value: Any) -> str:
    return value if isinstance(value, str) else str(int(value)) if isinstance(value, int) else f"{value:.7g}"


def _number(text: str) -> float | str:
    try:
        return float(text or "nan")
    except ValueError:
        return text
