"""`headroom`: a coarse grid across the range, and then twice three levels ever nearer to the first miss."""

import math
import os
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from validation import (
    MET,
    MISSED,
    RAREST,
    UNDECIDED,
    crossing_interval,
    estimate,
    quantile_interval,
)

from .._problem import PointLike, Problem, Target, checked_point, require_problem
from .._problem.targets import limits_of
from .._results.terms import Terms, figure
from .._search.assessment import DEFAULT_CONFIDENCE
from .._search.proof import together, verdicts_on
from .._support.formats import Format
from .._support.types import Floats, as_point
from .._support.wording import listed, visible
from .task import Answer, Case, Samples, Task

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEAST_BUDGET, GRID = 100, 7
GRID_SHARE, NEARER_SHARE = 0.2, 0.3  # of the budget, and then of what is left
EXPORT = Format("mfopt-headroom", 1, "headroom.json", ("headroom.csv", "headroom.png"))
Status = Literal["found", "holds", "nowhere", "undecided"]
_STATUSES: dict[str, Status] = {MET: "holds", MISSED: "nowhere", UNDECIDED: "undecided"}  # with no first miss


@dataclass(frozen=True, eq=False, kw_only=True)
class Headroom(Answer):
    """The outcome of `headroom`.

    Attributes:
        value, low, high: where the plan first misses a target, and the interval. Beyond the range they are infinite.
        binds: the output that misses first; None if the plan holds over the whole range.
        status: "found", "holds" over the whole range, holds "nowhere" in it, or "undecided" between those.
        table: indexed by the values that were simulated and by output, with the `mean` from `low` to `high`.
        assumption, present, point, targets, labels, units, confidence, seed: what was asked.
    """

    value: float
    low: float
    high: float
    binds: str | None
    status: Status
    assumption: str
    present: float
    point: dict[str, Any]

    def plot(self, output: str | None = None) -> "Figure":
        """An output against the assumption, with its target and the interval. By default it is the one that binds."""
        from .._support import style  # loads matplotlib

        output, terms = output or self.binds or self.targets[0].output, Terms(self.labels, self.units)
        if (target := next((each for each in self.targets if each.output == output), None)) is None:
            raise ValueError(f"output must be one of {listed([repr(each.output) for each in self.targets])}.")
        rows, (page, axes) = self.table.xs(output, level="output"), style.new_plot()
        axes.set_xlabel(visible(terms.title(self.assumption)), parse_math=False)
        axes.set_ylabel(visible(terms.title(output)), parse_math=False)
        bars = np.abs(rows[["low", "high"]].to_numpy().T - rows["mean"].to_numpy())
        axes.errorbar(rows.index, rows["mean"], bars, fmt="o", color=style.BLUE, ecolor=style.GREY, ms=3.5, lw=1)
        for limit in limits_of([target]):
            axes.axhline(limit.value, color=style.RED, lw=1, ls="--", label="target")
        if self.status == "found":
            ends = np.clip([self.low, self.high], rows.index.min(), rows.index.max())
            axes.axvspan(ends[0], ends[1], color=style.PALE, zorder=0, label="first miss")
        axes.axvline(self.present, color=style.INK, lw=1, ls=":", label="as assumed")
        return style.with_legend(page)

    def export(self, folder: str | os.PathLike[str]) -> Path:
        """Write `headroom.csv`, `headroom.png` and `headroom.json` into `folder`, and return it."""
        return self._write(EXPORT, folder, self.table.reset_index(), self.plot())

    def __repr__(self) -> str:
        return visible(self.message)


def headroom(
    problem: Problem,
    plan: PointLike,
    assumption: str,
    between: tuple[float, float],
    *,
    budget: int,
    seed: int | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    rarest: float = RAREST,
    **execution: Any,
) -> Headroom:
    """Find how far an assumption can move before a plan misses a target. Of several such points, it finds the nearest.

    Args:
        assumption: the name of an input that is a fixed number.
        between: its least and greatest values to try. If those and its present value are ints, only ints are tried.
        budget: the most replications to run.
        seed, confidence, rarest: as for `solve`.
        execution: `workers`, `executor`, `store`, `recheck`, `retries`, `timeout` and `on_failure`, as for `solve`.

    >>> def queue(x, rng, inputs):
    ...     return {"wait": rng.gamma(9, inputs["demand"] * 2 / x[0])}
    >>> problem = Problem(queue, [(1, 9)], objective=sum, targets=[Target("wait", max=6)], inputs={"demand": 1.0})
    >>> room = headroom(problem, [4], "demand", (0.8, 2), budget=600, seed=1)
    >>> room.binds, room.low < 4 / 3 < room.high
    ('wait', True)
    """
    options = {"budget": budget, "seed": seed, "confidence": confidence, "rarest": rarest}
    return HeadroomTask(problem, plan, assumption, between, **options).run("headroom", execution)


