"""Local regressions for the parts of an output, each on the few variables that it is found to depend on.

A plan that moves every variable at once then informs all the parts, and a slope has the noise of a few parts only
(a composite function, in the sense of Astudillo and Frazier, 2019). Each part is a cubic in its variables and in their
*index*, the sum along its own gradient, with only the terms that the data call for. Plans on one path share a random
effect. The doubt is a wild bootstrap over the paths (Liu, 1988), with the same draws for every part. So it assumes
nothing of the noise, and a sum of parts has their covariance in it.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtri

from ._gp.ratio import VARIANCE_POWER
from ._types import Bools, Floats, Ints

DRAWS = 60
WINSORISED = 0.6  # the quantile at which residuals are cut, in looking for a part's variables
FALSE_DISCOVERY = 0.005  # the chance that a part is given a variable that it does not depend on
LIKELY_SCORE, POOLED_SCORE = 2.5, 3.0  # for a term that there is reason to expect, and for many such together
PASSES, MOST_NEW = 4, 4  # of the selection, and the variables that each may add
MOST_PAIRED, MOST_CURVED = 3, 8  # variables of a part, for it to have all their products, and all their squares
REACH = 2.0  # spreads from the centre, at which a row's weight has halved. A cubic's error grows as the third power
LOG_RANGE = (-3.0, 5.0)


class Runs(NamedTuple):
    """Each row of `y` has the parts' means over `size` replications. Rows of one `path` share their random numbers."""

    x: Floats
    y: Floats
    path: Ints
    size: Ints


class _Part(NamedTuple):
    """Each of the `terms` multiplies three columns of [1, the `variables`, their sum along the `direction`].

    The first column of the `coefficients` is the estimate, and the others are the draws of its error.
    """

    variables: Ints
    direction: Floats
    terms: Ints
    coefficients: Floats

    @property
    def forms(self) -> Floats:
        return np.vstack([np.zeros(len(self.variables)), np.eye(len(self.variables)), self.direction])

    def columns(self, z: Floats) -> Floats:
        own = z[:, self.variables]
        return np.column_stack([np.ones(len(z)), own, own @ self.direction])

    def features(self, z: Floats) -> Floats:
        return self.columns(z)[:, self.terms].prod(axis=2)


