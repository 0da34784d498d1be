"""The runner of the solver benchmarks: it makes the runs that are missing, and keeps each as a row with its commit.

A job is a dict of the arguments that tell its run from every other, with `method` and `seed` among them. Each method
has a CSV file: in results/ for reporting seeds, and in runs/, which git ignores, for tuning seeds.
"""

import argparse
import csv
import subprocess
import sys
import traceback
from collections.abc import Callable, Collection, Iterable, Sequence
from concurrent.futures import as_completed
from itertools import product
from pathlib import Path
from typing import Any, Self

import pandas as pd
from loky import ProcessPoolExecutor

import mfopt

FOLDER = Path(__file__).resolve().parent
FIRST_REPORTING_SEED = 1000
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
DIRTY = "-dirty"
KEEPING = """\
Each run is kept as it ends, with its commit, so an interrupted command resumes. A kept run is made again with --again,
unless the present commit made it. On seeds below 1000 that goes without asking for the default solver's runs."""

Job = Figures = dict[str, Any]
Row = dict[str, str]


class Runner:
    """The kept runs of one benchmark. On leaving it, it names the commits behind the tables, and any runs that failed.

    Args:
        options: `workers`, `again` and `tables`, as `parser` reads them.
        rivals: the methods other than the default solver. Their rows stay until they are asked for again.
    """

    def __init__(self, name: str, options: argparse.Namespace, rivals: Collection[str] = ()) -> None:
        self._name, self._options, self._rivals = name, options, rivals
        self._commit = commit()
        self._shown: set[str] = set()
        self._failed: list[Job] = []
        self._pool = ProcessPoolExecutor(options.workers, env=ONE_THREAD)  # it starts no process until it has work

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        self._pool.shutdown(kill_workers=error is not None)
        if error:
            return
        if self._shown:
            print(f"\nMeasured at {', '.join(sorted(self._shown))}.")
        if self._failed:
            raise SystemExit("These runs failed, and are not in the tables:\n" + "\n".join(map(_name_of, self._failed)))

    def make(self, measure: Callable[..., Figures], jobs: Sequence[Job]) -> None:
        """Call `measure(**job)` for each job that is due, in processes of one thread. One failure stops no other."""
        if self._options.tables:
            return
        due = [job for job, row in zip(jobs, self._kept(jobs), strict=True) if self._is_due(job, row)]
        due.sort(key=lambda job: job["seed"])  # so that an interrupted command leaves the problems balanced
        futures = {self._pool.submit(measure, **job): job for job in due}
        for count, future in enumerate(as_completed(futures), start=1):
            print(f"{count} of {len(due)}: {_name_of(futures[future])}", file=sys.stderr, flush=True)
            if isinstance(error := future.exception(), ModuleNotFoundError):
                raise SystemExit(f'{error}. The peers and the outside models need: pip install -e ".[benchmarks]"')
            if error:
                traceback.print_exception(error)
                self._failed.append(futures[future])
            else:
                self._save(futures[future], future.result())

    def rows(self, jobs: Sequence[Job]) -> list[Row]:
        """Of those jobs that have one, in their order. An older row does not stand in for a run that failed."""
        return list(filter(None, self._kept([job for job in jobs if job not in self._failed])))

    def table(self, jobs: Sequence[Job]) -> pd.DataFrame:
        rows = self.rows(jobs)
        self._shown |= {row["commit"] for row in rows}
        return as_table(rows)

    def _is_due(self, job: Job, row: Row | None) -> bool:
        if row is None:
            return True
        is_present = row["commit"] == self._commit and not self._commit.endswith(DIRTY)
        is_tuning = job["seed"] < FIRST_REPORTING_SEED and job["method"] not in self._rivals
        return not is_present and (self._options.again or is_tuning)

    def _kept(self, jobs: Sequence[Job]) -> list[Row | None]:
        one_of_each_file = {self._path(job): job for job in jobs}
        rows = {_key(job, row): row for path, job in one_of_each_file.items() for row in read(path)}
        return [rows.get(_key(job, job)) for job in jobs]

    def _save(self, job: Job, figures: Figures) -> None:
        if commit() != self._commit:  # from now on, a worker may import code of either state
            self._commit = self._commit.removesuffix(DIRTY) + DIRTY
        new, path = {"commit": self._commit} | job | figures, self._path(job)
        rows = {_key(job, row): row for row in [*read(path), new]}
        write(path, [rows[key] for key in sorted(rows)])

    def _path(self, job: Job) -> Path:
        shelf = "results" if job["seed"] >= FIRST_REPORTING_SEED else "runs"
        return FOLDER / shelf / self._name / f"{job['method']}.csv"


