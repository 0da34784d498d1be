"""From a spread, however it is stated, to the sample variance of the replications."""

import re

import numpy as np
from scipy.special import ndtri, stdtrit

from .._types import Floats
from .names import INTERVAL, LEVEL, MEAN, SPREADS, apart_from, mentions, without, words
from .table import Table

USUAL_LEVEL = 95  # per cent


def spread_kind(name: str, output: str) -> str | None:
    """The key in `SPREADS`, if this is the name of a spread of the output."""
    rest = without(apart_from(name, output), rf"{MEAN}|sample")
    if re.fullmatch(SPREADS["half_width"], without(rest, rf"{LEVEL}|{INTERVAL}")):
        return "half_width"
    return next((kind for kind, pattern in SPREADS.items() if re.fullmatch(pattern, rest)), None)


def stated_kind(name: str) -> str:
    kinds = ("variance", "stderr", "sd", "half_width")  # "std err" mentions "std" too
    return next((kind for kind in kinds if mentions(name, SPREADS[kind])), "variance")


def sample_variance(table: Table, column: int, kind: str, spread: Floats, counts: Floats | None) -> Floats:
    """`kind` is a key of `SPREADS`. With no `counts`, the variance is that of each row's output."""
    if kind == "half_width":
        level = re.search(r"(?<![\d.])[5-9]\d(\.\d+)?(?![\d.])", words(table.names[column]))
        if not level:
            table.notes.append(
                f"{table.source}: {table.names[column]!r} was taken for the half-width of a {USUAL_LEVEL}% confidence "
                "interval. For another level, put it in the name, as in 'Half width 90%'."
            )
        tail = 0.5 + float(level[0] if level else USUAL_LEVEL) / 200
        spread = spread / (ndtri(tail) if counts is None else stdtrit(np.maximum(counts - 1, 1), tail))
    if kind == "variance":
        return spread
    return spread**2 * (1 if kind == "sd" or counts is None else counts)


def false_zeros(variance: Floats, counts: Floats, fidelity: Floats, shows_noise: np.ndarray) -> np.ndarray:
    """The single replications that claim to be exact, at a fidelity where some row `shows_noise`."""
    return (variance == 0) & (counts == 1) & np.isin(fidelity, fidelity[shows_noise])
