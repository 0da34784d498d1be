"""Each model near a centre: one fidelity, several one after another, or several together."""

from typing import Any

import numpy as np

from ..._averages import average, ranges
from ..._base import Focus
from ..._cheap import unit_factor
from ..._saving import State, with_prefix
from ..._types import Floats, Ints
from ..core import Normal, Prior, missed_covariance, prefixed
from ..fidelities import FIDELITY_LENGTH, Fidelities
from ..kernels import Constant, Kernel, Linear, Within, inner
from ..process import Given
from .fit import Backbone, LocalFit
from .prior import CORRECTION, LEVEL_VARIANCE, shape_kernel, shape_prior
from .view import View

CHEAP_SHARE = 0.4  # for time: the rows that a joint fit keeps of all cheap fidelities, as a share of the simulator's
UNLIKE = 2.5  # tuned: fidelities whose differences are this many times another's are brought to one size

Explained = list[tuple[Floats, Floats]]  # for each level from the lowest, some points' inputs and what its data explain


def single_fit(given: Given) -> LocalFit:
    """α is about 1, unless the cheap model's typical difference shows it to be in other units."""
    (view,), backbone = _views(given), None
    for cheap in given.locate(view.rows.x).T[given.data.dimension :]:
        size = view.typical_difference(cheap) or view.y_unit
        backbone = Backbone(cheap, unit_factor(view.y_unit / size))
    return LocalFit(given, [view], backbone)


def _views(given: Given, cheap_share: float = 1.0) -> list[View]:
    """One for each level. The centre is by default the last point."""
    rows, levels = average(given.data), len(given.fidelities)
    center, widths = given.focus or Focus(rows.x[-1])
    widths, level = ranges(rows.x) if widths is None else widths, given.fidelities.level(rows.fidelity)
    parts = [rows[np.flatnonzero(level == index)] for index in range(levels)] if levels > 1 else [rows]
    return [View.of(part, center, widths, 1 if part is parts[-1] else cheap_share) for part in parts]


class RecursiveFit:
    """f_r = ρ_r·f_{r−1} + δ_r, fitted level by level, in the style of Le Gratiet's recursive co-kriging.

    The posterior mean of one level is the cheap model T of the next, and ρ is its α. The error e of that mean adds
    ρ·(e(x) − Σwᵢ·e(xᵢ)) to the error of a prediction with weights w. If the level below is known at all the xᵢ, that is
    ρ·e(x), as in the usual formula. If it is noisy or missing there, the level's own data make up for it.
    """

    def __init__(self, given: Given, rho: float | None) -> None:
        self._fidelities, self.state, values = given.fidelities, State(), given.fidelities.values
        self.fits: list[LocalFit] = []
        self._rhos: list[float] = []
        self._below: list[tuple[Explained, Floats]] = []  # at each level's rows: the levels below, and e's covariance
        for level, view in enumerate(_views(given)):
            parts, backbone = self._explained(view.rows.x, level), None
            among_rows = self._between(parts, parts)
            if level and not self.fits[-1].views[0].is_constant:
                backbone = self._backbone(view, self.mean(view.rows.x, values[level - 1]), among_rows, rho)
            kept = with_prefix(f"level {level}.", given.kept)
            fit = LocalFit(given._replace(fidelities=Fidelities(values[[level]]), kept=kept), [view], backbone)
            self.fits.append(fit)
            self._rhos.append(fit.alpha[0])
            self._below.append((parts, among_rows))
            self.state |= prefixed(f"level {level}.", fit.state)
        self.x_unit, self.y_unit = fit.x_unit, fit.y_unit

    @staticmethod
    def _backbone(view: View, values: Floats, covariance: Floats, rho: float | None) -> Backbone:
        if rho is not None:
            return Backbone(values, rho, is_fixed=True)
        # A mean that is flat only for want of data is no sign of other units.
        variances = covariance.diagonal() - 2 * covariance[view.nearest] + covariance[view.nearest, view.nearest]
        ratio = view.y_unit / (max(view.typical_difference(values), np.median(variances.clip(0)) ** 0.5) or view.y_unit)
        # Noise can make a level seem steeper than the one below, but never flatter.
        return Backbone(values, ratio if ratio < 1 / UNLIKE else unit_factor(ratio))

    def mean(self, points: Floats, fidelity: float) -> Floats:
        level = int(self._fidelities.level(fidelity))
        return self.fits[level].mean(self._located(points, level), fidelity)

    def covariance(self, points: Floats, fidelity: float) -> Floats:
        level = int(self._fidelities.level(fidelity))
        *below, (inputs, explained) = self._explained(points, level + 1)
        fit, (rows, among_rows) = self.fits[level], self._below[level]
        covariance = fit.covariance_from(inputs, explained)
        if self._rhos[level]:
            gains, with_rows = fit.posterior.gains(explained), self._between(below, rows)
            carried = missed_covariance(gains, self._between(below, below), with_rows, among_rows)
            covariance += self._rhos[level] ** 2 * carried
        return covariance

    def with_highest(self, points: Floats, fidelity: float) -> Floats:
        each, above = points[:, None], self._fidelities.level(fidelity) + 1
        between = highest = self.covariance(each, self._fidelities.values[-1])
        if above < len(self.fits):
            parts = self._explained(each, len(self.fits))
            lower, gains = parts[:above], self.fits[-1].posterior.gains(parts[-1][1])
            made_up = inner(gains, self._between(lower, self._below[-1][0][:above]))
            between = np.prod(self._rhos[above:]) * (self._between(lower, lower) - made_up)
        return np.block([[highest, between], [between, self.covariance(each, fidelity)]])

    def noise(self, points: Floats, fidelity: float) -> Floats:
        level = int(self._fidelities.level(fidelity))
        return self.fits[level].noise(self._located(points, level), fidelity)

    def describe(self) -> dict[str, Any]:
        values = self._fidelities.values
        rhos = {f"rho into fidelity {value}": rho for value, rho in zip(values[1:], self._rhos[1:], strict=True)}
        lengths = {f"length scale at fidelity {fit.fidelities.values[0]}": fit.length_scales for fit in self.fits}
        return {**rhos, "center": self.fits[0].views[0].center, **lengths}

    def _located(self, points: Floats, level: int) -> Floats:
        """With the mean of the level below."""
        return np.column_stack([points, self.mean(points, self._fidelities.values[level - 1])]) if level else points

    def _explained(self, points: Floats, levels: int) -> Explained:
        parts, located = [], points
        for fit in self.fits[:levels]:
            inputs = fit.inputs(located, fit.fidelities.values[0])
            parts.append((inputs, explained := fit.posterior.explained(inputs)))
            located = np.concatenate([points, fit.mean_from(inputs, explained)[..., None]], axis=-1)
        return parts

    def _between(self, first: Explained, second: Explained) -> Floats:
        """The covariance of e, for the highest level that both have."""
        covariance = np.zeros(())
        for fit, rho, (a, of_a), (b, of_b) in zip(self.fits, self._rhos, first, second, strict=False):
            gp = fit.posterior
            covariance = rho**2 * covariance + fit.y_unit**2 * (gp.kernel(gp.theta, a, b) - inner(of_a, of_b))
        return covariance


