"""Statistical verdicts from replications: on predictions, means, targets, and which alternative is best.

Plain arrays go in. Nothing here knows of models or of search.
A verdict's `reason` is one of `CONFIRMED`, `CONTRADICTED`, `TOO_NOISY` and `NO_PREDICTION`.
"""

from ._allocation import evi_round, ocba_round, ocba_shares
from ._checks import require_confidence
from ._crossing import crossing_interval
from ._estimate import Estimate, Noise, estimate
from ._gate import Gate, TrackRecord
from ._kn import KN
from ._rare import QUIET_TIMES, RAREST, Allowance, rarest_seen, replications_to_see
from ._regret import Regret, normal_draws
from ._targets import MET, MISSED, UNDECIDED, check_targets, quantile_interval
from ._verdicts import CONFIRMED, CONTRADICTED, NO_PREDICTION, TOO_NOISY, GradientVerdict, StepVerdict, Verdict

__all__ = [
    "CONFIRMED",
    "CONTRADICTED",
    "KN",
    "MET",
    "MISSED",
    "NO_PREDICTION",
    "QUIET_TIMES",
    "RAREST",
    "TOO_NOISY",
    "UNDECIDED",
    "Allowance",
    "Estimate",
    "Gate",
    "GradientVerdict",
    "Noise",
    "Regret",
    "StepVerdict",
    "TrackRecord",
    "Verdict",
    "check_targets",
    "crossing_interval",
    "estimate",
    "evi_round",
    "normal_draws",
    "ocba_round",
    "ocba_shares",
    "quantile_interval",
    "rarest_seen",
    "replications_to_see",
    "require_confidence",
]
