"""The bound as a second-order cone programme (Xia and Alizadeh).

A cubic c₀ + c₁t + c₂t² + c₃t³ is nonnegative on [0, 1] exactly when it is t·A(t) + (1 − t)·B(t) for two nonnegative
quadratics A = a₀ + 2a₁t + a₂t² and B, and A is nonnegative exactly when ‖(2a₁, a₀ − a₂)‖ ≤ a₀ + a₂. A sum of one
spline for each variable stays above a bound exactly when each has a floor of its own and the floors add up to it.
"""

import clarabel
import numpy as np
from scipy import sparse
from scipy.interpolate import PPoly

from .._types import Floats
from .basis import Basis

# Matching powers of t leaves b₁ and b₂ free. Rows: a₀, a₁, a₂, b₀, b₁, b₂. Columns: c₀, c₁, c₂, c₃, b₁, b₂.
_QUADRATICS = np.array(
    [
        [1, 1, 0, 0, -2, 0],
        [0, 0, 0.5, 0, 1, -0.5],
        [0, 0, 0, 1, 0, 1],
        [1, 0, 0, 0, 0, 0],
        [0, 0, 0, 0, 1, 0],
        [0, 0, 0, 0, 0, 1],
    ]
)
_CONES = np.kron(np.eye(2), [[1, 0, 1], [0, 2, 0], [1, 0, -1]]) @ _QUADRATICS


def minimum(bases: list[Basis], coefficients: Floats) -> float:
    """The least value on the box of the spline whose `coefficients` are the constant, then each variable's θ."""
    total, parts = coefficients[0], np.split(coefficients[1:], np.cumsum([len(basis) for basis in bases])[:-1])
    for basis, theta in zip(bases, parts, strict=True):
        spline = PPoly((basis.powers() @ theta).T[::-1], np.arange(basis.segments + 1.0))
        turns = spline.derivative().roots(extrapolate=False)
        total += np.nanmin(spline(np.r_[spline.x, turns]))
    return float(total)


def project(bases: list[Basis], free: Floats, curvature: Floats, lower: float) -> Floats:
    """The θ that minimises (θ − free)ᵀ·curvature·(θ − free) among splines that stay at or above `lower`."""
    intervals = sum(basis.segments for basis in bases)
    # The unknowns: the change in θ, each variable's floor, and each interval's (b₁, b₂).
    by_theta = sparse.block_diag([np.vstack(_CONES[:, :4] @ basis.powers()) for basis in bases])
    by_floor = sparse.block_diag([np.tile(-_CONES[:, :1], (basis.segments, 1)) for basis in bases])
    rows = sparse.block_array(
        [
            [np.ones((1, 1)), None, np.ones((1, len(bases))), None],
            [None, by_theta, by_floor, sparse.kron(sparse.eye_array(intervals), _CONES[:, 4:])],
        ],
        format="csc",
    )
    others = rows.shape[1] - len(free)
    slack = rows[:, : len(free)] @ free - lower * np.eye(1, rows.shape[0])[0]
    # Posed so that the bound is missed by 1 and the curvature has a unit diagonal, whatever the user's units.
    shortfall, unit = max(lower - minimum(bases, free), 1e-3 * np.abs(slack).max()), np.diag(curvature) ** -0.5
    unit /= unit[0]
    objective = np.triu(curvature * np.outer(unit, unit) / curvature[0, 0])
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    solution = clarabel.DefaultSolver(
        sparse.block_diag([objective, sparse.csc_array((others, others))], format="csc"),
        np.zeros(rows.shape[1]),
        sparse.csc_array(-rows @ sparse.diags_array(np.r_[unit, np.ones(others)])),
        slack / shortfall,
        [clarabel.NonnegativeConeT(1), *[clarabel.SecondOrderConeT(3)] * (2 * intervals)],
        settings,
    ).solve()
    if solution.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
        raise np.linalg.LinAlgError(f"The spline's bound could not be met ({solution.status}). Try fewer segments.")
    bounded = free + shortfall * unit * np.array(solution.x[: len(free)])
    bounded[0] += max(lower - minimum(bases, bounded), 0)  # the solver meets its constraints only to a tolerance
    return bounded
