"""Lattice moves that stay feasible, also where constraints bind.

On a constraint, single ±1 moves either leave the region or give up something without getting anything back.
What is needed is the edges of the cone of feasible directions: one more house and three fewer shelters, or a
whole chain of variables rising together. For linear constraints the edges come from linear algebra; for
black-box constraints we search for exchanges between two variables.
"""

import numpy as np

from ..._support.types import Floats, Ints
from .region import Region
from .rounding import in_strides, snap_to_lattice, strides_at

LONGEST_EXCHANGE = 64


def feasible_moves(region: Region, x: Ints) -> Ints:
    """The moves from `x` to its neighbours: unit moves first, then moves along the constraints near it.

    A real variable moves in strides. No move changes a choice: see `switches`.
    """
    if not region.has_reals:
        return _lattice_moves(region, x)
    strides = strides_at(region, x)
    return strides * _lattice_moves(in_strides(region, x, strides), 0 * x)


def single_moves(region: Region, x: Ints) -> Ints:
    """One more and one fewer of each variable but a choice, feasible or not. For a real that is a stride."""
    return np.kron(np.diag(strides_at(region, x))[~region.grid.is_choice], [[1], [-1]])


def switches(region: Region, x: Ints) -> Ints:
    """The points that differ from `x` in the label of one choice. They need not be feasible."""
    points = [x[None][:0]]
    for j in np.flatnonzero(region.is_free_choice):
        others = np.setdiff1d(np.arange(region.lower[j], region.upper[j] + 1, dtype=np.int64), x[j])
        points.append(np.where(np.arange(len(x)) == j, others[:, None], x))
    return np.vstack(points)


def _lattice_moves(region: Region, x: Ints) -> Ints:
    moves = [region.basis, -region.basis, _edges(region, x)]
    if region.black_boxes or _has_equalities(region):
        moves.append(pair_exchanges(region, x, limit=4 * region.dimension))
    candidates = distinct(np.vstack(moves))
    candidates = candidates[candidates.any(axis=1)]
    return candidates[region.contains(x + candidates)]


def frame(region: Region, x: Ints, moves: Ints | None = None) -> Ints:
    """Linearly independent feasible moves from `x`, as many as possible, for taking differences.

    Moves that can be made twice come first: in a convex region, any two of those can also be combined.
    Give `moves` if `feasible_moves` is already at hand.
    """
    moves = feasible_moves(region, x) if moves is None else moves
    moves = moves[np.argsort(~region.contains(x + 2 * moves), kind="stable")]
    return moves[_independent(moves.astype(float))]


