"""Plots of slopes, variable by variable."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from validation import CONFIRMED, CONTRADICTED

from ...._support import style
from ... import attribution
from ...diagnostics import per_variable
from ...kinds import ordered_names
from ...result import CHEAP_MODEL, Result
from ...slope_errors import FIXED, GOOD, TOLERANCE, UNCLEAR, WRONG, worst_first
from ...views import view_of
from .search import MARKS, UNDECIDED, mark_verdicts

MOST_PANELS, PANELS_ACROSS, MOST_ROWS = 12, 4, 20
_MARKS = {GOOD: CONFIRMED, UNCLEAR: UNDECIDED, WRONG: CONTRADICTED}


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
        variables = chosen_variables(result, attribution.errors_in(view), MOST_PANELS)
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
        mark_verdicts(axes, table["reason"], predicted, simulated, stderr)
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
    for verdict, kind in _MARKS.items():
        if len(places := np.flatnonzero(rows["verdict"] == verdict)):
            chosen = rows.iloc[places]
            mark: dict[str, Any] = MARKS[kind]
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
