"""The stored files as the standard library reads them, which owes nothing to mfopt's own readers."""

import csv
import json
import math
import re
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import pytest


def read_json(file):
    return json.loads(file.read_text(encoding="utf-8"))


def read_csv(file):
    """The cells of each column, by its name."""
    with file.open(encoding="utf-8", newline="") as lines:
        header, *rows = csv.reader(lines)
    return {name: [row[place] for row in rows] for place, name in enumerate(header)}


def replications(store):
    """(fidelity, x, value) for each row, as `programs` notes its calls."""
    with closing(sqlite3.connect(store)) as connection:
        rows = connection.execute("SELECT fidelity, x, value FROM replications ORDER BY rowid").fetchall()
    return [(fidelity, tuple(json.loads(x)), value) for fidelity, x, value in rows]


def cells(table, columns):
    """Those columns of a DataFrame, written as the documents say that a CSV file has them."""

    def cell(value):
        if isinstance(value, tuple):
            return json.dumps(value)
        return "" if isinstance(value, float) and math.isnan(value) else str(value)

    return {name: [cell(value) for value in table[name].tolist()] for name in columns}


def keys(content, prefix=""):
    """The dotted name of every key in some JSON, at any depth."""
    if isinstance(content, list):
        return {key for item in content for key in keys(item, prefix)}
    if isinstance(content, dict):
        return {key for name, item in content.items() for key in {prefix + name, *keys(item, f"{prefix}{name}.")}}
    return set()


def python_program(page):
    """The `python` blocks of a page of the manual, which run one after another."""
    return "\n".join(re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), flags=re.S | re.M))


def stored_values(store, with_final=True):
    """(fidelity, value) for each row that has one, as `watching` notes calls. Path 0 is the final estimate's."""
    with tempfile.TemporaryDirectory() as folder:  # opening a store would fold its log into it
        for file in store.parent.glob(f"{store.name}*"):
            shutil.copy(file, folder)
        with closing(sqlite3.connect(Path(folder, store.name))) as connection:
            rows = connection.execute("SELECT fidelity, value, path FROM replications ORDER BY rowid").fetchall()
    return [
        (fidelity, json.loads(value) if isinstance(value, str) else value)
        for fidelity, value, path in rows
        if value is not None and (with_final or path != 0)
    ]


def assert_same_table(table, file):
    """Every column of the CSV file is in the DataFrame, with its values."""
    for name, then in read_csv(file).items():
        if table[name].dtype.kind == "f":
            assert table[name].tolist() == pytest.approx([float(cell or "nan") for cell in then], nan_ok=True), name
        else:
            assert cells(table, [name])[name] == then, name


def assert_same_answer(result, then):
    assert (result.x.tolist(), result.seed, result.replications) == (then["x"], then["seed"], then["replications"])
    assert (result.fun, result.stderr) == pytest.approx((then["fun"], then["stderr"]))
