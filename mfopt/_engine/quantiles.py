"""A target on a quantile, as one on a mean that the metamodels can learn.

Among plans whose noise has one shape, a quantile is the mean plus a fixed multiple of Gini's mean difference. Unlike a
sample's own quantile, that has no bias even in a sample of two. It only steers: a proof counts the replications.
"""

import math
from collections import defaultdict

import numpy as np
from scipy.special import ndtri

from .._problem import Limit
from .._support.types import Floats, Point, as_point
from .ledger import Block


def quantile_scores(excess: Floats, offset: float) -> Floats:
    """Each row's mean is that of its `excess`, plus `offset` times the mean difference between two replications."""
    if not offset or (size := excess.shape[1]) < 2:
        return excess
    order = np.argsort(excess, axis=1)
    ordered, ranks = np.take_along_axis(excess, order, axis=1), np.arange(1, size + 1)
    sums = (2 * ranks - size) * ordered + ordered.sum(axis=1, keepdims=True) - 2 * ordered.cumsum(axis=1)
    differences = np.take_along_axis(sums, np.argsort(order, axis=1), axis=1) / (size - 1)
    return excess + offset * (2 * differences - differences.mean(axis=1, keepdims=True))


def normal_offset(limit: Limit) -> float:
    return float(ndtri(limit.share)) * math.sqrt(math.pi) / 2 if limit.share else 0.0


def fitted_offset(limit: Limit, blocks: list[Block]) -> float:
    """That of the plans with many replications and near the limit, or else that of normal noise."""
    by_plan: dict[Point, list[Floats]] = defaultdict(list)
    for block in blocks if limit.share else ():
        for x, row in zip(block.points, limit.excess(block.values), strict=True):
            by_plan[as_point(x)].append(row)
    offsets, weights = [normal_offset(limit)], [1.0]
    for excess in map(np.concatenate, by_plan.values()):
        if limit.share and (beyond := len(excess) * min(limit.share, 1 - limit.share)) >= 1 and np.ptp(excess):
            values, counts = np.unique(excess, return_counts=True)
            # For a count, this puts the quantile on the limit just where the share that keeps to it is met.
            quantile = np.interp(limit.share, counts.cumsum() / (len(excess) + 1), values)
            difference = quantile_scores(excess[None], 1).mean() - excess.mean()
            offsets.append((quantile - excess.mean()) / difference)
            weights.append(beyond / (1 + (quantile / difference) ** 2))
    return float(np.average(offsets, weights=weights))
