"""A result as a folder of CSV tables and a JSON summary, and back. docs/diagnostics.md gives the format."""

import csv
import io
import json
import math
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from metamodels import Observations

from .._problem import OBJECTIVE
from .._results.data import ResultData
from .._search.assessment import DEFAULT_CONFIDENCE
from .._support.files import csv_text, encoded, json_text, made_folder, staged, unescape_cell
from .._support.formats import read_own_file, read_versioned, reported_as_damage
from .alternatives import ALTERNATIVE_COLUMNS, TARGET_COLUMNS
from .data import HISTORY_COLUMNS, MODEL_VALUE_COLUMNS
from .diagnostics import OUTPUT_COLUMN, STEP_COLUMNS, TRUST_COLUMNS, Diagnostics, gradient_columns, typed_table
from .outputs import OUTPUT_COLUMNS, targets_in

FORMAT = "mfopt-result"
FORMAT_VERSION, BARE_VERSION = 2, 1  # an export with no named outputs is still of the first version
SUMMARY_FILE = "summary.json"
_REMEDY = "Export the result again."
_PLAIN_FIELDS = {
    "method": str,
    "settings": dict,
    "seed": int,
    "budget": int,
    "maximize": bool,
    "status": str,
    "message": str,
    "fresh_replications": int,
    "replications": int,
    "replications_by_phase": dict,
    "low_fidelity_calls": int,
    "labels": dict,
    "units": dict,
}
_FLOAT_FIELDS = ("fun", "stderr", "cost", "gap", "tolerance", "confidence")
_OPENINGS = {
    "The budget is spent": "budget",
    "The time limit": "time",
    "No progress": "patience",
    "The callback": "callback",
    "Interrupted": "interrupted",
}


def write(result: ResultData, folder: Path, derived_files: Iterable[str]) -> Path:
    """Every file is on disk before any old one is touched, so a full disk leaves the earlier export whole.

    `derived_files` are made from an export, and would mislead beside that of another result.
    """
    folder, texts = made_folder(folder), _texts(result)
    summary = folder / SUMMARY_FILE
    with ExitStack() as stack:
        partials = {name: stack.enter_context(staged(folder / name, text)) for name, text in texts.items()}
        earlier = summary.read_bytes() if summary.is_file() else b""
        if FORMAT.encode() in earlier and earlier != encoded(texts[SUMMARY_FILE]):
            for name in derived_files:
                (folder / name).unlink(missing_ok=True)
        # The summary goes first and comes back last, so the tables of two results are never read as one.
        summary.unlink(missing_ok=True)
        for name, partial in partials.items():
            partial.replace(folder / name)
    return folder


def read(folder: Path) -> ResultData:
    folder = folder.parent if folder.name == SUMMARY_FILE and folder.is_file() else folder
    path = folder / SUMMARY_FILE
    if not path.is_file():
        raise FileNotFoundError(f"There is no {path}. Give a folder written by `mfopt run` or Result.export.")
    summary = read_versioned(path, FORMAT, FORMAT_VERSION, _REMEDY)
    with reported_as_damage(path, _REMEDY):
        fields, counts = _fields(_completed(summary)), dict(summary["rows"])
        output_names = list(map(str, summary.get("outputs", ())))
    names = fields["names"]

    def table(name: str, columns: dict[str, str]) -> pd.DataFrame:
        if name in ("alternatives", "outputs") and name not in counts:
            return typed_table([], columns)
        parsers = [_parser(column, kind, len(names)) for column, kind in columns.items()]
        with reported_as_damage(path := folder / f"{name}.csv", _REMEDY):
            return typed_table(_rows(path, list(columns), parsers, counts[name]), columns)

    outputs = table("outputs", OUTPUT_COLUMNS).set_index("output")
    with reported_as_damage(folder / "outputs.csv", _REMEDY):
        has_targets = bool(targets_in(outputs))
    first = OUTPUT_COLUMN if has_targets else {}
    data, values = _observations(folder / "observations.csv", names, output_names, counts)
    return ResultData(
        history=table("history", HISTORY_COLUMNS),
        diagnostics=Diagnostics(
            table("gradients", first | gradient_columns(names)),
            table("steps", first | STEP_COLUMNS),
            table("trust", first | TRUST_COLUMNS),
        ),
        observations=data,
        outputs=outputs,
        output_values=values,
        alternatives=table("alternatives", ALTERNATIVE_COLUMNS | (TARGET_COLUMNS if has_targets else {})),
        model_values=table("model_values", first | MODEL_VALUE_COLUMNS),
        **fields,
    )


def observation_table(data: Observations | None, names: tuple[str, ...]) -> pd.DataFrame:
    header = [*names, "objective", "path"]
    if data is None:
        return pd.DataFrame(columns=header)
    return pd.DataFrame(dict(enumerate([*data.x.T.astype(np.int64), data.y, data.path]))).set_axis(header, axis=1)


def _texts(result: ResultData) -> dict[str, str]:
    checks = vars(result.diagnostics)
    tables = {
        "history": result.history,
        "alternatives": result.alternatives,
        **checks,
        "model_values": result.model_values,
    }
    tables["observations"] = observation_table(result.observations, result.names)
    if result.has_named_outputs:
        tables["outputs"] = result.outputs.reset_index()
        tables["observations"] = pd.concat([tables["observations"], result.output_values], axis=1)
    version = FORMAT_VERSION if result.has_named_outputs else BARE_VERSION
    records = {name: table.to_dict("records") for name, table in checks.items()}
    summary = {name: getattr(result, name) for name in ("names", "bounds", "x", *_FLOAT_FIELDS, *_PLAIN_FIELDS)}
    summary |= {"objective": result.objective, "outputs": list(result.output_values)}
    summary["rows"] = {name: len(table) for name, table in tables.items()}
    return {f"{name}.csv": csv_text(table) for name, table in tables.items()} | {
        "diagnostics.json": json_text({"format": "mfopt-diagnostics", "format_version": version} | records),
        SUMMARY_FILE: json_text({"format": FORMAT, "format_version": version} | summary),
    }


