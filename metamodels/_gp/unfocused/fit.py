"""What the fits to a whole region share.

Replications are averaged, the noise is learnt from their scatter, and the kernel's hyperparameters are set to their
posterior mode given the averages. With them is a nugget for each level. That is all the noise of a fidelity with no
replicated point, and elsewhere it takes up roughness too fine for the kernel.
"""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._averages import MAX_ROWS, Averages, average, ranges, require_few, scarcity
from ..._cheap import unit_factor
from ..._saving import State
from ..._types import Floats, Ints
from ..core import Likelihood, Normal, Posterior, Prior, prefixed
from ..kernels import Derivative, Kernel, at_places
from ..process import Given
from .noise import Noise, search_options
from .unseen import Unseen

REFIT_GROWTH = 1.2  # tuned, for time
MAX_FITTED_ROWS = 700  # more would cost minutes and barely move the mode; all rows are still conditioned on
MAX_RESTARTED_ROWS = 300  # for time
NUGGET = Normal(np.log(1e-5), 4.0)  # tuned: the logarithm of a variance
JITTER = 1e-12  # of the mean variance, which a model's saved predictions depend on
BORROWED_DOF, UNLIKELY = 2, 1e-3  # tuned: see `_with_borrowed_spread`
UNITS = ("scaling.center", "scaling.x_scale", "scaling.y_mean", "scaling.y_scale")


