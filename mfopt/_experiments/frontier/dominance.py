"""Which of some plans are efficient. Each is a row of two losses, then how far it misses any targets."""

import numpy as np

from ..._support.types import Bools, Floats, Ints


def efficient(scores: Floats) -> Ints:
    """The rows that no other beats, by rising first loss. Of rows that tie, the first stays."""
    least = np.flatnonzero(scores[:, 2] == scores[:, 2].min())
    order = least[np.lexsort((scores[least, 1], scores[least, 0]))]
    second = scores[order, 1]
    return order[np.r_[True, second[1:] < np.minimum.accumulate(second)[:-1]]]


def are_unbeaten(scores: Floats, front: Floats) -> Bools:
    """Whether each row of `scores` would join the efficient rows `front`."""
    is_beaten = (front[:, None, :2] <= scores[:, :2]).all(axis=2).any(axis=0)
    return (scores[:, 2] < front[0, 2]) | ((scores[:, 2] == front[0, 2]) & ~is_beaten)


def thinned(front: Floats, most: int) -> Ints:
    """Up to `most` of the efficient rows `front`. Those that add the least area go first, and the two ends stay."""
    kept = np.arange(len(front))
    while len(kept) > most:
        first, second = np.nan_to_num(front[kept, :2], posinf=1e100).T
        # The root keeps some of a long, flat tail, where a reader still wants to see what each step costs.
        areas = np.diff(first)[1:] * np.sqrt(-np.diff(second)[:-1])
        kept = np.delete(kept, 1 + areas.argmin())
    return kept
