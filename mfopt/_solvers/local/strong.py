"""STRONG: a trust region on a response surface, which is a plane while steps are long and a quadratic once short."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Annotated, ClassVar

import numpy as np
from scipy.special import stdtrit

from ..._problem.lattice import stretched_simplex
from ..._search import Reason, Run, SamplePath, Settings, below, positive, whole
from ..._search.descent import STRIDE, LocalQuadratic
from ..._search.pli import slope
from ..._support.types import Floats, Ints
from .relaxed import NO_NEIGHBOUR, last_accepted, projected

ACCEPTED_RATIO, GOOD_RATIO = 0.01, 0.3
WIDEN, NARROW = 1.5, 0.6
GROWTH = 1.5  # of the sample size
DESIGN = 0.25  # of the radius: the length of a difference
QUADRATIC_SHARE = 0.3  # of what is left of the budget: the most that one quadratic may cost


@dataclass(frozen=True, kw_only=True)
class STRONG(Settings):
    """STRONG-style, after Chang, Hong and Wan (2013), INFORMS Journal on Computing 25(2).

    Each iteration fits a surface around the current point and goes to its minimum within the radius. On fresh common
    random numbers, the step must then gain a hundredth of what was predicted, and pass a paired t-test. A step that
    fails the first narrows the radius; one that fails the second, or a quadratic that fails either, raises the sample
    size by half.

    Args:
        replications: for each point of a design, at first.
        radius: at first, with each variable measured in its own range.
        threshold: the radius below which the surface is a quadratic, if the budget can pay for one.
        significance: of the one-sided test.
    """

    name: ClassVar[str] = "strong"
    takes_reals: ClassVar[bool] = True
    replications: Annotated[int, whole(2)] = 4
    radius: Annotated[float, positive] = 0.2
    threshold: Annotated[float, positive] = 0.1
    significance: Annotated[float, below(0.5)] = 0.2

    def search(self, run: Run) -> Reason:
        region, evaluator = run.region, run.evaluator
        if not len(run.neighbours(run.start)):
            return NO_NEIGHBOUR
        trail, radius, rank = [run.start], self.radius, len(region.basis)
        size = max(self.replications, evaluator.batch_size // (rank + 1))
        while True:
            x = last_accepted(run, trail)
            # However small the radius, a step can still change every whole-number variable.
            reach = np.maximum(radius * region.widths(x), math.sqrt(rank))
            can_pay = size * math.comb(rank + 2, 2) <= QUADRATIC_SHARE * evaluator.budget.remaining
            is_quadratic = radius < self.threshold and can_pay
            surface = _quadratic_step if is_quadratic else _linear_step
            trial, predicted = surface(run, SamplePath(evaluator, size, x), x, reach)
            gain, margin = self._tested(run, x, trial, math.ceil(size * math.sqrt(rank))) if predicted > 0 else (0, 0)
            is_enough = gain > ACCEPTED_RATIO * max(predicted, 0)
            if is_enough and gain > margin:
                trail.append(trial)
                run.recommend(trial)
                radius = min(WIDEN * radius, math.sqrt(rank)) if gain >= GOOD_RATIO * predicted else radius
                continue
            if is_enough or radius < self.threshold:
                size = math.ceil(GROWTH * size)
            if not is_enough:
                radius *= NARROW

    def _tested(self, run: Run, x: Ints, trial: Ints, size: int) -> tuple[float, float]:
        """By how much `trial` is better on fresh replications, and the least gain that is significant."""
        before, after = SamplePath(run.evaluator, size, x).replications(np.array([x, trial]), "trial")
        if np.isinf(before[0]) or np.isinf(after[0]):
            return 0, 0
        gains = before - after
        return gains.mean(), stdtrit(size - 1, 1 - self.significance) * gains.std(ddof=1) / math.sqrt(size)


def _linear_step(run: Run, path: SamplePath, x: Ints, reach: Floats) -> tuple[Ints, float]:
    """The point within about `reach` of `x` that a plane leads to, and the gain that it predicts."""
    vertices = stretched_simplex(run.region.measured_in(reach, DESIGN / 2), x, DESIGN * reach)
    # Where the simulator refuses a point, it may accept the one on the other side.
    vertices = np.where(np.isfinite(path.values(vertices, "design"))[:, None], vertices, 2 * x - vertices)
    values = path.values(vertices, "design")
    if np.count_nonzero(feasible := np.isfinite(values)) < 2:
        return x, 0
    gradient = slope(vertices[feasible] / reach, values[feasible])
    trial = projected(run.region, x - reach * gradient / (np.linalg.norm(gradient) or 1), x, reach)[1]
    return trial, float(gradient @ ((x - trial) / reach))


def _quadratic_step(run: Run, path: SamplePath, x: Ints, reach: Floats) -> tuple[Ints, float]:
    """The same for a quadratic."""
    # It takes differences over a fixed share of each width.
    region = run.region.measured_in(DESIGN * reach / STRIDE, STRIDE / 2)
    quadratic = LocalQuadratic(partial(path.values, phase="design"), region, x)
    target = x + quadratic.step(quadratic.slope, STRIDE / DESIGN)
    trial = projected(run.region, target, x, reach)[1]
    return trial, -float(quadratic.change(trial - x))
