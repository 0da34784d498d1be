"""The prior on a response over a whole region: Matérn 5/2 plus a quadratic trend.

k = a₁² Matérn(z, z′) + a₂² z·z′ + a₃² d Σ zⱼ²z′ⱼ² + a₄² (z·z′)², with zⱼ = xⱼ·relevanceⱼ. Near an optimum a response
is close to quadratic, and a trend that says so lets distant points inform the gradient. Curvature along the axes has
its own amplitude, because it usually exceeds that of the interactions.

Plentiful cheap data can settle two more freedoms. A flexible shape warps each variable, so that the response may
change faster at one end of its range, as waiting times do, and blends the Matérn with a squared exponential. The
priors are tuned, with `benchmarks/metamodel_accuracy.py`.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..._types import Floats
from ..core import Normal, Prior
from ..kernels import Kernel, Linear, Quadratic, Stationary, Warped

OFFSET_VARIANCE = 100.0  # nearly flat: the level of the response is left to the data
AMPLITUDES = np.array([1, 1, 0.3, 0.3])  # the medians of a₁ to a₄, for a response of size 1
CORRECTION = 0.2  # the size of what a cheap model leaves to explain
WARPED_WITHIN = 3.0  # standard deviations of the data


def shape_prior(dimension: int, amplitudes: ArrayLike, is_flexible: bool, sd: float = 1.5) -> dict[str, Normal]:
    zeros = np.zeros(dimension)
    parts = {
        "log_amplitudes": Normal(np.log(amplitudes), sd),
        "log_length": Normal(np.log(1.5), 1.0),
        "log_relevance": Normal(zeros, 1.0 if is_flexible else 0.7),
    }
    return parts | ({"warps": Normal(zeros, 0.5), "roughness_logit": Normal(0.0, 2.0)} if is_flexible else {})


def shape_kernel(dimension: int, is_flexible: bool) -> Kernel:
    """Of the hyperparameters of `shape_prior` alone. The inputs begin with the scaled variables and their squares."""
    log, z = Prior(shape_prior(dimension, AMPLITUDES, is_flexible)), slice(dimension)
    (rough, linear, axial, crossed), relevance = log["log_amplitudes"][:, None], log["log_relevance"]
    trend = Linear(z, linear + relevance) + Quadratic(z, crossed / 2 + relevance)
    trend += Linear(slice(dimension, 2 * dimension), axial + 2 * relevance, factor=dimension**0.5)
    closeness, sd = relevance - log["log_length"], dimension**-0.5
    if not is_flexible:
        return trend + Stationary(z, closeness, amplitude=rough)
    warps, roughness = log["warps"] / sd, log["roughness_logit"]
    return trend + Warped(z, closeness, amplitude=rough, roughness=roughness, warps=warps, within=WARPED_WITHIN * sd)


def log_lengths(named: dict[str, Floats], prefix: str = "") -> Floats:
    """For a flexible shape they hold at the middle of the data, where the warp has slope 1."""
    return named[f"{prefix}log_length"] - named[f"{prefix}log_relevance"]
