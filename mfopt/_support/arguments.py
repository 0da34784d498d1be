"""Checks on arguments and options, each with a message that names the remedy."""

import inspect
import math
from numbers import Integral, Real
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


def _as_whole(value: Any) -> Any:
    """An int, or else unchanged. 1e4 counts as whole, and True does not."""
    is_whole = value.is_integer() if isinstance(value, float) else isinstance(value, Integral)
    return int(value) if is_whole and not isinstance(value, bool) else value


def _as_word(value: object) -> object:
    return value.strip().lower().replace("imise", "imize") if isinstance(value, str) else value


AS_WORD = BeforeValidator(_as_word)
Whole = Annotated[int, BeforeValidator(_as_whole)]
Seconds = Annotated[
    float | None,
    Field(gt=0, description="a positive number of seconds"),
    BeforeValidator(lambda value: None if value == math.inf else value),
]


class Options(BaseModel):
    """Shared by Python calls and study files. A field's description completes "should be ...", as its remedy."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


def require_whole(name: str, value: object, minimum: int) -> int:
    if type(whole := _as_whole(value)) is not int or whole < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return whole


def require_seconds(name: str, value: object) -> float | None:
    """`value` as a limit on time; None for no limit."""
    if value is None or value == math.inf:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) > 0:
        raise ValueError(f"{name} must be a positive number of seconds, not {value!r}.")
    return float(value)


def require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def require_signature(function: object, role: str, arguments: tuple[str, ...], hint: str, optional: str = "") -> None:
    """It may take one `optional` argument more, unless that is plainly a generator."""
    wanted = f"a function of ({', '.join(arguments)})"
    if not callable(function):
        raise TypeError(f"{role} must be {wanted}, not {function!r}.")
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return  # compiled functions may not tell; a wrong one then fails on its first call
    last = list(signature.parameters.values())[len(arguments) - 1 : len(arguments) + 1]
    may_take_more = optional and len(last) == 2 and last[1].name not in ("rng", "seed")
    # Inputs must not land in an argument that has a default and another meaning, or in that of a generator.
    is_other = arguments[-1:] == ("inputs",) and last and last[0].name != "inputs"
    is_misplaced = is_other and (last[0].default is not last[0].empty or last[0].name in ("rng", "seed"))
    binds = _binds(signature, arguments) or (may_take_more and _binds(signature, (*arguments, optional)))
    if is_misplaced or not binds:
        raise TypeError(f"{role} must be {wanted}, but its signature is {signature}. {hint}")


def named_parameters(function: Any) -> dict[str, inspect.Parameter] | None:
    """None if it takes any, or does not say."""
    try:
        parameters = dict(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return None
    return None if any(each.kind is each.VAR_KEYWORD for each in parameters.values()) else parameters


def _binds(signature: inspect.Signature, arguments: tuple[str, ...]) -> bool:
    try:
        signature.bind(*arguments)
    except TypeError:
        return False
    return True
