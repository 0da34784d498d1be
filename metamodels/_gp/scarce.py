"""The highest fidelity of an autoregressive GP, when it has too few points to settle its own hyperparameters.

Six points fit many accounts of the difference δ, and the likeliest one alone gives intervals that are far too narrow.
So f = ρ·f_below + δ is averaged over them: ρ in closed form, and the shape of δ over draws from its posterior. The
lower fidelities are conditioned on once, after which each draw costs only a matrix the size of the highest one's data.

The prediction comes from a bold prior, which takes δ to be as simple as the data allow. But data cannot show that δ
has no detail just below the noise, so the error of that prediction is averaged over a cautious prior as well.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .fitting import tensor
from .kernels import OFFSET_VARIANCE, Shape, inner
from .posterior import Conditioned

MAX_SCARCE_ROWS = 80
DRAWS = 24  # under each prior
METROPOLIS_STEPS = 40
# The medians of δ's four amplitudes, and the sd of their logs.
BOLD_PRIOR = (0.025, 0.4, 0.005, 0.005), 3.0  # the data can switch each term off, and a linear δ is the likeliest
CAUTIOUS_PRIOR = (0.2, 0.4, 0.06, 0.06), 1.5
LOG_NUGGET, LOG_NUGGET_SD = np.log(1e-5), 4.0


class _Accounts(NamedTuple):
    """For each draw, the GP that it gives on the highest fidelity's rows."""

    shape: Shape
    factor: Tensor
    weights: Tensor
    log_likelihood: Tensor


