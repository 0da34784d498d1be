"""The report's plots. `mfopt.plots` is their public face."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, PercentFormatter
from scipy.stats import binom

from validation import CONFIRMED, CONTRADICTED, MET

from ..._problem import OBJECTIVE
from ..._problem.outputs import whole_and_label
from ..._search.check_log import MARGIN
from ..._support import style
from ..._support.style import BLUE, GREY, INK, PALE, RED
from ..._support.types import Floats
from ..._support.wording import counted
from ..attribution import errors_in, view_of
from ..columns import CHEAP_MODEL
from ..diagnostics import per_variable
from ..estimates import final_margin, needed_levels, recommended_values
from ..kinds import ordered_names
from ..result import Result
from ..slope_errors import FIXED, GOOD, TOLERANCE, UNCLEAR, WRONG, worst_first
from ..terms import Terms, is_noise

MOST_PANELS, PANELS_ACROSS, MOST_ROWS, MOST_TICKS = 12, 4, 20, 14
HOUSING_HEIGHT = 2.9
WIDE_RANGE = 30  # values further apart than this factor get a logarithmic axis
UNDECIDED = "could not tell"
# In drawing order, so that a contradiction is never hidden.
_MARKS: dict[str, dict[str, str | float]] = {
    UNDECIDED: {"marker": "o", "color": GREY, "markerfacecolor": "white", "markersize": 4.5},
    CONFIRMED: {"marker": "o", "color": BLUE, "markersize": 5},
    CONTRADICTED: {"marker": "X", "color": RED, "markeredgecolor": "white", "markeredgewidth": 0.4, "markersize": 8.5},
}
_SLOPE_MARKS = {GOOD: CONFIRMED, UNCLEAR: UNDECIDED, WRONG: CONTRADICTED}


def progress(result: Result) -> Figure:
    """The value of the recommended point against replications, and the final estimate with its 95% interval.

    The values are estimated afterwards from the search's own replications, so they can flatter it a little.
    """
    values = recommended_values(result)
    if np.isnan(values).all():
        return style.nothing_to_show("No recommended point was simulated.")
    page, axes = style.new_plot()
    title = style.label(Terms.of(result).title(OBJECTIVE))
    axes.set_ylabel(f"{title} ({result.goal.better} is better)", parse_math=False)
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
        _mark_verdicts(axes, table["reason"], table["replications"].to_numpy(), top + 1 + lane)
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
    _mark_verdicts(axes, table["reason"], predicted, realised, table["realised_stderr"].to_numpy())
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


def gradients(result: Result, variables: str | Sequence[str] | None = None, *, output: str | None = None) -> Figure:
    """The simulated against the predicted gradient at each check, with a panel for each variable.

    Bars are one standard error, and a mark shows the verdict on the whole gradient.

    Args:
        variables: up to 12 names. The default is all of them, or else the 12 that the metamodel gets most wrong.
            A choice has no slope.
    """
    view, known = view_of(result, output), ordered_names(result.space)
    if not known:
        return style.nothing_to_show("Every variable is a choice, and a choice has no slope.")
    if variables is None:
        variables = chosen_variables(result, errors_in(view), MOST_PANELS)
    names = [variables] if isinstance(variables, str) else variables
    if not 0 < len(names) <= MOST_PANELS or not set(names) <= set(known):
        raise ValueError(f"variables must name 1 to {MOST_PANELS} of {list(known)}, not {variables!r}.")
    return draw_gradients(view.diagnostics.gradients, names, result.labels)


def draw_gradients(table: pd.DataFrame, names: Sequence[str], labels: Mapping[str, str]) -> Figure:
    if table.empty:
        return style.nothing_to_show("No gradient was checked in this run.")
    down = -(-len(names) // PANELS_ACROSS)
    across = -(-len(names) // down)
    is_alone = len(names) == 1
    page = Figure(figsize=(style.PANEL * across, style.PANEL * down + 0.3 * (not is_alone)), layout="constrained")
    figures = per_variable(table, tuple(names)).transpose(2, 0, 1)
    for position, (name, (predicted, simulated, stderr)) in enumerate(zip(names, figures, strict=True), start=1):
        axes = style.dressed(page.add_subplot(down, across, position, xlabel="predicted", ylabel="simulated"))
        title = labels.get(name) or name
        axes.set_title(style.label(title), parse_math=False, fontsize=10 if len(title) < 18 else 8, fontweight="bold")
        _mark_verdicts(axes, table["reason"], predicted, simulated, stderr)
        style.square_up(axes, np.r_[predicted, simulated - np.nan_to_num(stderr), simulated + np.nan_to_num(stderr)])
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(FuncFormatter(style.short_tick_text))
    return page if is_alone else style.with_legend(page)


def chosen_variables(result: Result, errors: pd.DataFrame, most: int) -> list[str]:
    names = ordered_names(result.space)
    return list(names if len(names) <= most else dict.fromkeys([*worst_first(errors)["variable"], *names]))[:most]


def draw_model(errors: pd.DataFrame, model: str | None, labels: Mapping[str, str], tolerance: float) -> Figure:
    """The slope errors of one `model`, by default the best cheap one."""
    models = sorted(dict.fromkeys(errors["model"]), key=lambda name: not name.startswith(CHEAP_MODEL))
    if not models:
        return style.nothing_to_show("There is too little evidence to judge a model's slopes.")
    if model not in (None, *models):
        raise ValueError(f"model must be one of {models}, not {model!r}.")
    return draw_errors(errors[errors["model"] == (model or models[0])], labels, tolerance)


def draw_errors(errors: pd.DataFrame, labels: Mapping[str, str], tolerance: float = TOLERANCE) -> Figure:
    errors = errors[errors["verdict"] != FIXED]
    rows = errors if len(errors) <= MOST_ROWS else worst_first(errors)[:MOST_ROWS]
    page, axes = style.new_plot(height=1.25 + 0.24 * len(rows))
    part = f", worst {MOST_ROWS} of {len(errors):,}" if len(rows) < len(errors) else ""
    page.supxlabel(f"slope error of the {style.label(errors['model'].iloc[0])}{part}", fontsize=10, parse_math=False)
    for verdict, kind in _SLOPE_MARKS.items():
        if len(places := np.flatnonzero(rows["verdict"] == verdict)):
            chosen = rows.iloc[places]
            mark: dict[str, Any] = _MARKS[kind]
            axes.hlines(places, chosen["error_low"], chosen["error_high"], color=mark["color"], linewidth=1.4)
            axes.plot(chosen["error"], places, linestyle="", label=verdict, clip_on=False, zorder=3, **mark)
    axes.axvspan(0, tolerance, color=style.PALE, linewidth=0, zorder=0, label="tolerated")
    parts = rows[[column for column in ("output", "variable") if column in rows]].to_numpy()
    style.name_rows(axes, [": ".join(labels.get(name) or name for name in row) for row in parts])
    for text, verdict in zip(axes.get_yticklabels(), rows["verdict"], strict=True):
        text.set_fontweight("bold" if verdict == WRONG else "normal")
    axes.tick_params(axis="y", pad=7)
    axes.grid(axis="y", color=style.PALE)
    axes.set_xlim(0, 1.04 * max(rows["error_high"].max(), 2 * tolerance))
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return style.with_legend(page, columns=4)


def draw_variables(result: Result) -> Figure:
    """The plan over its variables' names, with the start."""
    page, axes = _over_labels([Terms.of(result).label(name) for name in result.names], "plan")
    axes.bar(range(len(result.x)), result.x, 0.8, color=BLUE, label="plan")
    if result.is_start_given:
        axes.plot(result.history["x"].iloc[0], "_", color=INK, markersize=min(300 / len(result.x), 8), label="start")
    return style.with_legend(page)


