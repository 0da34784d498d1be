"""Do the methods do what their papers say, on their papers' own test problems?

python benchmarks/method_claims.py                 # all
python benchmarks/method_claims.py kn mfsko        # some
"""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np
from _tables import markdown
from gate_calibration import NOISES, Draw
from variations import no_cheap_model

import mfopt
import validation
from mfopt import problems, solvers

Rows = list[dict[str, str]]


def evi(seeds: int = 1000) -> Rows:
    """The bare rules on ten normal alternatives, in rounds of 20: how often the best is selected, and the mean loss."""

    def selected(rule: Callable[..., np.ndarray], budget: int, seed: int) -> int:
        draws = np.random.default_rng(seed).normal(np.arange(10), 6, (budget, 10))
        sums, squares, counts = draws.cumsum(axis=0), (draws**2).cumsum(axis=0), np.full(10, 5)
        while True:
            means, mean_squares = (total[counts - 1, range(10)] / counts for total in (sums, squares))
            if not (extra := min(20, budget - counts.sum())):
                return int(means.argmin())
            counts += rule(means, (mean_squares - means**2) * counts / (counts - 1), counts, extra)

    rules = {
        "EVI": validation.evi_round,
        "OCBA": validation.ocba_round,
        "equal allocation": lambda means, variances, counts, extra: np.full(10, extra // 10),
    }
    rows = []
    for budget in (100, 300, 1000):
        losses = {name: np.array([selected(rule, budget, s) for s in range(seeds)]) for name, rule in rules.items()}
        cells = {name: f"{np.mean(loss == 0):.1%}, {loss.mean():.3f}" for name, loss in losses.items()}
        rows.append({"budget": f"{budget:,}"} | cells)
    return rows


def kn(seeds: int = 500) -> Rows:
    """How often KN selects the best, at 95%, and its mean replications. The best is ahead by just the tolerance."""
    tolerance = 0.25

    def outcome(noise: Draw, sds: np.ndarray, seed: int) -> tuple[bool, int, bool]:
        rng, race, spent = np.random.default_rng(seed), validation.KN(len(sds), tolerance=tolerance), 0
        means = np.r_[np.full(len(sds) - 1, tolerance), 0]  # the best is last, so that it wins no ties
        while race.wanted:
            rows = race.contenders
            values = means[rows, None] + sds[rows, None] * noise(rng, (len(rows), race.wanted))
            race.add(values)
            spent += values.size
        return race.best == len(sds) - 1, spent, race.is_rough

    def blurred(event: str, scale: float) -> Draw:
        return lambda rng, shape: scale * NOISES[event](rng, shape) + 0.1 * rng.normal(size=shape)

    noises = NOISES | {
        "10% event, blurred": blurred("10% event", 1),
        "1% event of sd 5, blurred": blurred("1% event", 5),
    }
    # A noisy rival usually looks better than it is, which is hardest on a best that is steady.
    settings = {"5 alike": [1] * 5, "2, the best steady": [1, 0.1], "5, the best steady": [1] * 4 + [0.1]}
    rows = []
    for name, noise in noises.items():
        row = {"noise": name}
        for setting, sds in settings.items():
            correct, spent, rough = np.mean([outcome(noise, np.array(sds), seed) for seed in range(seeds)], axis=0)
            row[setting] = f"{correct:.1%}, {spent:,.0f}" + (f" (warns in {rough:.0%})" if rough >= 0.005 else "")
        rows.append(row)
    return rows


def mo2tos(seeds: int = 200, budget: int = 60) -> Rows:
    """The mean final gap on the function of Xu et al. (2016), with its cheap model shifted by c."""

    def peaks(x: np.ndarray, shift: float) -> float:
        t = x[0] / 10
        return -(np.sin(0.09 * np.pi * (t - shift)) ** 6) / 2 ** (2 * ((t - 10) / 80) ** 2)

    def exact(x: np.ndarray, rng: object = None) -> float:
        t = x[0] / 10
        trend = 0.1 * np.cos(0.5 * np.pi * t) + 0.5 * ((t - 40) / 60) ** 2 + 0.4 * np.sin(np.pi * (t + 10) / 100)
        return peaks(x, 0) - trend

    methods = {
        "equal groups": solvers.MO2TOS(replications=1),
        "clustered": solvers.MO2TOS(replications=1, grouping="clustered"),
        "random search": solvers.RandomSearch(replications=1),
    }
    rows = []
    for shift in (0, 1.2, 5):
        problem = mfopt.Problem(exact, [(0, 1000)], low_fidelity=partial(peaks, shift=shift))
        case = problems.Case(name="peaks", problem=problem, truth=exact, best_x=np.array([164]), budget=budget)
        gaps = mfopt.compare(case, methods, seeds=seeds).runs.groupby("method", sort=False)["gap"]
        rows.append({"c": f"{shift}"} | {name: f"{gap.mean():.4f} ± {gap.sem():.4f}" for name, gap in gaps})
    return rows


def mfsko(seeds: int = 10) -> Rows:
    """Sasena's pair on a grid of 0.01. The cheap model's minimum is in the wrong basin, left of 4.7."""

    def exact(x: np.ndarray, rng: object = None) -> float:
        return 10 - np.sin(x[0] / 100) - np.exp(x[0] / 100**2)

    def biased(x: np.ndarray) -> float:
        return exact(x) + 0.3 + 0.03 * (x[0] / 100 - 3) ** 2

    rows = []
    for cost, budget in ((0.25, 12), (0.25, 25)):
        problem = mfopt.Problem(exact, [(0, 1000)], low_fidelity=mfopt.Fidelity(biased, cost=cost))
        case = problems.Case(name="Sasena", problem=problem, truth=exact, best_x=np.array([786]), budget=budget)
        runs = mfopt.compare(case, [solvers.MFSKO(replications=1)], seeds=seeds, starts=[[166]]).runs
        figures = {
            "right basin": f"{sum(x > 470 for (x,) in runs['x'])} of {seeds}",
            "median gap": f"{runs['gap'].median():.1e}",
        }
        rows.append({"cheap cost": f"{cost}", "budget": f"{budget}"} | figures)
    return rows


def isc(seeds: int = 30) -> Rows:
    """How often a search from (70, 70) ends on the best of 25 peaks, and at its very top, (10, 10)."""

    def simulate(x: np.ndarray, rng: np.random.Generator) -> float:
        heights = np.sin(0.05 * np.pi * x) ** 6 / 2 ** (2 * ((x - 10) / 80) ** 2)
        return heights.sum() + np.random.default_rng([rng.integers(2**63), *x]).normal(0, 0.3)  # independent across x

    problem, rows = mfopt.Problem(simulate, [(0, 100)] * 2, maximize=True), []
    for budget in (3000, 10_000):
        for method in ("isc", "compass"):
            solve = partial(mfopt.solve, problem, [70, 70], budget=budget, method=method)
            misses = np.array([np.abs(solve(seed=1000 + seed).x - 10).max() for seed in range(seeds)])
            found = {"best peak": f"{np.sum(misses < 10)} of {seeds}", "its top": f"{np.sum(misses == 0)}"}
            rows.append({"budget": f"{budget:,}", "method": method} | found)
    return rows


def bayesian(seeds: int = 10) -> Rows:
    """The median final gap in tolerances with a budget of 100, from random starts, and the solver's own seconds."""
    methods = {
        "bayesian": "bayesian",
        "random search, 2 a point": solvers.RandomSearch(replications=2),
        "gated-rspline": "gated-rspline",
    }
    rows = []
    for case in (problems.inventory(), no_cheap_model(problems.flowline())):
        runs = mfopt.compare(case, methods, budget=100, seeds=range(1000, 1000 + seeds)).runs
        medians = runs.groupby("method", sort=False)[["gap", "solver_seconds"]].median().itertuples()
        rows.append(
            {"problem": case.name} | {name: f"{gap / case.tolerance:.2f}, {own:.1f}" for name, gap, own in medians}
        )
    return rows


if __name__ == "__main__":
    claims = {claim.__name__: claim for claim in (evi, kn, mo2tos, mfsko, isc, bayesian)}
    if unknown := set(sys.argv[1:]) - set(claims):
        raise SystemExit(f"There is no claim {unknown.pop()!r}. Choose from {', '.join(claims)}.")
    for name in sys.argv[1:] or claims:
        print(f"### {name}\n\n{claims[name].__doc__}\n\n{markdown(claims[name]())}\n", flush=True)
