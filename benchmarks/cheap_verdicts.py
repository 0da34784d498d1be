"""How often does the report reject a negated cheap model, and how often does it blame the real one?

    python benchmarks/cheap_verdicts.py --workers 2

Each run has a budget of 300 and a random start. With targets, every output of the cheap model is negated, and a run
counts if the report finds a fault in any. The last column counts the gate's verdicts, one for each output.
"""

from collections import Counter
from functools import partial

from _cases import case_of, start_of
from _runner import Runner, add_names, grid, parser, seeds
from _tables import NO_RUNS, markdown

import mfopt
from mfopt._results.report.findings import reviews
from mfopt.problems import NAMES, TARGET_FAMILIES

BUDGET, SEEDS = 300, 20


def negative(model, x):
    values = model(x)
    return {name: -value for name, value in values.items()} if isinstance(values, dict) else -values


def measure(method, family, seed, cheap):
    case = case_of(family, seed)
    problem = case.problem
    if cheap == "negated":
        problem = problem.with_models(low_fidelity=partial(negative, problem.low_fidelity[-1].function))
    result = mfopt.solve(problem, start_of(case, seed), budget=BUDGET, seed=seed)
    faulted = any(finding.is_fault for review in reviews(result) for finding in review.findings)
    return {"faulted": faulted, "verdicts": ";".join(result.diagnostics.cheap_model["reason"]) or "none"}


def row(family, cheap, runs):
    verdicts = Counter(";".join(runs["verdicts"]).split(";")).most_common()
    return {
        "problem": family,
        "cheap model": cheap,
        "the report faults it": f"{runs['faulted'].sum():.0f} of {len(runs)}",
        "verdicts": ", ".join(f"{count} {verdict}" for verdict, count in verdicts),
    }


def main(arguments=None):
    command = parser(__doc__)
    add_names(command, "--problems", [*NAMES, *TARGET_FAMILIES], usual=["inventory", "flowline", "reorder"])
    options = command.parse_args(arguments)
    jobs = grid(method=["default"], family=options.problems, seed=seeds(options, SEEDS), cheap=["real", "negated"])
    with Runner("cheap_verdicts", options) as runner:
        runner.make(measure, jobs)
        if (runs := runner.table(jobs)).empty:
            raise SystemExit(NO_RUNS)
        print(markdown([row(*key, own) for key, own in runs.groupby(["family", "cheap"], sort=False)]))


if __name__ == "__main__":
    main()
