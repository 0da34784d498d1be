"""What a sample can have missed, and how much to allow for the rare values that it has shown.

To see an event of chance p takes about 3/p independent replications, however many plans share each of them. And an
event counts in a comparison of plans only as far as the replications that the plans shared hold their share of it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from ._checks import Floats, finite, require_confidence
from ._estimate import Noise

RAREST = 0.03
OUTLYING = 7.5  # median deviations, which is 5 sds of normal noise
EVENTS_TO_LEARN = 2.0  # tuned: so many more, shared between plans, leave 1/e of the doubt about their effect
QUIET_TIMES = 3  # the replications for an output that has never varied, since any event would be all its noise


def replications_to_see(chance: float = RAREST, confidence: float = 0.95) -> int:
    """The fewest among which an event of this `chance` happens at least once, with the `confidence`.

    >>> replications_to_see(0.03), replications_to_see(0.001, confidence=0.99)
    (99, 4603)
    """
    if not 0 < chance < 1:
        raise ValueError(f"chance must lie between 0 and 1, such as 0.03, not {chance!r}.")
    return math.ceil(math.log1p(-require_confidence(confidence)) / math.log1p(-chance))


def rarest_seen(replications: int, confidence: float = 0.95) -> float:
    """The inverse of `replications_to_see`: any event with a greater chance has happened, with the `confidence`."""
    return -math.expm1(math.log1p(-require_confidence(confidence)) / replications) if replications else 1.0


class Allowance(NamedTuple):
    """How to widen a bound on a difference between plans, which took the noise of their shared replications as known.

    Attributes:
        factor, freedom: its errors are Student's with so many degrees of freedom, and larger by the factor.
        unmatched: what the mean owes to outliers of which the plans have shared few. Another plan might escape them.
        spacing: about how many replications it takes for one of the values that make up most of the noise.
    """

    factor: float = 1.0
    freedom: float = math.inf
    unmatched: float = 0.0
    spacing: float = 1.0

    @classmethod
    def of(cls, shared: ArrayLike, alone: ArrayLike) -> "Allowance":
        """From one plan's deviations from its usual value, on the streams that it `shared`, and those it had `alone`.

        >>> Allowance.of(shared=[-1, 0, 1, 2] * 5, alone=[0] * 78 + [300, 400]).unmatched
        7.0
        """
        paired, every = finite("shared", shared), np.r_[finite("shared", shared), finite("alone", alone)]
        own, whole = Noise.of([paired]), Noise.of([every])
        if not whole.sd:
            return cls()
        sizes, spacing = np.sort(np.abs(every))[::-1], 2 * whole.size / whole.freedom
        events = sizes[sizes > OUTLYING * np.median(sizes)]
        matches = len(paired) - np.searchsorted(np.sort(np.abs(paired)), events / 2)
        unmatched = float((events.cumsum() / len(every) * np.exp(-matches / EVENTS_TO_LEARN)).max(initial=0))
        reach = 2 * np.abs(paired).max(initial=0)
        factor = max(Noise.of([every.clip(-reach, reach)]).sd / own.sd, 1) if own.sd else 1
        return cls(factor, max(2 * own.size / spacing, 1), unmatched, spacing)

    def scales(self, count: int) -> Floats:
        """Evenly spaced quantiles of the factor on the errors, to multiply as many normal draws by."""
        if math.isinf(self.freedom):
            return np.full(count, self.factor)
        return self.factor * np.sqrt(self.freedom / chdtri(self.freedom, (np.arange(count) + 0.5) / count))