class ScarceTop:
    """The posterior at the highest fidelity, with the methods of `Conditioned` and in its units.

    Args:
        joint: the GP on all fidelities. The last input is the level.
        noise: its noise, without the nugget of the highest fidelity.
        nugget_shares: how much of that nugget each of the highest fidelity's rows has.
        rho_prior: its mean and sd.
        rho_guess: by which to scale doubt about the fidelity below, until the draws give a better value.
        draws: the hyperparameters of an earlier object, a set in each row. The default is to draw them.
    """

    @torch.no_grad()
    def __init__(
        self,
        joint: Conditioned,
        noise: Tensor,
        nugget_shares: Tensor,
        rho_prior: tuple[float, float],
        rho_guess: float,
        draws: Tensor | None = None,
    ) -> None:
        top = joint.inputs[:, -1] == joint.inputs[:, -1].max()
        self.kernel, self._inputs, self._nugget_shares = joint.kernel, joint.inputs[top], nugget_shares
        self._below = Conditioned(joint.kernel, joint.inputs[~top], joint.targets[~top], joint.noise[~top][:, ~top])
        self._rho_mean, self._rho_variance = rho_prior[0], rho_prior[1] ** 2

        # With common random numbers the lower fidelities also tell of the noise at the highest.
        shared = noise[top][:, ~top]
        self._noise_explained = self._below.whiten(shared)
        self._noise = noise[top][:, top] - self._noise_explained @ self._noise_explained.T
        self._below_mean, self._explained = self._from_below(self._inputs)
        self._residuals = joint.targets[top] - self._rho_mean * self._below_mean - shared @ self._below.weights

        self._carry(rho_guess)
        self.draws = torch.cat([self._draw(*BOLD_PRIOR), self._draw(*CAUTIOUS_PRIOR)]) if draws is None else draws
        self._accounts = self._explain(self.draws)
        self._carry(self._rhos()[:DRAWS].median().item())
        self._accounts = self._explain(self.draws)
        spread_out = joint.inputs[:: len(top) // 200 + 1].clone()
        spread_out[:, -1] = self._inputs[0, -1]
        self._shares = torch.cat([_median_weights(self._means(spread_out)[:DRAWS]), torch.zeros(DRAWS)])

    @property
    def rho(self) -> tuple[float, float]:
        """Its posterior mean and sd."""
        whitened = self._whiten(self._rho_variance * self._below_mean[None])
        rhos, mean = self._rhos(), self._shares @ self._rhos()
        variance = self._rho_variance - whitened.square().sum((1, 2)) + (rhos - mean) ** 2
        return mean.item(), variance.mean().clamp_min(0).sqrt().item()

    @property
    def length_scales(self) -> np.ndarray:
        shape = self._accounts.shape
        return (shape.log_length - shape.log_relevance).mean(0).exp().numpy()

    def mean(self, inputs: Tensor) -> Tensor:
        return self._shares @ self._means(inputs)

    def moments(self, inputs: Tensor, diag: bool) -> tuple[Tensor, Tensor]:
        """The mean, and the expected square of its error."""
        flat, batch = inputs.flatten(end_dim=-2), inputs.shape[:-1]
        below_mean, explained = self._from_below(flat)
        cross = self._cross(flat, below_mean, explained)
        means = self._rho_mean * below_mean + (cross @ self._accounts.weights)[..., 0]
        mean = self._shares @ means

        def square(columns: Tensor) -> Tensor:
            columns = columns.reshape(*batch, columns.shape[-1])
            return inner(columns, columns, diag)

        lowered = _lowered(inputs)
        covariance = self._rho**2 * (self.kernel.forward(lowered, lowered, diag=diag) - square(explained))
        covariance = covariance + self._rho_variance * square(below_mean[:, None]) + OFFSET_VARIANCE
        for shape in zip(*self._accounts.shape, strict=True):
            covariance = covariance + Shape(*shape).covariance(inputs, inputs, diag) / len(means)
        reduction = square(self._whiten(cross).transpose(0, 1).flatten(1))
        return mean.reshape(batch), covariance + (square((means - mean).T) - reduction) / len(means)

    def _from_below(self, inputs: Tensor) -> tuple[Tensor, Tensor]:
        """The mean of the fidelity below, and a factor of the covariance that its data explain."""
        cross = self.kernel.forward(_lowered(inputs), self._below.inputs)
        return cross @ self._below.weights, self._below.whiten(cross)

    def _carried(self, inputs: Tensor, below_mean: Tensor, explained: Tensor) -> Tensor:
        """The covariance of all but δ at `inputs` with the highest fidelity's rows, given the lower ones."""
        doubt = self.kernel.forward(_lowered(inputs), _lowered(self._inputs)) - explained @ self._explained.T
        through_rho = self._rho_variance * torch.outer(below_mean, self._below_mean)
        return self._rho**2 * doubt - self._rho * explained @ self._noise_explained.T + through_rho + OFFSET_VARIANCE

    def _carry(self, rho: float) -> None:
        self._rho = rho
        carried = self._carried(self._inputs, self._below_mean, self._explained)
        self._common = carried - rho * self._noise_explained @ self._explained.T + self._noise

    def _draw(self, amplitudes: tuple[float, ...], amplitude_sd: float) -> Tensor:
        means, sds = Shape.prior(self._inputs.shape[1] - 1, amplitudes, amplitude_sd)
        mean, sd = tensor(np.hstack([*means, LOG_NUGGET])), tensor(np.hstack([*sds, LOG_NUGGET_SD]))
        candidates = int(np.clip(4e5 / len(self._inputs) ** 2, 300, 4_000))
        return mean + sd * _sample(lambda z: self._explain(mean + sd * z).log_likelihood, len(mean), candidates)

    def _explain(self, draws: Tensor) -> _Accounts:
        shape = Shape.from_rows(draws[:, :-1])
        covariance = self._common + shape.covariance(self._inputs, self._inputs)
        diagonal = covariance.diagonal(dim1=1, dim2=2)
        diagonal += 1e-11 * diagonal + draws[:, -1:].exp() * self._nugget_shares
        factor, failed = torch.linalg.cholesky_ex(covariance)
        weights = torch.cholesky_solve(self._residuals[:, None], factor)
        density = -weights[..., 0] @ self._residuals / 2 - factor.diagonal(dim1=1, dim2=2).log().sum(1)
        return _Accounts(shape, factor, weights, torch.where((failed > 0) | density.isnan(), -torch.inf, density))

    def _cross(self, inputs: Tensor, below_mean: Tensor, explained: Tensor) -> Tensor:
        return self._carried(inputs, below_mean, explained) + self._accounts.shape.covariance(inputs, self._inputs)

    def _means(self, inputs: Tensor) -> Tensor:
        below_mean, explained = self._from_below(inputs)
        cross = self._cross(inputs, below_mean, explained)
        return self._rho_mean * below_mean + (cross @ self._accounts.weights)[..., 0]

    def _whiten(self, cross: Tensor) -> Tensor:
        return torch.linalg.solve_triangular(self._accounts.factor.mT, cross, upper=True, left=False)

    def _rhos(self) -> Tensor:
        return self._rho_mean + self._rho_variance * self._accounts.weights[..., 0] @ self._below_mean


def _lowered(inputs: Tensor) -> Tensor:
    return torch.cat([inputs[..., :-1], inputs[..., -1:] - 1], -1)


def _sample(log_likelihood: Callable[[Tensor], Tensor], size: int, candidates: int) -> Tensor:
    """Draws from a posterior whose prior is standard normal, shape (DRAWS, size).

    Resampling draws of the prior finds the modes. Crank-Nicolson steps, each in a few coordinates, then explore them.
    """
    rng = np.random.default_rng(0)
    draws = tensor(rng.standard_normal((candidates, size)))
    densities = log_likelihood(draws)
    if not densities.isfinite().any():
        raise np.linalg.LinAlgError("The covariance is not positive definite. Look for extreme values in the data.")
    chosen = torch.searchsorted(densities.softmax(0).cumsum(0), tensor(np.arange(DRAWS) + 0.5) / DRAWS)
    draws, densities = draws[chosen], densities[chosen]
    for _ in range(METROPOLIS_STEPS):
        steps = tensor((rng.random((DRAWS, size)) < 0.3) * rng.uniform(0.1, 0.8, (DRAWS, 1)))
        proposed = (1 - steps**2).sqrt() * draws + steps * tensor(rng.standard_normal((DRAWS, size)))
        proposed_densities = log_likelihood(proposed)
        accepted = proposed_densities - densities > tensor(np.log(rng.random(DRAWS)))
        draws[accepted], densities[accepted] = proposed[accepted], proposed_densities[accepted]
    return draws


def _median_weights(means: Tensor) -> Tensor:
    """Weights that give the rows' geometric median (Weiszfeld), so that a few wild draws do not move the prediction."""
    weights = torch.full((len(means),), 1 / len(means), dtype=means.dtype)
    for _ in range(10):
        closeness = 1 / ((means - weights @ means).norm(dim=1) + 1e-9)
        weights = closeness / closeness.sum()
    return weights