class PartsModel:
    """Fitted near `center`, with each variable measured in its spread. If it `is_log`, it predicts log E[y].

    Args:
        known: for each part and variable, whether an earlier fit found that the one depends on the other.
        hints: likewise, whether there is reason to expect that, as from a cheap model.
        follows: for each part, whether it comes next after the one before, as an hour does.

    Attributes:
        depends: as `known`, after this fit.
        diffuseness: the mean square of the scores of the other slopes. It is about 1 if the parts have none of those.
        dispersions: the variance of one replication of each part; if it `is_log`, where the mean is 1.
    """

    def __init__(
        self,
        runs: Runs,
        center: Floats,
        spreads: Floats,
        *,
        is_log: bool = False,
        known: Bools | None = None,
        hints: Bools | None = None,
        follows: Sequence[bool] = (),
    ) -> None:
        self.center, self.spreads, self.is_log = center, spreads, is_log
        shape = runs.y.shape[1], len(center)
        # A last variable is the sum of all, on which a part may depend through a shared resource.
        self._sums = np.vstack([np.eye(len(center)), spreads / np.linalg.norm(spreads)])
        known, hints = (
            np.pad(np.zeros(shape, bool) if each is None else each, ((0, 0), (0, 1))) for each in (known, hints)
        )
        design = _Design(self._scaled(runs.x), np.unique(runs.path, return_inverse=True)[1], runs.size)
        fits = [_Fit(design, *each, is_log) for each in zip(runs.y.T, known, hints, strict=True)]
        for step in (1, -1) if any(follows) else ():
            _extend_together(fits, np.array(follows), step)
        self.depends = np.array([fit.is_used[:-1] for fit in fits])
        unused = np.concatenate([fit.scores[0][~fit.is_used] for fit in fits])
        self.diffuseness = float(np.mean(unused[unused != 0] ** 2)) if unused.any() else 0.0
        self.dispersions = np.array([fit.dispersion for fit in fits])
        self._parts, self._rest = [fit.part() for fit in fits], None if is_log else _remainder(design, fits)

    def predict(self, x: Floats, part: int | None = None) -> tuple[Floats, Floats]:
        """The means and their sds, each shape (parts, n); or only the row of one `part`."""
        z, parts = self._scaled(x), self._parts if part is None else [self._parts[part]]
        values = np.array([each.features(z) @ each.coefficients for each in parts])
        return values[..., 0], np.sqrt(np.mean(values[..., 1:] ** 2, axis=-1))

    def mean(self, x: Floats) -> Floats:
        z = self._scaled(x)
        return np.array([part.features(z) @ part.coefficients[:, 0] for part in self._parts])

    def total(self, x: Floats, with_errors: bool = False) -> Floats:
        """Of all the parts, shape (n, 1), followed by any draws of its error."""
        z, kept = self._scaled(x), slice(None if with_errors else 1)
        return np.sum([part.features(z) @ part.coefficients[:, kept] for part in self._summed], axis=0)

    def at(self, x: Floats) -> tuple[Floats, Floats]:
        """Each part's mean and the draws of its error, shape (parts, 1 + DRAWS), and its gradient per spread."""
        z, gradients = self._scaled(x[None]), np.zeros((len(self._parts), len(self._sums)))
        for row, part in zip(gradients, self._parts, strict=True):
            row[part.variables] = _derivatives(part, z)[0][:, 0]
        return np.array([part.features(z)[0] @ part.coefficients for part in self._parts]), gradients @ self._sums

    def quadratic(self, x: Floats) -> tuple[Floats, Floats]:
        """The total's gradient per spread, with the draws of its error, and its Hessian."""
        z, size = self._scaled(x[None]), len(self._sums)
        gradient, hessian = np.zeros((size, 1 + DRAWS)), np.zeros((size, size))
        for part in self._summed:
            slopes, curvature = _derivatives(part, z)
            gradient[part.variables] += slopes
            hessian[np.ix_(part.variables, part.variables)] += curvature
        return self._sums.T @ gradient, self._sums.T @ hessian @ self._sums

    @property
    def _summed(self) -> list[_Part]:
        return self._parts if self._rest is None else [*self._parts, self._rest]

    def _scaled(self, x: Floats) -> Floats:
        z = (x - self.center) / self.spreads
        return np.column_stack([z, z @ self._sums[-1]])


def _derivatives(part: _Part, z: Floats) -> tuple[Floats, Floats]:
    """In the part's own variables, at one point: the gradient with the draws of its error, and the Hessian."""
    values, forms = part.columns(z)[0][part.terms], part.forms[part.terms]
    slopes, curvature = np.zeros(forms[:, 0].shape), np.zeros((len(part.variables),) * 2)
    for first, second, third in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        slopes += (values[:, second] * values[:, third])[:, None] * forms[:, first]
        curvature += (part.coefficients[:, 0] * values[:, first] * forms[:, second].T) @ forms[:, third]
    return slopes.T @ part.coefficients, curvature + curvature.T


class _Design:
    """The plans, and what all the parts' fits share."""

    def __init__(self, z: Floats, path: Ints, size: Ints) -> None:
        self.z, self.path, self.size = z, path, size
        self.by_path = csr_array((np.ones(len(path)), (path, np.arange(len(path)))))
        plans = np.bincount(path)
        self.pairing = (plans / np.maximum(plans - 1, 1))[path]  # on a variance, for the mean that was taken off
        self.contrasts = np.hstack([z, z**2])
        self.contrasts -= (self.by_path @ self.contrasts / plans[:, None])[path]
        self.squares = self.contrasts**2
        self.threshold = -ndtri(FALSE_DISCOVERY / self.contrasts.shape[1] / 2)
        self.draws = np.random.default_rng(0).choice([-1.0, 1.0], (len(plans), DRAWS))


