import runpy
from collections import Counter
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

import mfopt
from mfopt.solvers import Hyperband, SuccessiveHalving

# Table 1 of Li et al. (2018), with the starting sizes of its Algorithm 1: (configurations, resource) by round.
BRACKETS = [
    [(81, 1), (27, 3), (9, 9), (3, 27), (1, 81)],
    [(34, 3), (11, 9), (3, 27), (1, 81)],
    [(15, 9), (5, 27), (1, 81)],
    [(8, 27), (2, 81)],
    [(5, 81)],
]


def watched_fits(method, budget):
    fits = []

    def loss(x, rng, resource=None):
        fits.append((x[0], resource))
        return x[0] / 10**9 - 1 / (resource or 81)  # a small resource flatters

    return fits, mfopt.solve(mfopt.Problem(loss, [(0, 10**9)]), budget=budget, seed=1, method=method)


def test_the_brackets_are_the_papers():
    fits, result = watched_fits(Hyperband(resource="argument"), budget=31)
    rounds = [step for bracket in BRACKETS for step in bracket]
    expected = [resource for count, resource in rounds for _ in range(count)]
    assert [resource for _, resource in fits[: len(expected)]] == expected
    assert result.cost == pytest.approx(sum((resource or 81) / 81 for _, resource in fits))
    assert result.cost <= 31
    assert result.x[0] == min(x for x, resource in fits if resource == 81)


def test_each_round_keeps_the_best():
    fits, _ = watched_fits(SuccessiveHalving(resource="argument", max_resource=16, configurations=20), budget=50)
    rounds = [sorted(x for x, _ in fitted) for resource, fitted in groupby(fits, lambda fit: fit[1]) if resource]
    assert [len(points) for points in rounds] == [20, 10, 5, 2, 1]
    assert all(points == rounds[0][: len(points)] for points in rounds)


def test_replications_carry_over_between_rounds():
    fits, _ = watched_fits(Hyperband(), budget=400)
    assert Counter(Counter(x for x, _ in fits[:297]).values()) == {1: 54, 3: 18, 9: 6, 27: 2, 81: 1}


def test_an_exact_power_has_all_its_brackets():
    assert Hyperband(max_resource=243)._brackets()[0].configurations == 243


@pytest.mark.parametrize(
    "settings",
    [{}, {"eta": 3}, {"configurations": 10}, {"max_resource": 20}, {"max_resource": 50, "resource": "argument"}],
)
@pytest.mark.parametrize("budget", [200, 900])
@pytest.mark.sampled
def test_successive_halving_fills_the_budget_and_finishes(settings, budget):
    _, result = watched_fits(SuccessiveHalving(**settings), budget)
    assert "down to one" in result.message
    assert result.cost > 0.8 * budget


def test_adaptive_draws_beat_uniform_ones_on_a_smooth_loss():
    problem = mfopt.Problem(lambda x, rng: ((x - 30) ** 2).sum(), [(0, 100)] * 4)
    methods = {str(adaptive): Hyperband(max_resource=9, adaptive=adaptive) for adaptive in (False, True)}
    uniform, adaptive = mfopt.compare(problem, methods, budget=600, seeds=5, replications=2).table["value"]
    assert adaptive < uniform / 3


def test_a_simulator_without_the_argument_is_explained():
    with pytest.raises(ValueError, match=r"simulate\(x, rng, resource"):
        mfopt.solve(mfopt.Problem(lambda x, rng: 0, [(0, 9)]), budget=50, method=Hyperband(resource="argument"))


def test_the_forest_example_improves_on_its_first_guess():
    example = runpy.run_path(Path(__file__).parents[3] / "examples" / "tune_forest.py")
    result = example["main"](budget=12)
    first_guess = example["validation_error"](example["FIRST_GUESS"].values(), np.random.default_rng(0))
    assert result.fun < 0.7 * first_guess
    assert result.low_fidelity_calls > result.replications
