"""The gate: is this prediction borne out by replications that the model has not seen?

Both checks are paired t-tests along the prediction. Projecting each simulated gradient on to the predicted one
leaves one number a replication, so the test is exact for normal noise of any covariance, and it needs only two
replications however many variables there are. The burden of proof is on the model: a prediction is accepted
only if simulation confirms it, and a rejection says whether simulation contradicted it or could not tell.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from ._checks import Floats, finite
from ._estimate import Noise
from ._rare import QUIET_TIMES, replications_to_see
from ._verdicts import CONFIRMED, CONTRADICTED, NO_PREDICTION, TOO_NOISY, GradientVerdict, StepVerdict, Verdict

POOLED_FREEDOM = 4  # what a pooled sd counts for, beside the replications' own
STRONGEST = 2.5  # the most that one check counts for, since even a good model is wrong now and then
LIMIT = 6.5

KnownNoise = Noise | float | None


@dataclass(frozen=True, kw_only=True)
class Gate:
    """Accepts or rejects predicted gradients and predicted changes.

    Args:
        level: the most that the gate accepts of worthless predictions, under normal noise of any size. Skewed or
            rare noise lets more through, unless the check is given its `Noise`; docs/gate.md has the figures.
        min_cosine: a gradient further than this from the simulated one is rejected, however significant.
        min_ratio: a step must realise at least this share of its predicted change.

    >>> gate = Gate()
    >>> gate.check_gradient([1.0, 0.0], [[2.1, 0.3], [1.8, -0.2], [2.0, 0.1]]).reason
    'confirmed'
    >>> gate.check_step(-5.0, [3.9, 4.2, 4.0]).reason
    'contradicted'
    >>> gate.check_step(-5.0, [-30.0, 25.0, -4.0]).reason
    'too noisy to tell'
    """

    level: float = 0.045
    min_cosine: float = 0.3
    min_ratio: float = 0.1

    def __post_init__(self) -> None:
        if not 0 < self.level < 0.5:
            raise ValueError(f"level must lie between 0 and 0.5, not {self.level!r}.")
        for name in ("min_cosine", "min_ratio"):
            if not 0 <= getattr(self, name) < 1:
                raise ValueError(f"{name} must be at least 0 and below 1, not {getattr(self, name)!r}.")

    def check_gradient(
        self, predicted: ArrayLike, simulated: ArrayLike, *, noise_sd: KnownNoise = None
    ) -> GradientVerdict:
        """Test a predicted gradient, shape (d,), against one simulated gradient a replication, shape (m, d).

        At a constraint, project both on to the feasible directions first: the part that pushes against the
        constraint is usually large and easy to get right, and would pass anything. `noise_sd` is as for
        `check_step`, and is that of one replication's slope along the prediction.

        Returns:
            The verdict, which is truthy if the gradient is confirmed.
        """
        guess, gradients = finite("predicted", predicted), finite("simulated", simulated)
        if guess.ndim != 1 or gradients.shape[1:] != guess.shape or not gradients.size:
            raise ValueError(
                f"predicted must have shape (d,) and simulated (m, d), one gradient a replication; "
                f"got {guess.shape} and {gradients.shape}."
            )
        size, mean = len(gradients), gradients.mean(axis=0)
        guess_length, mean_length = _length(guess), _length(mean)
        slopes = gradients @ (guess / guess_length) if guess_length else np.zeros(size)
        along = _PairedMean(slopes, self.level, noise_sd)
        cosine = float(np.clip(along.mean / mean_length, -1, 1)) if guess_length and mean_length else np.nan
        # Noise lengthens the mean gradient. Take that off before holding the prediction to its length.
        noise = _length(gradients - mean) / np.sqrt(size * max(size - 1, 1))
        true_length = np.sqrt(max(mean_length - noise, 0)) * np.sqrt(mean_length + noise)
        moving = (guess != 0) | (mean != 0)
        return GradientVerdict(
            **along.findings(self.min_cosine * true_length, cosine >= self.min_cosine, is_prediction=guess_length > 0),
            cosine=cosine,
            length_ratio=guess_length / mean_length if mean_length else np.nan,
            sign_agreement=float(np.mean((np.sign(guess) == np.sign(mean))[moving])) if moving.any() else np.nan,
        )

    def check_step(
        self, predicted: float, realised: ArrayLike, *, predicted_sd: float = 0.0, noise_sd: KnownNoise = None
    ) -> StepVerdict:
        """Test a predicted change against its paired realised changes, shape (m,).

        `predicted_sd` is recorded beside them, and earns the model no leniency. `noise_sd` is the sd of one realised
        change as other replications have shown it. It counts as four more degrees of freedom, but never makes the
        test more lenient. Give a `Noise` in its place, and the test allows for skew and rare events too. A few equal
        values do not show that there is no noise, so without it they confirm nothing. 0 says that there is none.

        Returns:
            The verdict, which is truthy if the change is confirmed.
        """
        guess, changes = finite("predicted", predicted), finite("realised", realised)
        if guess.ndim != 0 or changes.ndim != 1 or not changes.size:
            raise ValueError(
                "predicted must be one number and realised must have shape (m,), one change a replication; "
                f"got shapes {guess.shape} and {changes.shape}."
            )
        along = _PairedMean(changes if guess >= 0 else -changes, self.level, noise_sd)
        required = self.min_ratio * abs(float(guess))
        return StepVerdict(
            **along.findings(required, along.mean >= required, is_prediction=bool(guess)),
            predicted=float(guess),
            predicted_sd=float(predicted_sd),
            realised=float(changes.mean()),
            stderr=along.stderr,
        )

    def check_order(self, predicted: ArrayLike, simulated: ArrayLike, streams: ArrayLike) -> Verdict:
        """Test whether a model that does not learn, such as a formula, puts plans in the order that simulation does.

        The arguments have shape (n,), and only plans with equal `streams` shared random numbers, and are compared. It
        is a permutation test of ranks, so neither units nor the shape of the noise matter.

        Returns:
            The verdict on all these plans together. It is "contradicted" only if the model tends to reverse them.

        >>> Gate().check_order(range(8), [9, 7, 8, 5, 6, 3, 4, 1], streams=[0] * 8).reason
        'contradicted'
        """
        guesses, values = finite("predicted", predicted), finite("simulated", simulated)
        if guesses.ndim != 1 or not guesses.shape == values.shape == np.shape(streams):
            raise ValueError("predicted, simulated and streams must all have shape (n,), an entry for each plan.")
        _, stream, sizes = np.unique(np.asarray(streams), return_inverse=True, return_counts=True)
        ranks = [_ranks(guesses), _ranks(values)]
        ours, theirs = (each - (np.bincount(stream, each) / sizes)[stream] for each in ranks)
        variance = np.bincount(stream, ours**2) * np.bincount(stream, theirs**2) @ (1 / np.maximum(sizes - 1, 1))
        score, critical = float(ours @ theirs / np.sqrt(variance)) if variance else 0.0, -ndtri(self.level)
        reason = CONFIRMED if score > critical else CONTRADICTED if score < -critical else TOO_NOISY
        return Verdict(
            reason=NO_PREDICTION if theirs.any() and not ours.any() else reason,
            statistic=score,
            p_value=float(ndtr(-score)),
            sample_size=int((sizes - 1).sum()),
            support=score,
        )


def _ranks(values: Floats) -> Floats:
    """Equal values share theirs. scipy.stats has this too, but takes a second to import."""
    ordered = np.sort(values)
    return (np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")) / 2


class _PairedMean:
    """The mean of paired differences, with one-sided confidence limits. One difference proves nothing."""

    def __init__(self, differences: Floats, level: float, noise: KnownNoise) -> None:
        noise_sd = noise.sd if isinstance(noise, Noise) else noise or 0.0
        if not 0 <= noise_sd < np.inf:
            raise ValueError(f"noise_sd must be a finite number of 0 or more, not {noise_sd!r}.")
        size = self._size = len(differences)
        self.mean = float(differences.mean())
        self.stderr = _length(differences - self.mean) / (size * (size - 1)) ** 0.5 if size > 1 else np.nan
        self._error, self._freedom = self.stderr, size - 1
        if noise_sd:
            own = np.nan_to_num(self.stderr)
            weights = np.sqrt(np.array([self._freedom, POOLED_FREEDOM]) / (self._freedom + POOLED_FREEDOM))
            self._error = float(max(own, _length(weights * [own, noise_sd / size**0.5])))
            self._freedom += POOLED_FREEDOM
        self._margin = float(stdtrit(self._freedom, 1 - level)) * self._error if self._freedom else np.inf
        if isinstance(noise, Noise) and self._freedom:
            # As in a score test: a mean that is off by the margin has that much more of the variance of its events.
            half = stdtrit(self._freedom, 1 - level) ** 2 * abs(noise.skewness) * noise.sd / size / 2
            self._margin = float(half + np.hypot(half, self._margin))
        is_unknown = noise is None or (isinstance(noise, Noise) and not noise.sd)
        seen = size + (noise.size if isinstance(noise, Noise) else 0)
        self._may_hide_event = is_unknown and not np.ptp(differences) and seen < QUIET_TIMES * replications_to_see()

    def findings(self, required: float, is_close: bool, is_prediction: bool) -> dict[str, Any]:
        """The fields of any `Verdict`. A mean that is surely no more than `required` contradicts the prediction."""
        if not is_prediction:
            reason = NO_PREDICTION
        elif self.mean - self._margin > 0 and is_close:
            reason = TOO_NOISY if self._may_hide_event else CONFIRMED
        elif self.mean + self._margin <= required:
            reason = CONTRADICTED
        else:
            reason = TOO_NOISY
        statistic, beyond = self._t(0.0), self._t(required)
        normal_score = float(np.copysign(ndtri(stdtr(self._freedom, -abs(beyond))), beyond))
        return {
            "reason": reason,
            "statistic": statistic,
            "p_value": float(stdtr(self._freedom, -statistic)),
            "sample_size": self._size,
            "support": normal_score if is_prediction and self._freedom else 0.0,
        }

    def _t(self, reference: float) -> float:
        excess = self.mean - reference
        if self._error == 0:
            return float(np.copysign(np.inf, excess)) if excess else 0.0
        return excess / self._error


def _length(values: Floats) -> float:
    """The Euclidean norm, without overflow or underflow at extreme scales."""
    largest = float(np.abs(values).max())
    return largest * float(np.linalg.norm(values / largest)) if largest else 0.0


@dataclass
class TrackRecord:
    """Adds up the verdicts' `support` in a CUSUM (Page, 1954), to accept or reject the model itself.

    Checks that go against a model add to the `doubt`, and those that go for it take away, down to zero. So old
    successes do not excuse a model that has become wrong. Three plain contradictions in a row are enough, and so is
    any steady lean against the model, however slight, given enough checks. It then takes as much to clear it.

    Attributes:
        is_discredited: whether the `doubt` has passed its limit since it was last zero.

    >>> from validation import Gate
    >>> record, weak = TrackRecord(), Gate().check_step(-1.0, [3.0, -1.0, 1.0])
    >>> for _ in range(10):
    ...     record.add(weak)
    >>> weak.reason, record.is_discredited
    ('too noisy to tell', True)
    """

    doubt: float = 0.0
    is_discredited: bool = False

    def add(self, verdict: Verdict) -> None:
        """Count one more check."""
        doubt = self.doubt - min(max(verdict.support, -STRONGEST), STRONGEST)
        self.is_discredited = doubt > (0 if self.is_discredited else LIMIT)
        self.doubt = min(max(doubt, 0.0), LIMIT)

    def put_on_probation(self) -> None:
        """Give the model another chance, which one plain contradiction ends."""
        self.doubt, self.is_discredited = LIMIT - 0.8 * STRONGEST, False
