"""What `frontier` returns. docs/targets.md gives the columns of its table."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from validation import Noise, estimate

from ..._evaluation import Evaluator
from ..._problem import OBJECTIVE, Goal, Problem, Target, Variable
from ..._results.kinds import as_records, space_of, written
from ..._results.terms import Terms
from ..._support.files import csv_text
from ..._support.formats import Format, png_bytes
from ..._support.types import Floats, Point, as_point
from ..._support.wording import aligned, counted, listed, rounded, visible
from .search import FrontSearch

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FRONTIER_EXPORT = Format("mfopt-frontier", 3, "frontier.json", ("frontier.csv", "frontier.png"))
WIDE = 100  # an output that spans more than this factor, as a wait does, is drawn on a logarithmic scale


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Frontier:
    """The efficient plans, from the best objective to the best output.

    Attributes:
        table: a row for each plan: `x`, each variable, the `objective`, the output, and the standard errors of both.
            A choice is its index in `x`, and its label in its own column.
        against, better: the output, and whether "lower" or "higher" is better.
        size: the replications of each plan. All had the same random numbers, so the differences between plans are
            known far better than their standard errors suggest.
        history: the `points` of the front each time it changed, with the `replications` spent by then.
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
    is_interrupted: bool
    names: tuple[str, ...]
    labels: dict[str, str]
    units: dict[str, str]
    target: Target | None
    seed: int
    variables: tuple[Variable, ...] = ()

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
        summary = {name: value for name, value in vars(self).items() if name not in ("table", "history", "target")}
        files: dict[str, str | bytes] = {"frontier.csv": csv_text(self.table), "frontier.png": png_bytes(self.plot())}
        return FRONTIER_EXPORT.write(folder, files, summary | {"variables": as_records(self.variables)})

    def __repr__(self) -> str:
        objective, objective_error, output, output_error = self._figures()
        kinds = space_of(self.names, self.variables).variables
        plans = [
            ", ".join(written(*each, thousands="") for each in zip(kinds, x, strict=True)) for x in self.table["x"]
        ]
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


def tabulate(
    evaluator: Evaluator,
    problem: Problem,
    goal: Goal,
    path: int,
    search: FrontSearch,
    history: list[tuple[int, tuple[Point, ...]]],
    is_interrupted: bool,
) -> Frontier:
    points, size, output = search.front, search.size, str(goal.output)
    means = np.array([search.means(as_point(x)) for x in points])
    space = problem.space
    columns: dict[str, Any] = {"x": list(map(space.plan, points))}
    plans = list(map(space.by_name, columns["x"]))
    named: list[tuple[str, Any]] = [
        (name, pd.Series([plan[name] for plan in plans], dtype=object if is_choice else None))
        for name, is_choice in zip(space.names, space.grid.is_choice, strict=True)
    ]
    for name, view, losses in ((OBJECTIVE, evaluator, means[:, 0]), (output, evaluator.of(goal), means[:, 1])):
        stderrs = _stderrs(view.recorded(points, size, path=path))
        named += [(name, view.goal.value(losses)), (f"{name}_stderr", stderrs)]
    for name, values in named:
        while name in columns:  # a variable may be called x
            name += "_"
        columns[name] = values
    remarks = ["Interrupted; this is the front so far."] * is_interrupted
    remarks += _on_targets([limit.output for limit in problem.limits if limit.output != output], means[:, 2:])
    if len(points) == 1:
        remarks.append(
            f"One plan is best for both, so there is no trade-off. That takes {goal.better} {visible(output)} to be "
            "better; if it is not, say so with better."
        )
    fronts = [(spent, tuple(map(space.plan, front))) for spent, front in history]
    own = OBJECTIVE if problem.goal.cost else str(problem.goal.output)
    return Frontier(
        table=pd.DataFrame(columns),
        against=output,
        better=goal.better,
        size=size,
        replications=evaluator.budget.replications,
        history=pd.DataFrame(fronts, columns=["replications", "points"]),
        message=" ".join(remarks),
        is_interrupted=is_interrupted,
        names=problem.names,
        labels={OBJECTIVE: own} | problem.labels,
        units=problem.units,
        target=next((target for target in problem.targets if target.output == output), None),
        seed=evaluator.seed,
        variables=() if space.is_plain else space.variables,
    )


def _stderrs(rows: Floats) -> list[float]:
    """A plan that happened to show no noise is given the least that any other has shown."""
    noises = [noise for row in rows if (noise := Noise.of([row])).sd]
    least = min(noises, key=lambda noise: noise.sd, default=None)
    return [estimate(row, noise=least).stderr for row in rows]


def _on_targets(outputs: list[str], excesses: Floats) -> list[str]:
    if missed := [visible(output) for output, excess in zip(outputs, excesses.max(axis=0), strict=True) if excess > 0]:
        return [f"No plan was found that meets the target on {listed(missed)}. These come nearest."]
    return ["The other targets are met on these replications. For a verdict on one plan, use solve."] * bool(outputs)


def _shown(mean: float, stderr: float) -> str:
    return rounded(mean, stderr) + (f" ± {rounded(stderr, stderr)}" if stderr else "")
