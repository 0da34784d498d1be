"""The feasible lattice: which integer points are allowed, and how to move among them."""

from .grid import Axis, Grid
from .moves import distinct, feasible_moves, frame, pair_exchanges, single_moves, stretched, stretched_simplex, switches
from .region import Region
from .rounding import project, snap
from .sampling import find_start, middle, nearest_with_labels, sample_uniform
from .strides import in_strides, strides_at
from .walk import Area, hit_and_run

__all__ = [
    "Area",
    "Axis",
    "Grid",
    "Region",
    "distinct",
    "feasible_moves",
    "find_start",
    "frame",
    "hit_and_run",
    "in_strides",
    "middle",
    "nearest_with_labels",
    "pair_exchanges",
    "project",
    "sample_uniform",
    "single_moves",
    "snap",
    "stretched",
    "stretched_simplex",
    "strides_at",
    "switches",
]
