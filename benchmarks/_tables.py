"""What the benchmarks' tables share: Markdown, and medians and ratios of costs when some runs never settle."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

NO_RUNS = "There are no finished runs for these options."

Table = list[dict[str, str]]


def markdown(rows: Table) -> str:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def cost_text(cost: float) -> str:
    return f"{cost:,.0f}" if np.isfinite(cost) else "never"


def median_text(runs: pd.DataFrame) -> str:
    return cost_text(runs["settled_at"].median())


class Ratio(NamedTuple):
    """A ratio of costs. It is too low if the numerator never settled, and too high if the denominator never did."""

    value: float
    is_too_low: bool
    is_too_high: bool

    @classmethod
    def of(cls, above: pd.DataFrame, below: pd.DataFrame) -> "Ratio":
        """Of the medians of `settled_at`. A run that never settles counts as its `allowed`, and none as below 1."""
        medians = [runs["settled_at"].clip(1, runs["allowed"]).median() for runs in (above, below)]
        # Runs with different budgets can move a finite median too.
        is_cut = [runs["settled_at"].median() > median for runs, median in zip((above, below), medians, strict=True)]
        return cls(medians[0] / medians[1], *is_cut)

    @classmethod
    def geometric_mean(cls, ratios: Iterable["Ratio"]) -> "Ratio":
        values, too_low, too_high = zip(*ratios, strict=True)
        return cls(float(np.exp(np.log(values).mean())), any(too_low), any(too_high))

    def __str__(self) -> str:
        mark = ["", "> ", "< ", "? "][int(self.is_too_low) + 2 * int(self.is_too_high)]
        return f"{mark}{self.value:,.2f}"


def by_family(runs: pd.DataFrame, row: Callable[[str, pd.DataFrame], dict[str, str]]) -> str:
    """A `row` for each family, and one for them all."""
    if runs.empty:
        raise SystemExit(NO_RUNS)
    return markdown([*(row(str(name), own) for name, own in runs.groupby("family", sort=False)), row("**all**", runs)])