class UnfocusedFit(ABC):
    """The scaled points are at distance 1 from their mean on average, and each level's outputs have a spread of 1.

    A kernel's inputs are the scaled variables, their squares, any cheap model, and the columns of the `fidelities`.
    """

    def __init__(self, given: Given) -> None:
        data, fidelities, _, locate, kept, is_saved = given
        rows = self.rows = require_few(average(data, MAX_ROWS // 4))
        self.fidelities, self.level, self.dimension = fidelities, fidelities.level(rows.fidelity), data.dimension
        points, layout = locate(rows.x), [data.dimension, len(fidelities.values), float(fidelities.values[-1])]
        is_new = not is_saved and kept.get("layout") != layout
        refits = not is_saved and (is_new or len(rows) >= round(REFIT_GROWTH * kept["rows_at_fit"], 6))
        self.has_cheap = points.shape[1] > data.dimension
        names = [*UNITS, "rows_at_fit", *["cheap_scaling"] * self.has_cheap]
        self.state = self._units(points) if refits else {name: np.array(kept[name]) for name in names}
        self.center, self.x_unit, self.y_means, self.y_units = (self.state[name] for name in UNITS)
        self.y_unit, scale = float(self.y_units[-1]), self.y_units[self.level]

        nuggets = NUGGET._replace(mean=np.full(len(fidelities), NUGGET.mean))
        self.prior = Prior(prefixed("kernel.", self._parts()) | {"log_nugget": nuggets})
        coordinates = self._coordinates(rows.x, rows.fidelity)
        self.noise_model = Noise(rows, coordinates, self.level, {} if is_new else kept, refits)
        self.known_noise = self.noise_model.of_means() / np.outer(scale, scale)
        self.nugget_shares = np.where(np.bincount(self.level, rows.dof)[self.level] > 0, 1, 1 / rows.count)
        kernel, inputs = self._kernel(), self.inputs(points, rows.fidelity)
        targets = (rows.mean - self.y_means[self.level] - self._backbone(points).sum(axis=-1)) / scale
        theta = self.prior.means if is_new else self.prior.joined(kept, "gp.response.")
        if refits:
            chosen = _spread_over_levels(self.level, MAX_FITTED_ROWS)
            noise = partial(self._noise, kernel, inputs[chosen], chosen, self.known_noise[np.ix_(chosen, chosen)])
            theta = self._mode(Likelihood(kernel, inputs[chosen], targets[chosen], noise), theta, is_new)
        noise_at_mode = self._noise(kernel, inputs, np.arange(len(rows)), self.known_noise, theta)[0]
        self.posterior = Posterior(kernel, theta, inputs, targets, noise_at_mode)
        self.named = self.prior.named(theta)
        self.state |= prefixed("gp.response.", self.named) | self.noise_model.state | {"layout": layout}

        expensive = fidelities.is_expensive(rows.fidelity)
        share = scarcity(rows.x[expensive])
        self.unseen = Unseen(self.posterior, expensive, data.dimension, share) if share > 0 else None

    @abstractmethod
    def _parts(self) -> dict[str, Normal]:
        """The priors of the kernel's hyperparameters, by the names that saved models have for them."""

    @abstractmethod
    def _kernel(self) -> Kernel: ...

    def _predictor(self, fidelity: float) -> Any:
        """What gives the scaled `mean` and `covariance`."""
        return self.posterior

    def mean(self, points: Floats, fidelity: float) -> Floats:
        level, scaled = self.fidelities.level(fidelity), self._predictor(fidelity).mean(self.inputs(points, fidelity))
        return self.y_means[level] + self._backbone(points).sum(axis=-1) + self.y_units[level] * scaled

    def covariance(self, points: Floats, fidelity: float) -> Floats:
        inputs = self.inputs(points, fidelity)
        covariance = self._predictor(fidelity).covariance(inputs)
        if self.unseen and self.fidelities.is_expensive(fidelity):
            covariance += self.unseen.covariance(inputs)
        return self.y_units[self.fidelities.level(fidelity)] ** 2 * covariance

    def with_highest(self, points: Floats, fidelity: float) -> Floats:
        pair = np.array([self.fidelities.values[-1], fidelity])
        units, inputs = self.y_units[self.fidelities.level(pair)], self.inputs(np.stack([points] * 2, axis=1), pair)
        return np.outer(units, units) * self.posterior.covariance(inputs)

    def noise(self, points: Floats, fidelity: float) -> Floats:
        coordinates = self._coordinates(points, np.full(len(points), fidelity))
        level = self.fidelities.level(fidelity)
        sd = np.sqrt(self.noise_model.variance(coordinates, np.full(len(points), level)))
        nugget = np.exp(self.named["log_nugget"][level]) * self.y_units[level] ** 2
        return np.outer(sd, sd) * self.noise_model.correlation(coordinates) + nugget * np.eye(len(points))

    def describe(self) -> dict[str, Any]:
        variances = np.bincount(self.level, self.noise_model.smoothed) / np.bincount(self.level)
        sds = np.sqrt(variances + np.exp(self.named["log_nugget"]) * self.y_units**2)
        names = [f"noise sd at fidelity {value}" for value in self.fidelities.values] if len(sds) > 1 else ["noise sd"]
        described = dict(zip(names, sds, strict=True))
        if self.rows.is_paired.any():
            steps = np.eye(self.dimension + 1, k=-1) / np.r_[self.x_unit, 1]
            described["noise correlation one unit apart"] = self.noise_model.correlation(steps)[0, 1:]
        return described

    def inputs(self, points: Floats, fidelity: ArrayLike) -> Floats:
        z = (points[..., : self.dimension] - self.center) / self.x_unit
        return self.fidelities.inputs([z, z**2, self._backbone(points) / self.y_unit], fidelity)

    def _backbone(self, points: Floats) -> Floats:
        """The column of α·T at α's prior mean, if there is a cheap model T."""
        cheap_mean, prior_alpha = self.state.get("cheap_scaling", (0, 0))
        return prior_alpha * (points[..., self.dimension :] - cheap_mean)

    def _coordinates(self, points: Floats, fidelity: Floats) -> Floats:
        z = (points[:, : self.dimension] - self.center) / self.x_unit
        return np.column_stack([z, self.fidelities.coordinate(fidelity)])

    def _units(self, points: Floats) -> State:
        rows, center, widths = self.rows, self.rows.x.mean(axis=0), ranges(self.rows.x)
        reach = np.sqrt((((rows.x - center) / widths) ** 2).sum(axis=1).mean())
        by_level = [rows[np.flatnonzero(self.level == index)] for index in range(len(self.fidelities))]
        means, spreads = np.transpose([(part.mean.mean(), _spread(part, part.mean)) for part in by_level])
        # A level with one point, or a constant one, borrows a scale.
        fallback = spreads.max() or np.sqrt(rows.pooled_variance) or np.abs(means).max() or 1.0
        spreads = _with_borrowed_spread(np.where(spreads > 0, spreads, fallback), np.bincount(self.level) - 1)
        units: State = dict(zip(UNITS, (center, widths * (reach or 1.0), means, spreads), strict=True))
        for cheap in points.T[self.dimension :]:
            units["cheap_scaling"] = cheap.mean(), unit_factor(spreads[0] / (_spread(rows, cheap) or spreads[0]))
        return units | {"rows_at_fit": len(rows)}

    def _noise(
        self, kernel: Kernel, inputs: Floats, rows: Ints, known: Floats, theta: Floats
    ) -> tuple[Floats, Derivative]:
        places = self.prior.places("log_nugget")[self.level[rows]]
        nuggets = np.exp(theta[places]) * self.nugget_shares[rows]
        size = np.mean(kernel(theta, inputs[:, None], inputs[:, None]).ravel() + known.diagonal() + nuggets)
        noise = known + np.diag(nuggets + JITTER * size)
        return noise, lambda w: at_places(theta, places, w.diagonal() * nuggets)

    def _mode(self, likelihood: Likelihood, start: Floats, is_new: bool) -> Floats:
        """A first fit also starts from more noise, and from shorter lengths."""
        starts, steps = np.tile(start, (3, 1)), 80 if is_new else 15
        starts[1, self.prior.places("log_nugget")] += np.log(3e3)
        starts[2, self.prior.places("*log_length")] -= np.log(3)
        starts = starts[: 1 + is_new * (1 + (len(self.rows) <= MAX_RESTARTED_ROWS))]
        modes = [self.prior.mode(likelihood, each, **search_options(steps)) for each in starts]
        return max(modes, key=lambda mode: mode[1])[0]


def _spread(rows: Averages, values: Floats) -> float:
    """How much `values` vary with x. Among paired rows that is within blocks: between them is mostly noise."""
    block = np.unique(np.where(rows.is_paired, rows.block, -2), return_inverse=True)[1]
    within = values - (np.bincount(block, values) / np.bincount(block))[block]
    size = max(float(within.std()), 0.1 * float(values.std()))
    return size if size > 1e-13 * np.abs(values).max() else 0.0


def _with_borrowed_spread(spreads: Floats, dofs: Ints) -> Floats:
    """Two or three outputs can be close by chance, so the spread of the level below counts beside a level's own."""
    for level in np.flatnonzero(dofs[1:]) + 1:
        # A spread falls c times short with a chance of about c^−dof. A larger gap means other units.
        below = min(spreads[level - 1], spreads[level] * UNLIKELY ** (-1 / dofs[level]))
        pooled = np.average(np.square([spreads[level], below]), weights=[dofs[level], BORROWED_DOF])
        spreads[level] = max(spreads[level], np.sqrt(pooled))
    return spreads


def _spread_over_levels(level: Ints, limit: int) -> Ints:
    """Up to `limit` rows at random, taking from each fidelity in turn so that a scarce one is kept whole."""
    shuffled = np.random.default_rng(0).permutation(len(level))
    turn = np.empty(len(level))
    for index in np.unique(level):
        turn[level[shuffled] == index] = np.arange(np.count_nonzero(level == index))
    return np.sort(shuffled[np.argsort(turn, kind="stable")[:limit]])
