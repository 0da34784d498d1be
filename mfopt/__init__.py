"""Choose numbers and options with a slow, noisy simulator and a cheap, biased model.

Describe the task as a `Problem`, hand it to `solve`, and read the `Result`.
"""

from ._support import shadowing  # noqa: F401  (checks on import, before anything needs the sister packages)

# isort: split
from . import problems, simulators, solvers
from ._ask_tell.mailbox import Job
from ._ask_tell.optimizer import Optimizer
from ._experiments.audit import Audit, audit
from ._experiments.compare import Comparison, compare
from ._experiments.frontier import Frontier, frontier
from ._problem import Choice, Fidelity, Integer, Problem, Real, Target
from ._results.diagnostics import Diagnostics
from ._results.result import Result
from ._solve.solve import solve
from ._solve.stopping import Progress
from ._solvers import GatedRSpline
from ._solvers.rspline import RSpline
from ._support.errors import Infeasible, MetamodelWarning, SimulationError
from ._what_if import Evaluation, Headroom, evaluate, headroom

__version__ = "0.2.0"

__all__ = [
    "Audit",
    "Choice",
    "Comparison",
    "Diagnostics",
    "Evaluation",
    "Fidelity",
    "Frontier",
    "GatedRSpline",
    "Headroom",
    "Infeasible",
    "Integer",
    "Job",
    "MetamodelWarning",
    "Optimizer",
    "Problem",
    "Progress",
    "RSpline",
    "Real",
    "Result",
    "SimulationError",
    "Target",
    "audit",
    "compare",
    "evaluate",
    "frontier",
    "headroom",
    "problems",
    "simulators",
    "solve",
    "solvers",
]
