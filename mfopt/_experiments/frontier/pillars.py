"""Control variates for a sample path.

Common random numbers give every plan the same luck, so more plans do not average it out. A few plans, the pillars, are
therefore run on many more streams. The first streams are then weighted so that the pillars' means on them come out as
they do on all, and those weights correct every other plan in so far as its noise is like theirs.
"""

import numpy as np
from scipy.linalg import qr

from ..._support.types import Floats, Ints

MOST_PILLARS, STREAMS_A_PILLAR = 5, 8
DEPTH = 20  # times the replications of the other plans


def most_telling(rows: Floats, count: int) -> Ints:
    """Of plans with `rows` of shape (plans, replications, outputs), those whose noise spans most of the others'."""
    centred = rows - rows.mean(axis=1, keepdims=True)
    scaled = centred / np.maximum(centred.std(axis=(0, 1)), 1e-300)
    return qr(scaled.reshape(len(rows), -1).T, mode="r", pivoting=True)[1][:count]


def weights(pillars: list[Floats], size: int) -> Floats:
    """For the first `size` streams. They add up to 1, and are otherwise as even as they can be."""
    even = np.full(size, 1 / size)
    if not pillars:
        return even
    long = np.hstack([rows[: min(map(len, pillars))] for rows in pillars])
    long = long[:, np.ptp(long[:size], axis=0) > 0]
    long = (long - long[:size].mean(axis=0)) / long[:size].std(axis=0)
    return even + np.linalg.lstsq(long[:size].T, long.mean(axis=0), rcond=1e-3)[0]
