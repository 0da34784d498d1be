"""What `frontier` returns. docs/targets.md gives the columns of its table."""

import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ..._problem import OBJECTIVE, Target, Variable
from ..._results.diagnostics import Diagnostics
from ..._results.kinds import as_records, space_of, written
from ..._results.terms import Terms
from ..._support.formats import Format
from ..._support.types import Floats
from ..._support.wording import aligned, counted, rounded, visible

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FRONTIER_EXPORT = Format("mfopt-frontier", 3, "frontier.json", ("frontier.csv", "frontier.png"))
WIDE = 100  # an output that spans more than this factor, as a wait does, is drawn on a logarithmic scale


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Frontier:
    """The efficient plans, from the best objective to the best output.

    Attributes:
        table: a row for each plan: `x`, each variable, the `objective`, the output, and the standard errors of both.
            A choice is its index in `x`, and its label in its own column. `targets` has the verdict on any others.
        against, better: the output, and whether "lower" or "higher" is better.
        size: the replications of each plan. All had the same random numbers, so the differences between plans are
            known far better than their standard errors suggest.
        history: the `points` of the front each time it changed, with the `replications` spent by then.
        status: "converged", "budget" or "interrupted".
        gap: the most by which a plan that was tried may beat the front in both, as a share of its range.
        diagnostics: how the metamodels fared at the gate.
        message: anything that the reader should know.
        names, labels, units, seed: as given. `target` is the problem's on that output, if it has one.
        variables: each one's kind; empty if all are plain whole numbers.
    """

    table: pd.DataFrame
    against: str
    better: str
    size: int
    replications: int
    history: pd.DataFrame
    message: str
    status: str
    gap: float
    diagnostics: Diagnostics
    names: tuple[str, ...]
    labels: dict[str, str]
    units: dict[str, str]
    target: Target | None
    seed: int
    variables: tuple[Variable, ...]

    @property
    def is_interrupted(self) -> bool:
        return self.status == "interrupted"

    def plot(self) -> "Figure":
        """The output against the objective, with 95% intervals and any target."""
        from ..._support.style import BLUE, GREY, RED, new_plot  # loads matplotlib

        (page, axes), (x, x_error, y, y_error) = new_plot(), self._figures()
        axes.set_xlabel(visible(self._title(OBJECTIVE)), parse_math=False)
        axes.set_ylabel(visible(self._title(self.against)), parse_math=False)
        x_bars = 1.96 * x_error if x_error.any() else None
        axes.errorbar(x, y, 1.96 * y_error, x_bars, "o-", color=BLUE, ecolor=GREY, ms=3.5, lw=1)
        if y.min() >= 0 and (y > 0).any() and y.max() > WIDE * y[y > 0].min():
            axes.set_yscale("symlog", linthresh=max(y[y > 0].min(), y.max() / WIDE**2))
            axes.set_ylim(bottom=0)
        limits = (self.target.min, self.target.max) if self.target else ()
        for limit in [each for each in limits if each is not None]:
            axes.axhline(limit, color=RED, lw=1, ls="--")
            axes.annotate("target", (1, limit), xycoords=("axes fraction", "data"), ha="right", va="bottom", color=RED)
        return page

    def export(self, folder: str | os.PathLike[str]) -> Path:
        """Write `frontier.csv`, `frontier.png` and `frontier.json` into `folder`, and return it."""
        left_out = ("table", "history", "target", "diagnostics")
        summary = {name: value for name, value in vars(self).items() if name not in left_out}
        summary["is_interrupted"] = self.is_interrupted
        files = {"frontier.csv": self.table, "frontier.png": self.plot()}
        return FRONTIER_EXPORT.write(folder, files, summary | {"variables": as_records(self.variables)})

    def __repr__(self) -> str:
        objective, objective_error, output, output_error = self._figures()
        kinds = space_of(self.names, self.variables).variables
        plans = [", ".join(map(partial(written, thousands=""), kinds, x)) for x in self.table["x"]]
        columns = plans, map(_shown, objective, objective_error), map(_shown, output, output_error)
        header = [", ".join(self.names), self._title(OBJECTIVE), self._title(self.against)]
        heading = (
            f"{counted(len(plans), 'efficient plan')} from {self.replications:,} replications. "
            f"Each had {self.size:,}; ± is a standard error."
        )
        return "\n".join(filter(None, [heading, *aligned([header, *zip(*columns, strict=True)]), self.message]))

    def _figures(self) -> tuple[Floats, Floats, Floats, Floats]:
        objective, objective_error, output, output_error = self.table.iloc[:, -4:].to_numpy(float).T
        return objective, objective_error, output, output_error

    def _title(self, name: str) -> str:
        return Terms(self.labels, self.units).title(name)


def _shown(mean: float, stderr: float) -> str:
    return rounded(mean, stderr) + (f" ± {rounded(stderr, stderr)}" if stderr else "")
