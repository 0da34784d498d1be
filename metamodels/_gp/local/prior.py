"""The prior on the response near the centre: a sum of simple shapes, each with an amplitude that the data choose.

| shape | when the data turn it up |
| --- | --- |
| the cheap model, rescaled | it has the right form but the wrong size |
| a slope; one curvature for all variables; one for each | any smooth response |
| products of successive variables; the square of their total | periods that carry over; a shared resource |
| a free curve in each variable | the variables act separately, but not as parabolas |
| all products of two variables | a tilted valley |
| Matérn 5/2, and bumps a twentieth as wide | whatever is left |

Two further terms are not part of the response, but say how little to expect of the fit at a point. One grows with the
sixth power of distance, as the squared error of a quadratic does. The other takes over where a value is further from
the centre's than a learnt horizon, so that a penalty or an overloaded queue cannot bend the fit.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..._types import Floats
from ..core import Normal, Prior
from ..kernels import Kernel, Linear, Quadratic, Stationary

# All tuned, on the default solver's testbed.
LEVEL_VARIANCE = 1e4
KNOTS, KNOT_WIDTH = np.array([-1.6, -0.8, 0.0, 0.8, 1.6]), 0.7
JUMP_WIDTH = 0.05
CORRECTION = 0.3  # the size of what a cheap model leaves to explain


def features(z: Floats, cheap: Floats) -> list[Floats]:
    """The kernel's columns: the cheap model, the scaled variables `z`, and the other known shapes."""
    root, squares = np.sqrt(z.shape[-1]), z**2
    bumps = np.exp(-0.5 * np.minimum(((root * z[..., None] - KNOTS) / KNOT_WIDTH) ** 2, 100)) / root
    bowl, total = squares.sum(axis=-1, keepdims=True), z.sum(axis=-1, keepdims=True) ** 2
    curves = bumps.reshape(*z.shape[:-1], z.shape[-1] * len(KNOTS))
    return [cheap[..., None], z, bowl, root * squares, root * z[..., 1:] * z[..., :-1], total, curves]


@lru_cache(maxsize=8)
def shape_prior(dimension: int, is_correction: bool) -> Prior:
    """Of the logarithms of the hyperparameters, in the order in which saved models have them."""

    def amplitudes(**medians: float) -> dict[str, Normal]:
        size = CORRECTION if is_correction else 1.0
        return {name: Normal(np.log(size * median), 1.5) for name, median in medians.items()}

    return Prior(
        {"cheap": Normal(np.log(0.3), 0.7)}
        | amplitudes(slope=1, bowl=0.5, axial=0.3, chain=0.1, total=0.05, curves=0.2, crossed=0.2, smooth=0.3)
        | {"length": Normal(np.log(1.5), 0.7)}
        | amplitudes(jump=0.01, remainder=0.02)
        | {"horizon": Normal(np.log(40), 1.5, reach=(2, 5)), "relevance": Normal(np.zeros(dimension), 0.6)}
    )


@lru_cache(maxsize=8)
def shape_kernel(dimension: int) -> Kernel:
    """Of the hyperparameters of `shape_prior`, on inputs that begin with the `features`."""
    log, z = shape_prior(dimension, is_correction=False), slice(1, 1 + dimension)
    relevance = log["relevance"]
    chain, curves = log["chain"] + (relevance[1:] + relevance[:-1]) / 2, log["curves"] + relevance.repeat(len(KNOTS), 0)
    exponents = np.vstack(
        [log["cheap"], log["slope"] + relevance, log["bowl"], log["axial"] + relevance, chain, log["total"], curves]
    )
    trend = Linear(slice(len(exponents)), exponents) + Quadratic(z, log["crossed"] / 2 + relevance)
    smooth = Stationary(z, relevance - log["length"], amplitude=log["smooth"])
    return trend + smooth + Stationary(z, factor=1 / JUMP_WIDTH, profile=_bump, amplitude=log["jump"])


def misfit(logs: Floats, z: Floats, remoteness: Floats) -> tuple[Floats, Floats, Floats]:
    """The variance that the fit need not explain at each point, and its derivatives by `logs`: remainder, horizon."""
    remainder, ratio = np.exp(2 * logs[0]) * np.vecdot(z, z) ** 3, remoteness**2 * np.exp(-2 * logs[1])
    beyond = (remoteness * ratio / (1 + ratio)) ** 2
    return remainder + beyond, 2 * remainder, -4 * beyond / (1 + ratio)


def _bump(squares: Floats) -> tuple[Floats, Callable[[], Floats]]:
    inverse = 1 / (1 + squares)
    return inverse**2, lambda: -2 * inverse**3
