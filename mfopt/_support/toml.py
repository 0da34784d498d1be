"""From the text of a TOML file to checked settings, or to an error that names each key to fix and how.

The schema is a pydantic model. Each field's description says what belongs there.
"""

import tomllib
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from typing import TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from metamodels.files import require_version

from .files import Dotted, is_dotted

MAX_FAULTS_SHOWN = 20
Schema = TypeVar("Schema", bound=BaseModel)
Advice = Callable[[str, Iterable[str]], str]


def suggestion(wrong: str, known: Iterable[str]) -> str:
    """The nearest of the `known` names, or all of them."""
    known = list(known)
    guesses = get_close_matches(wrong.strip().lower(), known, n=1)
    return f"Did you mean {guesses[0]}?" if guesses else f"Use one of: {', '.join(known) or '(there are none)'}."


def parse_toml(
    text: str, source: str, kind: str, schema: type[Schema], version: int, advice: Advice = suggestion
) -> Schema:
    """Messages name the `source` and the `kind` of file. `advice` is on an unknown key, given those of its table."""
    try:
        content = tomllib.loads(text, parse_float=lambda typed: Dotted(typed) if is_dotted(typed) else float(typed))
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{source} is not valid TOML: {error}.{_syntax_remedy(text, str(error))}") from None
    except RecursionError:
        raise ValueError(f"{source} is not a {kind} file: its brackets are nested too deeply.") from None
    if isinstance(found := content.get("version"), int):
        require_version(source, found, version)
    try:
        return schema.model_validate(content)
    except ValidationError as error:
        faults = dict.fromkeys(_explain(fault, schema, advice) for fault in error.errors()[:MAX_FAULTS_SHOWN])
        raise ValueError("\n  ".join([f"{source} is not a valid {kind}:", *faults])) from None


def _syntax_remedy(text: str, complaint: str) -> str:
    """The line that the parser stopped at, and the likely slip."""
    _, found, place = complaint.rpartition("at line ")
    line = text.split("\n")[int(place.partition(",")[0]) - 1].strip() if found else ""
    if "\\" in line:
        remedy = "Write a Windows path with forward slashes, or in 'single quotes'."
    elif "\xa0" in line:
        remedy = "It holds a non-breaking space, as text pasted from a document does. Type that space again."
    elif "overwrite" in complaint or "twice" in complaint:
        remedy = "Give each key and each [table] once. Where there are several of a kind, head them [[like this]]."
    else:
        remedy = 'Write key = value, with text in straight "quotes" and numbers like 5000 or 0.9, with no commas.'
    return f"\n  {line:.120}\n{remedy}" if line else f" {remedy}"


def _explain(fault: ErrorDetails, schema: type[BaseModel], advice: Advice) -> str:
    place = fault["loc"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place)[1:]
    table, wanted = _look_up(schema, place)
    if fault["type"] == "missing":
        return f"{key} is missing. Add it as {wanted}."
    if fault["type"] == "extra_forbidden":
        return f"{key} is not a known key. {advice(str(place[-1]), table.model_fields)}"
    if fault["type"] == "value_error":
        return f"{key}: {fault['ctx']['error']}.".removeprefix(": ")
    if fault["type"] == "int_type" and isinstance(fault["input"], Dotted):
        return f"{key}: {fault['input'].remedy}."
    quoted = isinstance(fault["input"], str) and fault["type"] in ("int_type", "float_type", "bool_type")
    return f"{key} is {fault['input']!r:.60}, but should be {wanted}{', without quotes' * quoted}."


def _look_up(table: type[BaseModel], place: tuple[int | str, ...]) -> tuple[type[BaseModel], str]:
    """The innermost table on the way to `place`, and a description of what belongs there."""
    wanted, parts = "", list(place)
    while parts and (field := table.model_fields.get(name := str(parts.pop(0)))):
        wanted = field.description or f"a [{name}] table"
        kind, depth = field.annotation, 0
        while get_origin(kind) in (list, dict):
            kind, depth = get_args(kind)[-1], depth + 1
        kinds = get_args(kind) or [kind]
        if not (tables := [each for each in kinds if isinstance(each, type) and issubclass(each, BaseModel)]):
            break
        table = tables[0]
        if 0 < depth <= len(parts):  # one of several tables
            wanted = str(table.__doc__)
        del parts[:depth]
    return table, wanted
