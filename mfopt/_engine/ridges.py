"""Cutting planes from values alone: where a plan would be better, if each output were the greatest of a few planes.

A least or a greatest in the simulator makes a ridge, along which no single variable gains and a smooth metamodel sees
only a rounded valley. Planes that are fitted on each side of it meet exactly. The step is that of a level method: the
shortest to where all the planes are lower by a given gain.
"""

from typing import NamedTuple

import numpy as np

from .._problem import Goal
from .._problem.lattice import project, snap, strides_at
from .._support.types import Floats, Ints
from .constants import MOST_CONTENDERS, PLANE_FITS, PLANE_ROUNDS, SURE_SDS
from .search import Search
from .surrogate import Models


class Means(NamedTuple):
    """A row for each plan in each block that has several. The rows of one `block` share their random numbers."""

    points: Ints
    block: Ints
    size: Floats
    losses: Floats  # a column for each goal


class Planes:
    """The max-affine function of `z` that fits `y` best for its size. Each `block` has a level of its own.

    Several random starts each take turns to fit a plane to each part of the rows, and to part them by the highest.

    Attributes:
        slopes, heights: of each plane. The greatest height is 0.
        error: the sd of a residual, for a row of the usual size.
    """

    def __init__(self, z: Floats, y: Floats, block: Ints, size: Floats, rng: np.random.Generator) -> None:
        members = np.unique(block)[:, None] == block
        levels = members.T @ (members * size / (members @ size)[:, None])
        centring = np.sqrt(size)[:, None] * (np.eye(len(y)) - levels)
        design, targets, freedom = np.c_[np.ones(len(z)), z], centring @ y, len(y) - len(members)
        most = int(np.clip(0.8 * freedom / design.shape[1], 1, design.shape[1] + 2))
        is_used = np.arange(most) <= np.arange(PLANE_FITS)[:, None] % most
        apexes = z[rng.integers(len(z), size=PLANE_FITS)] * rng.random((PLANE_FITS, 1)) ** 2
        heights = (z - apexes[:, None]) @ rng.normal(size=(PLANE_FITS, z.shape[1], most))
        for _ in range(PLANE_ROUNDS):
            is_own = np.where(is_used[:, None], heights, -np.inf).argmax(axis=2)[..., None] == np.arange(most)
            columns = centring @ (is_own[..., None] * design[:, None]).reshape(PLANE_FITS, len(z), -1)
            normal = columns.mT @ columns + 1e-7 * size.sum() * np.eye(columns.shape[2])
            planes = np.linalg.solve(normal, (targets @ columns)[..., None]).reshape(PLANE_FITS, most, -1)
            is_used, heights = is_own.any(axis=1), design @ planes.mT

        fitted = np.where(is_used[:, None], heights, -np.inf).max(axis=2)
        squares = ((fitted @ centring.T - targets) ** 2).sum(axis=1)
        spare = np.maximum(freedom + 1 - is_used.sum(axis=1) * design.shape[1], 1)
        best = int(((squares + 1e-9 * targets @ targets) / spare**2).argmin())  # generalised cross-validation
        chosen = planes[best, is_used[best]]
        self.slopes, self.heights = chosen[:, 1:], chosen[:, 0] - chosen[:, 0].max()
        self.error = float(np.sqrt(squares[best] / spare[best] / np.median(size)))

    def __call__(self, z: Floats) -> Floats:
        return (z @ self.slopes.T + self.heights).max(axis=1)


