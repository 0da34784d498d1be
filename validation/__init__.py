"""Statistical verdicts from replications: is a prediction borne out, what is a mean, and which alternative is best?

Plain arrays go in. Nothing here knows of models or of search.
A verdict's `reason` is one of `CONFIRMED`, `CONTRADICTED`, `TOO_NOISY` and `NO_PREDICTION`.
"""

from ._allocation import evi_round, ocba_round, ocba_shares
from ._checks import require_confidence
from ._estimate import Estimate, Noise, estimate
from ._gate import Gate
from ._kn import KN
from ._record import TrackRecord
from ._verdicts import CONFIRMED, CONTRADICTED, NO_PREDICTION, TOO_NOISY, GradientVerdict, StepVerdict, Verdict

__all__ = [
    "CONFIRMED",
    "CONTRADICTED",
    "KN",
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
    "evi_round",
    "ocba_round",
    "ocba_shares",
    "require_confidence",
]
