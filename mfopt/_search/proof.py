"""Whether a plan meets the targets, by replications that played no part in choosing it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from validation import MET, MISSED, UNDECIDED, Noise, check_targets

from .._evaluation import Evaluator
from .._problem import Limit
from .._support.types import Floats, Ints
from .noise import Surroundings


class Proof(NamedTuple):
    """The sample `path` that a plan was tried on, and the verdict on each of the problem's limits."""

    path: int
    verdicts: tuple[str, ...]

    @classmethod
    def of(
        cls, evaluator: Evaluator, x: Ints, path: int, confidence: float, fewest: int, limits: Sequence[Limit] = ()
    ) -> "Proof":
        """From the replications that `x` has had on that path, by default of all the limits. It runs none.

        A target is met only on the `fewest` replications that would show a rare event, unless there is no noise.
        """
        limits = limits or evaluator.problem.limits
        views = [evaluator.of(limit.goal) for limit in limits]
        samples = [view.already_run(x, path) for view in views]
        if not any(map(len, samples)):
            return cls(path, (UNDECIDED,) * len(limits))
        # What a control variate leaves may be a rare event, as large as any in the simulator's own values.
        around, outputs = Surroundings(evaluator, x), evaluator.uncontrolled().output_values()
        noises = [around.noise(outputs.get(limit.output, np.nan * outputs.iloc[:, 0]).to_numpy()) for limit in limits]
        if all(len(np.unique(each)) > 1 for each in samples):  # its other replications have looked for rare events too
            fewest = max(
                fewest + max(len(own) - len(view.already_run(x)) for own, view in zip(samples, views, strict=True)), 1
            )
        is_exact = evaluator.is_noiseless and not any(noise.sd for noise in noises)
        return cls(path, verdicts_on(limits, samples, confidence, 0 if is_exact else fewest, noises))

    @property
    def verdict(self) -> str:
        return together(self.verdicts)


def verdicts_on(
    limits: Sequence[Limit],
    samples: Sequence[Floats],
    confidence: float,
    fewest: int,
    noises: Sequence[Noise] | None = None,
) -> tuple[str, ...]:
    """From a sample for each limit, which need not be of one length."""
    size = max(map(len, samples))
    verdicts = check_targets(
        np.ma.masked_invalid([np.r_[each, np.full(size - len(each), np.nan)] for each in samples]).T,
        [limit.value for limit in limits],
        at_least=[limit.goal.maximize for limit in limits],
        tolerances=[limit.tolerance for limit in limits],
        confidence=confidence,
        noises=noises,
        shares=[limit.share or 0 for limit in limits],
        fewest=fewest,
    )
    return tuple(verdicts)


def by_output(limits: Sequence[Limit], verdicts: Sequence[str]) -> dict[str, str]:
    """The verdict on each target, from those on its one or two `limits`."""
    sides: dict[str, tuple[str, ...]] = {}
    for limit, verdict in zip(limits, verdicts, strict=True):
        sides[limit.output] = (*sides.get(limit.output, ()), verdict)
    return {output: together(each) for output, each in sides.items()}


def together(verdicts: tuple[str, ...]) -> str:
    """The verdict on several limits at once."""
    return MISSED if MISSED in verdicts else UNDECIDED if UNDECIDED in verdicts else MET
