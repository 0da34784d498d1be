"""Expected value of information: replicate where it most lowers the expected loss from choosing wrongly."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

from validation import evi_round

from ..._evaluation import Reason
from ..._search.run import Run
from ..._search.settings import whole
from .ocba import OCBA, share_out


@dataclass(frozen=True, kw_only=True)
class EVI(OCBA):
    """The solver behind `solvers.evi`: OCBA's rounds, with another rule."""

    name: ClassVar[str] = "evi"
    initial: Annotated[int, whole(3)]

    def search(self, run: Run) -> Reason:
        return share_out(run, self.alternatives, self.initial, evi_round)
