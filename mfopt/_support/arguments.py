"""Checks on simple arguments, each with a message that names the remedy."""

import inspect
import math
from numbers import Integral, Real


def require_whole(name: str, value: object, minimum: int) -> int:
    """`value` as an int, if it is a whole number of at least `minimum`. 1e4 counts as whole."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or value < minimum:  # type: ignore[operator]
        raise ValueError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)  # type: ignore[call-overload]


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
    if is_misplaced or not (
        _binds(signature, arguments) or (may_take_more and _binds(signature, (*arguments, optional)))
    ):
        raise TypeError(f"{role} must be {wanted}, but its signature is {signature}. {hint}")


def _binds(signature: inspect.Signature, arguments: tuple[str, ...]) -> bool:
    try:
        signature.bind(*arguments)
    except TypeError:
        return False
    return True
