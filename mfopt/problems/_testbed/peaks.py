"""Choose the levels of 2 to 4 features of a product, to maximise its sales to several groups of customers.

Each group has an ideal product, and its sales fall off from there as a bell curve. In a replication each group's size
is gamma and its ideal moves by a normal amount. The landscape is in the manner of the 25-peak function of Xu, Nelson
and Hong (2010), but the peaks' positions, widths and heights are drawn.

It is hard because each group makes a peak of its own, with little slope between them, and the start is anywhere: the
first basin is seldom the best.

The cheap model is a market survey. It misjudges each group's size and ideal, and takes tastes to be fixed, so its best
peak is often the wrong one. The truth is a closed form, since a bell curve averaged over a normal shift is a wider bell
curve. The optimum is the best of all points.
"""

import numpy as np

from ..._problem import Problem
from ..._support.types import Floats, Ints
from .._case import Case, drawn_case

# By the number of features: the top level, the fewest and most groups, and a peak's width as a share of the range.
_LAYOUTS = {2: (100, 10, 20, 0.055), 3: (60, 8, 14, 0.095), 4: (40, 6, 10, 0.13)}
_SEPARATION = 3.3  # the least distance between ideals, in widths
_SIZE_SHAPE = 25.0
_DRIFT = 0.25  # the sd of an ideal's move, in widths


def _sales(x: Ints, sizes: Floats, ideals: Floats, widths: Floats) -> float:
    return float(sizes @ np.exp(-0.5 * (((x - ideals) / widths) ** 2).sum(axis=1)))


def _spread_out(count: int, features: int, distance: float, rng: np.random.Generator) -> Floats:
    """Points inside the unit cube, no two of them closer than `distance`."""
    while True:
        points = np.empty((0, features))
        for point in rng.uniform(0.08, 0.92, (50 * count, features)):
            if np.all(np.linalg.norm(points - point, axis=1) >= distance):
                points = np.vstack([points, point])
            if len(points) == count:
                return points


class _Market:
    def __init__(self, features: int, rng: np.random.Generator) -> None:
        self.top, fewest, most, width = _LAYOUTS[features]
        groups = int(rng.integers(fewest, most + 1))
        self.ideals = self.top * _spread_out(groups, features, _SEPARATION * width, rng)
        self.widths = self.top * width * rng.uniform(0.8, 1.15, (groups, features))
        self.sizes = rng.uniform(400, 1000, groups)
        self.surveyed_sizes = self.sizes * rng.lognormal(0, 0.2, groups)
        self.surveyed_ideals = rng.normal(self.ideals, 0.25 * self.widths)
        widening = np.hypot(1, _DRIFT)
        self.mean_heights, self.mean_widths = self.sizes / widening**features, self.widths * widening

    def simulate(self, x: Ints, rng: np.random.Generator) -> float:
        sizes = self.sizes * rng.gamma(_SIZE_SHAPE, 1 / _SIZE_SHAPE, len(self.sizes))
        ideals = self.ideals + _DRIFT * self.widths * rng.standard_normal(self.ideals.shape)
        return _sales(x, sizes, ideals, self.widths)

    def survey(self, x: Ints) -> float:
        return _sales(x, self.surveyed_sizes, self.surveyed_ideals, self.widths)

    def expected(self, x: Ints) -> float:
        return _sales(x, self.mean_heights, self.ideals, self.mean_widths)

    def best(self) -> Ints:
        """The best of all points. A bell curve is a product over the features, which makes that quick."""
        levels = np.arange(self.top + 1)[:, None, None]
        factors = np.exp(-0.5 * ((levels - self.ideals) / self.mean_widths) ** 2).transpose(2, 0, 1)
        sales = self.mean_heights
        for factor in factors[:-1]:
            sales = sales[..., None, :] * factor
        sales = sales @ factors[-1].T
        return np.array(np.unravel_index(sales.argmax(), sales.shape))


def peaks(rng: np.random.Generator) -> Case:
    """Draw the groups of customers, the survey's errors and a start."""
    features = int(rng.integers(2, 5))
    market = _Market(features, rng)
    start = best = market.best()
    while market.expected(start) > 0.7 * market.expected(best):
        start = rng.integers(0, market.top + 1, features)
    bounds = {f"feature_{i + 1}": (0, market.top) for i in range(features)}
    problem = Problem(market.simulate, bounds, low_fidelity=market.survey, maximize=True)
    return drawn_case(problem, market.expected, best, start, tolerance=0.02, budget=2_000 + 500 * features)
