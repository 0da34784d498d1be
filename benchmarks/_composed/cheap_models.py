"""The cheap models. Each entry draws a model of one output, from its truth, its noise and its usual value."""

import numpy as np
from numpy.random import Generator

from .noises import Noise
from .shapes import Shape


def exact(rng: Generator, d: int, truth: Shape, noise: Noise, usual: float) -> Shape:
    return truth


def biased(rng: Generator, d: int, truth: Shape, noise: Noise, usual: float) -> Shape:
    factor, stretch = rng.uniform(0.7, 1), rng.uniform(0.75, 1.3, d)
    return lambda u: factor * truth(stretch * u)


def at_mean_inputs(rng: Generator, d: int, truth: Shape, noise: Noise, usual: float) -> Shape:
    """The simulator at z = 0. It misses skew and bad days, and is the truth if the noise is symmetric about that."""
    return lambda u: noise.outcome(truth(u), u, 0.0)


def useless(rng: Generator, d: int, truth: Shape, noise: Noise, usual: float) -> Shape:
    waves, phases = rng.normal(0, 4, (d, 3)), rng.uniform(0, 2 * np.pi, 3)
    return lambda u: usual * (1 + np.sin(u @ waves + phases).mean() / 2)


def misleading(rng: Generator, d: int, truth: Shape, noise: Noise, usual: float) -> Shape:
    """It ranks the plans in reverse."""
    return lambda u: 2 * usual**2 / (usual + truth(u))


NONE, TRUTH = "none", "the truth"
CHEAP_MODELS = {
    NONE: None,
    TRUTH: exact,
    "biased": biased,
    "at mean inputs": at_mean_inputs,
    "useless": useless,
    "misleading": misleading,
}
