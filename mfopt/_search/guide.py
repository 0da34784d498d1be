"""A metamodel as the search sees it: giving losses, never asked about an infeasible point, never fatal."""

import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any

import numpy as np
from scipy.special import ndtr
from threadpoolctl import ThreadpoolController

from metamodels import Metamodel, Model

from .._evaluation import Evaluator
from .._support.errors import ModelFailure
from .._support.types import Floats, Ints
from .evidence import Evidence


class Guide:
    """Predictions come from the evidence as of the last `learn`, so a caller can predict first and simulate after.

    Args:
        surroundings: gives points near the search, at which a multi-fidelity model gets the cheap models' values.
            Without it, the solver adds those to the evidence itself.
        is_fitted: whether the model has been fitted to part of this evidence, and so can be updated.

    Attributes:
        knows_its_doubt: whether the model gives joint covariances, which choosing probes needs.
    """

    def __init__(
        self,
        model: Metamodel,
        evaluator: Evaluator,
        evidence: Evidence,
        surroundings: Callable[[], Ints] | None = None,
        is_fitted: bool = False,
    ) -> None:
        self.model: Any = model
        own: Any = getattr(model, "__wrapped__", model)
        if isinstance(own, Model) and hasattr(own, "within"):
            own.within()  # a search needs the slopes that a floor would hide
        self.multi_fidelity = bool(getattr(model, "multi_fidelity", False))
        self._is_for_one_label = getattr(model, "is_for_one_label", False)
        self.knows_its_doubt = _offers(model, "covariance") and _offers(model, "noise") and not self._is_for_one_label
        self._evaluator, self._evidence, self._surroundings = evaluator, evidence, surroundings
        self._is_fitted, self._learnt_size = is_fitted, 0
        self._center: Ints | None = None

    def learn(self, center: Ints | None = None, widths: Floats | None = None) -> None:
        """Refit if anything is new: around `center`, or with none to the whole region."""
        if self._learnt_size == self._evidence.size and np.array_equal(center, self._center):  # type: ignore[arg-type]
            return
        self._center = center
        is_fitted, self._is_fitted, self._learnt_size = self._is_fitted, False, 0  # after a failure it starts afresh
        with self.guarded():
            if self.multi_fidelity and self._surroundings is not None:
                self._evidence.match_cheap(self._surroundings())
            if center is not None and _offers(self.model, "focus"):
                widths = self._evaluator.problem.region.widths(center) if widths is None else widths
                self.model.focus(center.astype(float), widths)
            fit = self.model.update if is_fitted and _offers(self.model, "update") else self.model.fit
            fitted = fit(self._evidence.observations(self.multi_fidelity, center if self._is_for_one_label else None))
        self.model = fitted if isinstance(fitted, Metamodel) else self.model
        self._is_fitted, self._learnt_size = True, self._evidence.size

    def mean(self, points: Ints) -> Floats:
        """The predicted losses; inf at infeasible points."""
        feasible = self._evaluator.feasible(points)
        losses = np.full(len(points), np.inf)
        if feasible.any():
            x = points[feasible].astype(float)
            with self.guarded():
                mean = self.model.mean(x) if _offers(self.model, "mean") else self._predict(x)[0]
                mean = _checked(mean, (len(x),))
            losses[feasible] = self._losses(mean, points[feasible])
        return losses

    def predict(self, points: Ints) -> tuple[Floats, Floats]:
        """The predicted losses at feasible points, and their sds."""
        with self.guarded():
            mean, sd = (_checked(part, (len(points),)) for part in self._predict(points.astype(float)))
        return self._losses(mean, points), sd

    def changes(self, x: Ints, points: Ints) -> tuple[Floats, Floats]:
        """The predicted change from `x` to each of the feasible `points`, and its sd."""
        both = np.vstack([x, points])
        if self.knows_its_doubt:
            variances = of_differences(self.covariance(both)).diagonal()
        else:
            with self.guarded():
                squares = np.asarray(self._predict(both.astype(float))[1], dtype=float).reshape(len(both)) ** 2
            variances = squares[0] + squares[1:]
        losses = self.mean(both)
        return losses[1:] - losses[0], np.sqrt(variances.clip(0))

    def covariance(self, points: Ints) -> Floats:
        with self.guarded():
            return _checked(self.model.covariance(points.astype(float)), (len(points), len(points)))

    def noise(self, points: Ints) -> Floats:
        with self.guarded():
            return _checked(self.model.noise(points.astype(float)), (len(points), len(points)))

    def noise_sd(self, points: Ints, weights: Floats) -> float:
        """Of the weighted sum of one replication at each point, on a shared path."""
        return float(np.sqrt(np.maximum(weights @ self.noise(points) @ weights, 0)))

    def _losses(self, predicted: Floats, points: Ints) -> Floats:
        return self._evaluator.goal.loss(self._evaluator.goal.with_cost(predicted, points))

    def _predict(self, x: Floats) -> tuple[Floats, Floats]:
        answer = self.model.predict(x)
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise TypeError("predict must return the pair (mean, std)")
        return answer[0], answer[1]

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Run the model's code."""
        with one_thread(), blaming(self.model):
            yield


def one_thread() -> AbstractContextManager[object]:
    """A metamodel's matrices are too small for more to help."""
    return _thread_pools(has_torch="torch" in sys.modules).limit(limits=1)


@cache
def _thread_pools(has_torch: bool) -> ThreadpoolController:
    """It is slow to find them, and finds only those that are loaded."""
    return ThreadpoolController()


@contextmanager
def blaming(model: Any) -> Iterator[None]:
    """An error in this block is a `ModelFailure` of `model`, unless a cheap model that it called has failed."""
    try:
        yield
    except ModelFailure:
        raise
    except Exception as error:
        name = (model if isinstance(model, type) else type(inspect.unwrap(model))).__name__
        raise ModelFailure(f"{name} failed with {type(error).__name__}: {error}") from error


def of_differences(covariance: Floats) -> Floats:
    """From the covariance of values, that of their differences from the first."""
    return covariance[1:, 1:] - covariance[1:, :1] - covariance[:1, 1:] + covariance[0, 0]


def finite(predictions: Floats) -> Floats:
    if not np.isfinite(predictions).all():
        raise ValueError("it predicted NaN or an infinite value")
    return predictions


def _offers(model: object, method: str) -> bool:
    return callable(getattr(model, method, None))


def _checked(answer: Any, shape: tuple[int, ...]) -> Floats:
    return finite(np.asarray(answer, dtype=float).reshape(shape))


def expected_improvement(gain: Floats, sd: Floats) -> Floats:
    """E[max(G, 0)] for G ~ N(gain, sd²): gain·Φ(gain/sd) + sd·φ(gain/sd)."""
    z = np.clip(gain, -40 * sd, 40 * sd) / np.maximum(sd, 1e-300)
    return np.where(sd > 0, gain * ndtr(z) + sd * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), gain).clip(0)


def undecided(scores: Floats) -> Floats:
    """Like the normal density of a comparison's score, with heavier tails to allow for error."""
    return (1 + np.clip(scores, -1e30, 1e30) ** 2 / 4) ** -2.5
