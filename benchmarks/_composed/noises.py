"""The noises. A replication is a nondecreasing function of one standard normal `z`, so its quantiles are exact too.

Each entry takes the number of variables, a `spread`, and the output's `usual` value, which is that near the optimum.
"""

import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import expit, ndtr, ndtri

Normal = Callable[[np.ndarray, Generator], float]


class Noise(NamedTuple):
    """`outcome(mean, u, z)` has the expectation `mean`, and `normal(u, rng)` draws its z."""

    outcome: Callable[[float, np.ndarray, float], float]
    normal: Normal


def _same(u: np.ndarray, rng: Generator) -> float:
    return rng.normal()


def _independent(u: np.ndarray, rng: Generator) -> float:
    return np.random.default_rng([rng.integers(2**63), zlib.crc32(u.tobytes())]).normal()


def _correlated(rng: Generator, d: int) -> Normal:
    """Nearby plans share nearly all their luck, and distant ones little."""
    turn = rng.normal(0, 1.5, d)
    return lambda u, stream: stream.normal(size=2) @ [np.cos(u @ turn), np.sin(u @ turn)]


def none(rng: Generator, d: int, spread: float, usual: float) -> Noise:
    return Noise(lambda mean, u, z: mean, lambda u, rng: 0.0)


def shared(rng: Generator, d: int, spread: float, usual: float) -> Noise:
    return Noise(lambda mean, u, z: mean + spread * z, _correlated(rng, d))


def unpaired(rng: Generator, d: int, spread: float, usual: float) -> Noise:
    return Noise(lambda mean, u, z: mean + spread / 2 * z, _independent)


def growing(rng: Generator, d: int, spread: float, usual: float) -> Noise:
    return Noise(lambda mean, u, z: mean * (1 + spread / usual * z), _correlated(rng, d))


def lognormal(rng: Generator, d: int, spread: float, usual: float) -> Noise:
    sigma = rng.uniform(0.7, 1.2)
    share = spread / usual / np.sqrt(np.expm1(sigma**2))
    return Noise(lambda mean, u, z: mean * (1 + share * np.expm1(sigma * z - sigma**2 / 2)), _correlated(rng, d))


def pareto(rng: Generator, d: int, spread: float, usual: float) -> Noise:
    """With a variance, but no third moment."""
    index = rng.uniform(2.1, 3)
    centre = index / (index - 1)
    return Noise(
        lambda mean, u, z: mean * (1 + spread / usual * (ndtr(-z) ** (-1 / index) - centre)), _correlated(rng, d)
    )


def zero_or_one(rng: Generator, d: int, spread: float, usual: float) -> Noise:
    return Noise(lambda chance, u, z: 1.0 * (ndtr(-z) < chance), _correlated(rng, d))


def bad_days(rng: Generator, d: int, spread: float, usual: float) -> Noise:
    """The same days are bad for every plan, but not equally so. The best plan for ordinary days is another."""
    chance, worst, exposure = 10 ** rng.uniform(-2, -1), rng.uniform(3, 8), rng.normal(0, 4, d)

    def outcome(mean: float, u: np.ndarray, z: float) -> float:
        size = worst * expit((u - 0.5) @ exposure)
        return mean * ((1 + size * (z > -ndtri(chance))) / (1 + size * chance) + spread / usual / 2 * z)

    return Noise(outcome, _same)


def about_quantile(noise: Noise, level: float, rng: Generator, d: int) -> Noise:
    """Its quantile, and not its mean, is the truth. Its spread varies, so the best plan on average is another."""
    tilt = rng.normal(0, 3, d)

    def outcome(truth: float, u: np.ndarray, z: float) -> float:
        deviation = noise.outcome(truth, u, z) - noise.outcome(truth, u, ndtri(level))
        return truth + (0.25 + expit((u - 0.5) @ tilt)) * deviation

    return noise._replace(outcome=outcome)


NOISES = {
    "none": none,
    "shared": shared,
    "unpaired": unpaired,
    "growing with the cost": growing,
    "lognormal": lognormal,
    "Pareto": pareto,
    "0 or 1": zero_or_one,
    "bad days": bad_days,
}
