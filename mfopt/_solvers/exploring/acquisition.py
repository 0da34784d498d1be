"""BoTorch's choice of the next point.

Its gradient optimiser climbs from the best few of some feasible candidates, and the result is snapped to the lattice.
Its discrete optimiser then chooses between that and those few, so rounding loses nothing that a candidate had.

It sees the problem as it expects one: on the unit cube, with outputs of about unit size, and higher is better.
"""

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

import numpy as np
import torch
from botorch import acquisition as theirs
from botorch.acquisition.acquisition import OneShotAcquisitionFunction
from botorch.exceptions import BotorchWarning
from botorch.generation.sampling import MaxPosteriorSampling, SamplingStrategy
from botorch.models.model import Model
from botorch.optim import optimize_acqf, optimize_acqf_discrete
from botorch.posteriors import GPyTorchPosterior
from botorch.sampling import SobolQMCNormalSampler
from linear_operator.utils.warnings import NumericalWarning
from torch import Tensor

from ..._problem.lattice import snap
from ..._search import Run
from ..._search.draws import box_size
from ..._support.types import Ints

SAMPLES, FANTASIES = 64, 8
STARTS, STEPS, ONE_SHOT_DRAWS = 2, 10, 32
SMALL_LATTICE = 1_000  # the candidates cover so many points well enough

NAMED: dict[str, Callable[..., Any]] = {
    "noisy-ei": lambda model, X_baseline: theirs.qLogNoisyExpectedImprovement(
        model, X_baseline, SobolQMCNormalSampler(torch.Size([SAMPLES])), prune_baseline=False
    ),
    "ei": theirs.LogExpectedImprovement,
    "ucb": partial(theirs.UpperConfidenceBound, beta=4.0),
    "kg": partial(theirs.qKnowledgeGradient, num_fantasies=FANTASIES),
    "thompson": MaxPosteriorSampling,
}


class Cube:
    """The region's box as the unit cube. Where a side is open, it grows to hold the feasible `points`."""

    def __init__(self, run: Run, points: Ints) -> None:
        corners = np.vstack([*run.region.box(run.start), points])
        self.run, self.points, self.lower, self.upper = run, points, corners.min(axis=0), corners.max(axis=0)
        self.widths = np.maximum(self.upper - self.lower, 1)

    def inside(self, points: Ints) -> Tensor:
        return torch.tensor((points - self.lower) / self.widths)

    def codes(self, X: Tensor) -> Tensor:
        return torch.tensor(self.lower) + X * torch.tensor(self.widths)

    def nearest(self, X: Tensor) -> Ints:
        """One of the `points` for each row of `X`, shape (n, d)."""
        distances = torch.cdist(X.detach(), self.inside(self.points), compute_mode="donot_use_mm_for_euclid_dist")
        return self.points[distances.argmin(1).numpy()]

    @cached_property
    def cost_slopes(self) -> Tensor:
        """Of the plane that fits the goal's exact cost best at the `points`."""
        inside = self.inside(self.points).numpy()
        costs = self.run.evaluator.goal.with_cost(np.zeros(len(inside)), self.points)
        return torch.tensor(np.linalg.lstsq(inside - inside.mean(axis=0), costs - costs.mean())[0])

    def constraints(self) -> dict[str, Any]:
        """The linear ones, each as (indices, a, b) for a·x ≥ b or a·x = b."""
        rows, indices = self.run.region.linear, torch.arange(len(self.lower))
        equal: list[tuple[Tensor, Tensor, float]] = []
        unequal: list[tuple[Tensor, Tensor, float]] = []
        for row, lower, upper in zip(rows.matrix, rows.lower, rows.upper, strict=True):
            length = np.linalg.norm(row * self.widths)
            for sign, limit in [(1, lower)] if lower == upper else [(1, lower), (-1, upper)]:
                if length and np.isfinite(limit):
                    a, b = sign * row * self.widths / length, sign * (limit - row @ self.lower) / length
                    (equal if lower == upper else unequal).append((indices, torch.tensor(a), float(b)))
        return {"equality_constraints": equal or None, "inequality_constraints": unequal or None}


