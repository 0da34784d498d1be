"""Pictures of a fitted model. Each is a matplotlib Figure of its own: call `savefig` on it."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .._averages import point_means, ranges
from .._base import Metamodel
from .._cheap import cheap_function
from .._observations import Observations
from .._types import Floats
from .cross_validation import Z_95

SLICE_POINTS = 101
MAX_PANELS = 24
PANELS_ACROSS = 4


def plot_slices(
    model: Metamodel,
    at: ArrayLike | None = None,
    *,
    variables: Sequence[str] | None = None,
    data: Observations | None = None,
) -> Figure:
    """The prediction along each variable in turn, with its 95% band and the observed means that lie on the slice.

    Args:
        at: the point that the slices go through. The default is the observed point nearest the middle of the data.
        variables: the names of those to show. The default is the first 24.
        data: what the model was fitted to, if it does not keep them as `model.data`.

    Returns:
        A figure with a panel for each variable.
    """
    data = _data_of(model, data)
    page, rows = Figure(layout="constrained"), point_means(data)
    for axes, j, line in _slices(page, data, at, variables, "expected response"):
        mean, sd = map(np.ravel, model.predict(line))
        _draw_band(axes, line[:, j], mean, sd, "prediction")
        on_slice = np.delete(rows.x == line[0], j, axis=1).all(axis=1)
        axes.plot(rows.x[on_slice, j], rows.mean[on_slice], "o", color="black", markersize=3, label="observed mean")
    return _with_legend(page)


def plot_correction(model: Any, at: ArrayLike | None = None, *, variables: Sequence[str] | None = None) -> Figure:
    """What the model adds to the cheap model, along each variable, with its 95% band.

    The cheap model is the model's `physical` function or else its second highest fidelity (its lowest, if fidelity is
    continuous). `at` and `variables` are as in `plot_slices`.

    Returns:
        A figure with a panel for each variable.
    """
    data = _data_of(model, None)
    cheap = cheap_function(model, data)
    if not cheap and not (getattr(model, "multi_fidelity", False) and len(data.levels) > 1):
        raise ValueError(f"This {type(model).__name__} has no cheap model or lower fidelity to correct.")
    page = Figure(layout="constrained")
    for axes, j, line in _slices(page, data, at, variables, "simulator − cheap model"):
        mean, sd = model.predict(line) if cheap else model.correction(line)
        _draw_band(axes, line[:, j], mean - cheap(line) if cheap else mean, sd, "correction")
        axes.axhline(0, color="black", linewidth=0.8, linestyle=":")
    return _with_legend(page)


def _data_of(model: object, data: Observations | None) -> Observations:
    data = getattr(model, "data", None) if data is None else data
    if not isinstance(data, Observations):
        raise TypeError(f"This {type(model).__name__} does not keep its Observations. Give them as data.")
    return data


def _slices(
    page: Figure, data: Observations, at: ArrayLike | None, variables: Sequence[str] | None, quantity: str
) -> Iterator[tuple[Axes, int, Floats]]:
    """A panel for each variable, with the variable's column and the points along it."""
    names = [variables] if isinstance(variables, str) else variables
    if names is None:
        names = data.names[:MAX_PANELS]
    if not 0 < len(names) <= MAX_PANELS or not set(names) <= set(data.names):
        raise ValueError(f"variables must name 1 to {MAX_PANELS} of {list(data.names)}, not {variables!r}.")
    center = _middle_point(data) if at is None else np.array(at, dtype=float).ravel()
    if center.shape != (data.dimension,):
        raise ValueError(f"at must be one point, with {data.dimension} values, not {at!r}.")
    down = math.ceil(len(names) / PANELS_ACROSS)
    across = min(len(names), PANELS_ACROSS)
    page.set_size_inches(3.2 * across + 1.5, 2.7 * down + 0.7)
    page.supylabel(quantity, fontsize="medium")
    for position, name in enumerate(names, start=1):
        j = data.names.index(name)
        values = np.linspace(data.x[:, j].min(), data.x[:, j].max(), SLICE_POINTS)
        values = np.unique(np.rint(values) if data.on_lattice else values)
        line = np.tile(center, (len(values), 1))
        line[:, j] = values
        axes = page.add_subplot(down, across, position, sharey=page.axes[0] if page.axes else None)
        axes.set_xlabel(name, parse_math=False)
        axes.spines[["top", "right"]].set_visible(False)
        if data.dimension > 1:
            axes.axvline(center[j], color="grey", linewidth=0.6, label="where the other slices cross")
        yield axes, j, line


def _middle_point(data: Observations) -> Floats:
    points = data.x[data.fidelity == data.levels[-1]]
    return points[(((points - points.mean(axis=0)) / ranges(points)) ** 2).sum(axis=1).argmin()]


def _draw_band(axes: Axes, x: Floats, mean: Floats, sd: Floats, label: str) -> None:
    axes.plot(x, mean, color="C0", label=label)
    axes.fill_between(x, mean - Z_95 * sd, mean + Z_95 * sd, color="C0", alpha=0.2, linewidth=0, label="95% band")


def _with_legend(page: Figure) -> Figure:
    handles, labels = page.axes[0].get_legend_handles_labels()
    page.legend(handles, labels, loc="outside upper center", ncols=len(labels), frameon=False, fontsize="small")
    return page
