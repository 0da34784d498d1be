"""Finished runs, as a CSV file for each method with a row for each run.

version, family, seed, cheap, budget    the `Job`; a budget of 0 is the instance's own
status                                  done, capped (it met its time limit), or n/a
allowed, spent                          replications
settled_at                              the cost to settle; inf if it ended outside the tolerance
gap, start_gap                          true gaps of the answer and the given start, in tolerances
seconds, points                         its own CPU time, and how often the simulator was turned to a point
least_gap, beaten                       for the default only: see `regret`; so are the rest
converged                               whether it stopped by its tolerance
basin_gap, claimed_gap                  the true gap to its basin's optimum, and `Result.gap`, in tolerances
value_held                              whether fun ± 1.96 stderr holds the truth
simulated_held, predicted_held          the share of each kind of interval in `Result.alternatives` that does
"""

import csv
from pathlib import Path
from typing import Any

from mfopt._support.files import write_atomically

from .job import Job

FIRST_REPORTING_SEED = 1000
FIGURES = ("allowed", "spent", "settled_at", "gap", "start_gap", "seconds", "points", "least_gap", "beaten")
FIGURES += ("converged", "basin_gap", "claimed_gap", "value_held", "simulated_held", "predicted_held")
COLUMNS = ("version", "family", "seed", "cheap", "budget", "status", *FIGURES)

Row = dict[str, str]


class Store:
    """Runs on reporting seeds are kept in one folder, and those on lower seeds in another."""

    def __init__(self, reporting: Path, tuning: Path) -> None:
        self._reporting, self._tuning = reporting, tuning

    def rows(self, method: str) -> dict[Job, Row]:
        """Of any version."""
        return _read(self._tuning / f"{method}.csv") | _read(self._reporting / f"{method}.csv")

    def save(self, job: Job, version: str, figures: dict[str, Any]) -> None:
        """In place of any earlier row of this job."""
        path = (self._reporting if job.seed >= FIRST_REPORTING_SEED else self._tuning) / f"{job.method}.csv"
        row = job._asdict() | figures | {"version": version}
        rows = _read(path) | {job: {column: _text(row.get(column, "")) for column in COLUMNS}}
        lines = [COLUMNS, *([rows[key].get(column, "") for column in COLUMNS] for key in sorted(rows))]
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, "".join(",".join(line) + "\n" for line in lines))


def _read(path: Path) -> dict[Job, Row]:
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    return {
        Job(path.stem, row["family"], int(row["seed"]), row["cheap"] == "1", int(row["budget"])): row
        for row in csv.DictReader(lines)
    }


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value
    return f"{value:.0f}" if isinstance(value, int) or 1e3 <= abs(value) < 1e9 else f"{value:.4g}"
