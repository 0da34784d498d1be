"""A frontier as a plot."""

from matplotlib.figure import Figure

from ..._problem import Target
from ..._support.style import BLUE, GREY, RED, new_plot
from ..._support.types import Floats
from ..._support.wording import visible

WIDE = 100  # an output that spans more than this factor, as a wait does, is drawn on a logarithmic scale


def figure(
    x: Floats, x_error: Floats, y: Floats, y_error: Floats, xlabel: str, ylabel: str, target: Target | None
) -> Figure:
    page, axes = new_plot()
    axes.set_xlabel(visible(xlabel), parse_math=False)
    axes.set_ylabel(visible(ylabel), parse_math=False)
    axes.errorbar(
        x, y, 1.96 * y_error, 1.96 * x_error if x_error.any() else None, "o-", color=BLUE, ecolor=GREY, ms=3.5, lw=1
    )
    if y.min() >= 0 and (y > 0).any() and y.max() > WIDE * y[y > 0].min():
        axes.set_yscale("symlog", linthresh=max(y[y > 0].min(), y.max() / WIDE**2))
        axes.set_ylim(bottom=0)
    for limit in (target.min, target.max) if target else ():
        if limit is not None:
            axes.axhline(limit, color=RED, lw=1, ls="--")
            axes.annotate("target", (1, limit), xycoords=("axes fraction", "data"), ha="right", va="bottom", color=RED)
    return page
