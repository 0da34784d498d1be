"""Accuracy and interval coverage of the multi-fidelity GPs, beside SMT's MFK and BoTorch's MultiTaskGP.

    python benchmarks/metamodel_accuracy.py            # the four benchmark functions
    python benchmarks/metamodel_accuracy.py --others   # the rest of mf2

Each trial has a Latin hypercube of 15d + 5 exact cheap points. The first 4d + 2 also get 5 expensive replications,
with a noise sd of 5% of the function's. Errors are taken at 300 uniform points, and are medians over seeds.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import mf2
import numpy as np
import pandas as pd
import torch
from botorch.fit import fit_gpytorch_mll
from botorch.models import MultiTaskGP
from gpytorch.mlls import ExactMarginalLogLikelihood
from scipy.stats import qmc
from smt.applications.mfk import MFK
from threadpoolctl import threadpool_limits

import metamodels

BENCHMARK = ("forrester", "currin", "park91a", "borehole")
OTHERS = ("bohachevsky", "booth", "branin", "himmelblau", "six_hump_camelback", "park91b", "hartmann6")
REPLICATIONS, NOISE, TEST_POINTS = 5, 0.05, 300

Prediction = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Trial:
    """Points are in the unit cube. `outputs` has a row of replications for each of the first cheap points."""

    cheap_model: Callable[[np.ndarray], np.ndarray]
    cheap_x: np.ndarray
    outputs: np.ndarray
    test_x: np.ndarray
    truth: np.ndarray

    @classmethod
    def draw(cls, name: str, seed: int) -> "Trial":
        function, rng = getattr(mf2, name), np.random.default_rng(seed)
        dimension = function.ndim

        def on_cube(model: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> np.ndarray:
            return np.ravel(model(function.l_bound + x * (function.u_bound - function.l_bound)))

        cheap_x = qmc.LatinHypercube(dimension, rng=rng).random(15 * dimension + 5)
        test_x = rng.random((TEST_POINTS, dimension))
        truth, means = on_cube(function.high, test_x), on_cube(function.high, cheap_x[: 4 * dimension + 2])
        outputs = means[:, None] + NOISE * truth.std() * rng.standard_normal((len(means), REPLICATIONS))
        return cls(partial(on_cube, function.low), cheap_x, outputs, test_x, truth)

    @property
    def expensive_x(self) -> np.ndarray:
        return self.cheap_x[: len(self.outputs)]

    @property
    def observations(self) -> metamodels.Observations:
        x = np.vstack([self.cheap_x, np.repeat(self.expensive_x, REPLICATIONS, axis=0)])
        y = np.r_[self.cheap_model(self.cheap_x), self.outputs.ravel()]
        return metamodels.Observations(x, y, fidelity=np.arange(len(x)) >= len(self.cheap_x))


def ours(name: str, trial: Trial) -> Prediction:
    settings = {"physical": trial.cheap_model, "vectorized": True} if name == "PhysicalGP" else {}
    return getattr(metamodels, name)(**settings).fit(trial.observations).predict(trial.test_x)


def smt_mfk(trial: Trial) -> Prediction:
    model = MFK(eval_noise=True, print_global=False)
    model.set_training_values(trial.cheap_x, trial.cheap_model(trial.cheap_x), name=0)
    model.set_training_values(trial.expensive_x, trial.outputs.mean(axis=1))
    model.train()
    return model.predict_values(trial.test_x).ravel(), np.sqrt(np.abs(model.predict_variances(trial.test_x).ravel()))


def botorch_multi_task(trial: Trial) -> Prediction:
    """With its defaults, and told the variance of each mean."""
    torch.manual_seed(0)
    cheap = trial.cheap_model(trial.cheap_x)
    is_expensive = np.arange(len(cheap) + len(trial.outputs)) >= len(cheap)
    x = np.column_stack([np.vstack([trial.cheap_x, trial.expensive_x]), is_expensive])
    y = np.r_[cheap, trial.outputs.mean(axis=1)]
    variance = np.where(is_expensive, trial.outputs.var(axis=1, ddof=1).mean() / REPLICATIONS, 1e-6 * y.var())
    inputs, outputs, noise = map(torch.from_numpy, (x, y[:, None], variance[:, None]))
    model = MultiTaskGP(inputs, outputs, task_feature=-1, train_Yvar=noise, output_tasks=[1])
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    with torch.no_grad():
        posterior = model.posterior(torch.from_numpy(trial.test_x))
        return posterior.mean.numpy().ravel(), posterior.variance.sqrt().numpy().ravel()


MODELS: dict[str, Callable[[Trial], Prediction]] = {
    **{name: partial(ours, name) for name in ("AutoregressiveGP", "MultiOutputGP", "PhysicalGP")},
    "SMT MFK": smt_mfk,
    "BoTorch MultiTaskGP": botorch_multi_task,
}


def score(model: str, function: str, seed: int) -> dict[str, object]:
    trial, start = Trial.draw(function, seed), time.process_time()
    with warnings.catch_warnings(action="ignore"):
        mean, sd = MODELS[model](trial)
    return {
        "model": model,
        "function": function,
        "error": np.sqrt(np.mean((mean - trial.truth) ** 2)) / trial.truth.std(),
        "coverage": np.mean(np.abs(mean - trial.truth) <= 1.96 * sd),
        "seconds": time.process_time() - start,
    }


def report(scores: pd.DataFrame) -> None:
    medians = scores.groupby(["model", "function"], sort=False).median()
    errors, coverage, seconds = (medians[column].unstack(sort=False) for column in ("error", "coverage", "seconds"))
    ratios = errors / errors.loc["SMT MFK"]
    errors = errors.assign(**{"geometric mean / MFK": np.exp(np.log(ratios).mean(axis=1)), "worst": ratios.max(axis=1)})
    print("RMSE / sd", errors.to_string(float_format="{:.3f}".format), sep="\n", end="\n\n")
    print("Coverage of the 95% interval", coverage.to_string(float_format="{:.0%}".format), sep="\n", end="\n\n")
    print("CPU seconds to fit and predict", seconds.to_string(float_format="{:.2f}".format), sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--others", action="store_true", help="use the other functions of mf2")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    functions = OTHERS if options.others else BENCHMARK
    with threadpool_limits(1):
        report(pd.DataFrame(score(model, name, seed) for model in MODELS for name in functions for seed in seeds))


if __name__ == "__main__":
    main()
