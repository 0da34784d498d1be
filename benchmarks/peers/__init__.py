"""Other people's solvers on an `mfopt.Problem`, under the same rules as ours.

Each takes `(problem, x0, budget, seed)` and returns its recommendations as rows of (replications spent, x),
starting with (0, x0). Each gets common random numbers, pays nothing for an infeasible point, and never goes
over the budget. Only qLogNEI calls a cheap model; the testbed gives all of them its optimum as a start.

`PEERS` has the testbed's set-ups. `pymoso_rspline` and `optuna_tpe` are the plainer ones of the built-in problems.
"""

from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple

from .rspline import pymoso_rspline
from .run import History, NotApplicable
from .tpe import optuna_tpe

__all__ = ["PEERS", "History", "NotApplicable", "Peer", "optuna_tpe", "pymoso_rspline"]


class Peer(NamedTuple):
    """Where a peer is, so that its library is not needed until it runs.

    Attributes:
        module: has the function `search`.
        library: as `import` names it.
    """

    module: str
    library: str

    def load(self) -> Callable[..., History]:
        import_module(self.library)
        return import_module(self.module).search


PEERS = {
    "pymoso": Peer("peers.rspline", "pymoso"),
    "cma": Peer("peers.cma", "cmaes"),
    "tpe": Peer("peers.tpe", "optuna"),
    "nomad": Peer("peers.nomad", "PyNomad"),
    "dasso": Peer("peers.dasso", "simopt"),
    "qlognei": Peer("peers.qlognei", "botorch"),
}