def stretched(region: Region, x: Ints, moves: Ints, lengths: Ints | Floats, repeats: int = 1) -> Ints:
    """Each feasible move, multiplied until some variable changes by its length, or as far as there is room.

    A longer difference shows a slope through far more noise. A move turns back if there is more room that way, and
    leaves room to be made `repeats` times if it can.
    """
    sizes = np.abs(moves)
    most = np.maximum(np.where(sizes > 0, lengths // np.maximum(sizes, 1), np.inf).min(axis=1, initial=np.inf), 1)
    longest, pending = moves.copy(), np.arange(len(moves))
    halvings = 0
    while len(pending := pending[most[pending] > 2**halvings]):
        multiples = np.ceil(most / 2**halvings).astype(np.int64)
        for sign in (1, -1):
            tried = sign * multiples[pending, None] * moves[pending]
            fits = region.contains(x + repeats * tried)
            longest[pending[fits]] = tried[fits]
            pending = pending[~fits]
        halvings += 1
    return longest


def stretched_simplex(region: Region, x: Ints, lengths: Ints | Floats) -> Ints:
    """`x` and its independent neighbours, each `stretched`."""
    return distinct(np.vstack([x, x + stretched(region, x, frame(region, x), lengths)]))


def pair_exchanges(region: Region, x: Ints, limit: int) -> Ints:
    """Up to `limit` feasible moves that pair a basis move with a multiple of another.

    Under equalities these are the differences of basis moves. Against an inequality they are each blocked
    move with the fewest steps of another that make room for it, and the most steps of it that one step buys.
    """
    moves = np.vstack([region.basis, -region.basis])
    is_open = region.contains(x + moves)
    blocked, free = _pairs(moves[~is_open], moves[is_open], limit)
    found = [_shortest_feasible(region, x, blocked, free), _longest_feasible(region, x, free, blocked)]
    if _has_equalities(region):
        first, second = _pairs(region.basis, -region.basis, limit)
        found.insert(0, (first + second)[region.contains(x + first + second)])
    exchanges = distinct(np.vstack(found))
    return exchanges[exchanges.any(axis=1)][:limit]


def distinct(points: Ints) -> Ints:
    """The different rows of `points`, in order of first appearance."""
    first_index: dict[bytes, int] = {}
    for index, point in enumerate(points):
        first_index.setdefault(point.tobytes(), index)
    return points[list(first_index.values())]


def _has_equalities(region: Region) -> bool:
    return len(region.basis) < int(np.count_nonzero(~region.grid.is_choice))


def _edges(region: Region, x: Ints) -> Ints:
    """Moves that keep all but at most one of the nearby linear constraints at the value they have."""
    rank, slack = len(region.basis), region.slack(x)
    rows = region.normals @ region.basis.T
    reach = np.abs(rows).max(axis=1, initial=0)
    near = np.flatnonzero(slack < reach - 1e-9)
    if np.all(np.count_nonzero(rows[near], axis=1) == 1):
        return np.empty((0, region.dimension), dtype=np.int64)  # only bounds: unit moves are the edges
    near = near[np.argsort(np.round(slack[near] / reach[near], 6), kind="stable")]
    directions = []
    # Where more constraints meet than are independent, each order of them reveals different edges.
    for order in (near, near[::-1], np.roll(near, len(near) // 2)):
        candidates = np.vstack([rows[order], np.eye(rank)])
        chosen = _independent(candidates)
        directions.append(np.linalg.inv(candidates[chosen]).T @ region.basis)
        if np.count_nonzero(np.array(chosen) < len(near)) == len(near):
            break
    steps = np.array([_whole_step(direction) for direction in np.vstack(directions)])
    targets = x + np.vstack([steps, -steps])
    leaves_by = -region.slack(targets).min(axis=1)
    # A direction that runs head-on into a constraint is no edge; one that only grazes it is repaired.
    return snap_to_lattice(region, targets[leaves_by < 0.5], x) - x


def _whole_step(direction: Floats) -> Floats:
    """The shortest multiple of `direction` that is whole, or else that moves each of its variables."""
    sizes = np.abs(direction)
    step = direction / sizes[sizes > sizes.max() / (LONGEST_EXCHANGE + 0.5)].min()
    multiples = np.arange(1, 7)[:, None] * step
    whole = np.abs(multiples - np.rint(multiples)).max(axis=1) < 1e-6
    return multiples[np.argmax(whole)]


def _independent(rows: Floats) -> list[int]:
    """The indices of the rows that are linearly independent of those before them."""
    chosen: list[int] = []
    remainder, axes = rows / np.linalg.norm(rows, axis=1, keepdims=True), rows[:0]
    while len(left := np.flatnonzero(np.linalg.norm(remainder, axis=1) > 1e-7)):
        chosen.append(int(left[0]))
        # A short remainder is largely rounding error along the earlier axes, so those are taken out again.
        axis = remainder[left[0]] - axes @ remainder[left[0]] @ axes
        axes = np.vstack([axes, axis / np.linalg.norm(axis)])
        remainder = remainder - np.outer(remainder @ axes[-1], axes[-1])
    return chosen


def _pairs(first: Ints, second: Ints, limit: int) -> tuple[Ints, Ints]:
    """Pairs of a row of each, in an order that uses every row early, should `limit` cut the list short."""
    count = min(len(first) * len(second), 2 * limit)
    shift, index = np.divmod(np.arange(count), max(len(first), 1))
    return first[index], second[(index + shift + 1) % max(len(second), 1)]


def _shortest_feasible(region: Region, x: Ints, once: Ints, repeated: Ints) -> Ints:
    found = [once[:0]]
    for times in range(1, LONGEST_EXCHANGE + 1):
        moves = once + times * repeated
        feasible = region.contains(x + moves)
        found.append(moves[feasible])
        pending = ~feasible & np.all((x + moves >= region.lower) & (x + moves <= region.upper), axis=1)
        once, repeated = once[pending], repeated[pending]
        if not len(once):
            break
    return np.vstack(found)


def _longest_feasible(region: Region, x: Ints, once: Ints, repeated: Ints) -> Ints:
    moves, growing = once.copy(), np.arange(len(once))
    for _ in range(LONGEST_EXCHANGE):
        growing = growing[region.contains(x + moves[growing] + repeated[growing])]
        if not len(growing):
            break
        moves[growing] += repeated[growing]
    return moves
