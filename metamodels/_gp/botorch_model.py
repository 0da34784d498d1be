"""A fitted GP's face towards BoTorch, whose acquisition functions need a differentiable `posterior` and `fantasize`."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import gpytorch
import numpy as np
import torch
from botorch.models.model import FantasizeMixin, Model
from botorch.posteriors import GPyTorchPosterior, Posterior
from gpytorch.distributions import MultivariateNormal
from linear_operator import to_linear_operator
from torch import Tensor

from .._types import Floats
from .fitting import normal, tensor

NOISE_CHUNK = 100


class Response(NamedTuple):
    """What a GP hands over of its highest fidelity. The functions take points in the user's units.

    Attributes:
        scale: about how much the response varies.
        moments: the posterior mean and covariance, at points of shape (..., n, d).
        noise: the covariance of one replication on a shared path, at points of shape (n, d).
    """

    kernel: gpytorch.kernels.Kernel
    scale: float
    moments: Callable[[Tensor], tuple[Tensor, Tensor]]
    noise: Callable[[Floats], Floats]


class Seen(NamedTuple):
    """Further observations, real or imagined, with the same leading batch dimensions."""

    x: Tensor  # (..., n, d)
    y: Tensor  # (..., n, 1)
    noise: Tensor  # (..., n, 1)


class BoTorchModel(Model, FantasizeMixin):
    """The expected response at the highest fidelity, in the user's units."""

    likelihood = None  # `fantasize` looks for one; here the noise varies with x

    def __init__(self, response: Response, seen: Seen | None = None) -> None:
        super().__init__()
        self._response, self._seen = response, seen
        self.covar_module = response.kernel

    @property
    def num_outputs(self) -> int:
        return 1

    @property
    def batch_shape(self) -> torch.Size:
        return torch.Size() if self._seen is None else self._seen.y.shape[:-2]

    def posterior(  # type: ignore[override]  # BoTorch's two bases disagree
        self, X: Tensor, output_indices: Any = None, observation_noise: Any = False, posterior_transform: Any = None
    ) -> Posterior:
        """At `X` of shape (..., q, d). With `observation_noise`, of one replication at each, on separate paths."""
        mean, covariance = self._updated(X.double(), self._seen) if self._seen else self._response.moments(X.double())
        jitter = 1e-10 * self._response.scale**2 * torch.eye(X.shape[-2]).double()
        covariance = (covariance + covariance.mT) / 2 + jitter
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
        return type(self)(self._response, Seen(*(torch.cat(column, -2) for column in zip(*parts, strict=True))))

    def _updated(self, points: Tensor, seen: Seen) -> tuple[Tensor, Tensor]:
        """The fitted posterior is the prior for what has been `seen` since."""
        batch, n = torch.broadcast_shapes(points.shape[:-2], self.batch_shape), seen.x.shape[-2]
        both = torch.cat([part.expand(*batch, -1, -1) for part in (seen.x, points)], -2)
        mean, covariance = self._response.moments(both)
        if not n:
            return mean, covariance
        observed = normal(mean[..., :n], covariance[..., :n, :n] + seen.noise[..., 0].diag_embed())
        gain = observed.lazy_covariance_matrix.solve(covariance[..., :n, n:]).mT
        shift = gain @ (seen.y - mean[..., :n, None])
        return mean[..., n:] + shift[..., 0], covariance[..., n:, n:] - gain @ covariance[..., :n, n:]

    def _noise(self, points: Tensor) -> Tensor:
        """The variance of one replication at each point, shape (..., q, 1)."""
        parts = points.detach().flatten(end_dim=-2).split(NOISE_CHUNK)
        variances = [np.diag(self._response.noise(part.numpy())) for part in parts]
        return tensor(np.concatenate(variances)).reshape(*points.shape[:-1], 1)