class _Fit:
    """One part's variables and terms, by forward selection, and their generalised least squares.

    Attributes:
        left: each row's residual, net of its path's, times its weight.
        scores: of each variable's slope and curvature in those, shape (2, variables).
    """

    def __init__(
        self, design: _Design, y: Floats, known: Bools, hints: Bools, is_log: bool, nearness: Floats | None = None
    ) -> None:
        self._design, self._y, self._is_log, self._given_nearness = design, y, is_log, nearness
        self.is_used = known.copy()
        for _ in range(PASSES):
            self.refit()
            strength = np.abs(self.scores).max(axis=0) - np.where(hints, LIKELY_SCORE, design.threshold)
            strength[self.is_used] = -1
            if (strength <= 0).all():
                return
            self.is_used[np.argsort(-strength)[: min(np.count_nonzero(strength > 0), MOST_NEW)]] = True
        self.refit()

    def refit(self) -> None:
        """With a slope and a curvature in each variable that is used, and the other terms that are needed."""
        design, variables = self._design, np.flatnonzero(self.is_used)
        count, own = len(variables), design.z[:, variables if len(variables) else slice(None)]
        distances = np.sqrt(np.mean(own**2, axis=1))
        self.nearness = 1 / (1 + (distances / REACH) ** 6) if self._given_nearness is None else self._given_nearness
        self._part = _Part(variables, np.zeros(count), np.c_[: count + 1] * [1, 0, 0], np.empty((0, 0)))
        self._fitted = (
            np.log((self._y + np.average(self._y, weights=self.nearness)) / 2) if self._is_log else 0 * self._y
        )
        self._correlation = self._next_correlation = 0.9
        self._solve(3 if self._is_log else 2)
        slopes, index, singles = self._estimate[1:], count + 1, range(1, count + 1)
        self._part = self._part._replace(direction=slopes / (np.linalg.norm(slopes) or 1))
        products, squares = (
            [(*pair, 0) for pair in combinations_with_replacement(singles, 2)],
            [(j, j, 0) for j in singles],
        )
        if 0 < count <= MOST_CURVED:
            given = products if count <= MOST_PAIRED else squares
            self._part = self._part._replace(terms=np.vstack([self._part.terms, *given]))
            self._solve(1)
        untried: list[tuple[int, ...]] = [(index, index, 0), (index,) * 3] * (count > 1)
        untried += [*(products if count <= MOST_CURVED else squares), *((j,) * 3 for j in singles)]
        while untried and (term := self._best_of(untried)):
            untried.remove(term)
            self._part = self._part._replace(terms=np.vstack([self._part.terms, term]))
            self._solve(2 if self._is_log else 1)
        self.left = left = self._weights * self._net(self._errors, 1.0)
        if left.any() and self._given_nearness is None:  # a few large values would hide all the others
            left = left.clip(*np.quantile(np.abs(left[left != 0]), WINSORISED) * np.array([-1, 1]))
        variances = (left**2 * design.pairing) @ design.squares
        self.scores = (left @ design.contrasts / np.sqrt(variances + 1e-300)).reshape(2, -1)

    @property
    def slopes(self) -> Floats:
        slopes = np.zeros(len(self.is_used))
        slopes[self._part.variables] = self._estimate[1 : 1 + len(self._part.variables)]
        return slopes

    @property
    def dispersion(self) -> float:
        powers = np.exp((2 - VARIANCE_POWER) * self._fitted) if self._is_log else 1
        return float(np.average(self._design.size * powers * self._errors**2, weights=self._weights))

    def part(self) -> _Part:
        design, basis = self._design, self._basis
        leverages = (np.sum(basis**2, axis=1) * design.pairing).clip(max=0.8)
        influence = design.by_path @ (basis * (self._whitened(self._errors) / (1 - leverages))[:, None])
        errors = self._inverse @ (influence.T @ design.draws)
        return self._part._replace(coefficients=np.column_stack([self._estimate, errors]))

    def _solve(self, rounds: int) -> None:
        """Iteratively reweighted, for the link and for the share of the noise that a path's plans have in common."""
        design, features = self._design, self._part.features(self._design.z)
        for _ in range(rounds):
            self._weights, working = design.size * self.nearness, self._y
            if self._is_log:  # a value far from 1 need not be fitted closely
                nearness = np.exp((2 - VARIANCE_POWER) * self._fitted.clip(max=0)) / (1 + self._fitted.clip(0) ** 4)
                self._weights = self._weights * nearness
                working = self._fitted + (self._y / np.exp(self._fitted) - 1).clip(max=10)
            self._totals, self._correlation = design.by_path @ self._weights, self._next_correlation
            basis, values, axes = np.linalg.svd(self._whitened(features), full_matrices=False)
            kept = values > 1e-7 * values[0]
            self._basis, self._inverse = basis[:, kept], axes[kept].T / values[kept]
            self._estimate = self._inverse @ (self._basis.T @ self._whitened(working))
            self._fitted = (features @ self._estimate).clip(*LOG_RANGE if self._is_log else (-np.inf, np.inf))
            self._errors = self._y / np.exp(self._fitted) - 1 if self._is_log else self._y - self._fitted
            self._errors = self._errors * (np.abs(self._errors) > 1e-10 * np.abs(working).max())
            paired = self._weights * (design.pairing > 1)
            own = paired @ (self._net(self._errors, 1.0) ** 2 * design.pairing)
            self._next_correlation = float(np.clip(1 - own / (paired @ self._errors**2 or np.inf), 0, 1 - 1e-6))

    def _best_of(self, terms: list[tuple[int, ...]]) -> tuple[int, ...] | None:
        """The one that would explain most, if that is significant."""
        others = self._whitened(self._part._replace(terms=np.array(terms)).features(self._design.z))
        sizes = np.sum(others**2, axis=0)
        others -= self._basis @ (self._basis.T @ others)
        products, left = others * self._whitened(self._errors)[:, None], np.sum(others**2, axis=0)
        scores = np.abs(products.sum(axis=0)) / np.sqrt(self._design.pairing @ products**2 + 1e-300)
        gains = (scores > LIKELY_SCORE) * (left > 1e-6 * sizes) * products.sum(axis=0) ** 2 / (left + 1e-300)
        return terms[int(gains.argmax())] if gains.any() and len(self._part.terms) < len(others) / 4 else None

    def _net(self, values: Floats, share: float | Floats) -> Floats:
        """Less a `share` of their path's mean."""
        means = (self._design.by_path @ (values.T * self._weights).T).T / (self._totals + 1e-300)
        return values - (share * means).T[self._design.path]

    def _whitened(self, values: Floats) -> Floats:
        """Fuller and Battese's (1973) transformation, which leaves errors that are about independent."""
        own, plans = 1 - self._correlation, np.bincount(self._design.path)
        share = 1 - np.sqrt(own / (own + plans * self._correlation))
        return (self._net(values, share).T * np.sqrt(self._weights)).T


