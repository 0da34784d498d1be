"""Whole runs with steps, reals and choices, held against optima that are known in closed form."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import mfopt
from metamodels import LocalGP, Observations
from mfopt import Choice, Integer, Real, Target
from mfopt._search.run import takes_choices, takes_reals
from mfopt._solvers import SOLVERS
from mfopt.simulators import Named, Program, Seeded

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::mfopt.MetamodelWarning")

# Each rule has its own best plan, far from the others', and at any one of those the other rules look far worse.
RULES = {"fifo": (6, 8, 100, 4.5), "priority": (0, 30, 400, 16.25), "random": (3, 12, 250, 9.0)}
BOUNDS = {"beds": (0, 40), "pallets": Integer(0, 500, step=25), "price": Real(1, 20), "rule": Choice(list(RULES))}
START = {"beds": 8, "pallets": 100, "price": 4.5, "rule": "fifo"}


def loss(beds, pallets, price, rule):
    level, *best = RULES[rule]
    return 50 + level + ((np.array([beds, pallets, price]) - best) ** 2 / [4, 1600, 1]).sum()


def simulate(rng, **plan):
    return loss(**plan) + rng.normal() * (1 + plan["price"] / 20)


def mixed(**options):
    return mfopt.Problem(Named(simulate), BOUNDS, **options)


@pytest.mark.parametrize("cheap", [None, Named(lambda **plan: loss(**plan) + 9 * (plan["rule"] == "priority"))])
@pytest.mark.sampled
def test_the_other_variables_move_with_a_choice(cheap):
    result = mfopt.solve(mixed(low_fidelity=cheap), START, budget=900, seed=1, tolerance=1)

    assert result.status == "converged"
    assert loss(**result.point) < 51
    assert list(map(type, result.point.values())) == [int, int, float, str]
    assert (result.x.dtype, result.x[3], result.history["x"].iloc[0]) == (float, 1, (8, 100, 4.5, 0))
    assert set(result.observations.x[:, 1]) <= set(range(0, 501, 25))
    others = result.alternatives[result.alternatives["role"] == "other label"]
    assert set(others["variable"]) == {"rule"}
    assert (others["difference"] > 0).all()
    (more,) = result.alternatives.query("role == 'one more' and variable == 'pallets'")["x"]
    assert more[1] == result.point["pallets"] + 25


@pytest.mark.parametrize("order", [(0, 1, 2, 3, 4, 5), (3, 5, 0, 4, 1, 2)])
def test_the_best_label_is_found_wherever_it_is_listed(order):
    levels = np.array([9, 3, 12, 0, 15, 6])[list(order)]
    problem = mfopt.Problem(lambda x, rng: levels[x].sum() + rng.normal(size=6)[x[0]], [Choice(list("abcdef"))] * 2)
    result = mfopt.solve(problem, [0, 0], budget=400, seed=1, tolerance=1)
    assert (result.status, levels[result.x].tolist(), result.x.dtype) == ("converged", [0, 0], np.int64)


def test_a_label_that_needs_other_values_to_be_feasible_is_reached():
    # Only the large machine can make more than 5, and it cannot make less than 8.
    limits = LinearConstraint([[1, -15], [-1, 8]], ub=[5, 0])
    bounds = {"output": Real(0, 20), "machine": Choice(["small", "large"])}
    problem = mfopt.Problem(lambda x, rng: (x[0] - 12) ** 2 + rng.normal(), bounds, constraints=limits)
    assert mfopt.solve(problem, [1, 0], budget=200, seed=1).point == {
        "output": pytest.approx(12, abs=0.3),
        "machine": "large",
    }


def stride_reached(sd):
    def bowl(x, rng):
        return (x[0] - np.pi) ** 2 + sd * np.random.default_rng([rng.integers(2**31), int(1e6 * x[0])]).normal()

    result = mfopt.solve(mfopt.Problem(bowl, [Real(0, 10)]), [8], budget=300, seed=1)
    return result.alternatives.set_index("role")["x"]["one more"][0] - result.x[0], abs(result.x[0] - np.pi)


def test_a_real_is_refined_only_while_its_differences_stand_out():
    (quiet_stride, quiet_error), (noisy_stride, noisy_error) = stride_reached(0), stride_reached(1)
    assert max(quiet_stride, quiet_error) < 2e-4
    assert noisy_stride >= 0.0099
    assert noisy_error < 0.3


def test_a_budget_is_shared_between_a_count_and_reals():
    problem = mfopt.Problem(
        lambda x, rng: ([200, 3000, 6000] / x).sum() + rng.normal(),
        [(1, 20), Real(1, 400), Real(1, 400)],
        constraints=LinearConstraint([30, 1, 2], ub=400),
    )
    least = min(200 / count + 27_000 / (400 - 30 * count) for count in range(1, 13))  # by Cauchy and Schwarz
    assert ([200, 3000, 6000] / mfopt.solve(problem, budget=300, seed=1).x).sum() < 1.005 * least


def test_log_scales_are_crossed():
    bounds = [Real(1e-7, 1, log=True), Integer(1, 10**6, log=True)]
    problem = mfopt.Problem(lambda x, rng: (np.log(x / [3e-6, 40_000]) ** 2).sum() + rng.normal(), bounds)
    assert mfopt.solve(problem, [0.5, 2], budget=300, seed=1).x == pytest.approx([3e-6, 40_000], rel=0.05)


def test_gradients_are_in_the_users_units():
    problem = mfopt.Problem(lambda x, rng: x @ [3, 0.5] + rng.normal(), [Real(1, 20), Integer(0, 500, step=25)])
    gradients = mfopt.solve(problem, budget=100, seed=1).diagnostics.gradients
    assert gradients[["simulated[x1]", "simulated[x2]"]].iloc[0].tolist() == pytest.approx([3, 0.5])


class Watching(LocalGP):
    def update(self, data):
        self.seen.append(data.x)
        return super().update(data)


def test_a_users_metamodel_gets_their_units_and_one_label_at_a_time():
    model = Watching(lambda x: loss(*x[:3], list(RULES)[int(x[3])]))
    model.seen = []
    result = mfopt.solve(mixed(), START, budget=400, seed=1, method=mfopt.GatedRSpline(metamodel=model))
    assert loss(**result.point) < 51
    assert {len(set(x[:, 3])) for x in model.seen} == {1}
    assert {*map(tuple, np.vstack(model.seen))} <= {*map(tuple, result.observations.x)}


@pytest.mark.parametrize("metamodel", ["osorio-chong", "quadratic", "cheap"])
def test_named_metamodels_take_every_kind(metamodel):
    problem, method = mixed(low_fidelity=Named(loss)), mfopt.GatedRSpline(metamodel=metamodel)
    assert loss(**mfopt.solve(problem, START, budget=60, seed=1, method=method).point) < 51


def test_a_warm_start_is_in_the_users_units():
    earlier = Observations(
        [[30, 400, 16.25, 1], [30, 410, 16.5, 1], [8, 100, 4.5, 0]], [50, 51, 56], names=list(BOUNDS)
    )
    result = mfopt.solve(mixed(), START, budget=20, seed=1, observations=earlier)
    assert result.history["x"].iloc[1] == (30, 400, 16.25, 1)


def test_a_store_holds_values_and_resumes(tmp_path):
    store, calls = tmp_path / "run.db", []
    problem = mfopt.Problem(Named(lambda rng, **plan: calls.append(plan) or simulate(rng, **plan)), BOUNDS)
    first = mfopt.solve(problem, START, budget=80, seed=1, store=store)
    assert mfopt.solve(problem, START, budget=80, store=store, recheck=0) == first
    assert len(calls) == first.replications
    with closing(sqlite3.connect(store)) as connection:
        assert connection.execute("SELECT x FROM replications").fetchone() == ('[8, 100, 4.5, "fifo"]',)


def test_a_pair_and_an_integer_are_the_same():
    results = [
        mfopt.solve(mfopt.Problem(lambda x, rng: (x[0] - 7) ** 2 + rng.normal(), [each]), budget=60, seed=1)
        for each in [(0, 50), Integer(0, 50)]
    ]
    assert results[0] == results[1]


@pytest.mark.parametrize("method", SOLVERS)
@pytest.mark.parametrize("variable", [Real(0.5, 4.5, step=0.5), Real(0.5, 4.5), Choice(list("abcde"))])
def test_a_method_searches_a_kind_or_refuses_before_it_simulates(method, variable):
    calls, solver = [], SOLVERS[method](**{"replications": 20} if method in ("bayesian", "mfsko") else {})
    problem = mfopt.Problem(
        lambda x, rng: calls.append(x[0]) or (x[0] - 1) ** 2 + 0.1 * rng.normal(),
        [variable],
        low_fidelity=lambda x: x[0],
    )
    if takes_choices(solver) if isinstance(variable, Choice) else variable.step or takes_reals(solver):
        assert abs(mfopt.solve(problem, [4], budget=120, seed=1, method=solver).x[0] - 1) <= 1.5
        assert all(problem.is_feasible([x]) for x in calls)
    else:
        with pytest.raises(ValueError, match=r"cannot handle the .* 'x1'\. Use gated-rspline"):
            mfopt.solve(problem, [4], budget=120, seed=1, method=method)
        assert not calls


def test_adapters_pass_on_reals_and_labels():
    bounds = {"rate": Real(0, 1), "rule": Choice(["first come", "{seed}"]), "beds": (0, 9)}
    code = "import sys; print(int(sys.argv[1:-1] == ['0.0000125', '{' 'seed}', '3', '0.0000125', '1', '3']))"
    program = Program(["{python}", "-c", code, "{rate}", "{rule}", "{beds}", "{x}", "{seed}"], names=list(bounds))
    seeded = Seeded(Named(lambda seed, rate, rule, beds: int((type(seed), rule, type(beds)) == (int, "{seed}", int))))
    for adapter in (program, seeded):
        assert mfopt.Problem(adapter, bounds).simulate([1.25e-5, 1, 3], np.random.default_rng(1)) == 1


def test_named_says_which_names_do_not_fit():
    with pytest.raises(TypeError, match=r"cannot take the variables \['x1'\] by name"):
        mfopt.Problem(Named(lambda rng, beds: 0), [(0, 9)])


def test_a_failure_names_the_point_in_the_users_units():
    with pytest.raises(mfopt.SimulationError, match=r"At x = \(8, 100, 4\.5, 0\)"):
        mfopt.solve(mfopt.Problem(lambda x, rng: 1 / 0, BOUNDS), START, budget=20)


@pytest.mark.parametrize("is_exact", [True, False])
@pytest.mark.sampled
def test_targets_are_met_at_least_cost(is_exact):
    # A wait of work / (speed × machines) at most 2. The fast make needs fewer machines, so it looks dear at first.
    makes = {"slow": (60, 10), "fast": (15, 30), "old": (90, 9)}

    def cost(make, machines, speed):
        return makes[make][1] * machines * (1 + speed**2)

    def shop(rng, make, machines, speed):
        wait = makes[make][0] / (speed * machines) * (1 + 0.05 * rng.normal())
        return {"wait": wait, "cost": cost(make, machines, speed) + rng.normal()}

    bounds = {"make": Choice(list(makes)), "machines": (1, 60), "speed": Real(0.5, 2)}
    objective = Named(cost) if is_exact else "cost"
    problem = mfopt.Problem(Named(shop), bounds, objective=objective, targets=Target("wait", max=2, tolerance=0.02))
    start = {"make": "slow", "machines": 30, "speed": 1.0}
    results = [mfopt.solve(problem, start, budget=800, seed=seed) for seed in (1, 2, 3)]
    assert sum(result.outputs["verdict"]["wait"] == "met" for result in results) >= 2  # a last proof may be too short
    for result in results:
        assert result.point["make"] == "fast"
        assert 15 / (result.point["speed"] * result.point["machines"]) <= 2.02
    # A run that is short of budget for its proof pays for a margin, and which run that is turns on rounding.
    assert np.median([cost(**result.point) for result in results]) <= 1.02 * 450  # no other make gets below 600
