"""From real points to feasible lattice points: project on to the linear constraints, round, repair.

A real's codes are a grid too fine to walk. Seen from a point in strides, though, its region is an ordinary lattice, in
which all the moves and the rounding for integers hold. Strides are powers of ten, so the values stay short.
"""

from copy import copy

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp, nnls

from ..._support.types import Floats, Ints
from .parse import LinearRows
from .region import Region


def project(target: Floats, normals: Floats, limits: Floats) -> tuple[Floats, Floats]:
    """The point nearest `target` with `normals @ point <= limits`, and each inequality's multiplier.

    This is least-distance programming by nonnegative least squares (Lawson and Hanson, 1974, chapter 23).
    The inequalities must have a solution.
    """
    lengths = np.maximum(np.linalg.norm(normals, axis=1), 1e-150)
    excess = (normals @ target - limits) / lengths
    if not len(excess) or (unit := excess.max()) <= 0:
        return target, np.zeros(len(limits))
    # Scaling by the largest excess, and capping distant inequalities, keeps the system well conditioned.
    system = np.vstack([-(normals / lengths[:, None]).T, np.maximum(excess / unit, -1e6)])
    wanted = np.eye(len(system))[-1]
    weights, _ = nnls(system, wanted, maxiter=30 * max(system.shape))
    scale = unit / max(1 - system[-1] @ weights, 1e-14)
    return target + scale * system[:-1] @ weights, scale * weights / lengths


def snap(region: Region, targets: Floats, origin: Ints) -> Ints:
    """A feasible lattice point near each row of `targets`, given the feasible point `origin`.

    The result is near, not always nearest. Where repair fails, the point is drawn back towards `origin`, so
    there is always an answer. It has the labels of `origin`, and each real is whole strides from it or at a bound.
    """
    if not region.has_reals:
        return snap_to_lattice(region, targets, origin)
    strides = strides_at(region, origin)
    coarse = in_strides(region, origin, strides)
    points = origin + strides * snap_to_lattice(
        coarse, _made_up_by_reals(coarse, (targets - origin) / strides), 0 * origin
    )
    wanted = targets.clip(region.lower, region.upper)
    is_at_bound = ((wanted == region.lower) | (wanted == region.upper)) & (np.abs(wanted - points) < strides)
    bounded = np.where(is_at_bound, wanted, points).astype(np.int64)
    return np.where(region.contains(bounded)[:, None], bounded, points)


def snap_to_lattice(region: Region, targets: Floats, origin: Ints) -> Ints:
    """`snap`, with every variable taken for a whole number."""
    points = np.tile(origin, (len(targets), 1))
    if not len(region.basis):
        return points
    offsets = _project_offsets(region, targets - origin, origin)
    pending = np.arange(len(targets))
    while len(pending):
        trial = _repair(region, origin + _round_offsets(region, offsets[pending]), origin + offsets[pending])
        feasible = region.contains(trial)
        points[pending[feasible]] = trial[feasible]
        offsets[pending] *= 0.7
        pending = pending[~feasible & (np.abs(offsets[pending]).max(axis=1) > 0.25)]
    return points


def nearest_linear(region: Region, target: Floats) -> Ints | None:
    """The lattice point nearest `target` (in the 1-norm) that meets the linear constraints, if any does."""
    identity, rows = np.eye(region.dimension), region.linear
    constraints = [
        LinearConstraint(np.block([[identity, -identity], [-identity, -identity]]), ub=np.r_[target, -target]),
        LinearConstraint(np.hstack([rows.matrix, np.zeros_like(rows.matrix)]), rows.lower, rows.upper),
    ]
    is_distance = np.repeat([0, 1], region.dimension)
    unbounded = np.full(region.dimension, np.inf)
    solution = milp(
        is_distance,
        constraints=constraints,
        integrality=1 - is_distance,
        bounds=Bounds(np.r_[region.lower, -unbounded], np.r_[region.upper, unbounded]),
        options={"node_limit": 20_000, "mip_rel_gap": 0.1},
    )
    return None if solution.x is None else np.rint(solution.x[: region.dimension]).astype(np.int64)