def commit() -> str:
    """That of the mfopt which is imported, marked if its tree has changes other than to the results."""
    root = Path(mfopt.__file__).parent.parent
    if not (root / ".git").exists():
        return "unknown" + DIRTY

    def git(*arguments: str) -> str:
        return subprocess.check_output(["git", "--no-optional-locks", *arguments], cwd=root, text=True).strip()

    changes = git("status", "--porcelain", "--", ":!benchmarks/results")
    return git("rev-parse", "--short=7", "HEAD") + (DIRTY if changes else "")


def grid(**values: Iterable[Any]) -> list[Job]:
    """A job for each distinct combination."""
    combinations = dict.fromkeys(product(*values.values()))
    return [dict(zip(values, combination, strict=True)) for combination in combinations]


def seeds(options: argparse.Namespace, usual: int) -> range:
    return range(options.first_seed, options.first_seed + (options.seeds or usual))


def parser(description: str | None, first_seed: int = FIRST_REPORTING_SEED) -> argparse.ArgumentParser:
    """The options that every such benchmark has."""
    options = argparse.ArgumentParser(
        description=description, epilog=KEEPING, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = options.add_argument
    add("--seeds", type=at_least(1), metavar="N", help="for each method, in place of its usual number")
    add("--first-seed", type=at_least(0), default=first_seed, metavar="N", help="default: %(default)s")
    add("--workers", type=at_least(1), default=1, metavar="N", help="runs at a time")
    add = options.add_mutually_exclusive_group().add_argument
    add("--again", action="store_true", help="make the chosen methods' kept runs again")
    add("--tables", action="store_true", help="only print the tables")
    return options


def add_names(options: argparse.ArgumentParser, flag: str, names: Iterable[str], usual: Sequence[str] = ()) -> None:
    """An option that takes some of `names`. Without it, they are the `usual` ones, or else all."""
    names, words = list(names), f"of %(choices)s (default: {' '.join(usual) or 'all'})"
    options.add_argument(flag, nargs="+", choices=names, default=usual or names, metavar="NAME", help=words)


def at_least(least: int) -> Callable[[str], int]:
    def count(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}")
        return int(text)

    return count


def read(path: Path) -> list[Row]:
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines())) if path.exists() else []


def write(path: Path, rows: Sequence[dict[str, Any]]) -> None:
    """In one step, so that an interruption loses no earlier row."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft, columns = path.with_suffix(".draft"), dict.fromkeys(column for row in rows for column in row)
    with draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows({column: _text(value) for column, value in row.items()} for row in rows)
    draft.replace(path)


def as_table(rows: Iterable[Row]) -> pd.DataFrame:
    """With numbers as numbers, which a commit such as 12e4567 is not."""
    return pd.DataFrame({name: _number(text) for name, text in row.items()} | {"commit": row["commit"]} for row in rows)


def _name_of(job: Job) -> str:
    return ", ".join(f"{field} {value}" for field, value in job.items())


def _key(job: Job, row: dict[str, Any]) -> tuple[str, ...]:
    return tuple(_text(row[field]) for field in job)


def _text(value: Any) -> str:
    return value if isinstance(value, str) else str(int(value)) if isinstance(value, int) else f"{value:.7g}"


def _number(text: str) -> float | str:
    try:
        return float(text or "nan")
    except ValueError:
        return text
