"""BoTorch's qLogNEI on a composite objective (Astudillo and Frazier, 2019): a GP for each part, and their sum.

Each point has four replications on streams of its own, and the noise is learnt. A fifth of the points are a Sobol
design. The box reaches 50% to each side of the start, which holds the optimum. The recommendation is the optimum of the
posterior mean.
"""

import numpy as np
import torch
from botorch.acquisition import qLogNoisyExpectedImprovement, qSimpleRegret
from botorch.acquisition.objective import GenericMCObjective
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from gpytorch.mlls import ExactMarginalLogLikelihood

import mfopt

from .bayesian import quiet_torch

SIZE, BATCH = 4, 8
SEARCH = {"num_restarts": 2, "raw_samples": 32, "options": {"maxiter": 25}}


def search(problem: mfopt.Problem, start: np.ndarray, prices: np.ndarray, budget: int, seed: int) -> np.ndarray:
    rng, low, width = np.random.default_rng(seed), torch.tensor(0.5 * start), torch.tensor(1.0 * start)
    unit = torch.tensor([[0.0] * len(start), [1.0] * len(start)], dtype=torch.float64)

    def plans(points: torch.Tensor) -> np.ndarray:
        return (low + width * points).round().numpy().astype(int)

    def simulated(points: torch.Tensor) -> torch.Tensor:
        runs = [
            [problem.simulate(x, rng, problem.inputs.draw(rng))["loss"] for _ in range(SIZE)] for x in plans(points)
        ]
        return torch.tensor(np.mean(runs, axis=1))

    objective = GenericMCObjective(lambda parts, X: -parts.sum(dim=-1) - (low + width * X) @ torch.tensor(prices))
    with quiet_torch(seed):
        points = torch.quasirandom.SobolEngine(len(start), scramble=True).draw(budget // SIZE // 5, dtype=torch.float64)
        parts = simulated(points)
        while True:
            model, sampler = SingleTaskGP(points, parts), SobolQMCNormalSampler(torch.Size([32]))
            fit_gpytorch_mll(
                ExactMarginalLogLikelihood(model.likelihood, model), optimizer_kwargs={"options": {"maxiter": 40}}
            )
            if not (count := min(BATCH, budget // SIZE - len(points))):
                return plans(optimize_acqf(qSimpleRegret(model, sampler, objective), unit, 1, **SEARCH)[0])[0]
            new = optimize_acqf(qLogNoisyExpectedImprovement(model, points, sampler, objective), unit, count, **SEARCH)[
                0
            ]
            points, parts = torch.cat([points, new]), torch.cat([parts, simulated(new)])
