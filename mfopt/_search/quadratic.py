"""A function on the lattice, seen from one point as a quadratic, and the steps that the quadratic suggests.

Single ±1 moves stall in a narrow valley long before its lowest point. Curvature shows the way along the valley, and
lattice differences give the curvature of any function, however opaque, from feasible points alone.
"""

from collections.abc import Callable

import numpy as np

from .._problem.lattice import Region, feasible_moves, frame, project, snap, stretched
from .._support.types import Floats, Ints

MAX_CROSSED_VARIABLES = 120  # beyond this, the d²/2 points that cross terms need cost more than they give
STRIDE = 0.02  # of each width: differences over one unit of a long range would show only rounding and roughness

LatticeFunction = Callable[[Ints], Floats]
"""Values at a batch of points; inf where a point is infeasible."""


class LocalQuadratic:
    """f(x + step) − f(x) ≈ slope·w + ½ Σ curvatureᵢ·wᵢ², where step = w @ axes.

    The axes are the quadratic's principal ones within the equalities. Each has length 1 when every variable is
    measured in its own width. Cross terms take d²/2 points, and are borrowed from a `nearby` quadratic if given.
    """

    def __init__(
        self, function: LatticeFunction, region: Region, x: Ints, nearby: "LocalQuadratic | None" = None
    ) -> None:
        self.region, self.x, self.widths = region, x, region.widths(x)
        self.neighbour_moves = feasible_moves(region, x)
        self.moves = stretched(region, x, frame(region, x, self.neighbour_moves), STRIDE * self.widths, repeats=2)
        rank = len(self.moves)
        measures_pairs = nearby is None and rank <= MAX_CROSSED_VARIABLES
        first, second = np.triu_indices(rank) if measures_pairs else np.diag_indices(rank)
        self.points = x + np.vstack([0 * x, self.moves, self.moves[first] + self.moves[second]])
        self.values = function(self.points)

        values = np.where(np.isfinite(self.values), self.values, np.nan)
        rises = values[1:] - values[0]
        hessian = np.zeros((rank, rank)) if nearby is None else nearby.hessian_along(self.moves)
        hessian[first, second] = hessian[second, first] = np.nan_to_num(rises[rank:] - rises[first] - rises[second])
        gradient = np.nan_to_num(rises[:rank] - hessian.diagonal() / 2)

        to_moves = np.linalg.inv(np.linalg.qr((self.moves / self.widths).T, mode="r"))
        self.curvature, rotation = np.linalg.eigh(to_moves.T @ hessian @ to_moves)
        self.from_moves = (to_moves @ rotation).T  # turns slopes along the moves into slopes along the axes
        self.axes = self.from_moves @ self.moves
        self.slope = self.from_moves @ gradient
        self._normals = region.normals @ self.axes.T
        self._slack = np.maximum(region.slack(x), 0) + 1e-9

    def change(self, steps: Ints | Floats) -> Floats:
        w = self._coordinates(steps)
        return w @ self.slope + w**2 @ self.curvature / 2

    def step(self, slope: Floats, radius: float) -> Floats:
        """The real step, about `radius` long at most, that minimises the quadratic with this `slope`."""
        size = np.linalg.norm(slope)
        if not size:
            return np.zeros(len(self.x))
        # Negative curvature is no guide to distance, so there the radius decides.
        curvature = np.maximum(self.curvature, 0)
        damping = 1e-4 * size / radius
        while True:
            root = np.sqrt(curvature + damping)
            w = project(-slope / root, self._normals / root, self._slack)[0] / root
            if (length := np.linalg.norm(w)) <= 1.2 * radius:
                return w @ self.axes
            damping *= max(length / radius, 3.0)

    def land(self, steps: Floats) -> Ints:
        """The feasible lattice points that real `steps` lead to."""
        return snap(self.region, self.x + steps, self.x)

    def length(self, steps: Ints | Floats) -> Floats:
        return np.linalg.norm(steps / self.widths, axis=-1)

    def _coordinates(self, steps: Ints | Floats) -> Floats:
        return (steps / self.widths**2) @ self.axes.T

    def hessian_along(self, moves: Ints) -> Floats:
        w = self._coordinates(moves)
        return (w * self.curvature) @ w.T
