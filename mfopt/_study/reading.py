"""From a study file to checked settings."""

import dataclasses
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from metamodels.files import read_text

from .._solvers import SOLVERS
from .._support.files import Dotted
from .._support.toml import parse_toml, suggestion
from .schema import VERSION, Method, Running, Simulator, StudyFile


def read_study(path: Path) -> StudyFile:
    text = read_text(path)
    _require_whole_settings(path, parse_toml(text, str(path), "study", StudyFile, VERSION, _home_of).method)
    return StudyFile.model_validate(tomllib.loads(text))  # the user's function gets plain floats


def _require_whole_settings(path: Path, method: Method) -> None:
    """The schema leaves a method's settings to its solver, which would take 2.000 for 2."""
    solver: Any = SOLVERS.get(method.name)
    for field in dataclasses.fields(solver) if solver else ():
        value = (method.model_extra or {}).get(field.name)
        if isinstance(value, Dotted) and "float" not in str(field.type):
            raise ValueError(f"{path} is not a valid study:\n  method.{field.name}: {value.remedy}.")


def _home_of(key: str, known: Iterable[str]) -> str:
    """TOML files a key under the last heading above it, so a good key is easily put in the wrong place."""
    if key in ("label", "labels", "unit", "units"):
        return f'Give it in a [{key.removesuffix("s")}s] table, which has a line name = "text" for each.'
    if key in StudyFile.model_fields:
        return "Move it to the top, above the first [table]."
    for heading, table in (("simulator", Simulator), ("run", Running)):
        if key in table.model_fields:
            return f"Move it under [{heading}]."
    return suggestion(key, known)
