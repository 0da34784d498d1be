"""The methods that the benchmarks run, and how much of each on the testbed."""

from peers import PEERS

from mfopt._solvers import DEFAULT_METHOD, SOLVERS

DEFAULT = "default"
STOPPING = "stopping"  # the default, given the tolerance
OURS = tuple(name for name in SOLVERS if name != DEFAULT_METHOD)
RIVALS = (*PEERS, *OURS)
NOT_APPLICABLE = "n/a"

# The others are given its optimum as a start. qLogNEI has both.
FIND_CHEAP_OPTIMUM = (DEFAULT, STOPPING, "restarts", "trust-region", "mfsko", "bayesian", "mo2tos")
NEED_CHEAP_MODEL = ("mo2tos",)

TIME_LIMITS = dict.fromkeys(["restarts", "trust-region", "gmia", "mfsko", "bayesian"], 10.0)  # seconds
SEEDS = {DEFAULT: 20} | dict.fromkeys(RIVALS, 10)


def solver_name(method: str) -> str:
    return method if method in OURS else DEFAULT_METHOD
