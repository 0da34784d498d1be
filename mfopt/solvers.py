"""Every solver, for `solve(method=...)` and `compare`. docs/choosing.md says when each is the right one.

A solver's name, such as "hyperband", stands for its class with the default settings. To add one, write a
`Solver` and try it with `check_solver`; docs/own-solver.md shows how.

>>> Hyperband(max_resource=27).name
'hyperband'
"""

from ._experiments.conformance import check_solver
from ._search import Run, SamplePath, Solver
from ._solve.selection import Selection, evi, kn, ocba
from ._solvers import GatedRSpline
from ._solvers.allocation.hyperband import Hyperband, SuccessiveHalving
from ._solvers.allocation.mo2tos import MO2TOS
from ._solvers.allocation.selection import OCBA
from ._solvers.exploring.bayesian import Bayesian
from ._solvers.exploring.gmia import GMIA
from ._solvers.exploring.mfsko import MFSKO
from ._solvers.exploring.random_search import RandomSearch
from ._solvers.isc import ISC
from ._solvers.local.adaptive import AdaptiveRSpline
from ._solvers.local.approximation import DSA, SA
from ._solvers.local.compass import AHA, COMPASS
from ._solvers.local.saa import SAA
from ._solvers.local.strong import STRONG
from ._solvers.local.trust_region import TrustRegion
from ._solvers.restarts import Restarts
from ._solvers.rspline import RSpline

__all__ = [
    "AHA",
    "COMPASS",
    "DSA",
    "GMIA",
    "ISC",
    "MFSKO",
    "MO2TOS",
    "OCBA",
    "SA",
    "SAA",
    "STRONG",
    "AdaptiveRSpline",
    "Bayesian",
    "GatedRSpline",
    "Hyperband",
    "RSpline",
    "RandomSearch",
    "Restarts",
    "Run",
    "SamplePath",
    "Selection",
    "Solver",
    "SuccessiveHalving",
    "TrustRegion",
    "check_solver",
    "evi",
    "kn",
    "ocba",
]
