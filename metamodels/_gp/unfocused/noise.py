"""Simulation noise, learnt from the replications alone.

Deviations from a point's own mean say nothing of the response and everything of the noise, so the two are fitted
apart. One replication at x has variance s²(x), smoothed over nearby points of the same fidelity. On one path, the
noises at x and x′ have correlation

    (1 − nugget) · exp(−Σ|Δⱼ|/aⱼ − Σ(Δⱼ/bⱼ)²),    Δ = x − x′.

The first sum suits event-driven simulators, where a small change disturbs a few events and the variance of a
difference grows like |Δ|. The second suits noise that is smooth in x. A nugget of 1 is no correlation at all.
"""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit

from ..._averages import Averages
from ..._saving import State
from ..._types import Floats, Ints
from ..core import LogDensity, Normal, Prior

BANDWIDTHS = np.array([1e6, 1.0, 0.5, 0.25, 0.12, 0.06])  # for cross-validation to choose from; the first pools all
SMOOTHED_DOF = 8  # tuned: what the smoothed variance counts for, beside a point's own
MAX_PAIRS = 3_000


def search_options(steps: int) -> dict[str, float]:
    """Hundredths of a unit of log density change no prediction."""
    return {"maxiter": steps, "maxfun": 2 * steps, "gtol": 0.02, "ftol": 1e-5}


class Noise:
    """The noise of `rows`, whose scaled `coordinates` end with the fidelity.

    The variances are always taken from the rows. Unless it `refits`, the bandwidths and the correlation are `kept`.
    """

    def __init__(self, rows: Averages, coordinates: Floats, level: Ints, kept: State, refits: bool) -> None:
        self._rows, self._coordinates, self._level, dimension = rows, coordinates, level, rows.x.shape[1]
        prior = Prior(
            {
                "log_rates": Normal(np.log([0.1 / np.sqrt(dimension), 0.1]), 3.0),
                "log_sensitivity": Normal(np.zeros(dimension + 1), np.r_[np.full(dimension, 0.5), 2.0]),
                "nugget_logit": Normal(-3.0, 4.0),
            }
        )
        if refits:
            replicated = [np.flatnonzero((level == index) & (rows.dof > 0)) for index in range(level.max() + 1)]
            self._bandwidths = [_best_bandwidth(rows[chosen], coordinates[chosen]) for chosen in replicated]
        else:
            self._bandwidths = [min(width, BANDWIDTHS[0]) for width in kept["gp.noise.bandwidths"]]
        self.smoothed = self.variance(coordinates, level)
        # Giving paired points each its own variance would spoil their correlation.
        own = (rows.squares + SMOOTHED_DOF * self.smoothed) / (rows.dof + SMOOTHED_DOF)
        self._row_sd = np.sqrt(np.where(rows.is_paired, self.smoothed, own))
        self._theta = prior.joined(kept, "gp.noise.") if kept else prior.means
        if refits and (likelihood := self._likelihood()):
            self._theta = prior.mode(likelihood, self._theta, **search_options(30))[0]
        self.state = prior.named(self._theta, "gp.noise.") | {"gp.noise.bandwidths": self._bandwidths}

    def _likelihood(self) -> LogDensity | None:
        """Of the correlation, given the paired differences. None if there are none."""
        first, second, squares, dof = _paired_squares(self._rows, self._row_sd)
        if not len(dof):
            return None
        distances, observed = np.abs(self._coordinates[first] - self._coordinates[second]), squares / dof + 1e-10
        # Pairs overlap, so together they count for no more than the replications that they came from.
        weights = dof * min(1, self._rows.dof[self._rows.is_paired].sum() / dof.sum()) / 2

        def log_likelihood(theta: Floats) -> tuple[float, Floats]:
            rough, smooth, nugget = _rates(theta)
            expected = 2 * (nugget - (1 - nugget) * np.expm1(-distances @ rough - distances**2 @ smooth))
            by_exponent = weights * (observed - expected) / expected**2 * (2 - expected)
            by_rough, by_smooth = rough * (by_exponent @ distances), smooth * (by_exponent @ distances**2)
            gradient = np.r_[by_rough.sum(), by_smooth.sum(), by_rough + 2 * by_smooth, nugget * by_exponent.sum()]
            return -weights @ (np.log(expected) + observed / expected), gradient

        return log_likelihood

    def variance(self, coordinates: Floats, level: Ints) -> Floats:
        """Of one replication. Zero at a fidelity with no replicated point."""
        variance = np.zeros(len(coordinates))
        for index, bandwidth in enumerate(self._bandwidths):
            known, asked = (self._level == index) & (self._rows.dof > 0), level == index
            squares, dof = self._rows.squares[known], self._rows.dof[known]
            if known.any() and bandwidth >= BANDWIDTHS[0]:
                variance[asked] = squares.sum() / dof.sum()
            elif known.any():
                distances = cdist(coordinates[asked], self._coordinates[known], "sqeuclidean")
                variance[asked] = _smooth(distances, bandwidth, squares, dof)
        return variance

    def correlation(self, coordinates: Floats) -> Floats:
        """Between the noises of different points on one path."""
        rough, smooth, nugget = _rates(self._theta)
        exponent = cdist(coordinates * rough, coordinates * rough, "cityblock")
        exponent += cdist(coordinates * np.sqrt(smooth), coordinates * np.sqrt(smooth), "sqeuclidean")
        return np.where(exponent > 0, (1 - nugget) * np.exp(-exponent), 1.0)

    def of_means(self) -> Floats:
        """The covariance of the noise in the observed averages."""
        if not self._rows.is_paired.any():
            return np.diag(self._row_sd**2 / self._rows.count)
        return np.outer(self._row_sd, self._row_sd) * self._rows.overlap() * self.correlation(self._coordinates)


