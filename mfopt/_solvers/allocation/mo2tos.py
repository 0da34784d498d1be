"""MO²TOS: use the cheap model only to put the points in order, then learn which stretch of that order is good.

A cheap model's values may be far off while its ranking is not. Even a wrong ranking helps if it puts similar
points together, because the budget follows what the simulator says of each group.
"""

from dataclasses import dataclass
from itertools import islice
from typing import Annotated, ClassVar, Literal

import numpy as np

from validation import ocba_round

from ..._search import Reason, Run, SamplePath, Settings, candidates, whole
from ..._support.types import Floats, Ints
from ..local.compass import with_fallback

FIRST_POINTS = 2  # of each group: the fewest that give a variance
CHEAP_SHARE = 0.25  # the most of the budget that ranking may take
NOISY_CHEAP_CALLS = 3
MOST_CANDIDATES = 1_000_000


@dataclass(frozen=True, kw_only=True)
class MO2TOS(Settings):
    """Multi-fidelity optimisation with ordinal transformation and optimal sampling.

    Xu, Zhang, Huang, Chen, Lee and Celik (2016), Asia-Pacific Journal of Operational Research 33(3); clustered
    groups follow Cao, Currie, Onggo and Higgins (2021), Winter Simulation Conference. The source ranks every
    point and simulates without noise. Here a large region is sampled, and a point's value is a mean.

    Args:
        groups: how many.
        grouping: "equal" sizes, or "clustered" by k-means on the cheap values.
        candidates: the most points to rank with the last cheap model.
        replications: for each point simulated.
    """

    name: ClassVar[str] = "mo2tos"
    takes_reals: ClassVar[bool] = True
    takes_choices: ClassVar[bool] = True
    groups: Annotated[int, whole(1)] = 10
    grouping: Literal["equal", "clustered"] = "equal"
    candidates: Annotated[int, whole(1, MOST_CANDIDATES)] = 10_000
    replications: Annotated[int, whole(1)] = 10

    def search(self, run: Run) -> Reason:
        return with_fallback(run, self._sample_groups)

    def _sample_groups(self, run: Run) -> Reason:
        points, cheap = self._ranked(run)
        cuts = equal_cuts(len(cheap), self.groups) if self.grouping == "equal" else clustered_cuts(cheap, self.groups)
        unvisited = [iter(run.rng.permutation(group)) for group in np.split(points, cuts)]
        seen: dict[int, list[float]] = {group: [] for group in range(len(unvisited))}
        path = SamplePath(run.evaluator, self.replications, run.start)
        path.values(run.start[None], "warm start")
        while seen:
            wanted = _next_points(seen, -(-run.batch_size // self.replications))
            drawn = {group: list(islice(unvisited[group], count)) for group, count in wanted.items()}
            batch = [(group, x) for group, members in drawn.items() for x in members]
            try:
                values = path.values(np.array([x for _, x in batch]), "groups") if batch else np.empty(0)
            finally:
                run.recommend(path.best)
            for (group, _), value in zip(batch, values.tolist(), strict=True):
                seen[group] += [value] if np.isfinite(value) else []
            seen = {
                group: values for group, values in seen.items() if len(drawn.get(group, ())) == wanted.get(group, 0)
            }
        return Reason(
            "finished", f"All {len(points):,} candidates have been simulated. Give each more replications to be surer."
        )

    def _ranked(self, run: Run) -> tuple[Ints, Floats]:
        """The candidates and their cheap values, best first."""
        evaluator = run.evaluator
        if not evaluator.problem.low_fidelity:
            raise ValueError("mo2tos ranks points by a cheap model. Give the problem a low_fidelity, or use ocba.")
        model = evaluator.problem.low_fidelity[-1]
        calls = NOISY_CHEAP_CALLS if model.stochastic else 1
        affordable = CHEAP_SHARE * evaluator.budget.remaining / (calls * model.cost) if model.cost else np.inf
        points = candidates(run, max(1, int(min(self.candidates, affordable))))
        values = evaluator.cheap(points, size=calls).mean(axis=1)
        order = np.argsort(values, kind="stable")
        return points[order], values[order]


def equal_cuts(count: int, groups: int) -> Ints:
    """Where to cut `count` ranked points into groups of equal size."""
    return np.setdiff1d(np.arange(groups) * count // groups, 0)


def clustered_cuts(values: Floats, groups: int) -> Ints:
    """Where k-means cuts sorted `values`: Lloyd's algorithm from equal groups. Infinite ones are a further group."""
    finite = values[np.isfinite(values)]
    cuts = equal_cuts(len(finite), groups)
    for _ in range(1000 if len(cuts) else 0):
        centres = np.add.reduceat(finite, np.r_[0, cuts]) / np.diff(np.r_[0, cuts, len(finite)])
        before, cuts = cuts, np.setdiff1d(np.searchsorted(finite, (centres[1:] + centres[:-1]) / 2), [0, len(finite)])
        if np.array_equal(cuts, before):
            break
    return np.setdiff1d(np.r_[cuts, len(finite)], [0, len(values)])


def _next_points(seen: dict[int, list[float]], batch: int) -> dict[int, int]:
    """How many more points to draw from each group that has any left."""
    counts = np.array([len(values) for values in seen.values()])
    if counts.min() < FIRST_POINTS:
        extra = np.maximum(FIRST_POINTS - counts, 0)
    else:
        means = np.array([np.mean(values) for values in seen.values()])
        variances = np.array([np.var(values, ddof=1) for values in seen.values()])
        extra = ocba_round(means, variances, counts, max(batch, 1 + counts.sum() // 50))
    return dict(zip(seen, extra.tolist(), strict=True))