def level_step(search: Search, models: Models, x: Ints, aim: Goal, count: int) -> Ints | None:
    """A new plan, by planes through the `count` means nearest to `x`. None if they promise the `aim` no clear gain."""
    region, widths, rng = models.scale.region, models.scale.widths, search.run.rng
    axes = np.linalg.qr((region.basis / widths).T)[0].T
    means = _nearest_means(search, [aim, *(each.limit.goal for each in models.limits)], x, widths, count)
    if len(means.block) - len(np.unique(means.block)) < 2 * (len(axes) + 1):
        return None
    reach, ranges = np.linalg.norm((means.points - x) / widths, axis=1).max(), np.ptp(means.losses, axis=0)
    units = np.where(ranges > 0, ranges, 1)
    to_z, from_z = (axes / widths).T / reach, reach * axes * widths
    loss, *limits = (
        Planes((means.points - x) @ to_z, y, means.block, means.size, rng) for y in (means.losses / units).T
    )
    rooms = [max(-link.mean(x[None])[0], 0) / unit for link, unit in zip(models.links, units[1:], strict=True)]
    least = max(search.tolerance() / 2 / units[0] * (aim == search.evaluator.goal), SURE_SDS * loss.error, 1e-4)

    normals = np.vstack([*(each.slopes for each in limits), region.normals @ from_z.T])
    ceilings = [room - each.heights for room, each in zip(rooms, limits, strict=True)]
    if (step := _longest_step(loss, least, normals, np.concatenate([*ceilings, region.slack(x).clip(0)]))) is None:
        return None
    # Few lattice points lie on a ridge, so the planes choose among many near the step.
    along = x + np.outer(rng.uniform(0.5, 1.2, MOST_CONTENDERS // 2), step @ from_z)
    landed = snap(region, along + rng.uniform(-0.5, 0.5, along.shape) * strides_at(region, x), x)
    known = search.ledger.points()
    tried = search.feasible(known, landed)[len(known) :]
    changes = loss((tried - x) @ to_z)
    for room, each in zip(rooms, limits, strict=True):
        changes[each((tried - x) @ to_z) > room] = 0
    return tried[changes.argmin()] if changes.min(initial=0) < -least else None


def _longest_step(loss: Planes, gain: float, normals: Floats, ceilings: Floats) -> Floats | None:
    """The `gain` is doubled for as long as the constraints allow it, within twice the reach of the data."""
    normals, longest = np.vstack([loss.slopes, normals]), None
    while gain < 2 * np.linalg.norm(loss.slopes, axis=1).max():
        levels = np.r_[-gain - loss.heights, ceilings]
        with np.errstate(over="ignore", invalid="ignore"):  # there may be no such step
            step = project(np.zeros(normals.shape[1]), normals, levels)[0]
        if not np.linalg.norm(step) <= 2 or (normals @ step > levels + 1e-6 * np.linalg.norm(normals, axis=1)).any():
            break
        longest, gain = step, 2 * gain
    return longest


def _nearest_means(search: Search, goals: list[Goal], x: Ints, widths: Floats, count: int) -> Means:
    """So many with the labels of `x`, and those of `x` itself in their blocks."""
    blocks = [search.ledger.blocks(goal) for goal in goals]
    shapes = [{(block.path, block.values.shape) for block in own} for own in blocks]  # a scenario may have had fewer
    uneven = {path for path, _ in set.union(*shapes) - set.intersection(*shapes)}
    blocks = [[block for block in own if block.path not in uneven] for own in blocks]
    counts = [len(block.points) for block in blocks[0]]
    losses = [np.concatenate([block.values.mean(axis=1) for block in own]) for own in blocks]
    means = Means(
        np.vstack([block.points for block in blocks[0]]),
        np.repeat(np.arange(len(counts)), counts),
        np.repeat([float(block.values.shape[1]) for block in blocks[0]], counts),
        np.transpose([goal.loss(each) for goal, each in zip(goals, losses, strict=True)]),
    )
    distances = np.linalg.norm((means.points - x) / widths, axis=1)
    is_other = search.region.grid.has_labels_of(x, means.points) & (distances > 0) & (np.repeat(counts, counts) > 1)
    rows = np.flatnonzero(is_other)[np.argsort(distances[is_other], kind="stable")[:count]]
    rows = np.r_[rows, np.flatnonzero((distances == 0) & np.isin(means.block, means.block[rows]))]
    return Means._make(column[rows] for column in means)