def _rates(theta: Floats) -> tuple[Floats, Floats, float]:
    """1/aⱼ, 1/bⱼ² and the nugget."""
    return np.exp(theta[0] + theta[2:-1]), np.exp(theta[1] + 2 * theta[2:-1]), expit(theta[-1])


def _smooth(squared_distances: Floats, bandwidth: float, squares: Floats, dof: Floats) -> Floats:
    """A kernel-weighted pooled variance. The kernel's heavy tail gives a far point the overall figure."""
    weights = (1 + squared_distances / (3 * bandwidth**2)) ** -3 + 1e-30
    return (weights @ squares) / (weights @ dof)


def _best_bandwidth(rows: Averages, coordinates: Floats) -> float:
    """The widest bandwidth that predicts left-out blocks' variances about as well as any."""
    _, block, sizes = np.unique(rows.block, return_inverse=True, return_counts=True)
    if not rows.squares.any() or len(rows) < 4:
        return BANDWIDTHS[0]
    if len(sizes) == 1:  # one block can only be split by point
        block, sizes = np.arange(len(rows)), np.ones(len(rows), dtype=np.int64)
    distances = np.where(block[:, None] == block, 1e100, cdist(coordinates, coordinates, "sqeuclidean"))
    floor = 1e-6 * rows.squares.sum() / rows.dof.sum()
    losses = []
    for bandwidth in BANDWIDTHS:
        predicted = _smooth(distances, bandwidth, rows.squares, rows.dof) + floor
        losses.append(((rows.dof * np.log(predicted) + rows.squares / predicted) / sizes[block]).sum() / 2)
    return float(BANDWIDTHS[np.argmax(np.array(losses) <= min(losses) + 2)])


def _paired_squares(rows: Averages, sd: Floats) -> tuple[Ints, Ints, Floats, Floats]:
    """For pairs of rows with shared paths: the sum of squares of their standardised differences, and its dof."""
    used = rows.membership.sign()
    shared = (used @ used.T).toarray() * np.outer(sd > 0, sd > 0)
    first, second = np.nonzero(np.triu(shared > 1, k=1))
    if len(first) > MAX_PAIRS:
        chosen = np.random.default_rng(0).choice(len(first), MAX_PAIRS, replace=False)
        first, second = first[chosen], second[chosen]
    z = (rows.residuals / np.where(sd > 0, sd, 1)[:, None]).tocsr()
    own, cross, sums = ((a @ b.T).toarray() for a, b in [(z * z, used), (z, z), (z, rows.membership)])
    total = (rows.membership @ rows.membership.T).toarray()[first, second]
    squares = own[first, second] + own[second, first] - 2 * cross[first, second]
    squares -= (sums[first, second] - sums[second, first]) ** 2 / total
    return first, second, np.maximum(squares, 0), shared[first, second] - 1
