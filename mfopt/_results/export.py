"""A result as a folder of CSV tables and a JSON summary, and back. docs/diagnostics.md gives the format."""

import json
import math
import os
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, ConfigDict, Field, create_model

from metamodels import Observations

from .._problem import Space
from .._search.units import labels_of
from .._support import formats
from .._support.formats import Format, read_own_file, read_versioned, reported_as_damage
from .._support.types import Floats
from . import columns
from .diagnostics import Diagnostics
from .housing import HOUSING_FILE, HousingTables
from .kinds import as_records, from_record, space_of
from .result import Outcome, Result, targets_in
from .tables import Row, places_in_order, read_plan, read_table, row_marks

if TYPE_CHECKING:
    from ..problems import Case

FORMAT, FORMAT_VERSION = "mfopt-result", 4
SUMMARY_FILE, DIAGNOSTICS_FILE, ORDER_FILE = "summary.json", "diagnostics.json", "order.json"
REPORT_FILE = "report.html"
_OPTIONAL_TABLES = ("alternatives", "outputs", "cheap_runs", "cheap_model", "inputs")
_TABLES = ("history", "gradients", "steps", "trust", "model_values", "observations", *_OPTIONAL_TABLES)
_REMEDY = "Export the result again."
_OPENINGS = {
    "The budget is spent": "budget",
    "The time limit": "time",
    "No progress": "patience",
    "The callback": "callback",
    "Interrupted": "interrupted",
}

# summary.json has the fields of a `Result` as they are, but for these. What an earlier version lacks takes its default.
_APART = ("x", "bounds", "variables", "diagnostics", "output_values", *_TABLES)
_IN_JSON: dict[Any, Any] = {
    float: Annotated[float, BeforeValidator(lambda value: math.nan if value is None else float(value))],
    tuple[str, ...]: Annotated[tuple[str, ...], Field(strict=False)],
}
_PLAIN: dict[str, Any] = {f.name: (_IN_JSON.get(f.type, f.type), f) for f in fields(Result) if f.name not in _APART}
_Summary = create_model("Summary", __config__=ConfigDict(strict=True), **_PLAIN)


def _lacked(folder: Path, summary: dict[str, Any]) -> list[str]:
    tables = [f"{name}.csv" for name in _OPTIONAL_TABLES if name not in summary["rows"]]
    return [*tables, ORDER_FILE] if "alternatives.csv" in tables else tables  # those two came in together


_FILES = (*(f"{name}.csv" for name in _TABLES), DIAGNOSTICS_FILE, ORDER_FILE)
_EXPORT = Format(FORMAT, FORMAT_VERSION, SUMMARY_FILE, _FILES, derived=(REPORT_FILE, HOUSING_FILE), lacked=_lacked)


def checked_folder(folder: str | os.PathLike[str], *, report: bool, case: "Case | None" = None) -> Path:
    """Make the folder for a result, and refuse it if the export or the `report` could replace a user's file."""
    if report:
        require_room_for_report(folder, case)
    return _EXPORT.checked_folder(folder)


def require_room_for_report(folder: str | os.PathLike[str], case: "Case | None") -> None:
    for name in (REPORT_FILE,) if case is None else (REPORT_FILE, HOUSING_FILE):
        formats.require_replaceable(Path(folder, name))


def write(result: Result, folder: str | os.PathLike[str]) -> Path:
    checks, data, space = vars(result.diagnostics), result.observations, result.space
    tables = {name: getattr(result, name) for name in ("history", "alternatives", "model_values", "cheap_runs")}
    tables |= checks | {"observations": observation_table(result, space)}
    if result.has_named_outputs:
        tables["outputs"] = result.outputs.reset_index()
    if len(result.inputs.columns):
        tables["inputs"] = result.inputs.rename(columns="input[{}]".format).reset_index()
    rows: dict[str, Iterable[Any]] = {name: table.itertuples(index=False, name=None) for name, table in tables.items()}
    rows["observations"] = [] if data is None else _observation_keys(space, data.x, data.path)
    records = {name: table.to_dict("records") for name, table in checks.items()}
    files = {f"{name}.csv": table for name, table in tables.items()} | {
        ORDER_FILE: {name: row_marks(each) for name, each in rows.items()},
        DIAGNOSTICS_FILE: {"format": "mfopt-diagnostics", "format_version": FORMAT_VERSION} | records,
    }
    summary = {
        "x": space.typed(result.x),
        "point": result.point,
        **{name: getattr(result, name) for name in _PLAIN},
        "bounds": [[side if math.isfinite(side) else None for side in pair] for pair in result.bounds],
        "variables": as_records(result.variables),
        "outputs": list(result.output_values),
        "inputs": list(result.inputs),
        "has_quantiles": "level" in result.outputs,
        "rows": {name: len(table) for name, table in tables.items()},
    }
    return _EXPORT.write(folder, files, summary)