class Gains(Model):
    """A GP's `botorch_model` on the `cube`: the gain on a `reference` loss, in multiples of `unit`.

    Args:
        noise: the variance of a visit's mean, which is what one observation is here.
    """

    def __init__(self, gp: Any, cube: Cube, reference: float, unit: float, noise: float) -> None:
        super().__init__()
        self.gp, self.cube, self.reference, self.unit, self.noise = gp, cube, reference, unit, noise
        self.goal = cube.run.evaluator.goal

    @property
    def num_outputs(self) -> int:
        return 1

    @property
    def batch_shape(self) -> torch.Size:
        return self.gp.batch_shape

    def posterior(
        self, X: Tensor, output_indices: Any = None, observation_noise: Any = False, posterior_transform: Any = None
    ) -> GPyTorchPosterior:
        values = self.gp.posterior(self.cube.codes(X), observation_noise=self._noise(X, observation_noise)).distribution
        gains = (self.reference - self.goal.loss(values.mean + self._cost(X))) / self.unit
        posterior = GPyTorchPosterior(type(values)(gains, values.lazy_covariance_matrix / self.unit**2))
        return posterior if posterior_transform is None else posterior_transform(posterior=posterior, X=X)

    def fantasize(self, X: Tensor, sampler: Any, observation_noise: Tensor | None = None, **options: Any) -> "Gains":
        noise = self._noise(X, True if observation_noise is None else observation_noise)
        imagined = self.gp.fantasize(self.cube.codes(X), sampler, noise, **options)
        return Gains(imagined, self.cube, self.reference, self.unit, self.noise)

    def _noise(self, X: Tensor, asked: bool | Tensor) -> Tensor:
        return torch.ones_like(X[..., :1]) * (asked * self.unit**2 if isinstance(asked, Tensor) else asked * self.noise)

    def _cost(self, X: Tensor) -> Tensor | float:
        """An exact cost can be asked for only at feasible points. From the nearest, it goes on along its best plane."""
        if self.goal.cost is None:
            return 0.0
        flat = X.flatten(end_dim=-2)
        anchors, which = np.unique(self.cube.nearest(flat), axis=0, return_inverse=True)
        offsets = flat - self.cube.inside(anchors[which])
        return (torch.tensor(self.goal.cost(anchors)[which]) + offsets @ self.cube.cost_slopes).reshape(X.shape[:-1])


@contextmanager
def seeded(rng: np.random.Generator) -> Iterator[None]:
    """Run BoTorch on our random numbers. It would warn that candidates repeat points, and that it is stopped early."""
    with torch.random.fork_rng(devices=[]), torch.enable_grad(), warnings.catch_warnings():
        torch.default_generator.manual_seed(int(rng.integers(2**62)))
        warnings.simplefilter("ignore", NumericalWarning)
        warnings.simplefilter("ignore", BotorchWarning)
        warnings.filterwarnings("ignore", "Optimization failed", RuntimeWarning)
        yield


def built(acquisition: str | Callable[..., Any], model: Gains, baseline: Ints) -> Any:
    make, known = NAMED[acquisition] if isinstance(acquisition, str) else acquisition, model.cube.inside(baseline)
    offered = {"X_baseline": known, "best_f": model.posterior(known).mean.max().detach()}
    return make(model=model, **{name: offered[name] for name in inspect.signature(make).parameters if name in offered})


def maximiser(function: Any, cube: Cube, accepted: Callable[[Ints], Ints]) -> Ints:
    """One of the cube's points, or a better one that is `accepted`."""
    candidates = cube.points
    if isinstance(function, SamplingStrategy):
        with torch.no_grad():
            return cube.nearest(function(cube.inside(candidates), num_samples=1))[0]
    if isinstance(function, OneShotAcquisitionFunction):  # it has no value at a single point
        found = accepted(_climbed(function, cube, num_restarts=STARTS, raw_samples=ONE_SHOT_DRAWS))
        return np.vstack([found, candidates])[0]
    if box_size(cube.lower, cube.upper) > SMALL_LATTICE and len(candidates) > STARTS:
        with torch.no_grad():
            values = function(cube.inside(candidates)[:, None])
        starts = candidates[values.topk(STARTS).indices.numpy()]
        found = _climbed(function, cube, num_restarts=STARTS, batch_initial_conditions=cube.inside(starts)[:, None])
        candidates, cube.points = np.vstack([starts, accepted(found)]), np.vstack([candidates, found])
    return cube.nearest(optimize_acqf_discrete(function, 1, cube.inside(candidates))[0])[0]


def _climbed(function: Any, cube: Cube, **starting: Any) -> Ints:
    """A feasible lattice point by the continuous maximum, shape (1, d)."""
    bounds, constraints = cube.inside(np.array([cube.lower, cube.upper])), cube.constraints()
    # Constraints call for SLSQP, which has no limit on evaluations.
    options: dict[str, Any] = {"maxiter": STEPS} | ({} if any(constraints.values()) else {"maxfun": STEPS, "maxls": 5})
    found, _ = optimize_acqf(
        function, bounds, 1, options=options, retry_on_optimization_warning=False, **constraints, **starting
    )
    return snap(cube.run.region, cube.codes(found.detach()).numpy(), cube.nearest(found)[0])
