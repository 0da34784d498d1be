"""The shapes. Each draws a function of scaled plans `u`, of shape (..., d), whose least value is about 1.

All are quasiconvex, so over a convex region they have one basin. A new one must be too. The best plans lie within the
unit cube, or near it.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

Shape = Callable[[np.ndarray], np.ndarray]


def bowl(rng: Generator, d: int) -> Shape:
    centre = rng.uniform(0.3, 0.8, d)
    axes = np.linalg.qr(rng.normal(size=(d, d)))[0] * np.geomspace(1, rng.uniform(1.5, 5), d)
    return lambda u: 1 + (((u - centre) @ axes) ** 2).sum(axis=-1)


def loads(rng: Generator, d: int) -> Shape:
    """A sum of a/x + bx."""
    sizes, weights = rng.uniform(0.3, 0.8, d), rng.dirichlet(np.full(d, 3))
    return lambda u: (sizes / (u + 0.05) + (u + 0.05) / sizes) @ weights / 2


def bottleneck(rng: Generator, d: int) -> Shape:
    """The cost of each stage, and a delay that the least of their capacities sets."""
    needs, prices, spare = rng.uniform(0.3, 0.8, d), rng.dirichlet(np.full(d, 3)), rng.uniform(0.05, 0.2, d)
    return lambda u: ((u / needs) @ prices + 1 / (u / needs + spare).min(axis=-1)) / 2


def stages(rng: Generator, d: int) -> Shape:
    """The cost of each stage, less the worth of the least of their capacities, up to a demand. Its ridge is gentle."""
    needs, prices, margin = rng.uniform(0.5, 0.95, d), rng.dirichlet(np.full(d, 3)), rng.uniform(0.15, 0.6)
    return lambda u: 1 + 4 * ((u / needs - 1) @ prices + (1 + margin) * (1 - (u / needs).min(axis=-1)).clip(0))


def planes(rng: Generator, d: int) -> Shape:
    centre, slopes = rng.uniform(0.3, 0.8, d), rng.normal(0, 2, (d + rng.integers(1, 4), d))
    slopes -= slopes.mean(axis=0)  # so that no direction leads down from the centre
    return lambda u: 1 + ((u - centre) @ slopes.T).max(axis=-1)


def paths(rng: Generator, d: int) -> Shape:
    """The cost of each crew, and the time of the longest path through their jobs."""
    sizes, prices = rng.uniform(0.3, 0.8, d), rng.dirichlet(np.full(d, 3))
    work = np.eye(d) + rng.uniform(0, 1, (d, d)) * (rng.random((d, d)) < 0.4)
    work /= work.sum(axis=0)
    return lambda u: ((u / sizes) @ prices + ((sizes / (u + 0.1)) @ work).max(axis=-1)) / 2


def s_shaped(rng: Generator, d: int) -> Shape:
    """On the way to the best plan the gains come slowly, then quickly, then slowly again."""
    inner, height, half = bowl(rng, d), rng.uniform(1, 4), rng.uniform(0.3, 1)
    return lambda u: 1 + height * (1 - half / (inner(u) - 1 + half))


def flat_stretches(rng: Generator, d: int) -> Shape:
    """A bowl in which every other band of heights is level."""
    inner, rise = bowl(rng, d), rng.uniform(0.1, 0.4)

    def shape(u: np.ndarray) -> np.ndarray:
        part, whole = np.modf((inner(u) - 1) / rise)
        return 1 + rise * (whole + np.minimum(2 * part, 1))

    return shape


def idle(rng: Generator, d: int) -> Shape:
    active = rng.permutation(d)[: rng.integers(1, d)]
    inner = loads(rng, len(active))
    return lambda u: inner(u[..., active])


SHAPES = {
    "a rotated bowl": bowl,
    "costs against loads": loads,
    "the least capacity": bottleneck,
    "stages in series": stages,
    "the greatest plane": planes,
    "the longest path": paths,
    "S-shaped gains": s_shaped,
    "flat stretches": flat_stretches,
    "idle variables": idle,
}
