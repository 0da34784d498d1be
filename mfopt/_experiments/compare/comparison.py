"""What `compare` returns: the runs, three views of them, and the 95% intervals in those."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from validation import Noise, estimate

from ..._problem import Goal
from ..._results.kinds import as_records
from ..._support.formats import Format
from ..._support.types import Floats, Ints
from ..._support.wording import counted, rounded, visible
from .judge import Judge, checkpoints
from .trial import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TABLES = {f"{name}.csv": name for name in ("table", "runs", "progress", "solvability")}
COMPARISON_EXPORT = Format("mfopt-comparison", 3, "comparison.json", (*_TABLES, "comparison.png"))
DEFAULT_TOLERANCE = 0.05  # of the starts' median gap
MOST_BANDS = 3  # more than this hide each other
DASHES = ("-", "--", "-.")
_COPIED = ("fun", "stderr", "replications", "low_fidelity_calls", "simulated_points", "solver_seconds")
LEVEL = 0.95


class Comparison:
    """The outcome of `compare`. docs/compare.md lists the columns of its tables.

    A *gap* is how much worse a recommendation is than `best_value`, whether minimising or maximising. A run
    *settles* at the cost after which its gap stays within `tolerance`. Intervals are at 95%.

    A plan that misses a target has an infinite gap. The leader is then among the methods that meet the targets most
    often, and the means are over the runs that meet them.

    Attributes:
        table: a row for each method: its mean final value, how far that is behind the leader's, and its settling.
        runs: a row for each method and seed.
        progress: the quartiles of each method's gap against cost.
        solvability: the share of each method's runs that have settled, against cost.
        best_value: the known optimum, or else the best value judged in any run.
    """

    def __init__(self, records: Sequence[Record], budget: int, judge: Judge) -> None:
        self.budget, problem = budget, judge.problem
        self._goal, self._has_targets, self._space = Goal(problem.maximize), bool(problem.targets), problem.space
        self._records: dict[str, list[Record]] = {}
        for record in records:
            self._records.setdefault(record.method, []).append(record)
        best_judged = self._goal.best(value for record in records for value in record.values)
        self.best_value = best_judged if judge.best_value is None else judge.best_value
        self.tolerance = self._default_tolerance(records) if judge.tolerance is None else judge.tolerance
        self.runs = pd.DataFrame([self._run_row(record) for runs in self._records.values() for record in runs])
        self.table = self._table()
        self.progress = pd.concat(map(self._progress, self._records), ignore_index=True)
        self.solvability = pd.concat(map(self._solvability, self._records), ignore_index=True)

    def plot(self) -> "Figure":
        """The progress curves beside the solvability profiles."""
        from matplotlib.figure import Figure

        page, unit = Figure(figsize=(11, 4.4), layout="constrained"), self.tolerance or 1.0
        left, right = page.subplots(1, 2)
        _draw_curves(left, self.progress, ("gap", "lower_quartile", "upper_quartile"))
        left.axhline(self.tolerance, color="black", linewidth=0.8, linestyle=":")
        left.set_yscale("symlog", linthresh=unit)
        left.set_ylim(bottom=min(0.0, self.progress["lower_quartile"].min()) - 0.05 * unit)
        left.set(title="Progress", ylabel="median gap (dotted: tolerance)")
        _draw_curves(right, self.solvability, ("share", "share_low", "share_high"))
        right.set(title="Solvability", ylabel="share of runs settled", ylim=(-0.02, 1.02))
        legend = page.legend(right.lines, [""] * len(right.lines), loc="outside right upper", frameon=False)
        for text, method in zip(legend.get_texts(), self._records, strict=True):
            text.set(text=method, parse_math=False)  # a label may start with _ or hold a $
        return page

    def export(self, folder: str | os.PathLike[str]) -> Path:
        """Write the four tables as CSV, `comparison.png` and `comparison.json` into `folder`, and return it."""
        tables = {file: getattr(self, name) for file, name in _TABLES.items()}
        summary = {name: getattr(self, name) for name in ("budget", "best_value", "tolerance")}
        summary |= {"names": self._space.names, "variables": as_records(self._space.variables)}
        return COMPARISON_EXPORT.write(folder, {**tables, "comparison.png": self.plot()}, summary)

    def __repr__(self) -> str:
        about_targets = ["met the targets"] * self._has_targets
        rows = [["method", *about_targets, "mean final value", "behind the leader", "settled", "median cost to settle"]]
        for row in self.table.to_dict("records"):
            value, behind, costs = (
                [row[name + end] for end in ("", "_low", "_high")] for name in ("value", "behind", "settled_at")
            )
            middle, low, high = (f"{cost:,.0f}" if np.isfinite(cost) else "never" for cost in costs)
            settling = [f"{row['settled']} of {row['runs']}", f"{middle} [{low}, {high}]"]
            met = [f"{row['met']} of {row['runs']}"] if self._has_targets else []
            rows.append([visible(row["method"]), *met, _with_interval(*value), _with_interval(*behind), *settling])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        seeds = min(map(len, self._records.values()))
        terms = f"Settled means within {self.tolerance:.4g} of {self.best_value:.6g} to the end."
        if self._has_targets:
            terms += " A plan that misses a target has not settled, and is left out of the means."
            terms = terms if np.isfinite(self.best_value) else "No plan of any run met the targets."
        heading = (
            f"Budget {self.budget:,}. {terms} "
            f"Intervals are at 95%. Those of means cannot allow for an outcome that {counted(seeds, 'seed')} did not "
            f"show, which up to {unseen_share(seeds):.0%} of runs may have."
        )
        return "\n".join([heading, *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)])

    def _default_tolerance(self, records: Sequence[Record]) -> float:
        finite = [gaps[np.isfinite(gaps)] for gaps in map(self._gaps, records)]
        first = [gaps[0] for gaps in finite if len(gaps)]
        return DEFAULT_TOLERANCE * float(np.median(first)) if first else 0.0

    def _gaps(self, record: Record) -> Floats:
        values = np.array(record.values)
        with np.errstate(invalid="ignore"):  # the best value is infinite too, if no plan met the targets
            return np.where(np.isinf(values), np.inf, self._goal.shortfall(values, self.best_value))

    def _counts(self, record: Record) -> bool:
        """Whether the run has a part in the means."""
        return not self._has_targets or bool(np.isfinite(record.values[-1]))

    def _settled_at(self, record: Record) -> float:
        outside = np.flatnonzero(~(self._gaps(record) <= self.tolerance))
        return [*record.costs, np.inf][outside[-1] + 1] if len(outside) else 0.0

    def _run_row(self, record: Record) -> dict[str, Any]:
        return {
            "method": record.method,
            "seed": record.seed,
            "start": tuple(record.points[0]),
            "x": tuple(record.points[-1]),
            **({"met": self._counts(record)} if self._has_targets else {}),
            "value": float(np.mean(record.outputs)),
            "gap": self._gaps(record)[-1],
            "settled_at": self._settled_at(record),
            **{name: getattr(record, name) for name in _COPIED},
        }

    def _table(self) -> pd.DataFrame:
        outputs = {
            method: np.array(np.broadcast_arrays(*(record.outputs for record in runs)))
            for method, runs in self._records.items()
        }
        counts = {method: np.array(list(map(self._counts, runs))) for method, runs in self._records.items()}
        kept = {method: values[counts[method]] for method, values in outputs.items()}
        shares = {method: chosen.mean() for method, chosen in counts.items()}
        contenders = [method for method, share in shares.items() if share == max(shares.values())]
        leader = min(contenders, key=lambda method: self._goal.loss(kept[method].mean()) if shares[method] else 0)
        noise = Noise.of(values.mean(axis=0) for values in kept.values() if len(values) and np.isfinite(values).all())
        rows = []
        for method, runs in self._records.items():
            costs, both = np.array([self._settled_at(record) for record in runs]), counts[method] & counts[leader]
            with np.errstate(invalid="ignore"):
                behind = self._goal.shortfall(outputs[method][both], outputs[leader][both])
            intervals = [*mean_interval(kept[method], noise), *mean_interval(behind), *median_interval(costs)]
            rows.append([method, len(runs), np.isfinite(costs).sum(), *intervals])
        figures = [name + end for name in ("value", "behind", "settled_at") for end in ("", "_low", "_high")]
        table = pd.DataFrame(rows, columns=["method", "runs", "settled", *figures])
        if self._has_targets:
            table["met"] = [chosen.sum() for chosen in counts.values()]
            interval = share_interval(table["met"].to_numpy(float), table["runs"].to_numpy())
            table["met_share"], table["met_share_low"], table["met_share_high"] = interval
        return table

    def _progress(self, method: str) -> pd.DataFrame:
        costs = checkpoints(self.budget)
        gaps = [self._gaps(run)[np.searchsorted(run.costs, costs, side="right") - 1] for run in self._records[method]]
        lower, upper = np.quantile(gaps, 0.25, axis=0, method="lower"), np.quantile(gaps, 0.75, axis=0, method="higher")
        quartiles = {"gap": np.median(gaps, axis=0), "lower_quartile": lower, "upper_quartile": upper}
        return pd.DataFrame({"method": method, "cost": costs, **quartiles})

    def _solvability(self, method: str) -> pd.DataFrame:
        settled_at = np.sort([self._settled_at(record) for record in self._records[method]])
        costs = np.unique(np.r_[0, settled_at[np.isfinite(settled_at)], self.budget])
        share, low, high = share_interval(np.searchsorted(settled_at, costs, side="right") * 1.0, len(settled_at))
        return pd.DataFrame({"method": method, "cost": costs, "share": share, "share_low": low, "share_high": high})


def _with_interval(centre: float, low: float, high: float) -> str:
    if np.isnan(centre):
        return "-"
    shown = [rounded(figure, high - centre) for figure in (centre, low, high)]
    return "{} [{}, {}]".format(*shown) if high > low else shown[0]


def _draw_curves(axes: "Axes", table: pd.DataFrame, columns: tuple[str, str, str]) -> None:
    """A curve for each method, in the manner of SimOpt."""
    for place, (_, rows) in enumerate(table.groupby("method", sort=False)):
        (middle, low, high), colour = (rows[column] for column in columns), f"C{place % 10}"
        axes.step(rows["cost"], middle, where="post", color=colour, linestyle=DASHES[place // 10 % 3])
        if table["method"].nunique() <= MOST_BANDS:
            axes.fill_between(rows["cost"], low, high, step="post", color=colour, alpha=0.15, linewidth=0)
    axes.set_xscale("symlog", linthresh=10, linscale=0.3)
    axes.set(xlabel="cost in replications", xlim=(0, table["cost"].max()))
    axes.spines[["top", "right"]].set_visible(False)


def mean_interval(outputs: Floats, judging_noise: Noise | None = None) -> tuple[float, float, float]:
    """The mean of `outputs`, shape (seeds, judging replications), and its interval.

    All runs were judged on the same streams, so that noise does not average out over seeds. Seeds and streams
    are crossed random effects: each adds a variance, and Satterthwaite's rule gives the degrees of freedom. If the
    streams' noise is skewed the interval reaches further, and if they show none `judging_noise` stands in for it.
    """
    if not len(outputs):
        return np.nan, np.nan, np.nan
    if not np.isfinite(outputs).all():
        return float(outputs[~np.isfinite(outputs)][0]), np.nan, np.nan
    mean = float(outputs.mean())
    if len(outputs) < 2:
        return mean, np.nan, np.nan
    margins = [means for means in (outputs.mean(axis=1), outputs.mean(axis=0)) if len(means) > 1]
    variances, half_width = np.array([means.var(ddof=1) / len(means) for means in margins]), 0.0
    if variances.any():
        freedom = 1 / ((variances / variances.sum()) ** 2 / [len(means) - 1 for means in margins]).sum()
        half_width = float(special.stdtrit(freedom, (1 + LEVEL) / 2) * np.sqrt(variances.sum()))
    by_stream = outputs.mean(axis=0)
    if len(by_stream) < 2 or ((noise := Noise.of([by_stream])).sd and noise.is_normal):
        return mean, mean - half_width, mean + half_width
    streams = estimate(by_stream, confidence=LEVEL, noise=None if noise.sd else judging_noise)
    return mean, min(mean - half_width, streams.low), max(mean + half_width, streams.high)


def unseen_share(runs: int) -> float:
    """The largest share of runs that an outcome can have, and still be likely enough to be missing from `runs`."""
    return float(1 - (1 - LEVEL) ** (1 / runs))


def median_interval(costs: Floats) -> tuple[float, float, float]:
    """The median of nonnegative `costs`, some perhaps infinite, and its interval from order statistics.

    With fewer than six values, no pair of them is sure enough, and the interval is all of [0, inf].
    """
    size = len(costs)
    outside = np.count_nonzero(special.bdtr(np.arange(size), size, 0.5) <= (1 - LEVEL) / 2)
    ordered = np.r_[0, np.sort(costs), np.inf]
    return float(np.median(costs)), float(ordered[outside]), float(ordered[-1 - outside])


def share_interval(successes: Floats, trials: int | Ints) -> tuple[Floats, Floats, Floats]:
    """Shares of successes, and Wilson's intervals for them."""
    share, pull = successes / trials, special.ndtri((1 + LEVEL) / 2) ** 2 / trials
    centre = (share + pull / 2) / (1 + pull)
    half_width = np.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    return share, np.clip(centre - half_width, 0, share), np.clip(centre + half_width, share, 1)
