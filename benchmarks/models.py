"""What does a run pay with each GP named, and with a cheap model that is of no use?

    python benchmarks/models.py --workers 2

Each of the built-in problems is given its tolerance, and each seed its own start. The GPs are paired with the default,
and a negated or constant cheap model, or a short run at a price of 0.3, with having none.
"""

import pandas as pd
import variations
from _cases import case_of, start_of, stated_tolerance
from _methods import DEFAULT
from _runner import Figures, Runner, add_names, grid, parser, seeds
from _tables import markdown
from quality import paid_ratio
from scipy.stats import gmean

import mfopt
from mfopt.problems import NAMES

SEEDS = 8
GPS = ("physical", "autoregressive", "multi-output")
USELESS = {"negated": variations.negated, "constant": variations.constant, "short-run": variations.short_run}
CHEAP_MODELS = {"none": variations.no_cheap_model} | USELESS
PAIRED_WITH = dict.fromkeys(GPS, DEFAULT) | dict.fromkeys(USELESS, "none") | {"none": DEFAULT}


def measure(method: str, family: str, seed: int) -> Figures:
    case = case_of(family, seed)
    problem = CHEAP_MODELS[method](case).problem if method in CHEAP_MODELS else case.problem
    solver = mfopt.GatedRSpline(metamodel=method if method in GPS else "auto")
    result = mfopt.solve(
        problem, start_of(case, seed), budget=case.budget, seed=seed, method=solver, tolerance=stated_tolerance(case)
    )
    return {"paid": result.cost, "gap": case.gap(result.x) / case.tolerance}


def compared(runs: pd.DataFrame, method: str) -> dict[str, str]:
    own, others = (runs[runs["method"] == each] for each in (method, PAIRED_WITH[method]))
    pairs = own.merge(others, on=["family", "seed"], suffixes=("", "_before"))
    ratios = (pairs["paid"] / pairs["paid_before"]).groupby(pairs["family"]).agg(gmean)
    return {
        "with": method,
        "against": PAIRED_WITH[method],
        "ratio paid, with its 95% interval": paid_ratio(pairs),
        "on the worst problem": f"{ratios.max():.2f} ({ratios.idxmax()})",
        "within tolerance": f"{(pairs['gap'] <= 1).sum()} of {len(pairs)}",
    }


def main(arguments: list[str] | None = None) -> None:
    command = parser(__doc__)
    add_names(command, "--problems", NAMES)
    add_names(command, "--methods", [DEFAULT, *GPS, *CHEAP_MODELS])
    options = command.parse_args(arguments)
    jobs = grid(method=options.methods, family=options.problems, seed=seeds(options, SEEDS))
    with Runner("models", options) as runner:
        runner.make(measure, jobs)
        runs = runner.table(jobs)
        paired = [method for method, other in PAIRED_WITH.items() if {method, other} <= set(runs["method"])]
        print(markdown([compared(runs, method) for method in paired]))


if __name__ == "__main__":
    main()
