"""The feasible lattice: which integer points are allowed, and how to move among them."""

# ruff: noqa: F401
from .grid import Axis, Grid
from .moves import distinct, feasible_moves, frame, single_moves, stretched, stretched_simplex, switches
from .region import Region
from .rounding import in_strides, project, snap, strides_at
from .sampling import Area, find_start, hit_and_run, middle, nearest_with_labels, sample_uniform
