"""A fitted GP's face towards BoTorch, whose acquisition functions need a differentiable `posterior` and `fantasize`."""

# ruff: noqa: SLF001  # this is a part of `GaussianProcess`, kept apart because it loads torch

from typing import Any, NamedTuple, Self

import numpy as np
import torch
from botorch.models.model import FantasizeMixin, Model
from botorch.posteriors import GPyTorchPosterior, Posterior
from gpytorch.distributions import MultivariateNormal
from linear_operator import to_linear_operator
from linear_operator.utils.cholesky import psd_safe_cholesky
from numpy.typing import ArrayLike
from torch import Tensor

from .process import GaussianProcess

NOISE_CHUNK = 100
STEP = 5e-4  # for differences, between the best for a mean and for a variance


def tensor(values: ArrayLike) -> Tensor:
    return torch.from_numpy(np.array(values, dtype=np.float64))


class Moments(torch.autograd.Function):
    """A GP's means and covariances at points of shape (..., n, d), as a step that torch can differentiate."""

    @staticmethod
    def forward(context: Any, x: Tensor, gp: GaussianProcess) -> tuple[Tensor, Tensor]:
        flat, top = gp._asked(x.detach().flatten(end_dim=-2).numpy().copy(), None)
        points = flat.reshape(*x.shape[:-1], flat.shape[-1])
        context.asked = gp, points, top
        return tensor(gp._mean(flat, top)).reshape(x.shape[:-1]), tensor(gp._fitted.covariance(points, top))

    @staticmethod
    def backward(context: Any, by_mean: Tensor, by_covariance: Tensor) -> tuple[Tensor, None]:
        """By central differences. All points move at once, and each one's row of the covariance shows its effect."""
        gp, points, top = context.asked
        (moves, steps), size, rises = gp._moves(points, STEP), points.shape[-2], []
        for move in moves:
            both = np.concatenate([points + move, points - move], axis=-2)
            mean = tensor(gp._mean(both.reshape(-1, both.shape[-1]), top)).reshape(both.shape[:-1])
            covariance = tensor(gp._fitted.covariance(both, top))
            rows = (covariance[..., :size] + covariance[..., size:]) / 2
            effects = (by_covariance + by_covariance.mT) * (rows[..., :size, :] - rows[..., size:, :])
            rises.append(by_mean * (mean[..., :size] - mean[..., size:]) + effects.sum(-1))
        return torch.stack(rises, -1) / tensor(2 * steps), None


class Seen(NamedTuple):
    """Further observations, real or imagined, with the same leading batch dimensions."""

    x: Tensor  # (..., n, d)
    y: Tensor  # (..., n, 1)
    noise: Tensor  # (..., n, 1)


class BoTorchModel(Model, FantasizeMixin):
    """The expected response at the highest fidelity, in the user's units."""

    num_outputs = 1
    likelihood = None  # `fantasize` looks for one; here the noise varies with x

    def __init__(self, gp: GaussianProcess, seen: Seen | None = None) -> None:
        super().__init__()
        self._gp, self._seen, self._jitter = gp, seen, 1e-10 * gp._fitted.y_unit**2

    @property
    def batch_shape(self) -> torch.Size:
        return torch.Size() if self._seen is None else self._seen.y.shape[:-2]

    def posterior(  # type: ignore[override]  # BoTorch's two bases disagree
        self, X: Tensor, output_indices: Any = None, observation_noise: Any = False, posterior_transform: Any = None
    ) -> Posterior:
        """At `X` of shape (..., q, d). With `observation_noise`, of one replication at each, on separate paths."""
        mean, covariance = self._updated(X.double(), self._seen) if self._seen else self._moments(X.double())
        if isinstance(observation_noise, Tensor):
            covariance = covariance + observation_noise[..., 0].expand_as(mean).diag_embed()
        elif observation_noise:
            covariance = covariance + self._noise(X)[..., 0].diag_embed()
        posterior = GPyTorchPosterior(MultivariateNormal(mean, to_linear_operator(covariance)))
        return posterior if posterior_transform is None else posterior_transform(posterior=posterior, X=X)

    def condition_on_observations(self, X: Tensor, Y: Tensor, noise: Tensor | None = None, **_: Any) -> Self:
        """A model that has also seen `Y`, shape (..., n, 1), at `X`, shape (..., n, d), with the same hyperparameters.

        `noise` holds the variances of `Y`. By default each is one replication, on a path of its own.
        """
        if X.ndim < 2 or Y.shape[-2:] != (X.shape[-2], 1):
            raise ValueError(f"X and Y must have shapes (..., n, d) and (..., n, 1), not {X.shape} and {Y.shape}.")
        batch = torch.broadcast_shapes(X.shape[:-2], Y.shape[:-2], self.batch_shape)
        new = X, Y, self._noise(X) if noise is None else noise
        parts = [Seen(*(part.double().expand(*batch, X.shape[-2], part.shape[-1]) for part in new))]
        if self._seen is not None:
            parts.append(Seen(*(part.expand(*batch, -1, -1) for part in self._seen)))
        return type(self)(self._gp, Seen(*(torch.cat(column, -2) for column in zip(*parts, strict=True))))

    def _moments(self, points: Tensor) -> tuple[Tensor, Tensor]:
        mean, covariance = Moments.apply(points, self._gp)
        return mean, (covariance + covariance.mT) / 2 + self._jitter * torch.eye(points.shape[-2]).double()

    def _updated(self, points: Tensor, seen: Seen) -> tuple[Tensor, Tensor]:
        """The fitted posterior is the prior for what has been `seen` since."""
        batch, n = torch.broadcast_shapes(points.shape[:-2], self.batch_shape), seen.x.shape[-2]
        both = torch.cat([part.expand(*batch, -1, -1) for part in (seen.x, points)], -2)
        mean, covariance = self._moments(both)
        if not n:
            return mean, covariance
        observed = covariance[..., :n, :n] + seen.noise[..., 0].diag_embed()
        factor = psd_safe_cholesky(observed, jitter=self._jitter, max_tries=7)
        gain = torch.cholesky_solve(covariance[..., :n, n:], factor).mT
        shift = gain @ (seen.y - mean[..., :n, None])
        return mean[..., n:] + shift[..., 0], covariance[..., n:, n:] - gain @ covariance[..., :n, n:]

    def _noise(self, points: Tensor) -> Tensor:
        """The variance of one replication at each point, shape (..., q, 1)."""
        parts = points.detach().flatten(end_dim=-2).split(NOISE_CHUNK)
        variances = [np.diag(self._gp.noise(part.numpy())) for part in parts]
        return tensor(np.concatenate(variances)).reshape(*points.shape[:-1], 1)
