"""Which stored replications are the most telling to run again.

A change matters most beside the answer, shows most in extreme outputs, and may be anywhere. So the choice takes
turns between those three and the points that were ruled out.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice, zip_longest

import numpy as np
import pandas as pd

from .._problem import Outputs
from .._support.types import Floats
from .calls import Replication
from .store import Entry

RECENT_SHARE = 0.2


def telling(entries: Mapping[Replication, Entry], outputs: Outputs, count: int) -> list[Replication]:
    """`count` of the `entries`, which are in the order in which they were stored."""
    jobs = list(entries)
    if count >= len(jobs):
        return jobs
    values = {job: outputs.by_name(entry.value) for job, entry in entries.items() if entry.value is not None}
    latest = list({(job.x, job.resource): job for job in jobs}.values())
    points = np.array([job.x for job in latest], dtype=float)
    # A search spends its last replications at and around its recommendation.
    ((centre, _),) = Counter(job.x for job in jobs[int((1 - RECENT_SHARE) * len(jobs)) :]).most_common(1)
    distances = np.abs(points - centre).sum(axis=1)
    near = (latest[row] for row in np.argsort(distances, kind="stable"))
    spread = (latest[row] for row in _farthest_first(points, int(distances.argmin())))
    ruled_out = (job for job in reversed(jobs) if job not in values)
    turns = zip_longest(near, _extremes(values, outputs.needed), spread, near, ruled_out)
    rest = (jobs[row] for row in np.random.default_rng(0).permutation(len(jobs)))
    return list(islice(_distinct(chain(filter(None, chain.from_iterable(turns)), rest)), count))


def _extremes(values: dict[Replication, dict[str, float]], needed: tuple[str, ...]) -> Iterator[Replication]:
    """Of each output the most unusual for its point, which may be a rare event, then the highest and the lowest."""
    jobs, table = list(values), pd.DataFrame(list(values.values())).replace([np.inf, -np.inf], np.nan)
    points = pd.Series([job.x for job in jobs]).factorize()[0]
    for name in sorted(table.dropna(axis=1, how="all"), key=lambda name: name not in needed):
        column = table[name]
        surprise = (column - column.groupby(points).transform("median")).abs()
        yield from (jobs[row] for row in (surprise.argmax(), column.argmax(), column.argmin()))


def _farthest_first(points: Floats, first: int) -> Iterator[int]:
    """Each next point is the one farthest from all before it."""
    scaled = points / np.maximum(np.ptp(points, axis=0), 1)
    gaps = np.abs(scaled - scaled[first]).sum(axis=1)
    while gaps.any():
        yield (row := int(gaps.argmax()))
        gaps = np.minimum(gaps, np.abs(scaled - scaled[row]).sum(axis=1))


def _distinct(jobs: Iterable[Replication]) -> Iterator[Replication]:
    seen = set()
    for job in jobs:
        if job not in seen:
            seen.add(job)
            yield job
