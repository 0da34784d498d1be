"""What more refining may gain in a basin, and whether that still matters."""

import numpy as np

SLIGHT_SHARE_OF_VALUE, SLIGHT_SHARE_OF_PROGRESS = 0.007, 0.001
FADING = 3


class Prospects:
    """Both figures are upper bounds by the posterior.

    Attributes:
        gaps: each reading of the gap so far.
        gain: what to plan by. It is infinite until there has been a reading.
        slight: a gain too small to be worth much effort.
    """

    def __init__(self) -> None:
        self.gaps: list[float] = []
        self.gain, self.slight = np.inf, 0.0
        self._first_level: float | None = None

    @property
    def gap(self) -> float:
        """One reading can be low by chance, so it takes two to say anything."""
        return max(self.gaps[-2:]) if len(self.gaps) > 1 else np.nan

    def note_level(self, loss: float) -> None:
        """A gain is slight beside the objective itself or, if that is near zero, beside the progress so far."""
        self._first_level = loss if self._first_level is None else self._first_level
        self.slight = max(SLIGHT_SHARE_OF_VALUE * abs(loss), SLIGHT_SHARE_OF_PROGRESS * (self._first_level - loss))

    def note_gap(self, gap: float, least: float) -> None:
        """The gain fades and does not drop, and is never below the `least` that the noise allows a model to know."""
        self.gaps.append(gap)
        gain = max(gap, least)
        faded = 0.0 if np.isinf(self.gain) else min(self.gain / FADING, 4 * self.slight)
        self.gain = max(gain * (FADING if np.isinf(self.gain) else 1), faded)

    def note_flat(self) -> None:
        self.gain = 0.0

    def stake(self, resolution: float, tolerance: float = 0.0) -> float:
        """The gain in multiples of a slight one, or of the `resolution` of a race. At 1 or less a basin is refined."""
        unit = max(tolerance or self.slight, resolution)
        if not unit:
            return np.inf if self.gain else 0.0
        return min(self.gain / unit, 1e100)
