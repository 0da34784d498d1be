"""Minimise a function that is cheap to ask, such as a metamodel, over the feasible lattice near a point.

Single ±1 moves stall in a narrow valley long before its lowest point. Curvature shows the way along the valley, and
lattice differences give the curvature of any function, however opaque, from feasible points alone.
"""

from collections.abc import Callable, Iterator

import numpy as np

from .._problem.lattice import Region, distinct, feasible_moves, frame, project, snap, stretched, strides_at
from .._support.types import Floats, Ints
from .pli import slope

MAX_CROSSED_VARIABLES = 120  # beyond this, the d²/2 points that cross terms need cost more than they give
STRIDE = 0.02  # of each width: differences over one unit of a long range would show only rounding and roughness

LatticeFunction = Callable[[Ints], Floats]
"""Values at a batch of points; inf where a point is infeasible."""
MAX_ROUNDS = 30
STEP_MULTIPLES = np.array([0.3, 0.5, 0.7, 0.85, 1.0, 1.2, 1.5, 2.0, 3.0])
PROMISING_PAIRS = 30
SHORT_MOVE = 0.03  # of each variable's width, on average: too short for the curvature to have changed much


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
        # PLI's gradient on the simplex is that halfway along each edge, so the curvature takes it back to x.
        at_vertices = np.nan_to_num(np.r_[0, rises[:rank] - hessian.diagonal() / 2])
        gradient = slope(self.points[: rank + 1], at_vertices)

        to_moves = np.linalg.inv(np.linalg.qr((self.moves / self.widths).T, mode="r"))
        self.curvature, rotation = np.linalg.eigh(to_moves.T @ hessian @ to_moves)
        self.from_moves = (to_moves @ rotation).T  # turns slopes along the moves into slopes along the axes
        self.axes = self.from_moves @ self.moves
        self.slope = self.axes @ gradient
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


def descend(
    function: LatticeFunction, region: Region, start: Ints, radius: float, patience: float = 0.0
) -> Ints | None:
    """The last of the `descent_steps`; None if no step improves on `start`."""
    steps = list(descent_steps(function, region, start, radius, patience))
    return steps[-1] if steps else None


def descent_steps(
    function: LatticeFunction, region: Region, start: Ints, radius: float, patience: float = 0.0
) -> Iterator[Ints]:
    """Ever better feasible points within `radius` of `start`, ending at a local minimum of `function`.

    Distance is Euclidean, with each variable measured in its own width. Neighbours and swaps are always within reach.
    It ends sooner after a step that adds less than `patience` of the gain so far.
    """
    widths, x, nearby, gained = region.widths(start), start, None, 0.0
    for round_number in range(MAX_ROUNDS):
        local = LocalQuadratic(function, region, x, nearby)
        if not len(local.moves) or not np.isfinite(local.values[0]):
            return
        moves = local.neighbour_moves
        nearby_points = x + np.vstack([moves, promising_pairs(local, moves)])
        candidates = np.vstack([_newton_points(local, radius), nearby_points, x + _long_strides(local, moves)])
        candidates = candidates[np.linalg.norm((candidates - start) / widths, axis=1) <= radius]
        if round_number == 0:
            candidates = np.vstack([nearby_points, candidates])
        candidates = distinct(np.vstack([x, candidates]))
        values = function(candidates)
        if values.min() >= values[0] - 1e-12 * abs(values[0]):
            return
        x = candidates[values.argmin()]
        nearby = local if local.length(x - local.x) <= SHORT_MOVE * np.sqrt(len(x)) else None
        yield x
        gained += values[0] - values.min()
        if values[0] - values.min() < patience * gained:
            return


def _newton_points(local: LocalQuadratic, radius: float) -> Ints:
    """Points along the quadratic's best step, and along shorter, more cautious ones."""
    steps = [local.step(local.slope, min(radius, np.sqrt(len(local.x))))]
    while len(steps) < 4 and np.abs(steps[-1]).max() > 2:
        steps.append(local.step(local.slope, float(local.length(steps[-1])) / 3))
    return local.land((STEP_MULTIPLES[:, None, None] * np.array(steps)).reshape(-1, len(local.x)))


def promising_pairs(local: LocalQuadratic, moves: Ints) -> Ints:
    """The sums of two moves, such as swaps, that the quadratic likes most, best first."""
    best = _most_promising(local, moves)
    first, second = np.triu_indices(len(best), k=1)
    pairs = best[first] + best[second]
    return _most_promising(local, pairs[pairs.any(axis=1) & local.region.meets_linear(local.x + pairs)])


def _long_strides(local: LocalQuadratic, moves: Ints) -> Ints:
    strides = 2 ** np.arange(1, int(np.log2(np.max(local.widths / strides_at(local.region, local.x)))) + 1)
    return (strides[:, None, None] * _most_promising(local, moves)[:3]).reshape(-1, len(local.x))


def _most_promising(local: LocalQuadratic, moves: Ints) -> Ints:
    return moves[np.argsort(local.change(moves), kind="stable")[:PROMISING_PAIRS]]
