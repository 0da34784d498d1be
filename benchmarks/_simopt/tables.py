"""The scores of the answers, and which methods differ by more than their noise."""

import math

import pandas as pd
from _tables import NO_RUNS, markdown
from scipy import stats
from simopt.directory import problem_directory

from .judging import judged
from .theirs import RANDOM_SEARCH, is_peer, peers_for

SIGNIFICANCE = 0.05  # two-sided


def report(runs: pd.DataFrame) -> str:
    if runs.empty:
        return NO_RUNS
    methods = sorted(set(runs["method"]), key=lambda method: (is_peer(method), method))
    by_problem = {str(name): dict(list(part.groupby("method"))) for name, part in runs.groupby("problem")}
    scores = [_scores(name, parts, methods) for name, parts in by_problem.items()]
    verdicts = [_verdicts(method, by_problem) for method in methods if not is_peer(method)]
    return "\n\n".join([markdown(scores), *filter(None, verdicts)])


def lead(first: pd.DataFrame, second: pd.DataFrame, sign: int) -> int:
    """1 if the `first` runs are significantly better, -1 if they are worse, and 0 for a tie.

    Fisher's test on the shares of feasible answers decides if it can, and otherwise Welch's on their values.
    """
    one, other = (sign * runs["value"][runs["feasible"] == 1] for runs in (first, second))
    counts = [[len(one), len(first) - len(one)], [len(other), len(second) - len(other)]]
    if stats.fisher_exact(counts).pvalue < SIGNIFICANCE:
        return 1 if len(one) / len(first) > len(other) / len(second) else -1
    if min(len(one), len(other)) < 2:
        return 0
    if one.nunique() == other.nunique() == 1:
        differ = one.iloc[0] != other.iloc[0]
    else:
        summaries = [figure for values in (one, other) for figure in (values.mean(), values.std(), len(values))]
        differ = stats.ttest_ind_from_stats(*summaries, equal_var=False).pvalue < SIGNIFICANCE
    return (1 if one.mean() > other.mean() else -1) if differ else 0


def _scores(name: str, parts: dict[str, pd.DataFrame], methods: list[str]) -> dict[str, str]:
    problem = problem_directory[name]()
    start = judged(name, problem.factors["initial_solution"])
    row = {
        "problem": f"{name}, {'max' if problem.minmax[0] > 0 else 'min'}",
        "start": f"{start['value']:,.6g}" + ("" if start["feasible"] else " (infeasible)"),
    }
    return row | {method: _score(parts[method]) if method in parts else "" for method in methods}


def _score(runs: pd.DataFrame) -> str:
    """The mean of the feasible answers and its standard error, to two digits of that."""
    values = runs["value"][runs["feasible"] == 1]
    note = f" ({len(runs) - len(values)} of {len(runs)} infeasible)" if len(values) < len(runs) else ""
    if values.nunique() < 2:
        return (f"{values.iloc[0]:,.6g}" if len(values) else "–") + note
    digits = min(max(1 - math.floor(math.log10(values.sem())), 0), 6)
    return f"{values.mean():,.{digits}f} ± {values.sem():,.{digits}f}{note}"


def _verdicts(method: str, by_problem: dict[str, dict[str, pd.DataFrame]]) -> str:
    """Over the problems on which it has two runs or more, and so has every peer."""
    leads = {
        name: {peer: lead(parts[method], parts[peer], problem_directory[name].minmax[0]) for peer in peers_for(name)}
        for name, parts in by_problem.items()
        if all(len(parts.get(each, ())) > 1 for each in (method, *peers_for(name)))
    }
    if not leads:
        return ""
    rows = [
        {method: name, "runs": str(len(by_problem[name][method]))}
        | {
            heading: ", ".join(peer for peer in against if against[peer] == outcome)
            for heading, outcome in (("beats", 1), ("ties with", 0), ("loses to", -1))
        }
        for name, against in leads.items()
    ]
    unbeaten = sum(min(against.values()) >= 0 for against in leads.values())
    below_random = sum(against[RANDOM_SEARCH] < 0 for against in leads.values())
    return (
        f"{markdown(rows)}\n\nBest or tied on {unbeaten} of {len(leads)}. Worse than random search on {below_random}."
    )