def draw_parts(table: pd.DataFrame, title: str) -> Figure:
    """`table` has the rows of the outputs for the parts of one."""
    page, axes = _over_labels([whole_and_label(name)[1] for name in table.index], title)
    places, is_unmet = np.arange(len(table)), ~table["verdict"].isin(["", MET]).to_numpy()
    axes.vlines(places, table["low"], table["high"], color=BLUE, linewidth=1, alpha=0.5)
    axes.plot(places, table["mean"], ".-", color=BLUE, linewidth=0.6, markersize=4, label="mean, with its interval")
    for limits in (table["min"], table["max"]):
        if limits.notna().any():
            axes.plot(places, limits, color=RED, linewidth=1, linestyle="--", drawstyle="steps-mid", label="target")
    if is_unmet.any():
        axes.plot(places[is_unmet], table["mean"][is_unmet], "X", color=RED, label="not shown to be met")
    return style.with_legend(page)


def draw_drivers(drivers: pd.DataFrame, terms: Terms) -> Figure:
    """A dot where a part depends on a variable, whose area is that variable's share in moving it."""
    page, axes = _over_labels(list(map(terms.label, drivers.columns)), "", height=1.3 * style.HEIGHT)
    shares = (drivers / drivers.max(axis=1).to_numpy()[:, None].clip(1e-300)).to_numpy()
    rows, columns = np.nonzero(shares)
    axes.scatter(columns, rows, min(230 / max(drivers.shape), 7) ** 2 * shares[rows, columns] + 0.3, BLUE, linewidths=0)
    ticks = range(0, len(drivers), -(-len(drivers) // MOST_TICKS))
    texts = [style.label(terms.label(drivers.index[row])) for row in ticks]
    axes.set_yticks(ticks, texts, parse_math=False, fontsize=8)
    axes.set_ylim(len(drivers), -1)
    return page


def _over_labels(labels: list[str], title: str, height: float = style.HEIGHT) -> tuple[Figure, Axes]:
    page, axes = style.new_plot(height=height)
    ticks = range(0, len(labels), -(-len(labels) // MOST_TICKS))
    texts = [style.label(labels[place]) for place in ticks]
    axes.set_xticks(ticks, texts, rotation=90 * (max(map(len, texts)) > 3), parse_math=False, fontsize=8)
    axes.set_ylabel(style.label(title), parse_math=False)
    axes.grid(axis="y", color=PALE)
    return page, axes


def draw_plan(plan: pd.DataFrame) -> Figure:
    page, axes = style.new_plot("year", "built in the year", height=HOUSING_HEIGHT)
    years = plan["year"]
    axes.bar(years - 0.2, plan["houses_built"], 0.38, color=BLUE, label="houses")
    axes.bar(years + 0.2, plan["shelter_built"], 0.38, color="white", ec=RED, hatch="////", label="shelter places")
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(axis="y", color=PALE)
    return style.with_legend(page)


def draw_people(people: pd.DataFrame, groups: Sequence[str]) -> Figure:
    page = Figure(figsize=(style.WIDTH + 3 * (len(groups) - 1), HOUSING_HEIGHT), layout="constrained")
    years = people["year"]
    for position, group in enumerate(groups, start=1):
        axes = style.dressed(page.add_subplot(1, len(groups), position, xlabel="years", ylabel=f"people {group}"))
        axes.plot(years, people[f"{group}_mean"], color=BLUE, linewidth=1.8, label="simulated")
        low, high = people[f"{group}_low"], people[f"{group}_high"]
        axes.fill_between(years, low, high, color=BLUE, alpha=0.2, linewidth=0, label="9 runs in 10")
        axes.plot(years, people[f"{group}_fluid"], color=INK, linewidth=1.4, linestyle=(0, (3, 2)), label="fluid")
        axes.set(xlim=(0, round(years.max(), 1)), ylim=(min(people[f"{group}_fluid"].min(), 0), None))
        axes.grid(axis="y", color=PALE)
    return style.with_legend(page)


def _mark_verdicts(axes: Axes, reasons: pd.Series, x: Floats, y: Floats, reach: Floats | None = None) -> None:
    """A mark for each check, with a bar of ± `reach` about y."""
    kinds = np.where(reasons.isin(_MARKS), reasons, UNDECIDED)
    for kind, mark in _MARKS.items():
        if (chosen := kinds == kind).any():
            if reach is not None:
                ends = y[chosen] - reach[chosen], y[chosen] + reach[chosen]
                axes.vlines(x[chosen], *ends, color=str(mark["color"]), linewidth=0.8, alpha=0.5)
            axes.plot(x[chosen], y[chosen], linestyle="", label=kind, **mark)  # type: ignore[arg-type]
