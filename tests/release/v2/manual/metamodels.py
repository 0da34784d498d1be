import numpy as np

import metamodels


def fluid(x):
    return (x[0] - 12) ** 2 + 2 * x[1]


def simulate(x, rng):
    return 1.5 * fluid(x) + (x[1] - 8) ** 2 + rng.normal(scale=3)


design = np.random.default_rng(0).integers(0, 21, (30, 2))
rows = [(x, fluid(x), 0, -1) for x in design]
rows += [(x, simulate(x, np.random.default_rng(seed)), 1, seed) for x in design[:10] for seed in range(4)]
x, y, level, seeds = zip(*rows, strict=True)

data = metamodels.Observations(x, y, fidelity=level, path=seeds, names=["beds", "staff"])
model = metamodels.AutoregressiveGP().fit(data)
mean, sd = model.predict([[12, 6], [15, 6]])  # of the expected response at the highest fidelity
slopes = model.gradient([[12, 6]])  # shape (n, d), in your units

print(model.summary())  # ρ, length scales, noise and its correlation, in your units
rho = model.summary()["rho into fidelity 1"]

check = metamodels.cross_validate(metamodels.PhysicalGP(fluid), data, folds=3)
print(check.rmse, check.relative_rmse, check.coverage)
print(metamodels.compare([metamodels.OsorioChong(fluid), metamodels.LocalPolynomial()], data))

check.plot().savefig("predictions.png")  # predicted against observed
metamodels.plot_slices(model, at=[12, 6]).savefig("slices.png")
metamodels.plot_correction(model).savefig("correction.png")  # what is added to the cheap model

import mfopt

model.save("wards.npz")
model = metamodels.load("wards.npz")

problem = mfopt.Problem(simulate, bounds={"beds": (0, 20), "staff": (0, 20)}, low_fidelity=fluid)
result = mfopt.solve(problem, budget=40, seed=1, method=mfopt.GatedRSpline(metamodel=model))
result = mfopt.solve(problem, budget=40, seed=2, observations=result.observations)

import torch
from botorch.acquisition import LogExpectedImprovement
from botorch.acquisition.objective import ScalarizedPosteriorTransform
from botorch.generation import MaxPosteriorSampling
from botorch.sampling import SobolQMCNormalSampler

gp, candidates = model.botorch_model, torch.tensor(design).double()
improvement = LogExpectedImprovement(gp, best_f=20.0, maximize=False)(candidates[:, None])

negated = ScalarizedPosteriorTransform(-torch.ones(1).double())  # BoTorch maximises
thompson = MaxPosteriorSampling(gp, posterior_transform=negated)(candidates, num_samples=3)
fantasies = gp.fantasize(thompson, SobolQMCNormalSampler(torch.Size([16])))

from botorch.models import SingleTaskGP
from gpytorch.kernels import MaternKernel, ScaleKernel


def rough(train_X, train_Y, train_Yvar):
    return SingleTaskGP(train_X, train_Y, train_Yvar, covar_module=ScaleKernel(MaternKernel(nu=1.5)))


print(metamodels.cross_validate(metamodels.BoTorchMetamodel(rough), data, folds=3))
method = mfopt.GatedRSpline(metamodel=metamodels.BoTorchMetamodel(SingleTaskGP))

class Nearest:
    """The mean of the replications at the nearest observed point."""

    def fit(self, data):
        self.data = data
        return self

    def predict(self, x):
        distance = np.linalg.norm(x[:, None] - self.data.x, axis=2)
        weights = (distance == distance.min(axis=1, keepdims=True)) * self.data.count
        return weights @ self.data.y / weights.sum(axis=1), np.full(len(x), self.data.y.std())


metamodels.check_metamodel(Nearest())
method = mfopt.GatedRSpline(metamodel=Nearest())
