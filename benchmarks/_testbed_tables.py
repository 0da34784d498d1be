"""The testbed's tables, in Markdown. Gaps are in tolerances."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from _methods import DEFAULT, NOT_APPLICABLE, OURS, STOPPING, TIME_LIMITS
from _scoring import ROUNDING
from _tables import NO_RUNS, Ratio, Table, cost_text, markdown, median_text
from peers import PEERS

from mfopt.problems import NAMES


def report(runs: pd.DataFrame) -> str:
    """Of runs that were all asked for with one budget."""
    if runs.empty:
        return NO_RUNS
    sections = []
    for cheap, heading in ((True, "With the cheap model"), (False, "Without the cheap model")):
        part = runs[runs["cheap"] == cheap]
        made = part[part["status"] != NOT_APPLICABLE]
        ours = made[made["method"] == DEFAULT]
        tables = {
            "the default": _default(made),
            "replications to settle, against the best peer on the same seeds": _savings(made),
            "median final gap, against the least of any other method on the same seeds": _gaps(made),
            "runs of the default that end worse than a point that they had": _regrets(made),
            "what the default says of its answer": [_honesty(ours)] if len(ours) else [],
            "every method, each on its own seeds": _methods(part),
        }
        sections += [f"### {heading}: {title}\n\n{markdown(table)}" for title, table in tables.items() if table]
    return "\n\n".join(sections)


def stopping(runs: pd.DataFrame) -> str:
    """What the runs with a tolerance paid, beside what those with none took to settle, and how honest both were."""
    if runs.empty:
        return NO_RUNS
    stopped, unstopped = (runs[runs["method"] == method] for method in (STOPPING, DEFAULT))
    built_in, tested = stopped[stopped["family"].isin(NAMES)], stopped[~stopped["family"].isin(NAMES)]
    table = [{"problem": name} | _paid(part, unstopped) for name, part in built_in.groupby("family", sort=False)]
    table += [{"problem": name} | _paid(part, unstopped) for name, part in tested.groupby("family", sort=False)]
    for cheap, part in tested.groupby("cheap"):
        table.append(
            {"problem": f"**testbed, {'with' if cheap else 'without'} the cheap model**"} | _paid(part, unstopped)
        )
    if len(tested):
        table.append({"problem": "**testbed**"} | _paid(tested, unstopped))
    honesty = [
        {"runs": label} | _honesty(part)
        for label, part in {
            "built-in problems": built_in,
            "testbed": tested,
            "testbed, no tolerance": unstopped,
        }.items()
        if len(part)
    ]
    return f"{markdown(table)}\n\n{markdown(honesty)}"


def _paid(runs: pd.DataFrame, unstopped: pd.DataFrame) -> dict[str, str]:
    """The ratio is of medians, in geometric mean over each family with the cheap model and without."""
    cases = ["family", "cheap"]
    ratios = (runs.groupby(cases)["spent"].median() / unstopped.groupby(cases)["settled_at"].median()).dropna()
    return {
        "median paid": cost_text(runs["spent"].median()),
        "times the cost to settle": f"{np.exp(np.log(ratios).mean()):.2f}" if len(ratios) else "",
        "stopped": f"{runs['converged'].mean():.0%}",
        "false stops": _share((runs["converged"] == 1) & (runs["basin_gap"] > 1 + ROUNDING)),
        "within tolerance of the best": f"{np.isfinite(runs['settled_at']).mean():.0%}",
        "gap holds": _gap_holds(runs),
        "value holds": f"{runs['value_held'].mean():.0%}",
    }


def _honesty(runs: pd.DataFrame) -> dict[str, str]:
    return {
        "gives a gap": f"{runs['claimed_gap'].notna().mean():.0%}",
        "gap holds": _gap_holds(runs),
        "value holds": f"{runs['value_held'].mean():.0%}",
        "simulated alternatives hold": f"{runs['simulated_held'].mean():.0%}",
        "predicted ones hold": f"{runs['predicted_held'].mean():.0%}",
    }


def _gap_holds(runs: pd.DataFrame) -> str:
    claimed = runs.dropna(subset="claimed_gap")
    return f"{(claimed['basin_gap'] <= claimed['claimed_gap'] + ROUNDING).mean():.0%}"


class _Match(NamedTuple):
    """A rival's runs in one family, and the default's, on the seeds that both have."""

    rival: str
    theirs: pd.DataFrame
    ours: pd.DataFrame

    @property
    def label(self) -> str:
        capped = (self.theirs["status"] == "capped").sum()
        return f"{self.rival} ({len(self.theirs)}{f', {capped} capped' if capped else ''})"

    @property
    def shortfall(self) -> float:
        return self.ours["gap"].median() - self.theirs["gap"].median()


def _matches(runs: pd.DataFrame, rivals: tuple[str, ...]) -> list[_Match]:
    by_method = {method: part.set_index("seed") for method, part in runs.groupby("method")}
    if DEFAULT not in by_method:
        return []
    ours = by_method[DEFAULT]
    shared = {rival: ours.index.intersection(by_method[rival].index) for rival in rivals if rival in by_method}
    return [_Match(name, by_method[name].loc[seeds], ours.loc[seeds]) for name, seeds in shared.items() if len(seeds)]


def _default_by_family(runs: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    ours = runs[runs["method"] == DEFAULT]
    yield from ours.groupby("family", sort=False)
    if len(ours):
        yield "**all**", ours


def _default(runs: pd.DataFrame) -> Table:
    return [{"family": family} | _summary(part) for family, part in _default_by_family(runs)]


def _savings(runs: pd.DataFrame) -> Table:
    """Where a median is infinite, runs that never settle count at the budget, and the saving is only a bound."""
    table, savings = [], []
    for family, part in runs.groupby("family", sort=False):
        if not (matches := _matches(part, tuple(PEERS))):
            continue
        best = min(matches, key=lambda match: (match.theirs["settled_at"].median(), match.theirs["gap"].median()))
        savings.append(Ratio.of(best.theirs, best.ours))
        table.append(
            {
                "family": family,
                "best peer (seeds)": best.label,
                "its median": median_text(best.theirs),
                "the default's": median_text(best.ours),
                "saving": str(savings[-1]),
            }
        )
    if table:
        mean = str(Ratio.geometric_mean(savings))
        table.append(dict.fromkeys(table[0], "") | {"family": "**geometric mean**", "saving": mean})
    return table


def _gaps(runs: pd.DataFrame) -> Table:
    table = []
    for family, part in runs.groupby("family", sort=False):
        row, ahead = {"family": family}, []
        for kind, rivals in (("peer", tuple(PEERS)), ("method of ours", OURS)):
            matches = _matches(part, rivals)
            best = min(matches, key=lambda match: match.theirs["gap"].median(), default=None)
            row[f"best {kind} (seeds)"] = best.label if best else ""
            row[f"that {kind}: gap, default's"] = f"{_gap(best.theirs)}, {_gap(best.ours)}" if best else ""
            # Rivals have different seeds, so one that is not the best may still be ahead.
            ahead += [f"**{match.rival}** by {match.shortfall:.3g}" for match in matches if match.shortfall > 1]
        if sum(map(bool, row.values())) > 1:
            table.append(row | {"ahead of the default by over a tolerance": ", ".join(ahead)})
    return table


def _regrets(runs: pd.DataFrame) -> Table:
    return [
        {
            "family": family,
            "clearly worse, by its own replications": _share(part["beaten"] == 1),
            "truly worse than its start by a tolerance": _share(part["gap"] > part["start_gap"] + 1),
            "truly worse than a simulated point by 3": _share(part["gap"] > part["least_gap"] + 3),
        }
        for family, part in _default_by_family(runs)
    ]


def _methods(runs: pd.DataFrame) -> Table:
    table = []
    for method, part in runs.groupby("method", sort=False):
        made = part[part["status"] != NOT_APPLICABLE]
        capped = f"{(made['status'] == 'capped').sum()} at {TIME_LIMITS[method]:g} s" if method in TIME_LIMITS else ""
        table.append(
            {"method": method, "seeds": str(part["seed"].nunique())}
            | (_summary(made) if len(made) else dict.fromkeys(_SUMMARY, ""))
            | {"not applicable": str(len(part) - len(made)), "capped": capped}
        )
    return table


_SUMMARY = ("within tolerance", "median cost to settle", "median final gap", "mean own s a run")


def _summary(runs: pd.DataFrame) -> dict[str, str]:
    figures = [_share(np.isfinite(runs["settled_at"])), median_text(runs), _gap(runs), f"{runs['seconds'].mean():.1f}"]
    return dict(zip(_SUMMARY, figures, strict=True))


def _share(flags: pd.Series) -> str:
    return f"{flags.mean():.0%} ({flags.sum()} of {len(flags)})"


def _gap(runs: pd.DataFrame) -> str:
    median = runs["gap"].median()
    return f"{median:.2f}" if median < 100 else f"{median:.3g}"
