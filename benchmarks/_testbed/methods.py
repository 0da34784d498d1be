"""What the testbed runs, and how much of each."""

from collections.abc import Iterable

from peers import PEERS

from mfopt._solvers import DEFAULT_METHOD, SOLVERS

DEFAULT = "default"
STOPPING = "stopping"  # the default, given the tolerance
OURS = tuple(name for name in SOLVERS if name != DEFAULT_METHOD)
GROUPS = {"peers": tuple(PEERS), "ours": OURS}
ALL = (DEFAULT, *PEERS, *OURS)

# The others are given its optimum as a start. qLogNEI has both.
FIND_CHEAP_OPTIMUM = (DEFAULT, STOPPING, "restarts", "trust-region", "mfsko", "bayesian", "mo2tos")
NEED_CHEAP_MODEL = ("mo2tos",)

TIME_LIMITS = dict.fromkeys(["restarts", "trust-region", "gmia", "mfsko", "bayesian"], 10.0)  # seconds
SEEDS = dict.fromkeys(ALL, 10) | {DEFAULT: 20}


def named(names: Iterable[str]) -> list[str]:
    """The methods, with each group spelt out."""
    return list(dict.fromkeys(method for name in names for method in GROUPS.get(name, [name])))


def solver_name(method: str) -> str:
    return DEFAULT_METHOD if method in (DEFAULT, STOPPING) else method
