"""From what the user gave as a method to a solver."""

from .._search import Solver
from .._support.arguments import require_signature

SOLVERS: dict[str, type[Solver]] = {}
"""By name. The package fills it in, since a solver that runs other solvers needs it too."""


def as_solver(method: str | Solver) -> Solver:
    if isinstance(method, str) and method in SOLVERS:
        return SOLVERS[method]()
    if isinstance(method, str) or not hasattr(method, "search"):
        raise ValueError(
            f"Unknown method {method!r}. Give one of {', '.join(SOLVERS)}; a solver such as mfopt.GatedRSpline(); or "
            "an object of your own with a name and a method search(run)."
        )
    if isinstance(method, type):
        raise TypeError(f"method must be a solver object, not its class. Write {method.__name__}().")
    kind = type(method).__name__
    if not isinstance(name := getattr(method, "name", None), str) or not name.strip():
        raise TypeError(f'The solver {kind} needs a name for its results. In its class, write name = "{kind.lower()}".')
    require_signature(method.search, f"{kind}.search", ("run",), "Write def search(self, run).")
    return method
