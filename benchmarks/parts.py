"""What does it save to give a loss in parts, and not as its total?

    python benchmarks/parts.py --workers 2
    python benchmarks/parts.py --first-seed 0 --tables-of families      # for tuning

Each instance of _parts/families.py has 20, 40 or 60 variables, in turn by its seed, and is run to a tolerance of 1%. A
run that does not stop pays its budget of 8,000, so a ratio with such runs is too low. Runs with the cheap model, at a
price of 0.001, are slow. `--methods cheap` makes them, with 20 variables.
"""

import resource
import time

import numpy as np
import pandas as pd
from _methods import DEFAULT
from _parts import BUDGET, FAMILIES, HELD_OUT, TOLERANCE, instance
from _runner import Figures, Job, Runner, add_names, grid, parser, seeds
from _tables import Table, cost_text, markdown
from scipy.stats import gmean

import mfopt

SEEDS, GROWTH_SEEDS, PEER_SEEDS, SIZES = 6, 10, 4, (20, 40, 60)
TOTAL, CHEAP, PEER = "total", "cheap", "qlognei"
PEER_SIZE, PEER_BUDGET = 10, 400


def measure(method: str, family: str, size: int, seed: int) -> Figures:
    case, began = instance(family, size, seed), time.process_time()
    problem, figures = case.problem(in_parts=method != TOTAL, cheap=method == CHEAP), {}
    if method == PEER:
        from peers import composite

        x = composite.search(problem, case.start, case.family.prices, PEER_BUDGET, seed)
    else:
        asked = {"budget": PEER_BUDGET} if size == PEER_SIZE else {"budget": BUDGET, "tolerance": f"{TOLERANCE:.0%}"}
        x = (result := mfopt.solve(problem, case.start, seed=seed, **asked)).x
        figures = {"paid": result.cost, "stopped": result.status == "converged", "claimed_gap": result.gap}
    figures |= {
        "seconds": time.process_time() - began,
        "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }
    least = case.least(x)
    return figures | {"gap": (case.truth(x) - least) / least / TOLERANCE, "tolerance": least * TOLERANCE}


def claims(runs: pd.DataFrame) -> dict[str, str]:
    return {
        "median paid": cost_text(runs["paid"].median()),
        "stop": f"{runs['stopped'].sum():.0f} of {len(runs)}",
        "within tolerance": f"{np.sum(runs['gap'] <= 1)}",
        "false stops": f"{(runs['stopped'] * (runs['gap'] > 1)).sum():.0f}",
        "gap holds": f"{np.sum(runs['gap'] * runs['tolerance'] <= runs['claimed_gap'])}",
    }


def families(runs: pd.DataFrame) -> Table:
    def row(label: str, own: pd.DataFrame) -> dict[str, str]:
        paid, total = own.pivot_table("paid", ["family", "seed"], "method"), own[own["method"] == TOTAL]
        return (
            {"family": label}
            | claims(own[own["method"] == DEFAULT])
            | {
                "on the total: stop": f"{total['stopped'].sum():.0f} of {len(total)}",
                "and its median gap in tolerances": f"{total['gap'].median():.1f}",
                "times fewer than on the total": f"{gmean((paid[TOTAL] / paid[DEFAULT]).dropna()):.1f}",
            }
            | (
                {"and with the cheap model": f"{gmean((paid[DEFAULT] / paid[CHEAP]).dropna()):.1f}"}
                if CHEAP in paid
                else {}
            )
        )

    rows = [row(str(name), own) for name, own in runs.groupby("family", sort=False)]
    groups = {"held out": runs["family"].isin(HELD_OUT), "all but dense": runs["family"] != "dense"}
    return rows + [row(f"**{label}**", runs[is_in]) for label, is_in in groups.items() if is_in.any()]


def growth(runs: pd.DataFrame) -> Table:
    return [
        {"booking limits": f"{size:.0f}"}
        | claims(own)
        | {"most seconds": f"{own['seconds'].max():.0f}", "most MB": f"{own['megabytes'].max():.0f}"}
        for size, own in runs.groupby("size")
    ]


def peer(runs: pd.DataFrame) -> Table:
    gaps = runs.pivot_table("gap", ["family", "seed"], "method")
    return [
        {
            "family": family,
            "seed": f"{seed:.0f}",
            "tolerances off: ours": f"{row[DEFAULT]:.1f}",
            "qLogNEI": f"{row[PEER]:.1f}",
        }
        for (family, seed), row in gaps.iterrows()
    ]


def jobs_of(chosen: range) -> dict[str, list[Job]]:
    jobs = grid(method=[DEFAULT, TOTAL, CHEAP], family=FAMILIES, seed=chosen)
    sized = [job | {"size": SIZES[job["seed"] % len(SIZES)]} for job in jobs]
    return {
        "families": [job for job in sized if job["method"] != CHEAP or job["size"] == SIZES[0]],
        "growth": grid(
            method=[DEFAULT], family=["bookings"], seed=range(chosen[0], chosen[0] + GROWTH_SEEDS), size=[20, 200]
        ),
        "peer": grid(
            method=[DEFAULT, PEER], family=["calls", "beds", "bookings"], seed=chosen[:PEER_SEEDS], size=[PEER_SIZE]
        ),
    }


def main(arguments: list[str] | None = None) -> None:
    tables = {table.__name__: table for table in (families, growth, peer)}
    command = parser(__doc__)
    add_names(command, "--tables-of", tables)
    add_names(command, "--methods", (DEFAULT, TOTAL, CHEAP, PEER), usual=(DEFAULT, TOTAL, PEER))
    options = command.parse_args(arguments)
    with Runner("parts", options, rivals=(TOTAL, PEER)) as runner:
        for name in options.tables_of:
            jobs = jobs_of(seeds(options, SEEDS))[name]
            runner.make(measure, [job for job in jobs if job["method"] in options.methods])
            if {job["method"] for job in jobs} - {CHEAP} <= set((runs := runner.table(jobs)).get("method", ())):
                print(markdown(tables[name](runs)), end="\n\n")


if __name__ == "__main__":
    main()
