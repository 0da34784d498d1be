"""Test a metamodel's predictions against simulation.

Predictions and paired replications go in, and verdicts come out. Nothing here knows of models or of search.
A verdict's `reason` is one of `CONFIRMED`, `CONTRADICTED`, `TOO_NOISY` and `NO_PREDICTION`.
"""

from ._checks import require_confidence
from ._estimate import Estimate, Noise, estimate
from ._gate import Gate
from ._record import TrackRecord
from ._verdicts import CONFIRMED, CONTRADICTED, NO_PREDICTION, TOO_NOISY, GradientVerdict, StepVerdict, Verdict

__all__ = [
    "CONFIRMED",
    "CONTRADICTED",
    "NO_PREDICTION",
    "TOO_NOISY",
    "Estimate",
    "Gate",
    "GradientVerdict",
    "Noise",
    "StepVerdict",
    "TrackRecord",
    "Verdict",
    "estimate",
]
