"""What `frontier` returns. docs/targets.md gives the columns of its table."""

import math
import os
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from validation import MISSED, UNDECIDED

from ..._problem import OBJECTIVE, Target, Variable
from ..._results.diagnostics import Diagnostics
from ..._results.kinds import as_records, space_of, written
from ..._results.terms import Terms
from ..._support.formats import Format
from ..._support.types import Floats
from ..._support.wording import aligned, counted, rounded, visible

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CHECKS = {f"frontier-{table.name}.csv": table.name for table in fields(Diagnostics)}
_FILES = ("frontier.csv", "frontier.png", *_CHECKS)
FRONTIER_EXPORT = Format("mfopt-frontier", 3, "frontier.json", _FILES, lacked=lambda folder, summary: _CHECKS)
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
        """The output against the objective, with 95% intervals, any target, and marks on plans in doubt."""
        from ..._support.style import BLUE, GREY, RED, new_plot  # loads matplotlib

        (page, axes), (x, x_error, y, y_error) = new_plot(), self._figures()
        axes.set_xlabel(visible(self._title(OBJECTIVE)), parse_math=False)
        axes.set_ylabel(visible(self._title(self.against)), parse_math=False)
        x_bars = 1.96 * x_error if x_error.any() else None
        axes.errorbar(x, y, 1.96 * y_error, x_bars, "o-", color=BLUE, ecolor=GREY, ms=3.5, lw=1)
        for verdict, marker in ((UNDECIDED, "o"), (MISSED, "X")):
            if chosen := [row for row, own in enumerate(self._verdicts()) if own == verdict]:
                axes.plot(x[chosen], y[chosen], marker, color=RED, mfc="white", zorder=3, label=f"targets {verdict}")
                axes.legend(frameon=False)
        axes.set_title(self._standing(), loc="left", fontsize=9)
        if y.min() >= 0 and (y > 0).any() and y.max() > WIDE * y[y > 0].min():
            axes.set_yscale("symlog", linthresh=max(y[y > 0].min(), y.max() / WIDE**2))
            axes.set_ylim(bottom=0)
        limits = (self.target.min, self.target.max) if self.target else ()
        for limit in [each for each in limits if each is not None]:
            axes.axhline(limit, color=RED, lw=1, ls="--")
            axes.annotate("target", (1, limit), xycoords=("axes fraction", "data"), ha="right", va="bottom", color=RED)
        return page

    def export(self, folder: str | os.PathLike[str]) -> Path:
        """Write `frontier.csv`, `frontier.png`, `frontier.json` and the diagnostics into `folder`, and return it."""
        left_out = ("table", "history", "target", "diagnostics")
        summary = {name: value for name, value in vars(self).items() if name not in left_out}
        summary["is_interrupted"] = self.is_interrupted
        files = {"frontier.csv": self.table, "frontier.png": self.plot()}
        files |= {file: getattr(self.diagnostics, table) for file, table in _CHECKS.items()}
        return FRONTIER_EXPORT.write(folder, files, summary | {"variables": as_records(self.variables)})

    def __repr__(self) -> str:
        objective, objective_error, output, output_error = self._figures()
        kinds = space_of(self.names, self.variables).variables
        plans = [", ".join(map(partial(written, thousands=""), kinds, x)) for x in self.table["x"]]
        columns = [plans, map(_shown, objective, objective_error), map(_shown, output, output_error)]
        header = [", ".join(self.names), self._title(OBJECTIVE), self._title(self.against)]
        if verdicts := self._verdicts():
            header, columns = [*header, "other targets"], [*columns, verdicts]
        heading = (
            f"{counted(len(plans), 'efficient plan')} from {self.replications:,} replications. "
            f"Each had {self.size:,}; ± is a standard error."
        )
        rows = aligned([header, *zip(*columns, strict=True)])
        return "\n".join(filter(None, [heading, *rows, self._standing(), self.message]))

    def _standing(self) -> str:
        gap = f", with a gap of {self.gap:.1%} of the front's range" if math.isfinite(self.gap) else ""
        return f"{'The budget is spent' if self.status == 'budget' else self.status.capitalize()}{gap}."

    def _verdicts(self) -> list[str]:
        """By position, since a variable may be called "targets". Empty if there are no other targets."""
        return self.table.iloc[:, 1 + len(self.names) : -4].to_numpy().ravel().tolist()

    def _figures(self) -> tuple[Floats, Floats, Floats, Floats]:
        objective, objective_error, output, output_error = self.table.iloc[:, -4:].to_numpy(float).T
        return objective, objective_error, output, output_error

    def _title(self, name: str) -> str:
        return Terms(self.labels, self.units).title(name)


def _shown(mean: float, stderr: float) -> str:
    return rounded(mean, stderr) + (f" ± {rounded(stderr, stderr)}" if stderr else "")
