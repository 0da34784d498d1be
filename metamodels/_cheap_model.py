"""The cheap model as a metamodel of its own: what the others must improve on."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._averages import point_means
from ._base import WithCheapModel
from ._observations import Observations
from ._saving import State
from ._types import Floats


class CheapModel(WithCheapModel):
    """The cheap model itself, uncorrected. Its sd is its root-mean-square error on the data.

    Args:
        physical: the cheap model, `physical(x) -> float`.
        vectorized: whether `physical` takes all points at once, shape (n, d), and gives shape (n,).
    """

    def predict(self, x: ArrayLike) -> tuple[Floats, Floats]:
        """The cheap model's values at `x`, and its error on the data; each has shape (n,)."""
        points = self._points(x)
        return self._cheap(points), np.full(len(points), self._error)

    def gradient(self, x: ArrayLike) -> Floats:
        """The cheap model's gradient at `x` by differences, shape (n, d)."""
        points = self._points(x)
        return self._cheap.gradient(points)

    def _fit(self, data: Observations, is_new: bool) -> None:
        rows = point_means(data)
        self._error = np.sqrt(np.average((rows.mean - self._cheap(rows.x)) ** 2, weights=rows.count))

    def _parameters(self) -> dict[str, Any]:
        return {"root-mean-square error": self._error}

    def _state(self) -> State:
        return {"error": self._error}

    def _restore(self, data: Observations, state: State) -> None:
        self._data, self._error = data, float(state["error"])
