"""Progress curves and solvability profiles, in the manner of SimOpt."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

MOST_BANDS = 3  # more than this hide each other
DASHES = ("-", "--", "-.")


def figure(progress: pd.DataFrame, solvability: pd.DataFrame, tolerance: float, methods: Sequence[str]) -> Figure:
    page = Figure(figsize=(11, 4.4), layout="constrained")
    left, right = page.subplots(1, 2)
    draw_progress(left, progress, tolerance, methods)
    left.set_title("Progress")
    _draw_curves(right, solvability, ("share", "share_low", "share_high"), methods)
    right.set(title="Solvability", ylabel="share of runs settled", ylim=(-0.02, 1.02))
    add_legend(page)
    return page


def draw_progress(axes: Axes, progress: pd.DataFrame, tolerance: float, methods: Sequence[str]) -> None:
    """A method's place in `methods` sets its colour, so that panels can share a legend."""
    _draw_curves(axes, progress, ("gap", "lower_quartile", "upper_quartile"), methods)
    axes.axhline(tolerance, color="black", linewidth=0.8, linestyle=":")
    axes.set_yscale("symlog", linthresh=tolerance or 1.0)
    axes.set_ylim(bottom=min(0.0, progress["lower_quartile"].min()) - 0.05 * (tolerance or 1.0))
    axes.set_ylabel("median gap (dotted: tolerance)")


def add_legend(page: Figure) -> None:
    curves = {line.get_gid(): line for axes in page.axes for line in axes.lines if line.get_gid()}
    legend = page.legend(list(curves.values()), [""] * len(curves), loc="outside right upper", frameon=False)
    for text, label in zip(legend.get_texts(), curves, strict=True):
        text.set(text=label, parse_math=False)  # a label may start with _ or hold a $


def _draw_curves(axes: Axes, table: pd.DataFrame, columns: tuple[str, str, str], methods: Sequence[str]) -> None:
    for method, rows in table.groupby("method", sort=False):
        middle, low, high = (rows[column] for column in columns)
        lap, colour = divmod(methods.index(method), 10)
        axes.step(rows["cost"], middle, where="post", color=f"C{colour}", linestyle=DASHES[lap % 3], gid=method)
        if len(methods) <= MOST_BANDS:
            axes.fill_between(rows["cost"], low, high, step="post", color=f"C{colour}", alpha=0.15, linewidth=0)
    axes.set_xscale("symlog", linthresh=10, linscale=0.3)
    axes.set(xlabel="cost in replications", xlim=(0, table["cost"].max()))
    axes.spines[["top", "right"]].set_visible(False)
