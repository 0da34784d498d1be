"""Pure random search: the floor that any other method should beat."""

from dataclasses import dataclass
from itertools import islice
from typing import Annotated, ClassVar

import numpy as np

from ..._search import Reason, Run, Settings, uniform_stream, whole
from ..._support.errors import Infeasible

REPEATS_WHEN_EXHAUSTED = 200


@dataclass(frozen=True, kw_only=True)
class RandomSearch(Settings):
    """Simulate uniform feasible points on common random numbers, and keep the best.

    When the draws bring no new point any more, the search begins again with twice the replications.

    Args:
        replications: for each point.
    """

    name: ClassVar[str] = "random-search"
    takes_reals: ClassVar[bool] = True
    takes_choices: ClassVar[bool] = True
    replications: Annotated[int, whole(1)] = 10

    def search(self, run: Run) -> Reason:
        draws, best, size = uniform_stream(run), run.start, self.replications
        while True:
            path = run.new_path(size)
            batch, repeats = best[None], 0
            while repeats < REPEATS_WHEN_EXHAUSTED:
                repeats = repeats + len(batch) if all(x in path for x in batch) else 0
                try:
                    path.values(batch, "random search")
                finally:
                    run.recommend(path.best)
                batch = np.array(list(islice(draws, -(-run.batch_size // size))))
            if np.isinf(path.best_value):
                raise Infeasible
            best, size = path.best, 2 * size
