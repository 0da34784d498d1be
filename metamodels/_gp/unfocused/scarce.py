"""The highest fidelity of an autoregressive GP, when it has too few points to settle its own hyperparameters.

Six points fit many accounts of the difference δ, and the likeliest one alone gives intervals that are far too narrow.
So f = ρ·f_below + δ is averaged over them: ρ in closed form, and the shape of δ over draws from its posterior. The
lower fidelities are conditioned on once, after which each draw costs only a matrix the size of the highest one's data.

The prediction comes from a bold prior, which takes δ to be as simple as the data allow. But data cannot show that δ
has no detail just below the noise, so the error of that prediction is averaged over a cautious prior as well.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import softmax

from ..._types import Floats
from ..core import Observed, Posterior, Prior
from ..kernels import inner
from .fit import NUGGET
from .shape import OFFSET_VARIANCE, log_lengths, shape_kernel, shape_prior

# All tuned, with `benchmarks/metamodel_accuracy.py`.
MAX_SCARCE_ROWS = 80
DRAWS, METROPOLIS_STEPS = 24, 40  # under each prior
RHO_PRIOR = (1.0, 1.5)  # between fidelities that are scaled to equal spread
# The medians of δ's four amplitudes, and the sd of their logs.
BOLD_PRIOR = (0.025, 0.4, 0.005, 0.005), 3.0  # the data can switch each term off, and a linear δ is the likeliest
CAUTIOUS_PRIOR = (0.2, 0.4, 0.06, 0.06), 1.5


class ScarceTop:
    """The `mean` and `covariance` at the highest fidelity, in the units of `joint`.

    Args:
        joint: the GP on all fidelities. Its last inputs are the indicators of the levels.
        noise: its noise, without the nugget of the highest fidelity.
        nugget_shares: how much of that nugget each of the highest fidelity's rows has.
        rho_prior: its mean and sd.
        rho_guess: by which to scale doubt about the fidelity below, until the draws give a better value.
        draws: the hyperparameters of an earlier object, a set in each row. None is to draw them.
    """

    def __init__(
        self,
        joint: Posterior,
        dimension: int,
        noise: Floats,
        nugget_shares: Floats,
        rho_prior: tuple[float, float],
        rho_guess: float,
        draws: Floats | None,
    ) -> None:
        top = joint.inputs[:, -1] == 1
        self._inputs, self._nugget_shares = joint.inputs[top], nugget_shares
        lower = joint.inputs[~top], joint.targets[~top], joint.noise[~top][:, ~top]
        self._below = Posterior(joint.kernel, joint.theta, *lower)
        self._rho_mean, self._rho_variance = rho_prior[0], rho_prior[1] ** 2
        self._shape = shape_kernel(dimension, is_flexible=True)
        bold, cautious = (
            Prior(shape_prior(dimension, amplitudes, True, sd) | {"log_nugget": NUGGET})
            for amplitudes, sd in (BOLD_PRIOR, CAUTIOUS_PRIOR)
        )

        # With common random numbers the lower fidelities also tell of the noise at the highest.
        shared = noise[top][:, ~top]
        self._noise_explained = self._below.whiten(shared)
        self._noise = noise[top][:, top] - inner(self._noise_explained, self._noise_explained)
        self._below_mean, self._explained = self._from_below(self._inputs)
        self._residuals = joint.targets[top] - self._rho_mean * self._below_mean - shared @ self._below.weights

        self._carry(rho_guess)
        self.draws = np.vstack([self._draw(bold), self._draw(cautious)]) if draws is None else draws
        self._accounts = self._explain(self.draws)
        self._carry(float(np.quantile(self._rhos()[:DRAWS], 0.5, method="lower")))
        self._accounts = self._explain(self.draws)
        spread_out = joint.inputs[:: len(top) // 200 + 1].copy()
        spread_out[:, 2 * dimension :] = self._inputs[0, 2 * dimension :]
        self._shares = _median_weights(self._means(spread_out))
        self.log_lengths = log_lengths(bold.named(self.draws)).mean(axis=0)

    @property
    def rho(self) -> tuple[float, float]:
        """Its posterior mean and sd."""
        rhos, cross = self._rhos(), self._rho_variance * self._below_mean
        mean, explained = self._shares @ rhos[:DRAWS], [(each.whiten(cross) ** 2).sum() for each in self._accounts]
        return float(mean), np.sqrt(max(self._rho_variance + np.mean((rhos - mean) ** 2 - explained), 0))

    def mean(self, inputs: Floats) -> Floats:
        return self._shares @ self._means(inputs)

    def covariance(self, inputs: Floats) -> Floats:
        """The expected square of the error of `mean`."""
        below_mean, explained = self._from_below(inputs)
        carried, total, means = self._carried(inputs, below_mean, explained), np.zeros(1), []
        for draw, account in zip(self.draws[:, :-1], self._accounts, strict=True):
            cross = carried + self._shape(draw, inputs, self._inputs)
            whitened = account.whiten(cross)
            total = total + self._shape(draw, inputs, inputs) - inner(whitened, whitened)
            means.append(cross @ account.weights)
        errors = np.stack(means, axis=-1) - np.tensordot(self._shares, means[:DRAWS], 1)[..., None]
        common = self._rho**2 * self._below.covariance(_lowered(inputs), explained) + OFFSET_VARIANCE
        common += self._rho_variance * inner(below_mean[..., None], below_mean[..., None])
        return common + (total + inner(errors, errors)) / len(means)

    def _means(self, inputs: Floats) -> Floats:
        """Under each bold draw."""
        below_mean, explained = self._from_below(inputs)
        carried = self._carried(inputs, below_mean, explained)
        means = [
            carried @ account.weights + self._shape.times(draw, inputs, self._inputs, account.weights)
            for draw, account in zip(self.draws[:DRAWS, :-1], self._accounts, strict=False)
        ]
        return self._rho_mean * below_mean + means

    def _from_below(self, inputs: Floats) -> tuple[Floats, Floats]:
        """The mean of the fidelity below, and a factor of the covariance that its data explain."""
        explained = self._below.explained(_lowered(inputs))
        return self._below.mean_from(explained), explained

    def _carried(self, inputs: Floats, below_mean: Floats, explained: Floats) -> Floats:
        """The covariance of all but δ at `inputs` with the highest fidelity's rows, given the lower ones."""
        prior = self._below.kernel(self._below.theta, _lowered(inputs), _lowered(self._inputs))
        known = inner(explained, self._rho * self._explained + self._noise_explained)
        through_rho = self._rho_variance * below_mean[..., None] * self._below_mean
        return self._rho**2 * prior - self._rho * known + through_rho + OFFSET_VARIANCE

    def _carry(self, rho: float) -> None:
        self._rho = rho
        carried = self._carried(self._inputs, self._below_mean, self._explained)
        self._common = carried - rho * inner(self._noise_explained, self._explained) + self._noise

    def _draw(self, prior: Prior) -> Floats:
        def log_likelihood(standard: Floats) -> Floats:
            return np.array([account.log_density for account in self._explain(prior.means + prior.sds * standard)])

        candidates = int(np.clip(4e5 / len(self._inputs) ** 2, 300, 4_000))
        return prior.means + prior.sds * _sample(log_likelihood, len(prior.means), candidates)

    def _explain(self, draws: Floats) -> list[Observed]:
        """For each draw, the GP that it gives on the highest fidelity's rows."""
        covariances = self._common + self._shape(draws[:, :-1], self._inputs, self._inputs)
        rows = np.arange(len(self._inputs))
        covariances[:, rows, rows] += 1e-11 * covariances[:, rows, rows] + np.exp(draws[:, -1:]) * self._nugget_shares
        return [Observed(covariance, self._residuals) for covariance in covariances]

    def _rhos(self) -> Floats:
        weights = np.array([account.weights for account in self._accounts])
        return self._rho_mean + self._rho_variance * weights @ self._below_mean