def write_report(folder: str | os.PathLike[str], case: "Case | None" = None) -> Path:
    """Write `report.html` for the export in `folder`, and return its path.

    A `case` saves what its own sections need beside the export, so that later reports need only the folder.
    """
    from .report.page import report_page  # loads matplotlib

    folder = _folder_of(Path(folder))
    result = read(folder)
    if case is not None:
        case.presentation.save_sections(result, folder)
    formats.write_marked(folder / REPORT_FILE, report_page(result, HousingTables.load(folder, result)))
    return folder / REPORT_FILE


def read(folder: str | os.PathLike[str]) -> Result:
    folder = _folder_of(Path(folder))
    if earlier := formats.set_aside(folder / SUMMARY_FILE):
        warnings.warn(f"The last export into {folder} did not finish, so this is the one before it.", stacklevel=3)
        folder = earlier
    path = folder / SUMMARY_FILE
    if not path.is_file():
        raise FileNotFoundError(f"There is no {path}. Give a folder written by `mfopt run` or Result.export.")
    summary = read_versioned(path, FORMAT, FORMAT_VERSION, _REMEDY)
    with reported_as_damage(path, _REMEDY):
        plain, counts = _fields(summary), dict(summary["rows"])
        output_names = list(map(str, summary.get("outputs", ())))
    space = space_of(plain["names"], plain["variables"])
    tables = _Tables(folder, counts, space)
    data, values = tables.observations(output_names)  # first, as its header shows how names are now spelt
    outputs = tables.table("outputs", columns.output_columns(bool(summary.get("has_quantiles")))).set_index("output")
    with reported_as_damage(folder / "outputs.csv", _REMEDY):
        has_targets = bool(targets_in(outputs))
    first, last = (["output"], columns.TARGET_COLUMNS) if has_targets else ([], [])
    return Result(
        history=tables.table("history", columns.HISTORY_COLUMNS),
        diagnostics=Diagnostics(
            tables.table("gradients", first + columns.GRADIENT_COLUMNS + columns.slope_columns(space)),
            tables.table("steps", first + columns.STEP_COLUMNS),
            tables.table("trust", first + columns.TRUST_COLUMNS),
            tables.table("cheap_model", first + columns.CHEAP_MODEL_COLUMNS),
        ),
        observations=data,
        outputs=outputs,
        output_values=values,
        inputs=tables.inputs(list(map(str, summary.get("inputs", ())))),
        cheap_runs=tables.table("cheap_runs", columns.cheap_run_columns(output_names)),
        alternatives=tables.table("alternatives", columns.ALTERNATIVE_COLUMNS + last),
        model_values=tables.table("model_values", first + columns.MODEL_VALUE_COLUMNS),
        **plain,
    )


def observation_table(outcome: Outcome, space: Space) -> pd.DataFrame:
    """A choice is its index, which no spreadsheet will take for a date. Its labels come last, and are not read back."""
    data = outcome.observations
    x, y, path = (np.empty((0, len(space.names))), (), ()) if data is None else (data.x, data.y, data.path)
    values = [each.astype(np.int64 if whole else float) for each, whole in zip(x.T, space.grid.is_whole, strict=True)]
    labels = {
        f"{name} (label)": [str(own[index]) for index in values[space.names.index(name)]]
        for name, own in labels_of(space).items()
    }
    table = pd.DataFrame(dict(enumerate([*values, y, path]))).set_axis([*space.names, "objective", "path"], axis=1)
    return pd.concat([table, outcome.output_values, pd.DataFrame(labels)], axis=1)


def _observation_keys(space: Space, x: Any, paths: Any) -> list[Row]:
    """What tells replications apart. A real goes by its code, as `row_marks` leave floats out."""
    return np.column_stack([space.nearest(x), paths]).astype(np.int64).tolist()


def _folder_of(path: Path) -> Path:
    """An export may be named by its folder, or by the summary in it."""
    return path.parent if path.name == SUMMARY_FILE and path.is_file() else path


def _implied(summary: dict[str, Any]) -> dict[str, Any]:
    """In an export of mfopt 0.1.0 the status, and whether the value is fresh, are only in words."""
    message = str(summary["message"])
    status = next((status for opening, status in _OPENINGS.items() if message.startswith(opening)), "finished")
    fresh = dict(summary["replications_by_phase"]).get("final estimate", 0)
    is_fresh = fresh > 1 and "from the search's own replications" not in message
    return {"status": status, "fresh_replications": fresh if is_fresh else 0}


