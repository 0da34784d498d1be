"""The solvers, and the names that `solve(method=...)` knows them by."""

from typing import Any

from .allocation.hyperband import Hyperband, SuccessiveHalving
from .allocation.mo2tos import MO2TOS
from .allocation.selection import OCBA
from .exploring.bayesian import Bayesian
from .exploring.gmia import GMIA
from .exploring.mfsko import MFSKO
from .exploring.random_search import RandomSearch
from .gated import GatedRSpline
from .isc import ISC
from .local.adaptive import AdaptiveRSpline
from .local.approximation import DSA, SA
from .local.compass import AHA, COMPASS
from .local.saa import SAA
from .local.strong import STRONG
from .local.trust_region import TrustRegion
from .names import SOLVERS, as_solver
from .restarts import Restarts
from .rspline import RSpline

_LOCAL: list[type[Any]] = [GatedRSpline, RSpline, AdaptiveRSpline, COMPASS, AHA, DSA, TrustRegion, SA, SAA, STRONG]
_GLOBAL: list[type[Any]] = [Restarts, ISC, GMIA, MFSKO, Bayesian, RandomSearch]
_ALLOCATING: list[type[Any]] = [OCBA, MO2TOS, SuccessiveHalving, Hyperband]
SOLVERS.update({solver.name: solver for solver in _LOCAL + _GLOBAL + _ALLOCATING})
DEFAULT_METHOD = GatedRSpline.name

__all__ = ["DEFAULT_METHOD", "SOLVERS", "as_solver"]
