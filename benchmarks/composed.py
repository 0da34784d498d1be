"""Is what the default solver says true on problems that are composed at random?

    python benchmarks/composed.py --first-seed 4000 --workers 2   # 600 problems
    python benchmarks/composed.py --first-seed 0 --seeds 60       # for tuning, with no held-out entry

README.md here describes the problems and the columns. A problem that draws the truth as its cheap model, or none, is
also run with the other. That run counts only in the last table.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from _composed import HELD_OUT, ROWS, Composed, compose, entries_of
from _composed.cheap_models import NONE, TRUTH
from _methods import DEFAULT
from _runner import Figures, Job, Runner, parser, seeds
from _scoring import ROUNDING
from _tables import NO_RUNS, cost_text, markdown
from scipy import stats

import mfopt

PROBLEMS = 600
NEED_NOT_STOP = ["bad days", "Pareto"]


def solve(case: Composed, seed: int) -> mfopt.Result:
    return mfopt.solve(case.problem, case.start, budget=case.budget, seed=seed, tolerance=case.tolerance)


def measure(seed: int, cheap: str, **_: object) -> Figures:
    case = compose(seed, cheap=cheap)
    return case.entries | judged(case, solve(case, seed))


def judged(case: Composed, result: mfopt.Result) -> Figures:
    """The gaps and the `excess` over a limit are in tolerances."""
    u, verdicts = case.variables.scaled(result.x), result.outputs["verdict"]
    return {
        "one_basin": case.has_one_basin,
        "has_targets": bool(case.problem.targets),
        "status": result.status,
        "paid": result.cost,
        "gap": case.gap(result.x) / case.tolerance,
        "basin_gap": case.basin_gap(result.x) / case.tolerance,
        "claimed_gap": result.gap / case.tolerance,
        "excess": case.excess(result.x),
        "falsely_met": any(
            verdicts[each.output] == "met" and case.question.truths[each.output](u) > each.max + each.tolerance
            for each in case.problem.targets
        ),
    }


def report(runs: pd.DataFrame) -> str:
    if runs.empty:
        return NO_RUNS
    drawn = runs[runs["cheap"] == [entries_of(int(seed))["cheap"] for seed in runs["seed"]]]
    tables = {
        "Composed problems": [{"problems": label} | _summary(part) for label, part in _overall(drawn) if len(part)],
        "By entry, of those open to tuning": [
            {"entry": name} | _summary(part) for name, part in _entries(drawn, False)
        ],
        "By entry, of those held out": [{"entry": name} | _summary(part) for name, part in _entries(drawn, True)],
        "The truth as the cheap model, against none": _paired(runs),
    }
    return "\n\n".join(f"## {title}\n\n{markdown(rows)}" for title, rows in tables.items() if rows)


def _overall(runs: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    is_held_out = runs[list(ROWS)].isin(HELD_OUT).any(axis=1)
    yield "**all**", runs
    yield "with no held-out entry", runs[~is_held_out]
    yield "with a held-out entry", runs[is_held_out]
    yield "with one basin", runs[runs["one_basin"] == 1]


def _entries(runs: pd.DataFrame, held_out: bool) -> Iterator[tuple[str, pd.DataFrame]]:
    for row, names in ROWS.items():
        for name in names:
            if (name in HELD_OUT[row]) == held_out and len(part := runs[runs[row] == name]):
                yield f"{row}: {name}", part


def _summary(runs: pd.DataFrame) -> dict[str, str]:
    stops, misses = runs["status"] == "converged", runs["excess"] > 1 + ROUNDING
    holds = runs["basin_gap"] <= runs["claimed_gap"] + ROUNDING
    return {
        "runs": str(len(runs)),
        "stop": _share(stops),
        "stop, without bad days or Pareto": _share(stops[~runs["noise"].isin(NEED_NOT_STOP)]),
        "false stops": _share(stops & (misses | (runs["basin_gap"] > 1 + ROUNDING))),
        "false, by the best of all basins": _share(stops & (misses | (runs["gap"] > 1 + ROUNDING))),
        "gap holds": _share(holds[np.isfinite(runs["claimed_gap"])]),
        'falsely "met"': _share(runs.loc[runs["has_targets"] == 1, "falsely_met"]),
        "median paid": cost_text(runs["paid"].median()),
    }


def _share(flags: pd.Series) -> str:
    return f"{flags.mean():.0%} ({flags.sum():.0f} of {len(flags)})" if len(flags) else ""


def _paired(runs: pd.DataFrame) -> list[dict[str, str]]:
    pairs = runs[runs["cheap"] == TRUTH].merge(runs[runs["cheap"] == NONE], on="seed", suffixes=("", "_with_none"))
    return [
        {
            "problems": label,
            "pairs": str(len(part)),
            "ratio paid, in geometric mean": f"{stats.gmean(part['paid'] / part['paid_with_none']):.2f}",
            "pay more": _share(part["paid"] > part["paid_with_none"]),
        }
        for label, part in [*_overall(pairs), *pairs.groupby("shape")]
        if len(part)
    ]


def planned(numbers: range) -> list[Job]:
    jobs = []
    for seed in numbers:
        own = entries_of(seed)["cheap"]
        models = [NONE, TRUTH] if own in (NONE, TRUTH) else [own]
        jobs += [{"method": DEFAULT, "seed": seed, "cheap": cheap} for cheap in models]
    return jobs


def main(arguments: list[str] | None = None) -> None:
    options = parser(__doc__).parse_args(arguments)
    jobs = planned(seeds(options, PROBLEMS))
    with Runner("composed", options) as runner:
        runner.make(measure, jobs)
        print(report(runner.table(jobs)))


if __name__ == "__main__":
    main()
