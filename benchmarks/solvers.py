"""How many replications does each solver need to settle on the optimum?

    python benchmarks/solvers.py                      # the default solver against R-SPLINE and its peers
    python benchmarks/solvers.py stress               # misleading cheap models, awkward noise, wrong metamodels
    python benchmarks/solvers.py bounds               # upper bounds a thousand times as far, or open
    python benchmarks/solvers.py variants             # the default with one setting changed
    python benchmarks/solvers.py variants --set "metamodel='autoregressive'" --problems bus9 --seeds 5

Each seed has its own random feasible start, the same for every solver. A run settles at the cost after which
its recommendation's true gap stays within tolerance to the end of the budget; the median counts the other runs
as infinite. Cost is replications plus the price of cheap calls. A solver's own time is its CPU time outside the
simulator and the cheap model, and a point is one or more replications in a row at the same x. Coverage counts
the runs in which fun ± 1.96 stderr holds the true value of x.

Finished runs are kept in benchmarks/runs. They are made again when a solver's settings or code change.
"""

import argparse
import ast
from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any

import _harness
import pandas as pd
import peers
import variations
from _harness import Entry
from _kept import FIRST_REPORTING_SEED

import mfopt
from mfopt import GatedRSpline, problems
from mfopt._search.cheap import cheap_optimum
from mfopt._solvers import DEFAULT_METHOD

TPE_SEEDS = 10
COSTLY_SEEDS = 11  # the autoregressive GP that these get takes several times as long
WIDENED = ("queues", "base_stocks", "rare_failures", "valley")
STRESSED = ("bus9", "inventory", "shaped_fluid")

# Settings of GatedRSpline, by the label of their row.
VARIANTS: dict[str, dict[str, Any]] = {
    "no model of common noise": {"common_noise": False},
    "no moves along constraints": {"along_constraints": False},
    "no long steps": {"long_steps": False},
    "no probes (full NE)": {"probes": False},
    "no pooling": {"pooling": False},
    "autoregressive metamodel": {"metamodel": "autoregressive"},
    "multi-output metamodel": {"metamodel": "multi-output"},
}


def headline(options: argparse.Namespace) -> Iterator[Entry]:
    for case in map(problems.load, options.problems or problems.NAMES):
        yield Entry(case.name, "default", case, DEFAULT_METHOD)
        yield Entry(case.name, "rspline", case, "rspline")
        yield Entry(case.name, "2024 note", case, note_2024)
        yield Entry(case.name, "cheap optimum, then rspline", case, from_cheap_optimum)
        yield Entry(case.name, "PyMOSO", case, _with_table(peers.pymoso_rspline))
        yield Entry(case.name, "TPE", case, _with_table(peers.optuna_tpe), TPE_SEEDS)


def stress(options: argparse.Namespace) -> Iterator[Entry]:
    costly = (variations.costly, variations.costly_and_noisy)
    names = options.problems or STRESSED
    for case in (problems.load(name) for name in names if name != "shaped_fluid"):
        yield Entry(case.name, "rspline", case, "rspline")  # it uses no cheap model, so one row serves for all
        for vary in (*variations.MISLEADING, variations.no_cheap_model, *costly):
            varied, seeds = vary(case), COSTLY_SEEDS if vary in costly else options.seeds
            yield Entry(case.name, varied.name.replace(case.name, "default", 1), varied, DEFAULT_METHOD, seeds)
        for wrong in (variations.Opposite, variations.Misplaced):
            yield Entry(
                case.name, f"default, {wrong.__name__.lower()} plug-in", case, GatedRSpline(metamodel=wrong(case))
            )
        for vary in (variations.independent_noise, variations.heavy_tailed):
            yield from _against_rspline(vary(case))
    if "shaped_fluid" in names:
        yield from _against_rspline(variations.shaped_fluid())


def bounds(options: argparse.Namespace) -> Iterator[Entry]:
    cases = [problems.inventory(), *(problems.instance(family, FIRST_REPORTING_SEED) for family in WIDENED)]
    for case in [*cases, *map(variations.no_cheap_model, cases)]:
        if not options.problems or case.name.startswith(tuple(options.problems)):
            yield Entry(case.name, "as given", case, DEFAULT_METHOD)
            yield Entry(case.name, "1,000 times as wide", variations.widened(case, 1000), DEFAULT_METHOD)
            yield Entry(case.name, "open", variations.widened(case, None), DEFAULT_METHOD)


def variants(options: argparse.Namespace) -> Iterator[Entry]:
    settings = {text: _parsed(text) for text in options.set} or VARIANTS
    for case in map(problems.load, options.problems or problems.NAMES):
        yield Entry(case.name, "default", case, DEFAULT_METHOD)
        for label, changes in settings.items():
            yield Entry(case.name, label, case, GatedRSpline(**changes))


# Each with the row that savings are measured against.
SUITES = {
    "headline": (headline, "PyMOSO"),
    "stress": (stress, "rspline"),
    "bounds": (bounds, "as given"),
    "variants": (variants, "default"),
}


def note_2024(problem: mfopt.Problem, x0: Any, budget: int, seed: int) -> mfopt.Result:
    return mfopt.solve(problem, x0, budget=budget, seed=seed, method=GatedRSpline.note_2024())


def from_cheap_optimum(problem: mfopt.Problem, x0: Any, budget: int, seed: int) -> mfopt.Result:
    return mfopt.solve(problem, cheap_optimum(problem, x0), budget=budget, seed=seed, method="rspline")


def _against_rspline(case: problems.Case) -> Iterator[Entry]:
    yield Entry(case.name, "rspline", case, "rspline")
    yield Entry(case.name, "default", case, DEFAULT_METHOD)


def _with_table(peer: Callable[..., peers.History]) -> Callable[..., pd.DataFrame]:
    @wraps(peer)  # so that its runs are kept by the peer's code, and not by this file's
    def tabled(*arguments: Any, **options: Any) -> pd.DataFrame:
        return pd.DataFrame(peer(*arguments, **options), columns=["replications", "x"])

    return tabled


def _parsed(settings: str) -> dict[str, Any]:
    call = ast.parse(f"settings({settings})", mode="eval").body
    return {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}


def main() -> None:
    parser = _harness.parser(__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"{', '.join(SUITES)} (default: headline)")
    parser.add_argument("--set", nargs="+", default=[], metavar="'A=1, B=2'", help="variants in place of the table's")
    options = parser.parse_args()
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"There is no suite {unknown.pop()!r}. Choose from {', '.join(SUITES)}.")
    for name in options.suites or ["headline"]:
        entries, baseline = SUITES[name]
        outcomes = _harness.run(entries(options), options)
        print(f"## {name}\n\n{_harness.report(outcomes, baseline, options.each)}\n", flush=True)
        _harness.plot(outcomes, options.plot or _harness.RUNS / f"{name}.png")


if __name__ == "__main__":
    main()
