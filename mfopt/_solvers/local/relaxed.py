"""What the solvers that move a real point have in common: the way back to the lattice, and back from a refusal."""

import numpy as np

from ..._problem.lattice import Region, feasible_moves, project, snap, strides_at
from ..._search import Reason, Run
from ..._support.errors import Infeasible
from ..._support.types import Floats, Ints

NO_NEIGHBOUR = Reason("finished", "The start has no feasible neighbour.")
MOST_SLIDES = 8
FINENESS = 1e-3  # of a real variable's unit: how finely it is rounded


def projected(region: Region, target: Ints | Floats, anchor: Ints, units: Floats) -> tuple[Floats, Ints]:
    """The real point nearest `target` within the linear constraints, and a feasible lattice point beside it.

    `anchor` is any feasible point. Distances are measured with each variable in its own of `units`.
    """
    region = region.measured_in(units, FINENESS)
    axes = np.linalg.qr((region.basis / units).T)[0]
    steps = units[:, None] * axes
    slack = np.maximum(region.slack(anchor), 0) + 1e-9
    x = anchor + steps @ project((target - anchor) / units @ axes, region.normals @ steps, slack)[0]
    x = np.clip(x, region.lower, region.upper)
    nearest = snap(region, x[None], anchor)[0]
    if region.black_boxes and np.any(np.abs(nearest - x) > strides_at(region, anchor) / 2):
        nearest = _slid(region, nearest, x, units)
    return x, nearest


def _slid(region: Region, point: Ints, target: Floats, units: Floats) -> Ints:
    """A black-box constraint has no normal to project along. Slide along it instead, by moves of any length."""
    for _ in range(MOST_SLIDES):
        distance = float(np.linalg.norm((point - target) / units))
        coarse = region.measured_in(units, distance / 8)  # the moves along a constraint show only within a stride of it
        multiples = 2 ** np.arange(int(np.abs((target - point) / strides_at(coarse, point)).max()).bit_length() + 1)
        options = point + np.kron(multiples[:, None], feasible_moves(coarse, point))
        distances = np.linalg.norm((options - target) / units, axis=1)
        closer = np.argsort(distances)[: np.count_nonzero(distances < distance)]
        if (closest := next((x for x in options[closer] if region.contains(x[None])[0]), None)) is None:
            break
        point = closest
    return point


def last_accepted(run: Run, accepted: list[Ints]) -> Ints:
    """Where to go back to when the simulator refuses the point that a step reached."""
    while accepted and not run.evaluator.feasible(accepted[-1][None])[0]:
        accepted.pop()
    if not accepted:
        raise Infeasible
    return accepted[-1]