def _made_up_by_reals(region: Region, offsets: Floats) -> Floats:
    """Round the whole variables, and shift the reals so that the constraints which were binding still are."""
    rows, is_real = region.linear, region.grid.is_fine
    if is_real.all() or not len(rows.matrix) or not len(region.basis):
        return offsets
    offsets = _project_offsets(region, offsets, np.zeros(region.dimension, dtype=np.int64))
    rounded = np.where(is_real, offsets, np.rint(offsets))
    for exact, point in zip(offsets, rounded, strict=True):
        room = np.minimum(rows.matrix @ exact - rows.lower, rows.upper - rows.matrix @ exact)
        binding = rows.matrix[room <= np.abs(rows.matrix[:, is_real]).sum(axis=1)]
        is_free = is_real & (exact > region.lower + 0.5) & (exact < region.upper - 0.5)
        is_free = is_free if binding[:, is_free].any() else is_real
        point[is_free] += np.linalg.lstsq(binding[:, is_free], binding @ (exact - point))[0]
    return rounded


def _project_offsets(region: Region, offsets: Floats, origin: Ints) -> Floats:
    if not len(region.linear.matrix):
        return np.clip(offsets, region.lower - origin, region.upper - origin)
    free_axes = np.linalg.qr(region.basis.T.astype(float))[0]
    normals, slack = region.normals @ free_axes, np.maximum(region.slack(origin), 0) + 1e-9
    coordinates = offsets @ free_axes
    for index in np.flatnonzero((coordinates @ normals.T > slack + 1e-6).any(axis=1)):
        coordinates[index] = project(coordinates[index], normals, slack)[0]
    return coordinates @ free_axes.T


def _round_offsets(region: Region, offsets: Floats) -> Ints:
    """Round within the equalities, by Babai's nearest-plane method."""
    if len(region.basis) == region.dimension:
        return np.rint(offsets).astype(np.int64)
    axes, triangle = np.linalg.qr(region.basis.T.astype(float))
    remainder = offsets @ axes
    multiples = np.zeros_like(remainder)
    for i in reversed(range(len(region.basis))):
        multiples[:, i] = np.rint(remainder[:, i] / triangle[i, i])
        remainder -= np.outer(multiples[:, i], triangle[:, i])
    return multiples.astype(np.int64) @ region.basis


def _repair(region: Region, points: Ints, targets: Floats) -> Ints:
    """Undo what rounding broke, by the moves that cost the least distance for the excess they remove."""
    moves = np.vstack([region.basis, -region.basis])
    effects = moves @ region.normals.T
    for index in np.flatnonzero(~region.meets_linear(points)):
        for _ in range(len(moves)):
            excess = -region.slack(points[index]) - 1e-9
            removed = np.maximum(excess, 0).sum() - np.maximum(excess + effects, 0).sum(axis=1)
            if removed.max() <= 1e-12:
                break
            added = 2 * moves @ (points[index] - targets[index]) + (moves**2).sum(axis=1)
            points[index] += moves[np.argmax(removed / np.maximum(added, 1e-3))]
    return points


def strides_at(region: Region, x: Ints, fineness: float | None = None) -> Ints:
    """The codes in one move of each variable: for a real about `fineness` of its width, and for any other 1."""
    widths = region.natural_widths(x) if region.fixed_widths is None else region.fixed_widths
    lengths = np.maximum((region.fineness if fineness is None else fineness) * widths, 1)
    return np.where(region.grid.is_fine, 10 ** np.floor(np.log10(lengths) + 1e-9), 1).astype(np.int64)


def in_strides(region: Region, x: Ints, strides: Ints) -> Region:
    """The region of the k for which x + k·strides is feasible. It serves for moves and rounding, and has no widths."""
    coarse, rows = copy(region), region.linear
    used = rows.matrix @ x
    coarse.lower, coarse.upper = np.ceil((region.lower - x) / strides), np.floor((region.upper - x) / strides)
    coarse.decode = lambda k: region.decode(x + strides * k)
    coarse.set_linear(LinearRows(rows.matrix * strides, rows.lower - used, rows.upper - used, rows.labels))
    coarse.allowance = region.allowance
    if (strides > 1).any():
        coarse.find_basis()
    return coarse


def rounded_to_strides(region: Region, points: Ints | Floats) -> Ints:
    """Each real at the nearest multiple of its stride that the bounds allow."""
    strides = strides_at(region, np.rint(points).astype(np.int64))
    return (np.rint(points / strides) * strides).clip(region.lower, region.upper).astype(np.int64)