class HeadroomTask(Task[Headroom]):
    def __init__(self, problem: Problem, plan: PointLike, assumption: str, between: Any, **options: Any) -> None:
        require_problem(problem, "headroom")
        super().__init__(problem, **options)
        if not problem.targets:
            raise ValueError("The problem has no target for the plan to miss. Give it one, or use evaluate.")
        if assumption not in (known := problem.inputs.assumptions):
            others = f"Give one of {listed(list(map(repr, known)))}" if known else "Give it one, as in demand = 1.0"
            raise ValueError(f"The problem has no input {assumption!r} that is a fixed number. {others}.")
        is_pair = np.shape(between) == (2,) and all(isinstance(end, Real) and math.isfinite(end) for end in between)
        if not is_pair or between[0] >= between[1]:
            raise ValueError(
                f"Give the least and the greatest {assumption} to try, such as (0.8, 1.5), not {between!r:.80}."
            )
        if self.options.budget < LEAST_BUDGET:
            raise ValueError(f"headroom tries a dozen values. Give a budget of at least {LEAST_BUDGET} replications.")
        self._x = as_point(checked_point(problem, plan, "The plan"))
        self._name, self._present, self._ends = assumption, known[assumption], np.array(between, float)
        self._is_whole = all(isinstance(each, Integral) for each in (*between, self._present))

    @property
    def marks(self) -> list[Any]:
        return [self._x, self._name, self._ends.tolist(), list(map(vars, self.problem.targets))]

    def answer(self, samples: Samples) -> Headroom:
        grid = self._levels(np.linspace(self._ends[0], self._ends[1], GRID))
        excesses = self._excesses(samples, grid, int(GRID_SHARE * self.options.budget / len(grid)))
        worst = (excesses.mean(axis=1) / excesses.std(axis=(0, 1)).clip(1e-100)).max(axis=1)
        if len(changes := np.flatnonzero((worst[:-1] > 0) != (worst[1:] > 0))):
            place = changes[np.abs((grid[changes] + grid[changes + 1]) / 2 - self._present).argmin()]
        else:  # beside the value that comes nearest to the limit. Among equals, a greater one is the usual worry
            nearest = np.abs(worst)[:: -1 if worst[0] <= 0 else 1].argmin()
            place = min(nearest if worst[0] > 0 else len(grid) - 1 - nearest, len(grid) - 2)
        sign = 1 if worst[place + 1] >= worst[place] else -1
        levels, tried, excesses = grid[place : place + 2], list(grid), excesses[place : place + 2]
        with suppress(KeyboardInterrupt):
            for share in (NEARER_SHARE, 1):
                nearer = self._nearer(levels, self._crossing(levels, excesses, sign))
                left = self.options.budget - samples.replications
                levels, excesses = nearer, self._excesses(samples, nearer, int(share * left / len(nearer)))
                tried += list(levels)
        return self._headroom(samples, sorted(set(tried)), levels, excesses, sign, has_changed=len(changes) > 0)

    def _levels(self, values: Floats) -> Floats:
        values = values.clip(*self._ends)
        decimals = 0 if self._is_whole else 2 - math.floor(math.log10(np.ptp(values)))  # a person may have to type them
        return np.unique(values.round(decimals).clip(*self._ends))

    def _case(self, level: float) -> Case:
        value = int(level) if self._is_whole else float(level)
        return self._x, () if level == self._present else ((self._name, value),)

    def _excesses(self, samples: Samples, levels: Floats, size: int) -> Floats:
        """Shape (levels, size, limits). That of a quantile is a share of the replications."""
        samples.extend(map(self._case, levels), size)
        tables, limits = [self._table(samples, level)[:size] for level in levels], limits_of(samples.targets)
        overshoots = [[limit.overshoots(table[limit.output].to_numpy()) for limit in limits] for table in tables]
        return np.transpose(overshoots, (0, 2, 1))

    def _table(self, samples: Samples, level: float) -> pd.DataFrame:
        if (table := samples.of(self._case(level))) is None:
            raise ValueError(
                f"The simulator cannot run this plan with {self._name} = {level:g}. Give a narrower range."
            )
        return table

    def _crossing(self, levels: Floats, excesses: Floats, sign: int) -> tuple[float, float, float]:
        crossing = crossing_interval(sign * levels[::sign], excesses[::sign], self.options.confidence)
        value, *ends = sign * np.array(crossing)
        return value, min(ends), max(ends)

    def _nearer(self, levels: Floats, crossing: tuple[float, float, float]) -> Floats:
        """Across the interval so far, but no further than the lines can be trusted, and within the range."""
        width, (value, low, high) = np.ptp(levels), crossing
        reach = np.clip((high - low) / 2, width / 8, width) if math.isfinite(value) else width
        reach = max(min(reach, np.ptp(self._ends) / 2), self._is_whole)
        trusted = np.clip(value, levels[0] - width, levels[-1] + width)
        middle = np.clip(trusted, self._ends[0] + reach, self._ends[1] - reach)
        return self._levels(middle + reach * np.array([-1, 0, 1]))

    def _headroom(
        self, samples: Samples, tried: list[float], levels: Floats, excesses: Floats, sign: int, has_changed: bool
    ) -> Headroom:
        problem, confidence, limits = self.problem, self.options.confidence, limits_of(samples.targets)
        figures = np.array(self._crossing(levels, excesses, sign))
        figures = np.where(figures < self._ends[0], -np.inf, np.where(figures > self._ends[1], np.inf, figures))
        place = np.abs(levels - figures[0].clip(*self._ends)).argmin()
        own = excesses[place]
        binds: str | None = limits[(own.mean(axis=0) / own.std(axis=0).clip(1e-100)).argmax()].output
        status: Status = "found"
        if np.isinf(figures[0]):
            fewest, table = 0 if samples.is_noiseless else self._streams, self._table(samples, levels[place])
            strict = [limit._replace(tolerance=0) for limit in limits]
            columns = [table[limit.output].to_numpy() for limit in limits]
            verdict = together(verdicts_on(strict, columns, confidence, fewest))
            is_clear = figures[1] == figures[2] and (not has_changed or levels[place] in self._ends)
            status = _STATUSES[verdict] if is_clear else "undecided"
            binds, end = None if status == "holds" else binds, self._ends[int(figures[0] > 0)]
            figures[1:] = (min(figures[1], end), np.inf) if figures[0] > 0 else (-np.inf, max(figures[2], end))
        rows = {
            (level, target.output): _figures(self._table(samples, level)[target.output].to_numpy(), target, confidence)
            for level in tried
            for target in samples.targets
        }
        index = pd.MultiIndex.from_tuples(list(rows), names=["value", "output"])
        value, low, high = figures.tolist()
        return Headroom(
            **self._answer_fields(samples),
            value=value,
            low=low,
            high=high,
            binds=binds,
            status=status,
            message=self._in_words(status, value, low, high, binds, sign),
            table=pd.DataFrame(list(rows.values()), index, ["mean", "low", "high", "replications"]),
            assumption=self._name,
            present=self._present,
            point=problem.space.by_name(problem.space.decode(self._x)),
        )

    def _in_words(self, status: Status, value: float, low: float, high: float, binds: str | None, sign: int) -> str:
        name, output = self._terms.label(self._name), self._terms.label(binds or "")
        whole = f"{name} from {self._ends[0]:g} to {self._ends[1]:g}"
        if status != "found":
            return {
                "holds": f"The plan holds over the whole range: it meets the targets for any {whole}.",
                "nowhere": f"The plan holds nowhere in the range: it misses {output} for any {whole}.",
                "undecided": f"No first miss was found for {whole}, but {output} is undecided at an end. "
                "Give a wider range, or a larger budget.",
            }[status]
        margin = min(high - low, np.ptp(self._ends)) / 2
        ends = [figure(end, margin) if math.isfinite(end) else "beyond the range" for end in (low, high)]
        room = sign * (value - self._present)
        distance = f"{figure(abs(room), margin)} {'short of' if room > 0 else 'past'} that"
        standing = "within that interval" if low <= self._present <= high else distance
        return (
            f"The plan first misses {output} when {name} {'rises' if sign > 0 else 'falls'} to {figure(value, margin)} "
            f"({100 * self.options.confidence:g}% interval {ends[0]} to {ends[1]}). "
            f"It is assumed to be {self._present:g}, which is {standing}."
        )


def _figures(values: Floats, target: Target, confidence: float) -> list[float]:
    """Those of the quantile, if that is what the target limits."""
    if target.quantile:
        return [*quantile_interval(values, target.quantile, confidence), len(values)]
    found = estimate(values, confidence=confidence)
    return [found.mean, found.low, found.high, len(values)]
