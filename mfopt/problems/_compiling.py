"""Compiling a built-in simulator's inner loops."""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(function: Callable[..., Any]) -> Any:
    """Numba's `njit`, with the machine code kept on disk if there is anywhere to write it."""
    try:
        return njit(cache=True)(function)
    except RuntimeError:  # both the install and the home folder are read-only
        return njit(function)
