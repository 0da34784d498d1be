"""The point to which a model's fits are local."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ._averages import Averages
from ._base import Model
from ._observations import Observations
from ._saving import State
from ._types import Floats

MAX_ROWS = 4_000


class Focus(NamedTuple):
    center: Floats
    widths: Floats | None = None


class Focusable(Model):
    """A model that can be made local. `_focus` is that of the last fit, and `_next_focus` that of the next."""

    _focus: Focus | None = None
    _next_focus: Focus | None = None
    _focus_prefix = "focus."  # in a saved file

    def focus(self, center: ArrayLike, widths: ArrayLike | None = None) -> Self:
        """Make later fits local to `center`. Distances count for less along variables with larger `widths`."""
        focus = Focus(np.array(center, dtype=float), None if widths is None else np.array(widths, dtype=float))
        if focus.center.ndim != 1 or not np.isfinite(focus.center).all():
            raise ValueError(f"center must be one point, not {center!r}.")
        if focus.widths is not None and (focus.widths.shape != focus.center.shape or not np.all(focus.widths > 0)):
            raise ValueError(f"widths must hold a positive number for each variable, not {widths!r}.")
        self._next_focus = focus
        return self

    def _prepare(self, data: Observations) -> None:
        super()._prepare(data)
        self._focus = self._next_focus
        if self._focus and len(self._focus.center) != data.dimension:
            raise ValueError(f"The focus has {len(self._focus.center)} variables, but the data have {data.dimension}.")

    def _state(self) -> State:
        focus = self._focus._asdict() if self._focus else {}
        return {self._focus_prefix + name: value for name, value in focus.items()}

    def _restore(self, data: Observations, state: State) -> None:
        super()._restore(data, state)
        center, widths = (state.get(self._focus_prefix + name) for name in Focus._fields)
        self._focus = self._next_focus = None if center is None else Focus(center, widths)


def require_few(rows: Averages) -> Averages:
    if len(rows) > MAX_ROWS:
        raise ValueError(
            f"A GP takes up to {MAX_ROWS:,} distinct points, and these data have {len(rows):,}. Fit to a subset, or "
            "call focus(center) first for a local model."
        )
    return rows
