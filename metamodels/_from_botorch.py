"""A user's own BoTorch model as a metamodel.

A BoTorch model is built around its data, where a metamodel is handed new data again and again. So the user gives the
way to build one, and it is built anew on each point's mean and the variance of that mean.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from botorch.exceptions import InputDataWarning
from botorch.fit import fit_gpytorch_mll
from botorch.models.model import Model as TheirModel
from gpytorch.mlls import ExactMarginalLogLikelihood
from gpytorch.models import ExactGP
from linear_operator.utils.warnings import NumericalWarning
from numpy.typing import ArrayLike
from torch import Tensor
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from ._averages import Averages, point_means, ranges, require_few
from ._base import Focusable, UpdatingModel
from ._gp.botorch_model import tensor
from ._gp.local.view import View
from ._gp.process import in_chunks
from ._gp.unfocused.fit import REFIT_GROWTH
from ._observations import Observations
from ._types import Floats

POOLED_DOF = 8  # what the pooled variance counts for, beside a point's own


class BoTorchMetamodel(Focusable, UpdatingModel):
    """Any BoTorch model with one output. It uses the highest fidelity only, ignores `path`, and cannot be saved.

    `update` keeps an exact GP's hyperparameters until the points have grown by 20%.

    Args:
        build: a model class such as `SingleTaskGP`, or a function `(train_X, train_Y, train_Yvar) -> Model`. They have
            shapes (n, d), (n, 1) and (n, 1), and `train_Yvar` is None if no point is replicated. An exact GP is then
            fitted by `fit_gpytorch_mll`. A model that comes back in eval mode is taken to be fitted already.
        scaled: whether it sees x in the unit cube and standardised outputs, as BoTorch's priors expect, or your units.

    >>> from botorch.models import SingleTaskGP
    >>> x = np.linspace(0, 3, 12)
    >>> mean, sd = BoTorchMetamodel(SingleTaskGP).fit(Observations(x, np.sin(x))).predict([1.5])
    >>> print(f"{mean[0]:.1f}")
    1.0
    """

    def __init__(self, build: Callable[[Tensor, Tensor, Tensor | None], Any], *, scaled: bool = True) -> None:
        if isinstance(build, torch.nn.Module) or not callable(build):
            raise TypeError(
                f"build must make a model for each new set of data, and a {type(build).__name__} object cannot. Give "
                "a class such as SingleTaskGP, or a function (train_X, train_Y, train_Yvar) -> Model."
            )
        self.build, self.scaled = build, scaled

    @torch.no_grad()
    def predict(self, x: ArrayLike) -> tuple[Floats, Floats]:
        """The mean and sd of the expected response at `x`, each shape (n,)."""
        moments = in_chunks(lambda part: torch.stack(self._moments(tensor(part)), 1).numpy(), self._points(x))
        return moments[:, 0], np.sqrt(moments[:, 1].clip(0))

    @torch.enable_grad()
    def gradient(self, x: ArrayLike) -> Floats:
        """The gradient of the mean at `x`, shape (n, d), in the user's units."""

        def slopes(part: Floats) -> Floats:
            points = tensor(part).requires_grad_()
            return torch.autograd.grad(self._moments(points)[0].sum(), points)[0].numpy()

        return in_chunks(slopes, self._points(x))

    def _fit(self, data: Observations, is_new: bool) -> None:
        everything = point_means(data)
        rows = View.of(everything, *self._focus).rows if self._focus else require_few(everything)
        is_new = is_new or self._is_replicated != rows.dof.any()
        refits = is_new or len(everything) - self._rows_at_fit >= (REFIT_GROWTH - 1) * len(rows)
        if refits:
            self._rescale(rows)
            self._rows_at_fit: int = len(everything)
        self._is_replicated: bool = bool(rows.dof.any())
        with _quietly(), torch.enable_grad(), torch.random.fork_rng(devices=[]):
            torch.manual_seed(0)  # a fit that fails is tried again from random values
            self._model: TheirModel = self._fitted(self._built(rows), None if refits else self._model)

    def _rescale(self, rows: Averages) -> None:
        units = rows.x.min(axis=0), ranges(rows.x), rows.mean.mean(), rows.mean.std(ddof=len(rows) > 1) or 1
        self._x_origin, self._x_unit, self._y_origin, self._y_unit = map(tensor, units if self.scaled else (0, 1, 0, 1))

    def _built(self, rows: Averages) -> TheirModel:
        x, y = (tensor(rows.x) - self._x_origin) / self._x_unit, (tensor(rows.mean) - self._y_origin) / self._y_unit
        variance = (rows.squares + POOLED_DOF * rows.pooled_variance) / (rows.dof + POOLED_DOF) / rows.count
        model = self.build(x, y[:, None], tensor(variance)[:, None] / self._y_unit**2 if self._is_replicated else None)
        if not isinstance(model, TheirModel) or model.num_outputs != 1:
            raise TypeError(f"build must return a BoTorch model with one output; it gave a {type(model).__name__}.")
        return model

    @staticmethod
    def _fitted(model: TheirModel, like: TheirModel | None) -> TheirModel:
        if not model.training:
            return model
        if not isinstance(model, ExactGP):
            raise TypeError(
                f"Only an exact GP is fitted for you. Fit the {type(model).__name__} in your function, and return "
                "model.eval()."
            )
        if like is None:
            fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        else:
            vector_to_parameters(parameters_to_vector(like.parameters()), model.parameters())
        return model.eval()

    def _moments(self, points: Tensor, observation_noise: bool = False) -> tuple[Tensor, Tensor]:
        """The means and the variances. An ensemble's are those of its mixture."""
        if not len(points):
            return points[:, 0], points[:, 0]
        with _quietly():
            found = self._model.posterior((points - self._x_origin) / self._x_unit, observation_noise=observation_noise)
            mean, variance = (getattr(found, f"mixture_{name}", getattr(found, name)) for name in ("mean", "variance"))
        return self._y_origin + self._y_unit * mean.ravel(), self._y_unit**2 * variance.ravel()

    @torch.no_grad()
    def _parameters(self) -> dict[str, Any]:
        if self._is_replicated:
            return {"noise sd": np.sqrt(point_means(self.data).pooled_variance)}
        point = tensor(self.data.x[-1:])
        variance = self._moments(point, observation_noise=True)[1] - self._moments(point)[1]
        return {"noise sd": variance.clamp_min(0).sqrt().item()}


@contextmanager
def _quietly() -> Iterator[None]:
    """Exact data, a single point and points beyond the first ones are all in the course of a search."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputDataWarning)
        warnings.simplefilter("ignore", NumericalWarning)
        yield
