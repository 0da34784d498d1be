"""Making replications again: which are the most telling, and whether they gave the same."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import chain, zip_longest

import numpy as np
import pandas as pd

from .._problem import Outputs, Reading
from .._support.types import Point
from .calls import Model, Replication
from .runner import Finished

RECENT_SHARE, MOST_OUTPUTS = 0.2, 30
ROUNDING = 1e-7  # as a share of a value. Other threads or processors add up in another order


def is_same(old: float, new: float) -> bool:
    return math.isclose(old, new, rel_tol=ROUNDING, abs_tol=1e-13) or (math.isnan(old) and math.isnan(new))


def differing(outputs: Outputs, old: Reading | None, new: Reading | None) -> list[str]:
    """The outputs that are not the same. A function may gain or lose outputs, so long as it keeps one."""
    if old is None or new is None:
        return [] if old is new else list(outputs.needed)
    olds, news = outputs.by_name(old), outputs.by_name(new)
    kept = [name for name in olds if name in news]
    return [name for name in kept if not is_same(olds[name], news[name])] if kept else list(outputs.needed)


def contrast(model: Model, job: Replication, old: Reading | None, new: Reading | None) -> str:
    then, now = ("no value" if reading is None else f"{reading!r:.200}" for reading in (old, new))
    return f"At x = {model.space.plan(job.x)} it gave {then}, and then on the same random numbers {now}."


def most_telling(made: Finished, outputs: Outputs) -> list[Replication]:
    """All that were `made`, oldest first, in the order in which to make them again.

    A change matters most beside the answer, shows most in extreme outputs, and may be anywhere. So the order takes
    turns between those three and the points that were ruled out.
    """
    jobs = list(made)
    # A search spends its last replications at and around its recommendation.
    ((centre, _),) = Counter(job.x for job in jobs[int((1 - RECENT_SHARE) * len(jobs)) :]).most_common(1)
    latest = {(job.x, job.resource): job for job in jobs}.values()
    nearest = iter(sorted(latest, key=lambda job: math.dist(job.x, centre)))
    ruled_out = (job for job in reversed(jobs) if made[job] is None)
    turns = zip_longest(nearest, extremes(made, outputs), covering(made), nearest, ruled_out)
    return list(dict.fromkeys(chain(filter(None, chain.from_iterable(turns)), reversed(jobs))))


def covering(made: Finished) -> list[Replication]:
    """Enough of them, latest first, to hold every plan and every set of random numbers."""
    plans: set[tuple[Point, int | None]] = set()
    streams: set[tuple[int, int]] = set()
    chosen = []
    for job in reversed(made):
        if (job.x, job.resource) not in plans or (job.path, job.number) not in streams:
            chosen.append(job)
            plans.add((job.x, job.resource))
            streams.add((job.path, job.number))
    return chosen


def extremes(made: Finished, outputs: Outputs) -> Iterator[Replication]:
    """Of each output the most unusual for its point, which may be a rare event, then the highest and the lowest."""
    values = {job: outputs.by_name(reading) for job, reading in made.items() if reading is not None}
    jobs, table = list(values), pd.DataFrame(list(values.values())).replace([np.inf, -np.inf], np.nan)
    points = pd.Series([job.x for job in jobs]).factorize()[0]
    needed = set(outputs.needed_in(table.columns.tolist()))
    for name in sorted(table.dropna(axis=1, how="all"), key=lambda name: name not in needed)[:MOST_OUTPUTS]:
        column = table[name]
        surprise = (column - column.groupby(points).transform("median")).abs()
        yield from (jobs[row] for row in (surprise.argmax(), column.argmax(), column.argmin()))


def twins(made: Finished) -> list[Replication]:
    """Two that gave the same, as when one call reads the other's answer, and that are the least likely to tie."""
    by_value = defaultdict(list)
    for job in reversed(made):
        by_value[repr(made[job])].append(job)
    ties = [jobs for jobs in by_value.values() if len(jobs) > 1]
    return min(ties, key=lambda jobs: (len(jobs), jobs[0].number == jobs[1].number), default=[])[:2]
