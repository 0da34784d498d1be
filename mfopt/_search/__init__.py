"""What solvers share.

A solver gets a `Run`, and simulates on a `SamplePath` or keeps a `Tally`. For a metamodel, which it takes from the
`registry`, the replications become `Evidence`, and the fitted model a `Guide` that it can `descend`. The parts of
R-SPLINE are in `spline`, the line searches in `sweep`, and what is claimed of an answer in `assessment`.
"""

# ruff: noqa: F401
from .._evaluation import Reason
from .cheap import best_cheap_labels, cheap_losses, descend_cheap_model
from .check_log import MARGIN, CheckLog, Moment
from .descent import LatticeFunction, LocalQuadratic, descend, descent_steps, promising_pairs
from .draws import candidates, latin_hypercube, scaled_distances, spread_out, take_distinct, uniform_stream
from .evidence import Evidence, ranked_points
from .guide import Guide, blaming, expected_improvement, finite, of_differences, undecided
from .noise import noise_near
from .path import Listener, SamplePath
from .proof import Proof
from .registry import build_metamodel, earlier_data, require_metamodel, suitable_metamodel
from .run import Run, Solver, takes_choices, takes_reals
from .settings import Settings, below, flag, point_list, positive, whole
from .tally import Tally
