"""The best plan on the parts' metamodels, and the regret, in hundreds of variables.

No list of candidates could hold the plans that might be better, since each variable may be a little off. So the lattice
is relaxed, and a quadratic programme is solved for each draw of the models' errors: PLI's gradient, scaled by the
curvature, within a trust region and the limits as linearised. What rounding costs is taken to be alike in all draws.
"""

import numpy as np
from scipy.special import ndtri

from .._problem.lattice import project, single_moves, snap
from .._support.types import Bools, Floats, Ints
from .constants import FLATNESS, PARTS_MARGIN, SMOOTHING_BIAS, TRUSTED_SPREADS
from .parts import PartModels
from .planning import Planner
from .search import Search
from .surrogate import Exact


class Relaxation:
    """At the plan `x`. A step is in spreads, and with `caution` is damped by so many sds of each slope.

    Attributes:
        gradients, log_ratios: the estimates in the first column, and draws of their errors in the others.
        slopes: of the log ratios.
    """

    def __init__(self, search: Search, models: PartModels, x: Ints, caution: float = 0.0) -> None:
        self._search, self._models, self.x, spreads = search, models, x, models.spreads
        self._region = region = search.region.measured_in(spreads, 0.1)
        self.gradients, self.hessian = self._quadratic()
        self._scales = np.r_[0, PARTS_MARGIN * models.allowance.scales(self.gradients.shape[1] - 1)]
        self._damping = caution * np.sqrt(np.mean(self.gradients[:, 1:] ** 2, axis=1))
        if caution and search.state.rounds <= 3 and models.depends.any():  # what it affects may not have shown yet
            self._damping += 1e3 * np.abs(self.gradients[:, 0]) * ~models.depends.any(axis=0)
        none: tuple[Floats, Floats] = np.empty((0, self.gradients.shape[1])), np.empty((0, len(x)))
        self.log_ratios, self.slopes = models.limit_model.at(x.astype(float)) if models.limit_model else none

        axes = np.linalg.qr((region.basis / spreads).T)[0]
        curvatures, directions = np.linalg.eigh(axes.T @ self.hessian @ axes)
        self._roots = axes @ directions * np.sqrt(curvatures.clip(0))
        curvatures, directions = np.linalg.eigh(axes.T @ (self._roots @ self._roots.T + np.diag(self._damping)) @ axes)
        steepness = float(np.sqrt(np.mean((axes.T @ self.gradients[:, :2]) ** 2))) or 1.0
        # In these coordinates the programme is a projection. A last one, at a high price, relaxes all the limits.
        self._steps = np.pad(axes @ directions / np.sqrt(curvatures.clip(FLATNESS * steepness)), ((0, 0), (0, 1)))
        relief = np.eye(self._steps.shape[1])[-1] / np.sqrt(1e4 * len(x) * steepness)
        normals, slack = region.normals * spreads, region.slack(x).clip(0)
        is_near = slack < TRUSTED_SPREADS * np.abs(normals).sum(axis=1)
        firm = np.vstack([np.eye(len(x)), -np.eye(len(x)), normals[is_near]])
        self._normals = np.vstack([self.slopes @ self._steps - relief, firm @ self._steps])
        self._room = np.r_[np.full(2 * len(x), TRUSTED_SPREADS), slack[is_near] + 1e-9]

    def best_plan(self, limits: Floats) -> Ints:
        """Of those on the lattice whose log ratios are within the `limits`, or else the nearest."""
        x, spreads = self.x, self._models.spreads

        def terms(points: Ints) -> tuple[Floats, Floats]:
            losses, log_ratios = self._models.terms_at(points)
            losses = losses + ((points - x) / spreads) ** 2 @ self._damping / 2
            return losses, log_ratios - (limits[:, None] if len(limits) else 0)

        def is_trusted(points: Ints) -> Bools:
            is_near = (np.abs(points - x) <= np.ceil(TRUSTED_SPREADS * spreads)).all(axis=1)
            return is_near & self._search.evaluator.feasible(points)

        rounded = snap(self._region, x + spreads * self._optimum(0, limits)[None], x)
        starts = self._search.feasible(x, rounded)
        return Planner(self._region, is_trusted).descend(terms, starts[-1:] if len(limits) else starts, rounds=6)

    def regret(self, confidence: float) -> float:
        """The most that a plan which meets the limits gains on `x`."""
        limits = np.zeros(len(self.log_ratios))
        gains = np.array([-self._change(draw, self._optimum(draw, limits)) for draw in range(self.gradients.shape[1])])
        losses, log_ratios = self._models.terms_at(np.array([self.x, self.best_plan(limits)]))
        expected = max(float(losses[0] - losses[1]), 0) if log_ratios[:, 1].max() <= 0 else max(gains[0], 0)
        further = gains[1:] - gains[0]
        bias = SMOOTHING_BIAS * self.hessian.diagonal().clip(0) @ (1 - self._models.spreads**-2) / 2
        return (
            self._models.allowance.unmatched
            + bias
            + expected
            + max(further.mean() + PARTS_MARGIN * ndtri(confidence) * further.std(), 0)
        )

    def _gradient(self, draw: int) -> Floats:
        return self.gradients[:, 0] + self._scales[draw] * self.gradients[:, draw]

    def _change(self, draw: int, step: Floats) -> float:
        return float(self._gradient(draw) @ step + np.sum((step @ self._roots) ** 2) / 2)

    def _optimum(self, draw: int, limits: Floats) -> Floats:
        room = limits - self.log_ratios[:, 0] - PARTS_MARGIN * bool(draw) * self.log_ratios[:, draw]
        # A limit that is out of reach must not have all the others relaxed with it.
        room = np.maximum(room, -np.abs(self.slopes).sum(axis=1) * TRUSTED_SPREADS / 2)
        return self._steps @ project(-self._gradient(draw) @ self._steps, self._normals, np.r_[room, self._room])[0]

    def _quadratic(self) -> tuple[Floats, Floats]:
        """Of the loss. An exact cost has its differences over one stride, in each variable alone."""
        models, goal, x = self._models, self._search.evaluator.goal, self.x
        if model := models.losses.model:
            gradients, hessian = map(goal.loss, model.quadratic(x.astype(float)))
        else:
            assert models.limit_model is not None
            gradients, hessian = (
                np.zeros((len(x), models.limit_model.at(x * 1.0)[0].shape[1])),
                np.zeros((len(x),) * 2),
            )
        points = (x + single_moves(self._region, x)).clip(self._region.lower, self._region.upper).astype(np.int64)
        rises = (Exact(goal).mean(points) - Exact(goal).mean(x[None])).reshape(-1, 2)
        lengths = np.abs(points - x).sum(axis=1).reshape(-1, 2) / models.spreads[:, None]
        gradients[:, 0] += (rises[:, 0] - rises[:, 1]) / lengths.sum(axis=1).clip(1e-300)
        bends = np.divide(rises.sum(axis=1), lengths.prod(axis=1), out=np.zeros(len(x)), where=lengths.all(axis=1))
        return gradients, hessian + np.diag(bends)
