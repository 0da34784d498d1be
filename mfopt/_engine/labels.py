"""Which changes of one label are still owed a descent of their own."""

import numpy as np

from .._problem.lattice import Region, switches
from .._support.types import Ints, Point, as_point


class Labels:
    """A label may be good only once the other variables have moved, further than a local model can see."""

    def __init__(self, region: Region) -> None:
        self._region = region
        self._tried: set[Point] = set()
        self._easy: set[tuple[int, int]] = set()

    def of(self, x: Ints) -> Point:
        return as_point(x[self._region.grid.is_choice])

    def are_tried(self, x: Ints) -> bool:
        return self.of(x) in self._tried

    def note_tried(self, x: Ints) -> None:
        self._tried.add(self.of(x))

    def note_easy(self, x: Ints, to: Ints) -> None:
        """Nothing had to move for this switch. So the leader's model can judge it, also beside other labels."""
        self._easy |= {_switch(x, to), _switch(to, x)}

    def untried(self, x: Ints) -> Ints:
        points = switches(self._region, x)
        return points[[not self.are_tried(to) and _switch(x, to) not in self._easy for to in points]]


def _switch(x: Ints, to: Ints) -> tuple[int, int]:
    """The choice that differs, and its new label."""
    variable = int(np.argmax(x != to))
    return variable, int(to[variable])