def _remainder(design: _Design, fits: list[_Fit]) -> _Part:
    """Slopes that the sum has, and that no single part shows. That of all the variables together always counts.

    Many slight ones are shrunk, by empirical Bayes.
    """
    none, count = np.zeros(design.z.shape[1], bool), design.z.shape[1]
    nearness = np.mean([fit.nearness for fit in fits], axis=0)
    left = np.sum([fit.left for fit in fits], axis=0) / design.size / nearness
    rest = _Fit(design, left, np.arange(count) == count - 1, none, False, nearness)
    if (excess := np.mean(rest.scores[0] ** 2) - 1) < POOLED_SCORE * np.sqrt(2 / count) or len(left) < 4 * count:
        return rest.part()
    part, kept = _Fit(design, left, ~none, none, False, nearness).part(), excess / (1 + excess)
    is_slight = np.isin(part.terms[:, 0] - 1, np.flatnonzero(~rest.is_used))[:, None]
    return part._replace(coefficients=part.coefficients * np.where(is_slight, [kept, *[kept**0.5] * DRAWS], 1))


def _extend_together(fits: list[_Fit], follows: Bools, step: int) -> None:
    """An effect that carries over to the next part may be too slight to see in any one. So test them all at once."""
    pairs = [(fits[k - 1], fits[k])[::step] for k in np.flatnonzero(follows)]
    for _ in range(PASSES // 2):
        edges = [np.sign(source.slopes) * ~target.is_used for source, target in pairs]
        score = sum(edge @ target.scores[0] for edge, (_, target) in zip(edges, pairs, strict=True))
        if score <= POOLED_SCORE * np.sqrt(np.count_nonzero(edges)):
            return
        for edge, (_, target) in zip(edges, pairs, strict=True):
            if edge.any():
                target.is_used |= edge != 0
                target.refit()
