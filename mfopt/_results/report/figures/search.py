"""Plots of the search: how it progressed, what the gate decided, and where the replications went."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter
from scipy.stats import binom

from validation import CONFIRMED, CONTRADICTED

from ...._problem import OBJECTIVE
from ...._search.check_log import MARGIN
from ...._support import style
from ...._support.style import BLUE, GREY, INK, PALE, RED
from ...._support.types import Floats
from ...._support.wording import counted
from ...estimates import final_margin, needed_levels, recommended_values
from ...result import Result
from ...terms import Terms, is_noise
from ...views import view_of

WIDE_RANGE = 30  # values further apart than this factor get a logarithmic axis
UNDECIDED = "could not tell"
# In drawing order, so that a contradiction is never hidden.
MARKS: dict[str, dict[str, str | float]] = {
    UNDECIDED: {"marker": "o", "color": GREY, "markerfacecolor": "white", "markersize": 4.5},
    CONFIRMED: {"marker": "o", "color": BLUE, "markersize": 5},
    CONTRADICTED: {"marker": "X", "color": RED, "markeredgecolor": "white", "markeredgewidth": 0.4, "markersize": 8.5},
}


def progress(result: Result) -> Figure:
    """The value of the recommended point against replications, and the final estimate with its 95% interval.

    The values are estimated afterwards from the search's own replications, so they can flatter it a little.
    """
    values = recommended_values(result)
    if np.isnan(values).all():
        return style.nothing_to_show("No recommended point was simulated.")
    page, axes = style.new_plot()
    axes.set_ylabel(
        f"{style.label(Terms.of(result).title(OBJECTIVE))} ({result.goal.better} is better)", parse_math=False
    )
    spent = np.r_[result.history["replications"], result.replications]
    axes.step(spent, np.r_[values, values[-1]], where="post", color=BLUE, linewidth=1.8, label="recommended point")
    if np.isfinite(margin := final_margin(result)) and result.objective is not None:
        bar = margin if is_noise(margin, result.fun) else None
        axes.errorbar(spent[-1], result.fun, bar, fmt="D", color=INK, markersize=5, capsize=3, label="final estimate")
    if (lowest := np.nanmin(values)) > 0 and np.nanmax(values) > WIDE_RANGE * lowest and not result.fun - margin <= 0:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(numticks=6))
        axes.yaxis.set_major_formatter(FuncFormatter(style.tick_text))
        axes.yaxis.set_minor_formatter(NullFormatter())
    style.replications_axis(axes, result.replications)
    axes.grid(axis="y", color=PALE)
    return style.with_legend(page)


def checks(result: Result, *, output: str | None = None) -> Figure:
    """Each check of a gradient or a step over the run, by verdict, and the spells when the metamodel was set aside."""
    diagnostics = view_of(result, output).diagnostics
    tables = {"gradients": diagnostics.gradients, "steps": diagnostics.steps}
    if not any(map(len, [*tables.values(), diagnostics.trust])):
        return style.nothing_to_show("No prediction was checked in this run.")
    page, axes = style.new_plot()
    lanes = [CONFIRMED, UNDECIDED, CONTRADICTED]
    ticks: dict[float, str] = {}
    for top, (kind, table) in zip((0.0, 4.4), tables.items(), strict=True):
        lane = np.array([lanes.index(reason) if reason in lanes else 1 for reason in table["reason"]], dtype=int)
        mark_verdicts(axes, table["reason"], table["replications"].to_numpy(), top + 1 + lane)
        ticks[top] = kind.capitalize()
        for index, name in enumerate(lanes):
            ticks[top + 1 + index] = f"{name} ({np.sum(lane == index):,})"
            axes.axhline(top + 1 + index, color=PALE, linewidth=1, zorder=0.6)
    for line in axes.lines:
        line.set_label("_")  # the rows are named on the axis
    moments = np.r_[diagnostics.trust["replications"], result.replications]
    for index in np.flatnonzero(~diagnostics.trust["trusted"]).tolist():
        shading = {"facecolor": "#f1f3f6", "edgecolor": "#c3c9d1", "hatch": "////", "linewidth": 0, "zorder": 0}
        axes.axvspan(moments[index], moments[index + 1], label="metamodel set aside", **shading)  # type: ignore[arg-type]
    axes.set_yticks(list(ticks), list(ticks.values()))
    for heading in axes.get_yticklabels()[:: len(lanes) + 1]:
        heading.set_fontweight("bold")
    axes.set_ylim(8.1, -0.5)
    axes.tick_params(axis="y", length=0)
    style.replications_axis(axes, result.replications)
    return style.with_legend(page)


def steps(result: Result, *, output: str | None = None) -> Figure:
    """The realised against the predicted change of each checked step, with bars of one standard error.

    For a target, the predicted distances from its limit are among them.
    """
    table = view_of(result, output).diagnostics.steps
    if table.empty:
        return style.nothing_to_show("No step was checked in this run.")
    predicted, realised = table["predicted"].to_numpy(), table["realised"].to_numpy()
    sizes = np.abs(np.r_[predicted, realised])
    typical = float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0
    is_wide = sizes.max() > WIDE_RANGE * typical
    scale = " (log scale both ways)" if is_wide else ""
    what = " or ".join(sorted({MARGIN if kind == MARGIN else "change" for kind in table["kind"]}))
    page, axes = style.new_plot(f"predicted {what}{scale}", f"realised {what}")
    mark_verdicts(axes, table["reason"], predicted, realised, table["realised_stderr"].to_numpy())
    style.square_up(axes, np.r_[predicted, realised])
    if is_wide:  # the first steps dwarf the last
        decades = np.arange(np.floor(np.log10(max(typical, 1e-9 * sizes.max()))), np.log10(sizes.max()) + 1)
        marks = 10.0 ** decades[1 :: 1 + len(decades) // 4]
        unit = 10.0 ** decades[0]
        limits = 2 * min(predicted.min(), realised.min(), -unit), 2 * max(predicted.max(), realised.max(), unit)
        axes.set_xscale("symlog", linthresh=unit)
        axes.set_yscale("symlog", linthresh=unit)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_ticks(np.r_[-marks, 0, marks])
            axis.set_ticks([], minor=True)
        axes.set(xlim=limits, ylim=limits)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(style.short_tick_text))
    return style.with_legend(page)


def calibration(result: Result, *, output: str | None = None) -> Figure:
    """How often the metamodel's intervals held the realised change of a step, against how often they claimed to.

    A curve below the band shows a model that is surer than it should be.
    """
    levels = np.sort(needed_levels(view_of(result, output).diagnostics.steps))
    if not (count := len(levels)):
        return style.nothing_to_show("No step was predicted with an interval.")
    page, axes = style.new_plot("level of the interval", "share of outcomes held")
    claimed = np.linspace(1e-6, 1 - 1e-6, 201)
    low, high = (binom.ppf(share, count, claimed) / count for share in (0.025, 0.975))
    axes.fill_between(claimed, low, high, step="mid", color=PALE, linewidth=0, label="range for honest intervals")
    axes.plot([0, 1], [0, 1], color=INK, linewidth=0.8, linestyle=(0, (4, 3)))
    held = np.r_[0 : count + 1, count] / count
    axes.step(np.r_[0, levels, 1], held, where="post", color=BLUE, linewidth=1.8, label=counted(count, "check"))
    axes.set(xlim=(0, 1.01), ylim=(-0.01, 1.01))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1, decimals=0))
    return style.with_legend(page)


def phases(result: Result) -> Figure:
    """The replications spent on each phase of the search."""
    spent = dict(sorted(result.replications_by_phase.items(), key=lambda item: -item[1]))
    if not (total := sum(spent.values())):
        return style.nothing_to_show("No replication was run.")
    page, axes = style.new_plot(height=0.4 + 0.3 * len(spent))
    bars = axes.barh(range(len(spent)), list(spent.values()), height=0.62, color=BLUE)
    axes.bar_label(bars, [f"{count:,} ({count / total:.0%})" for count in spent.values()], padding=4, color=INK)
    style.name_rows(axes, list(spent))
    axes.set(xlim=(0, 1.45 * max(spent.values())), xticks=[])
    axes.spines["bottom"].set_visible(False)
    axes.spines["left"].set_color(GREY)
    return page


def mark_verdicts(axes: Axes, reasons: pd.Series, x: Floats, y: Floats, reach: Floats | None = None) -> None:
    """A mark for each check, with a bar of ± `reach` about y."""
    kinds = np.where(reasons.isin(MARKS), reasons, UNDECIDED)
    for kind, mark in MARKS.items():
        if (chosen := kinds == kind).any():
            if reach is not None:
                ends = y[chosen] - reach[chosen], y[chosen] + reach[chosen]
                axes.vlines(x[chosen], *ends, color=str(mark["color"]), linewidth=0.8, alpha=0.5)
            axes.plot(x[chosen], y[chosen], linestyle="", label=kind, **mark)  # type: ignore[arg-type]
