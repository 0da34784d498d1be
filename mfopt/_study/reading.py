"""From a study file's text to checked settings, or to an error that names each key to fix and how."""

import dataclasses
import tomllib
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from metamodels.files import read_text, require_version

from .._solvers import SOLVERS
from .._support.files import Dotted, parse_float
from .schema import VERSION, Method, StudyFile, Table

MAX_FAULTS_SHOWN = 20


def read_study(path: Path) -> StudyFile:
    try:
        content = tomllib.loads(text := read_text(path), parse_float=parse_float)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}.{_syntax_remedy(text, str(error))}") from None
    except RecursionError:
        raise ValueError(f"{path} is not a study file: its brackets are nested too deeply.") from None
    if isinstance(version := content.get("version"), int):
        require_version(path, version, VERSION)
    try:
        method = StudyFile.model_validate(content).method
    except ValidationError as error:
        faults = dict.fromkeys(map(_explain, error.errors()[:MAX_FAULTS_SHOWN]))
        raise ValueError("\n  ".join([f"{path} is not a valid study:", *faults])) from None
    _require_whole_settings(path, method)
    return StudyFile.model_validate(tomllib.loads(text))  # the user's function gets plain floats


def suggestion(wrong: str, known: Iterable[str]) -> str:
    """The nearest of the `known` names, or all of them."""
    known = list(known)
    guesses = get_close_matches(wrong.strip().lower(), known, n=1)
    return f"Did you mean {guesses[0]}?" if guesses else f"Use one of: {', '.join(known) or '(there are none)'}."


def _require_whole_settings(path: Path, method: Method) -> None:
    """The schema leaves a method's settings to its solver, which would take 2.000 for 2."""
    solver: Any = SOLVERS.get(method.name)
    for field in dataclasses.fields(solver) if solver else ():
        value = (method.model_extra or {}).get(field.name)
        if isinstance(value, Dotted) and "float" not in str(field.type):
            raise ValueError(f"{path} is not a valid study:\n  method.{field.name}: {value.remedy}.")


def _syntax_remedy(text: str, complaint: str) -> str:
    """The line that the parser stopped at, and the likely slip."""
    _, found, place = complaint.rpartition("at line ")
    line = text.split("\n")[int(place.partition(",")[0]) - 1].strip() if found else ""
    if "\\" in line:
        remedy = "Write a Windows path with forward slashes, or in 'single quotes'."
    elif "\xa0" in line:
        remedy = "It holds a non-breaking space, as text pasted from a document does. Type that space again."
    elif "overwrite" in complaint or "twice" in complaint:
        remedy = "Give each key and each [table] once. Head constraints, targets and cheap models [[like this]]."
    else:
        remedy = 'Write key = value, with text in straight "quotes" and numbers like 5000 or 0.9.'
    return f"\n  {line:.120}\n{remedy}" if line else f" {remedy}"


def _explain(fault: ErrorDetails) -> str:
    place = fault["loc"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place)[1:]
    table, wanted = _look_up(place)
    if fault["type"] == "missing":
        return f"{key} is missing. Add it as {wanted}."
    if fault["type"] == "extra_forbidden":
        return f"{key} is not a known key. {_home_of(str(place[-1])) or suggestion(str(place[-1]), table.model_fields)}"
    if fault["type"] == "value_error":
        return f"{key}: {fault['ctx']['error']}."
    if fault["type"] == "int_type" and isinstance(fault["input"], Dotted):
        return f"{key}: {fault['input'].remedy}."
    quoted = isinstance(fault["input"], str) and fault["type"] in ("int_type", "float_type", "bool_type")
    return f"{key} is {fault['input']!r:.60}, but should be {wanted}{', without quotes' * quoted}."


def _look_up(place: tuple[int | str, ...]) -> tuple[type[Table], str]:
    """The innermost table on the way to `place`, and a description of what belongs there."""
    table: type[Table] = StudyFile
    wanted, parts = "", list(place)
    while parts and (field := table.model_fields.get(str(parts.pop(0)))):
        wanted = str(field.description)
        kinds = get_args(field.annotation) or [field.annotation]
        inner = next((kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Table)), None)
        if inner is None:
            break
        if get_origin(field.annotation) in (list, dict) and parts:  # one of several tables
            parts.pop(0)
            wanted = str(inner.__doc__)
        table = inner
    return table, wanted


def _home_of(key: str) -> str | None:
    """TOML files a key under the last heading above it, so a good key is easily put in the wrong place."""
    if key in ("label", "labels", "unit", "units"):
        return f'Give it in a [{key.removesuffix("s")}s] table, which has a line name = "text" for each.'
    if key in StudyFile.model_fields:
        return "Move it to the top, above the first [table]."
    for heading in ("simulator", "run"):
        if key in _look_up((heading,))[0].model_fields:
            return f"Move it under [{heading}]."
    return None