def _completed(summary: dict[str, Any]) -> dict[str, Any]:
    """An export of mfopt 0.1.0 has no gap. Its status, and whether its value is fresh, are only in words."""
    message = str(summary["message"])
    status = next((status for opening, status in _OPENINGS.items() if message.startswith(opening)), "finished")
    fresh = dict(summary["replications_by_phase"]).get("final estimate", 0)
    if fresh < 2 or "from the search's own replications" in message:
        fresh = 0
    unassessed = {"gap": None, "tolerance": None, "confidence": DEFAULT_CONFIDENCE}
    unnamed: dict[str, Any] = {"objective": OBJECTIVE, "labels": {}, "units": {}}
    return {"status": status, "fresh_replications": fresh} | unassessed | unnamed | summary


def _fields(summary: dict[str, Any]) -> dict[str, Any]:
    for name, kind in (_PLAIN_FIELDS | {"names": list}).items():
        if type(summary[name]) is not kind:
            raise ValueError(f"{name} is {summary[name]!r}, which is no {kind.__name__}")
    names = tuple(summary["names"])
    if not names or not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise ValueError("names must be different strings")
    if not all(type(count) is int for count in summary["replications_by_phase"].values()):
        raise ValueError("replications_by_phase must hold whole numbers")
    if not all(isinstance(text, str) for kind in ("labels", "units") for text in summary[kind].values()):
        raise ValueError("labels and units must hold text")
    if not isinstance(summary["objective"], str | None):
        raise ValueError("objective must be the name of an output, or null")
    bounds = tuple(
        (-math.inf if low is None else float(low), math.inf if high is None else float(high))
        for low, high in summary["bounds"]
    )
    if len(bounds) not in (0, len(names)):
        raise ValueError("bounds must have a pair for each name")
    return (
        {"names": names, "bounds": bounds, "x": np.array(_point(summary["x"], len(names)), dtype=np.int64)}
        | {name: math.nan if summary[name] is None else float(summary[name]) for name in _FLOAT_FIELDS}
        | {name: summary[name] for name in ("objective", *_PLAIN_FIELDS)}
    )


def _observations(
    path: Path, names: tuple[str, ...], outputs: list[str], counts: dict[str, int]
) -> tuple[Observations | None, pd.DataFrame]:
    header, last = [*names, "objective", "path", *outputs], len(names) + 1
    parsers: list[Callable[[str], Any]] = [*[int] * len(names), float, int, *[_float] * len(outputs)]
    with reported_as_damage(path, _REMEDY):
        rows = np.array(_rows(path, header, parsers, counts["observations"]), dtype=float).reshape(-1, len(header))
        values = pd.DataFrame(dict(zip(outputs, rows[:, last + 1 :].T, strict=True))) if outputs else pd.DataFrame()
        if not len(rows):
            return None, values
        streams = rows[:, last].astype(np.int64)
        return Observations(rows[:, : len(names)], rows[:, len(names)], path=streams, names=names), values


def _rows(path: Path, header: list[str], parsers: list[Callable[[str], Any]], count: int) -> list[list[Any]]:
    reader = csv.reader(io.StringIO(read_own_file(path), newline=""))
    lines = (cells for cells in reader if any(map(str.strip, cells)))
    if [_comparable(unescape_cell(cell)) for cell in next(lines, [])] != list(map(_comparable, header)):
        raise ValueError(f"its first line must name the columns {', '.join(header[:3])} and so on, between commas")
    rows = []
    for cells in lines:
        if len(cells) != len(header):
            raise ValueError(f"line {reader.line_num} has {len(cells)} cells, not {len(header)}")
        try:
            rows.append([parse(cell) for parse, cell in zip(parsers, cells, strict=True)])
        except ValueError as error:
            raise ValueError(f"in line {reader.line_num}, {error}") from error
    if len(rows) != count or (path.stem == "history" and not rows):
        raise ValueError(f"it has {len(rows)} rows, and {SUMMARY_FILE} states {count}")
    return rows


def _comparable(name: str) -> list[bytes]:
    return encoded(name).split()


def _parser(column: str, kind: str, dimension: int) -> Callable[[str], Any]:
    if column in ("x", "to"):
        return lambda cell: _point(json.loads(cell), dimension)
    parsers: dict[str, Callable[[str], Any]] = {
        "int64": int,
        "float64": _float,
        "bool": _truth,
        "object": lambda cell: unescape_cell(cell) if cell.startswith("'") else cell.strip(),
    }
    return parsers[kind]


def _point(values: Any, dimension: int) -> tuple[int, ...]:
    if not isinstance(values, list) or [type(value) for value in values] != [int] * dimension:
        raise ValueError(f"{values!r} is not a list of {dimension} whole numbers")
    return tuple(values)


def _float(cell: str) -> float:
    return float(cell.strip() or "nan")


def _truth(cell: str) -> bool:
    if (word := cell.strip().lower()) not in ("true", "false"):
        raise ValueError(f"{cell!r} is neither True nor False")
    return word == "true"
