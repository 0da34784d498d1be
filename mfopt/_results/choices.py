"""A result's alternatives as tables of text, for the command and the report. The first row of each is its header."""

from typing import Any

from .._search.assessment import ONE_FEWER, ONE_MORE, RUNNER_UP
from .._support.wording import listed, rounded
from .alternatives import PREDICTED
from .data import ResultData

MOST_CHANGES = 3


def other_plans(result: ResultData) -> list[list[str]]:
    """The start and the runners-up. There are no rows at all if the result has none."""
    plans = result.alternatives[result.alternatives["variable"] == ""].itertuples()
    rows = [[_name(result, plan), _difference(plan), str(plan.verdict)] for plan in plans]
    return [["plan", f"difference ({100 * result.confidence:g}% interval)", "verdict"], *rows] if rows else []


def unit_effects(result: ResultData) -> list[list[str]]:
    """One more and one fewer of each variable. A star marks the metamodel's estimate, and a dash that there is none.

    A variable with neither has no row.
    """
    cells = {
        (row.variable, row.role): _difference(row) + ("*" if row.source == PREDICTED else "")
        for row in result.alternatives[result.alternatives["variable"] != ""].itertuples()
    }
    movable = dict.fromkeys(str(name) for name, _ in cells)
    rows = [[name, *(cells.get((name, role), "-") for role in (ONE_FEWER, ONE_MORE))] for name in movable]
    return [["variable", ONE_FEWER, ONE_MORE], *rows] if cells else []


def _name(result: ResultData, plan: Any) -> str:
    changes = [
        f"{name} {value - own:+,}"
        for (name, own), value in zip(result.point.items(), plan.x, strict=True)
        if value != own
    ]
    if len(changes) > MOST_CHANGES:
        return f"{plan.role}, with {len(changes):,} variables changed"
    return listed(changes) if plan.role == RUNNER_UP else f"{plan.role}: {listed(changes)}"


def _difference(row: Any) -> str:
    margin = (row.high - row.low) / 2
    difference, low, high = (rounded(value, margin) for value in (row.difference, row.low, row.high))
    return f"{'+' * (row.difference > 0)}{difference}" + ("" if low == high else f" ({low} to {high})")
