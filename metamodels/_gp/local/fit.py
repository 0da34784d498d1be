"""g(x) = α·T(x) + δ(x) near a centre, where T is the cheap model, if there is one."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from ..._averages import scarcity
from ..._saving import State
from ..._types import Floats, Ints
from ..core import Likelihood, Observed, Prior
from ..kernels import Constant, Derivative, Kernel, at_places, inner, squared_distances
from ..process import Given
from . import noise
from .prior import LEVEL_VARIANCE, features, misfit, shape_kernel, shape_prior
from .view import View

# All tuned: these on the default solver's testbed,
REFIT_GROWTH, FIRST_FIT_STEPS, REFIT_STEPS = 0.1, 30, 8
CHEAP_LIMIT = 50.0  # in typical differences; a cheap model that is steeper than this counts as no steeper
# and those of `Gaps` with `benchmarks/metamodel_coverage.py --tuning`.
LENGTH, SLOPE, AMPLITUDE = 0.8, 1.0, 2.5


class Backbone(NamedTuple):
    """T's `values` at a view's rows, and the prior mean of α, which `is_fixed` or else is integrated out."""

    values: Floats
    alpha: float
    is_fixed: bool = False


class LocalFit:
    """One GP on a view of each level of the `fidelities`. The views share their `x_unit`.

    The noise is learnt at every fit. The hyperparameters move on from those that were `kept` once there are a tenth
    more rows, or the unit of the response has changed.
    """

    def __init__(self, given: Given, views: list[View], backbone: Backbone | None = None) -> None:
        kept, is_saved, top = given.kept, given.is_saved, views[-1]
        self.views, self.fidelities, self._backbone = views, given.fidelities, backbone
        self._gaps = None if given.focus else Gaps(top)
        self.x_unit, self.y_unit, self.dimension = top.x_unit, top.y_unit, len(top.center)
        self.prior, kernel, self._misfit_places = self._form()
        is_new = not is_saved and len(kept.get("hyperparameters", ())) != len(self.prior.means)
        kept, offered = {"hyperparameters": self.prior.means} if is_new else kept, sum(view.offered for view in views)
        names = [*(f"noise {level}" for level in range(len(views) - 1)), "noise"]
        self._noise_sizes = [np.array(kept[name]) if name in kept else None for name in names]
        if not is_saved:
            self._noise_sizes = list(map(noise.fitted_sizes, views, self._noise_sizes))

        likelihood, theta = self.likelihood(kernel), np.array(kept["hyperparameters"])
        rows_at_fit, is_rescaled = kept.get("rows_at_fit", 0), not 0.5 < top.y_unit / kept.get("y_unit", top.y_unit) < 2
        if not is_saved and (is_new or is_rescaled or offered - rows_at_fit >= REFIT_GROWTH * len(likelihood.targets)):
            steps, rows_at_fit = FIRST_FIT_STEPS if is_new else REFIT_STEPS, offered
            theta = self.prior.mode(likelihood, theta, self.prior.sds, maxfun=steps, gtol=0.1, ftol=1e-4)[0]
        self.posterior = likelihood.posterior(theta)
        # Remoteness is from the fitted value at the centre. A view's level has the luck of a few paths in it.
        starts = np.cumsum([0, *(len(view.y) for view in views)])
        nearest = [self.posterior.inputs[[start + view.nearest]] for start, view in zip(starts, views, strict=False)]
        self._central_values = [self._scaled_mean(inputs) for inputs in nearest]
        self.state: State = {"hyperparameters": theta, "rows_at_fit": rows_at_fit, "y_unit": top.y_unit}
        self.state |= {name: sizes for name, sizes in zip(names, self._noise_sizes, strict=True) if sizes is not None}

    def _form(self) -> tuple[Prior, Kernel, Ints]:
        """The prior, the kernel, and for each level the places in θ of its remainder and its horizon."""
        prior = shape_prior(self.dimension, is_correction=self._backbone is not None)
        places = np.column_stack([prior.places("remainder"), prior.places("horizon")])
        return prior, shape_kernel(self.dimension) + Constant(LEVEL_VARIANCE), places

    def likelihood(self, kernel: Kernel) -> Likelihood:
        views, cheap = self.views, [] if self._backbone is None else [self._backbone.values]
        points = np.column_stack([np.vstack([view.rows.x for view in views]), *cheap])
        fidelity, y, remoteness = np.hstack([(view.rows.fidelity, view.y, view.remoteness) for view in views])
        inputs, known = self.inputs(points, fidelity), block_diag(*map(noise.of_means, views, self._noise_sizes))
        places = self._misfit_places[self.fidelities.level(fidelity)].T

        def with_misfit(theta: Floats) -> tuple[Floats, Derivative]:
            variances, *slopes = misfit(theta[places], self._z(inputs), remoteness)
            return known + np.diag(variances), lambda w: at_places(theta, places, slopes * w.diagonal())

        return Likelihood(kernel, inputs, y - self._prior_mean(inputs), with_misfit)

    def inputs(self, points: Floats, fidelity: ArrayLike) -> Floats:
        """The `features`, the prior mean, and the columns of the fidelity."""
        top, cheap = self.views[-1], np.zeros(points.shape[:-1])
        if self._backbone is not None:
            values, alpha, _ = self._backbone
            cheap = (alpha * (points[..., -1] - values[top.nearest]) / top.y_unit).clip(-CHEAP_LIMIT, CHEAP_LIMIT)
        z = (points[..., : self.dimension] - top.center) / top.x_unit
        doubted = 0 * cheap if self._backbone and self._backbone.is_fixed else cheap
        return self.fidelities.inputs([*features(z, doubted), cheap[..., None]], fidelity)

    def mean(self, points: Floats, fidelity: float) -> Floats:
        view = self.views[self.fidelities.level(fidelity)]
        return view.level + view.y_unit * self._scaled_mean(self.inputs(points, fidelity))

    def covariance(self, points: Floats, fidelity: float) -> Floats:
        inputs = self.inputs(points, fidelity)
        return self.covariance_from(inputs, self.posterior.explained(inputs), int(self.fidelities.level(fidelity)))

    def mean_from(self, inputs: Floats, explained: Floats) -> Floats:
        return self.views[-1].level + self.y_unit * (self._prior_mean(inputs) + self.posterior.mean_from(explained))

    def covariance_from(self, inputs: Floats, explained: Floats, level: int = 0) -> Floats:
        gp, z, diagonal = self.posterior, self._z(inputs), np.arange(inputs.shape[-2])
        covariance = gp.covariance(inputs, explained) + (self._gaps.covariance(z) if self._gaps else 0)
        remoteness = np.abs(self._prior_mean(inputs) + gp.mean_from(explained) - self._central_values[level])
        covariance[..., diagonal, diagonal] += misfit(gp.theta[self._misfit_places[level]], z, remoteness)[0]
        return self.views[level].y_unit ** 2 * covariance

    def with_highest(self, points: Floats, fidelity: float) -> Floats:
        pair = np.array([self.fidelities.values[-1], fidelity])
        units = [self.views[level].y_unit for level in self.fidelities.level(pair)]
        return np.outer(units, units) * self.posterior.covariance(self.inputs(np.stack([points] * 2, axis=1), pair))

    def noise(self, points: Floats, fidelity: float) -> Floats:
        level, inputs = self.fidelities.level(fidelity), self.inputs(points, fidelity)
        if (sizes := self._noise_sizes[level]) is None:
            return np.zeros((len(points), len(points)))
        remoteness = np.abs(self._scaled_mean(inputs) - self._central_values[level])
        return self.views[level].y_unit ** 2 * noise.of_one(sizes, self._z(inputs), remoteness)

    @property
    def alpha(self) -> tuple[float, float]:
        """Its posterior mean and sd."""
        shift, sd = self.posterior.coefficient(0, np.exp(2 * self.posterior.theta[0]))
        alpha = self._backbone.alpha if self._backbone else 0.0
        return alpha * (1 + shift), alpha * sd

    @property
    def length_scales(self) -> Floats:
        named = self.prior.named(self.posterior.theta)
        return np.exp(named["length"] - named["relevance"]) * self.x_unit

    def describe(self) -> dict[str, Any]:
        alpha = dict(zip(("alpha", "alpha sd"), self.alpha, strict=True)) if self._backbone else {}
        return alpha | {"center": self.views[-1].center, "length scale": self.length_scales}

    def log_evidence(self) -> float:
        gp = self.posterior
        return gp.log_density + self.prior.log_density(gp.theta)[0] - len(gp.targets) * float(np.log(self.y_unit))

    def _z(self, inputs: Floats) -> Floats:
        return inputs[..., 1 : 1 + self.dimension]

    def _prior_mean(self, inputs: Floats) -> Floats:
        return inputs[..., -2 - len(self.fidelities)]

    def _scaled_mean(self, inputs: Floats) -> Floats:
        return self._prior_mean(inputs) + self.posterior.mean(inputs)


class Gaps:
    """The doubt in the gaps between a few points, for a fit that has no focus and so may be asked about anywhere.

    The kernel's shapes fit three points exactly, whatever the response does between them. So the response is taken to
    have a rough part too, as large as the values' own spread, that is known only at the points. Its variance fades as
    the points become plenty, and is zero from then on.
    """

    def __init__(self, view: View) -> None:
        z = self._z = np.unique(view.z, axis=0)
        self._size = scarcity(z) * AMPLITUDE**2 * max(float(view.y.var()), 1)
        self._known = Observed(_gap_kernel(z, z) + 1e-6 * np.eye(len(z)), np.zeros(len(z)))

    def covariance(self, z: Floats) -> Floats:
        explained = self._known.whiten(_gap_kernel(z, self._z))
        return self._size * (_gap_kernel(z, z) - inner(explained, explained))


def _gap_kernel(a: Floats, b: Floats) -> Floats:
    distance = np.sqrt(3 * squared_distances(a, b)) / LENGTH
    return (1 + distance) * np.exp(-distance) + SLOPE**2 * inner(a, b)
