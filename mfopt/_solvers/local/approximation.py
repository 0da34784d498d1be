"""Stochastic approximation: shrinking steps down a gradient that is measured anew, on fresh random numbers, for each.

The iterate is a real point, and only lattice points around it are ever simulated. DSA and SA differ in which those are.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Annotated, ClassVar

import numpy as np

from ..._problem.lattice import Region, distinct, frame, snap, strides_at
from ..._search import Reason, Run, Settings, below, flag, positive, whole
from ..._search.pli import simplex, slope
from ..._support.types import Floats, Ints
from .relaxed import FINENESS, NO_NEIGHBOUR, last_accepted, projected

FIRST_STEP = 0.05  # of the length of the region's diagonal
STRAY = 3  # strides that the iterate may go beyond a black-box constraint
PERTURBATION_DECAY = 0.101

Sampler = Callable[[Ints], Floats]
"""The losses of one step's replications at some points, shape (n, size)."""


@dataclass(frozen=True, kw_only=True)
class _Approximation(Settings):
    a: Annotated[float | None, positive] = None
    b: Annotated[float | None, positive] = None
    replications: Annotated[int, whole(1)] = 1
    averaging: Annotated[bool, flag] = True

    def _vertices(self, run: Run, x: Floats, anchor: Ints, n: int, sample: Sampler) -> Ints:
        """The points whose values give the gradient of step `n`. `anchor` is a feasible one beside `x`."""
        raise NotImplementedError

    def _units(self, region: Region, x: Ints) -> Floats:
        """What counts as a distance of 1 in each variable, near `x`."""
        return np.ones(len(x))

    def _descend(self, run: Run, points_a_step: int) -> Reason:
        region, evaluator, units = run.region, run.evaluator, self._units(run.region, run.start)
        if not len(run.neighbours(run.start)):
            return NO_NEIGHBOUR
        size = max(self.replications, evaluator.batch_size // points_a_step)
        b = self.b or evaluator.budget.remaining / (size * points_a_step) / 10
        first_step = max(1 / units.max(), FIRST_STEP * float(np.linalg.norm(region.widths(run.start) / units)))
        x, anchor, accepted = run.start.astype(float), run.start, [run.start]
        totals, squares = [np.zeros(region.dimension)], 0.0
        for n in count(1):
            units = self._units(region, anchor)
            sample = partial(evaluator.sample, size=size, path=evaluator.new_path(), phase="gradient")
            vertices = self._vertices(run, x, anchor, n, sample)
            values = sample(vertices).mean(axis=1)
            feasible = np.isfinite(values)
            if not feasible.any() or not evaluator.feasible(anchor[None])[0]:
                anchor = last_accepted(run, accepted)
                x = anchor.astype(float)
                continue
            accepted.append(vertices[feasible][0])
            gradient = slope(vertices[feasible] / units, values[feasible]) if feasible.sum() > 1 else np.zeros(len(x))
            squares += float(gradient @ gradient)
            a = self.a or first_step * (b + 1) / (np.sqrt(squares / n) or 1.0)
            x, anchor = projected(region, x - a / (b + n) * gradient * units, anchor, units)
            if region.black_boxes:
                stray = STRAY * strides_at(region, anchor, FINENESS)
                x = np.clip(x, anchor - stray, anchor + stray)
            totals.append(totals[-1] + x)
            kept = len(totals) // 2 if self.averaging else 1
            mean = (totals[-1] - totals[-1 - kept]) / kept
            run.recommend(snap(region.measured_in(units, FINENESS), mean[None], anchor)[0])
        raise AssertionError("steps never run out")


@dataclass(frozen=True, kw_only=True)
class DSA(_Approximation):
    """Step n is x ← projection of x − a/(b + n) × the PLI gradient, on fresh common random numbers.

    As in section 2.1 of Burgess (2024b), "SO methods". It converges if the objective is multimodular. Where a
    constraint cuts the simplex, the gradient comes from differences along feasible moves instead.

    Args:
        a: by default the first step is 5% of the region's diagonal, and gradients are measured against their
            root mean square so far, so that the objective's units do not matter.
        b: by default a tenth of the steps that the budget pays for. The source takes all of them.
        replications: at each vertex, in each step.
        averaging: recommend the rounded mean of the later half of the iterates. The source rounds the last.
    """

    name: ClassVar[str] = "dsa"

    def search(self, run: Run) -> Reason:
        return self._descend(run, len(run.region.basis) + 1)

    def _vertices(self, run: Run, x: Floats, anchor: Ints, n: int, sample: Sampler) -> Ints:
        """The simplex around `x` if it is feasible, or else `anchor` and a frame of moves from it, towards `x`."""
        region = run.region
        vertices = simplex(np.where(x >= region.upper, region.upper - 1e-3, x))
        if run.evaluator.feasible(vertices).all():
            return vertices
        moves = frame(region, anchor)
        ahead, behind = run.evaluator.feasible(anchor + moves), run.evaluator.feasible(anchor - moves)
        turn = behind & (~ahead | (moves @ (x - anchor) < 0))
        return np.vstack([anchor, anchor + np.where(turn[:, None], -moves, moves)])


@dataclass(frozen=True, kw_only=True)
class SA(_Approximation):
    """SPSA-style: step n is x ← projection of x − a/(b + n) × the slope between two points on either side of x.

    After Spall (1992), IEEE Transactions on Automatic Control 37(3). All variables are perturbed at once, with random
    signs, so a step takes two points however many variables there are. They share their random numbers. Each variable
    is measured in its own range.

    Args:
        a, b, replications, averaging: as for `DSA`.
        perturbation: c, as a share of each range. That of step n is c/n^0.101, and at least one step of the variable.
    """

    name: ClassVar[str] = "sa"
    takes_reals: ClassVar[bool] = True
    perturbation: Annotated[float, below(1)] = 0.03

    def search(self, run: Run) -> Reason:
        return self._descend(run, 2)

    def _units(self, region: Region, x: Ints) -> Floats:
        return region.widths(x)

    def _vertices(self, run: Run, x: Floats, anchor: Ints, n: int, sample: Sampler) -> Ints:
        region = run.region.measured_in(run.region.widths(anchor), self.perturbation / 10)
        ranges = 1 / np.abs(region.basis / region.widths(anchor)).max(axis=1)  # in moves of the basis
        lengths = self.perturbation / n**PERTURBATION_DECAY * ranges
        # A variable whose one step is longer than that would drown the others, so it sits out every other time.
        rests = (lengths < min(1, lengths.max())) & (run.rng.random(len(lengths)) < 0.5)
        offset = np.where(rests, 0, run.rng.choice([-1, 1], len(lengths)) * np.maximum(lengths, 1)) @ region.basis
        # Beside a constraint the pair moves inwards as a whole. Bending it would mix the slopes across and along it.
        ahead = snap(region, (x + offset)[None], anchor)
        behind = snap(region, ahead - 2 * offset, anchor)
        pair = np.vstack([snap(region, behind + 2 * offset, anchor), behind])
        return distinct(np.where(np.isfinite(sample(pair)[:, :1]), pair, anchor))
