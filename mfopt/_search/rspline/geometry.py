"""Where SPLI and NE look: the simplex, the line and the neighbours of a point, as the paper defines them."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from ..._support.types import Floats, Ints
from ..path import SamplePath
from .ne import ball, ne
from .pli import perturb, pli, simplex
from .spli import ray


class Geometry:
    """The paper's choices, which take no notice of constraints."""

    def __init__(self, rng: np.random.Generator, neighborhood: float = 1) -> None:
        self.rng, self._neighborhood = rng, neighborhood

    def vertices(self, x: Ints) -> Ints:
        return simplex(perturb(x, self.rng))

    def line(self, origin: Ints, gradient: Floats) -> Iterable[Ints]:
        return (np.rint(point).astype(np.int64) for point in ray(origin, gradient))

    def neighbours(self, x: Ints) -> Ints:
        return x + ball(len(x), self._neighborhood)

    def line_down(self, origin: Ints, gradient: Floats | None) -> Iterable[Ints] | None:
        """Step 6 of SPLI: there is no line if the gradient is undefined or zero."""
        return None if gradient is None or not gradient.any() else self.line(origin, gradient)

    def simulated_line(self, path: SamplePath) -> Iterable[Ints] | None:
        """Steps 4 to 12 of SPLI, on simulated values."""
        gradient = pli(self.vertices(path.best), partial(path.values, phase="gradient"))
        return self.line_down(path.best, gradient)

    def enumerate(self, path: SamplePath) -> bool:
        return ne(path, self.neighbours(path.best))
