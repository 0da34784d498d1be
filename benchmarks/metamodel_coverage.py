"""How often each GP's 95% interval holds the truth, when there are only 3, 5 or 8 expensive points.

    python benchmarks/metamodel_coverage.py            # functions and seeds that nothing was tuned on
    python benchmarks/metamodel_coverage.py --tuning   # those that the prior of the unseen part was chosen on

A trial has 10d + 10 exact cheap points and its expensive ones, and is judged at 300 points. All are uniform on the
function's box, except that a clustered design keeps its expensive points to 30% of each variable's range. The trials
take the designs, noises and cheap models in turn. A poor cheap model is the function's own with every axis reversed.
"""

import argparse
import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import mf2
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import metamodels

Function = Callable[[np.ndarray], np.ndarray]

HELD_OUT = ("queue", "bohachevsky", "booth", "six_hump_camelback", "park91b", "hartmann6", "borehole")
TUNING = ("forrester", "currin", "branin", "himmelblau", "park91a")
SIZES, TEST_POINTS, CLUSTER_WIDTH = (3, 5, 8), 300, 0.3
NOISES = {"exact": (0.0, 1), "5%, five runs": (0.05, 5), "20%, one run": (0.2, 1)}  # of the function's sd
CONDITIONS = list(itertools.product(("random", "clustered"), ("good", "poor"), NOISES))
MODELS: dict[str, Callable[[Function], Any]] = {
    "SimulationGP": lambda _: metamodels.SimulationGP(),
    "PhysicalGP": lambda cheap: metamodels.PhysicalGP(cheap, vectorized=True),
    "AutoregressiveGP": lambda _: metamodels.AutoregressiveGP(),
    "MultiOutputGP": lambda _: metamodels.MultiOutputGP(),
    "LocalGP": lambda cheap: metamodels.LocalGP(cheap, vectorized=True),
}


def on_unit_cube(name: str) -> tuple[int, Function, Function]:
    """The dimension, the function and its cheap model."""
    if name == "queue":  # staffing cost plus the wait in an M/M/1 queue, which the cheap model takes for M/D/1
        return 1, lambda x: 6 * (1 - x[:, 0]) + 1 / (1 - 0.9 * x[:, 0]), lambda x: 0.5 / (1 - 0.8 * x[:, 0])
    pair = getattr(mf2, name)

    def scaled(function: Function) -> Function:
        return lambda x: np.ravel(function(pair.l_bound + x * (pair.u_bound - pair.l_bound)))

    return pair.ndim, scaled(pair.high), scaled(pair.low)


@dataclass(frozen=True)
class Trial:
    labels: dict[str, Any]
    cheap_model: Function
    data: metamodels.Observations
    test_x: np.ndarray
    truth: np.ndarray

    @classmethod
    def draw(cls, name: str, size: int, seed: int) -> "Trial":
        rng = np.random.default_rng([seed, size])
        design, quality, noise = CONDITIONS[seed % len(CONDITIONS)]
        dimension, high, low = on_unit_cube(name)
        cheap_model = low if quality == "good" else lambda x: low(1 - x)
        cheap_x, x, test_x = (rng.random((rows, dimension)) for rows in (10 * dimension + 10, size, TEST_POINTS))
        if design == "clustered":
            x = CLUSTER_WIDTH * x + (1 - CLUSTER_WIDTH) * rng.random(dimension)
        truth, (noise_sd, runs) = high(test_x), NOISES[noise]
        x = np.repeat(x, runs, axis=0)
        y = np.r_[cheap_model(cheap_x), high(x) + noise_sd * truth.std() * rng.standard_normal(len(x))]
        data = metamodels.Observations(np.vstack([cheap_x, x]), y, np.arange(len(y)) >= len(cheap_x))
        labels = {"function": name, "points": size, "design": design, "cheap model": quality, "noise": noise}
        return cls(labels, cheap_model, data, test_x, truth)


def trials(functions: tuple[str, ...], count: int, first_seed: int) -> Iterator[Trial]:
    """The numbers of functions and of conditions are coprime, so 84 trials meet every pair."""
    for size, seed in itertools.product(SIZES, range(first_seed, first_seed + count)):
        yield Trial.draw(functions[seed % len(functions)], size, seed)


def score(model: str, trial: Trial, is_focused: bool = False) -> dict[str, Any]:
    start, made = time.process_time(), MODELS[model](trial.cheap_model)
    if is_focused:
        made.focus(np.full(trial.data.dimension, 0.5))
    mean, sd = made.fit(trial.data).predict(trial.test_x)
    error = np.abs(mean - trial.truth)
    return trial.labels | {
        "model": model,
        "coverage": np.mean(error <= 1.96 * sd),
        "width": np.sqrt(np.mean(sd**2) / np.mean(error**2)),
        "error": np.sqrt(np.mean(error**2)) / trial.truth.std(),
        "seconds": time.process_time() - start,
    }


def report(scores: pd.DataFrame) -> None:
    def show(title: str, part: pd.DataFrame, figure: str, by: str, average: Any, style: str) -> None:
        table = part.pivot_table(figure, "model", by, aggfunc=average, sort=False)
        print(title, table.to_string(float_format=style.format), sep="\n", end="\n\n")

    show("Mean coverage of the 95% interval", scores, "coverage", "points", "mean", "{:.0%}")
    show("Least coverage in a trial", scores, "coverage", "points", "min", "{:.0%}")
    show("Median of root-mean-square sd / RMSE", scores, "width", "points", "median", "{:.1f}")
    show("Median RMSE / the function's sd", scores, "error", "points", "median", "{:.2f}")
    show("Median CPU seconds to fit and predict", scores, "seconds", "points", "median", "{:.2f}")
    for condition in ("design", "cheap model", "noise", "function"):
        show("Mean coverage over all sizes", scores, "coverage", condition, "mean", "{:.0%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="*", default=list(MODELS), help=f"any of {', '.join(MODELS)}")
    parser.add_argument("--tuning", action="store_true", help="use the functions and seeds that were tuned on")
    parser.add_argument("--focus", action="store_true", help="focus each model on the middle of the box")
    parser.add_argument("--trials", type=int, default=14, help="for each number of points")
    options = parser.parse_args()
    functions, first_seed = (TUNING, 1_000) if options.tuning else (HELD_OUT, 0)
    drawn = list(trials(functions, options.trials, first_seed))
    with threadpool_limits(1):
        report(pd.DataFrame(score(model, trial, options.focus) for model in options.models for trial in drawn))


if __name__ == "__main__":
    main()
