"""The tables of targets.py, in Markdown."""

import numpy as np
import pandas as pd
from _methods import DEFAULT, STOPPING
from _tables import Ratio, Table, markdown, median_text

import mfopt

from .methods import CHEAP, MODELS, NONE, PEERS, QLOGNEI, WRONG

MOST_UNITS = 21


def families(runs: pd.DataFrame) -> str:
    tables = {
        "Every family together": [_label(part) | _summary(part) for part in _rows(runs)],
        "Share of runs solved, and median replications to settle": _by_family(runs),
        "Replications to settle: the peer's over the default's, on the same seeds": _ratios(
            runs, [((peer, model), (DEFAULT, model)) for peer in PEERS for model in (CHEAP, NONE)]
        ),
        "Replications to settle: with a wrong cheap model over with none, on the same seeds": _ratios(
            runs, [((WRONG, model), (DEFAULT, NONE)) for model in MODELS[WRONG]]
        ),
        "Given the tolerance: median replications paid, and share of runs that stopped": _paid(runs),
    }
    return "\n\n".join(f"### {title}\n\n{markdown(table)}" for title, table in tables.items() if table)


def treatment(runs: pd.DataFrame, truths: pd.DataFrame, targets: tuple[mfopt.Target, ...]) -> str:
    """`truths` has a row for each plan of `runs`."""
    each, totals = [], []
    for method, part in runs.merge(truths.drop(columns=["method", "seed"]), on="plan").groupby("method"):
        verdicts = np.array([words.split() for words in part["verdicts"]])
        excess = np.column_stack([part[target.output] - target.max - target.tolerance for target in targets])
        stderr = np.column_stack([part[f"{target.output}_stderr"] for target in targets])
        is_small, all_met, holds = part["units"] <= MOST_UNITS, (verdicts == "met").all(axis=1), excess <= 0
        totals.append(
            {
                "method": method,
                f"{MOST_UNITS} units or fewer, and truly within every tolerance": _count(is_small & holds.all(axis=1)),
                'and also "met" for all': _count(is_small & holds.all(axis=1) & all_met),
                'false "met"': _count(((verdicts == "met") & ~holds).any(axis=1)),
                "truth too close to call": _count((np.abs(excess) < 2 * stderr).any(axis=1)),
            }
        )
        for (_, run), said, nearest in zip(part.iterrows(), verdicts, (excess / stderr).argmax(axis=1), strict=True):
            doubts = [f"{target.output} {word}" for target, word in zip(targets, said, strict=True) if word != "met"]
            name, limit = targets[nearest].output, targets[nearest].max
            each.append(
                {
                    "method": method,
                    "seed": f"{run['seed']:.0f}",
                    "plan": run["plan"],
                    "units": f"{run['units']:.0f}",
                    "verdicts": "; ".join(doubts) or "all met",
                    "tightest true wait": f"{name} {run[name]:.2f} ± {run[f'{name}_stderr']:.2f}, limit {limit:g}",
                }
            )
    return f"### treat-sim, with the cheap model\n\n{markdown(totals)}\n\n{markdown(each)}" if each else ""


def _rows(runs: pd.DataFrame) -> list[pd.DataFrame]:
    parts = [_of(runs, method, model) for method, models in MODELS.items() for model in models]
    return [part for part in parts if len(part)]


def _of(runs: pd.DataFrame, method: str, model: str) -> pd.DataFrame:
    return runs[(runs["method"] == method) & (runs["model"] == model)]


def _label(part: pd.DataFrame) -> dict[str, str]:
    method, model = part.iloc[0][["method", "model"]]
    return {"method": f"{method} (time-limited)" if method == QLOGNEI else method, "cheap model": model}


def _summary(part: pd.DataFrame) -> dict[str, str]:
    return {
        "runs": str(len(part)),
        "solved": _share(np.isfinite(part["settled_at"])),
        "truly misses": _share(np.isinf(part["gap"])),
        "ends with all met": _share(part.get("all_met")),
        'false "met"': _share(part.get("false_met")),
        "met its time limit": _share(part["capped"]),
        "median CPU s": f"{part['seconds'].median():.1f}",
    }


def _by_family(runs: pd.DataFrame) -> Table:
    """A family's false "met" is shown only where there is some."""
    table = []
    for part in _rows(runs):
        table.append(_label(part) | dict.fromkeys(runs["family"], ""))
        for family, own in part.groupby("family"):
            false = f', false "met" {_share(own["false_met"])}' if "false_met" in own and own["false_met"].any() else ""
            table[-1][family] = f"{_share(np.isfinite(own['settled_at']))}, {median_text(own)}{false}"
    return table


def _ratios(runs: pd.DataFrame, pairs: list[tuple[tuple[str, str], tuple[str, str]]]) -> Table:
    table = []
    for top, bottom in pairs:
        above, below = (_of(runs, *row).set_index(["family", "seed"]) for row in (top, bottom))
        shared = above.index.intersection(below.index)
        above, below = above.loc[shared], below.loc[shared]
        ratios = {name: Ratio.of(above.loc[name], below.loc[name]) for name in shared.unique("family")}
        if ratios:
            cells = {name: str(ratios.get(name, "")) for name in runs["family"].unique()}
            mean = str(Ratio.geometric_mean(ratios.values()))
            table.append(_label(above) | {"runs": str(len(shared))} | cells | {"geometric mean": mean})
    return table


def _paid(runs: pd.DataFrame) -> Table:
    table = []
    for part in _rows(runs[runs["method"] == STOPPING]):
        table.append(_label(part) | dict.fromkeys(runs["family"], ""))
        for family, own in part.groupby("family"):
            table[-1][family] = f"{own['spent'].median():,.0f}, {_share(own['converged'])}"
        table[-1]["false stops"] = _share((part["converged"] == 1) & (part["gap"] > 1))
    return table


def _share(flags: pd.Series | None) -> str:
    return "" if flags is None or flags.isna().all() else f"{flags.mean():.0%}"


def _count(flags: np.ndarray | pd.Series) -> str:
    return f"{flags.sum()} of {len(flags)}"