class JointFit(LocalFit):
    """One shape in x, shared by correlated fidelities. Each cheap one adds a trend, and the simulator its own shape.

    Exact cheap values settle which terms the shared shape has, and a simulator that is rougher needs the others.
    """

    def __init__(self, given: Given) -> None:
        *views, top = _views(given, CHEAP_SHARE / max(len(given.fidelities) - 1, 1))
        kept, ratios = dict(given.kept), {}
        for level, view in enumerate(views):
            # The loadings are fitted in these units, so they stay as they are until they are plainly wrong.
            seen, ratio = top.y_unit / view.y_unit * view.x_unit[0] / top.x_unit[0], kept.get(f"ratio {level}", 1.0)
            if not 1 / UNLIKE < seen / ratio < UNLIKE:
                ratio, kept["rows_at_fit"] = seen, 0
            views[level] = view.in_units(top.x_unit, abs(view.level) + 1 if view.is_constant else top.y_unit / ratio)
            ratios[f"ratio {level}"] = ratio
        super().__init__(given._replace(kept=kept), [*views, top])
        self.state |= ratios

    def _form(self) -> tuple[Prior, Kernel, Ints]:
        fidelities, levels, shape = self.fidelities, len(self.fidelities), shape_kernel(self.dimension)
        parts = dict(shape_prior(self.dimension, is_correction=False).parts)
        if fidelities.continuous:
            parts["log_fidelity_length"] = FIDELITY_LENGTH
        elif levels > 1:
            parts["loadings"] = Normal(np.tile(np.eye(levels)[0], levels), 1.0)
            is_lowest = np.arange(levels) == 0  # whose size is that of the shape itself
            parts["log_own"] = Normal(np.where(is_lowest, 0, np.log(CORRECTION)), np.where(is_lowest, 0.1, 1))
            parts["trend"] = Normal(np.log(CORRECTION), 1.5)
            parts |= prefixed("own.", shape_prior(self.dimension, is_correction=True).parts)
        else:
            return super()._form()
        prior = Prior(parts)
        shared = Within(shape, np.arange(prior.places("relevance")[-1] + 1))
        places = np.column_stack([prior.places("*remainder"), prior.places("*horizon")])
        if fidelities.continuous:
            return prior, fidelities.coupled(shared + Constant(1), prior) + Constant(LEVEL_VARIANCE), places
        kernel = fidelities.offsets(LEVEL_VARIANCE) + fidelities.coupled(shared, prior)
        kernel += fidelities.separate(Linear(slice(1, 2 + self.dimension), prior["trend"]), slice(-1))
        kernel += fidelities.separate(Within(shape, prior.places("own.*")), slice(-1, None))
        return prior, kernel, np.repeat(places, [levels - 1, 1], axis=0)

    def describe(self) -> dict[str, Any]:
        is_coupled = self.fidelities.continuous or len(self.fidelities) > 1
        return super().describe() | (self.fidelities.describe(self.prior, self.posterior.theta) if is_coupled else {})
