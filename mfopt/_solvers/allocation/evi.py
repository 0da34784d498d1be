"""Expected value of information: replicate where it most lowers the expected loss from choosing wrongly."""

from dataclasses import dataclass
from typing import ClassVar

from validation import evi_round

from ..._evaluation import Reason
from ..._search import settings
from ..._search.run import Run
from .alternatives import Alternatives
from .ocba import share_out


@dataclass(frozen=True, kw_only=True)
class EVI:
    """The solver behind `solvers.evi`: OCBA's rounds, with another rule."""

    name: ClassVar[str] = "evi"
    takes_reals: ClassVar[bool] = True
    takes_choices: ClassVar[bool] = True
    alternatives: Alternatives
    initial: int

    def __post_init__(self) -> None:
        settings.whole(self, "initial", 3)
        settings.points(self, "alternatives")

    def search(self, run: Run) -> Reason:
        return share_out(run, self.alternatives, self.initial, evi_round)