def _lowered(inputs: Floats) -> Floats:
    """From the highest level to the next, by swapping their indicators."""
    return np.concatenate([inputs[..., :-2], inputs[..., :-3:-1]], axis=-1)


def _sample(log_likelihood: Callable[[Floats], Floats], size: int, candidates: int) -> Floats:
    """Draws from a posterior whose prior is standard normal, shape (DRAWS, size).

    Resampling draws of the prior finds the modes. Crank-Nicolson steps, each in a few coordinates, then explore them.
    """
    rng = np.random.default_rng(0)
    draws = rng.standard_normal((candidates, size))
    densities = log_likelihood(draws)
    chosen = np.searchsorted(softmax(densities).cumsum(), (np.arange(DRAWS) + 0.5) / DRAWS)
    draws, densities = draws[chosen], densities[chosen]
    for _ in range(METROPOLIS_STEPS):
        steps = (rng.random((DRAWS, size)) < 0.3) * rng.uniform(0.1, 0.8, (DRAWS, 1))
        proposed = np.sqrt(1 - steps**2) * draws + steps * rng.standard_normal((DRAWS, size))
        proposed_densities = log_likelihood(proposed)
        accepted = proposed_densities - densities > np.log(rng.random(DRAWS))
        draws[accepted], densities[accepted] = proposed[accepted], proposed_densities[accepted]
    return draws


def _median_weights(means: Floats) -> Floats:
    """Weights that give the rows' geometric median (Weiszfeld), so that a few wild draws do not move the prediction."""
    weights = np.full(len(means), 1 / len(means))
    for _ in range(10):
        closeness = 1 / (np.linalg.norm(means - weights @ means, axis=1) + 1e-9)
        weights = closeness / closeness.sum()
    return weights