def _fields(summary: dict[str, Any]) -> dict[str, Any]:
    plain = dict(_Summary.model_validate(_implied(summary) | summary))
    names, variables = plain["names"], tuple(map(from_record, summary.get("variables", ())))
    bounds = tuple(
        (-math.inf if low is None else float(low), math.inf if high is None else float(high))
        for low, high in summary["bounds"]
    )
    if not names or {len(set(names)), len(bounds or names), len(variables or names)} != {len(names)}:
        raise ValueError("names must differ, and bounds and variables must have an entry for each")
    space = space_of(names, variables)
    x = np.array(read_plan(summary["x"], space), dtype=np.int64 if space.grid.is_whole.all() else float)
    return plain | {"bounds": bounds, "variables": variables, "x": x}


class _Tables:
    """The tables of one export, with their rows in the order in which they were written."""

    def __init__(self, folder: Path, counts: dict[str, int], space: Space) -> None:
        self._folder, self._counts, self._space = folder, counts, space
        self._marks = _row_order(folder)
        self._spellings: dict[str, str] = {}

    def table(self, name: str, header: list[str]) -> pd.DataFrame:
        if name in _OPTIONAL_TABLES and name not in self._counts:
            return columns.typed_table([], header)
        kinds = ["point" if column in columns.POINTS else columns.type_of(column) for column in header]
        with reported_as_damage(self._folder / f"{name}.csv", _REMEDY):
            rows = self._rows(name, header, kinds)
            naming = [j for j, column in enumerate(header) if column in columns.NAMES]
            for row in rows:
                for j in naming:
                    row[j] = self._spellings.get(row[j], row[j])
            places = places_in_order(rows, self._marks.get(name))
            table = columns.typed_table([rows[i] for i in places] if places else rows, header)
        if places is None and name in ("history", "gradients", "steps", "trust"):
            when = [column for column in ("output", "replications", "cost", "iteration") if column in header]
            return table.sort_values(when, kind="stable", ignore_index=True)
        return table

    def inputs(self, names: list[str]) -> pd.DataFrame:
        table = self.table("inputs", ["path", *(f"input[{name}]" for name in names)])
        return table.set_index("path").set_axis(names, axis=1) if names else pd.DataFrame()

    def observations(self, outputs: list[str]) -> tuple[Observations | None, pd.DataFrame]:
        space, names = self._space, self._space.names
        header, path = [*names, "objective", "path", *outputs], len(names) + 1
        kinds = ["int64" if is_whole else "float64" for is_whole in space.grid.is_whole]
        kinds += ["float64", "int64", *["float64"] * len(outputs)]
        with reported_as_damage(self._folder / "observations.csv", _REMEDY):
            rows = np.array(self._rows("observations", header, kinds), float).reshape(-1, len(header))
            rows[:, : len(names)] = _as_written(space, rows[:, : len(names)])
            keys = _observation_keys(space, rows[:, : len(names)], rows[:, path])
            rows = rows[places_in_order(keys, self._marks.get("observations")) or slice(None)]
            values = pd.DataFrame(dict(zip(outputs, rows[:, path + 1 :].T, strict=True))) if outputs else pd.DataFrame()
            if not len(rows):
                return None, values
            x, y, streams = rows[:, : len(names)], rows[:, len(names)], rows[:, path].astype(np.int64)
            return Observations(x, y, path=streams, names=names, choices=labels_of(space), outputs=values), values

    def _rows(self, name: str, header: list[str], kinds: list[str]) -> list[Row]:
        rows, spellings = read_table(self._folder / f"{name}.csv", header, kinds, self._space)
        if name == "observations":
            self._spellings = spellings
        if len(rows) != self._counts[name] or (name == "history" and not rows):
            raise ValueError(f"it has {len(rows)} rows, and {SUMMARY_FILE} states {self._counts[name]}")
        return rows


def _as_written(space: Space, x: Floats) -> Floats:
    """A spreadsheet may have cut the last digits of a real, such as a step of a third."""
    grid = space.grid
    x = np.where(grid.is_whole, x, grid.values(np.rint(grid.positions(x))))
    if not space.is_on_grid(x).all() or np.any(grid.is_choice & ((x < 0) | (x > grid.last))):
        raise ValueError("it has a value that its variable cannot take")
    return x


def _row_order(folder: Path) -> dict[str, Any]:
    """The `row_marks` of each table. An export of mfopt 0.1.0 has none, but has its diagnostics in order as JSON."""
    unusable = (OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError)
    with suppress(*unusable):
        return dict(json.loads(read_own_file(folder / ORDER_FILE)))
    with suppress(*unusable):
        records = json.loads(read_own_file(folder / DIAGNOSTICS_FILE))
        return {name: row_marks(row.values() for row in records[name]) for name in ("gradients", "steps", "trust")}
    return {}
