"""BoTorch's choice of the next point.

Its gradient optimiser climbs from the best few of some feasible candidates, and the result is snapped to the lattice.
Its discrete optimiser then chooses between that and those few, so rounding loses nothing that a candidate had.
"""

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import torch
from botorch import acquisition as theirs
from botorch.acquisition.acquisition import OneShotAcquisitionFunction
from botorch.exceptions import BotorchWarning
from botorch.generation.sampling import MaxPosteriorSampling, SamplingStrategy
from botorch.optim import optimize_acqf, optimize_acqf_discrete
from botorch.sampling import SobolQMCNormalSampler
from linear_operator.utils.warnings import NumericalWarning

from ..._problem.lattice import snap
from ..._search.draws import box_size
from ..._support.types import Ints
from .cube import Cube, Gains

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
