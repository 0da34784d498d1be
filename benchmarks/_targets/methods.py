"""The methods that are run on problems with targets, and the cheap models that each gets."""

from _methods import DEFAULT, STOPPING

WRONG, RSPLINE, QLOGNEI = "wrong", "rspline", "qlognei"
PEERS = (RSPLINE, QLOGNEI)
CHEAP, NONE, REVERSED, OPTIMISTIC = "cheap", "none", "reversed", "optimistic"
MODELS = {
    DEFAULT: (CHEAP, NONE),
    WRONG: (REVERSED, OPTIMISTIC),  # the default again
    STOPPING: (CHEAP, NONE),
    RSPLINE: (CHEAP, NONE),
    QLOGNEI: (CHEAP, NONE),
}
