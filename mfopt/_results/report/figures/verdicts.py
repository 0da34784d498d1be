"""How the gate's verdicts are marked, in every plot alike."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from validation import CONFIRMED, CONTRADICTED

from ...._support.style import BLUE, GREY, RED
from ...._support.types import Floats

UNDECIDED = "could not tell"
# In drawing order, so that a contradiction is never hidden.
MARKS: dict[str, dict[str, str | float]] = {
    UNDECIDED: {"marker": "o", "color": GREY, "markerfacecolor": "white", "markersize": 4.5},
    CONFIRMED: {"marker": "o", "color": BLUE, "markersize": 5},
    CONTRADICTED: {"marker": "X", "color": RED, "markeredgecolor": "white", "markeredgewidth": 0.4, "markersize": 8.5},
}


def mark_verdicts(axes: Axes, reasons: pd.Series, x: Floats, y: Floats, reach: Floats | None = None) -> None:
    """A mark for each check, with a bar of ± `reach` about y."""
    kinds = np.where(reasons.isin(MARKS), reasons, UNDECIDED)
    for kind, mark in MARKS.items():
        if (chosen := kinds == kind).any():
            if reach is not None:
                ends = y[chosen] - reach[chosen], y[chosen] + reach[chosen]
                axes.vlines(x[chosen], *ends, color=str(mark["color"]), linewidth=0.8, alpha=0.5)
            axes.plot(x[chosen], y[chosen], linestyle="", label=kind, **mark)  # type: ignore[arg-type]
