"""Named outputs: how they are given, added to an exact cost, stored and exported."""

import json
import math
import sqlite3
import warnings
from collections import namedtuple
from contextlib import closing
from functools import cache

import numpy as np
import pandas as pd
import pytest

import metamodels
import mfopt
from mfopt import Target
from mfopt.simulators import Batch, Seeded

Day = namedtuple("Day", ["wait", "served"])


def day(x, rng):
    return {"wait": 30 / x[0] * rng.gamma(50, 1 / 50), "served": min(10.0 * x[0], 80) + rng.normal()}


def desk(simulate=day, limit=4.6, **changes):
    return mfopt.Problem(
        simulate, {"desks": (1, 20)}, **{"objective": sum, "targets": [Target("wait", max=limit)]} | changes
    )


def solve(problem, **options):
    return mfopt.solve(problem, [15], **{"budget": 200, "seed": 1} | options)


@cache
def result_from_a_dict():
    return solve(desk())


@pytest.mark.parametrize(
    "simulate",
    [
        lambda x, rng: pd.Series(day(x, rng)),
        lambda x, rng: Day(**day(x, rng)),
        Batch(lambda points, rngs: [day(x, rng) for x, rng in zip(points, rngs, strict=True)]),
        Batch(lambda points, rngs: pd.DataFrame([day(x, rng) for x, rng in zip(points, rngs, strict=True)])),
        Batch(lambda points, rngs: dict(pd.DataFrame([day(x, rng) for x, rng in zip(points, rngs, strict=True)]))),
    ],
)
def test_every_form_of_outputs_gives_the_same_result(simulate):
    assert solve(desk(simulate)) == result_from_a_dict()


def test_a_bare_number_is_the_one_output_that_the_problem_names():
    result = solve(desk(Seeded(lambda x, seed: day(x, np.random.default_rng(seed))["wait"])))
    assert (result.point, list(result.outputs.index)) == ({"desks": 7}, ["wait"])


def test_a_problem_with_no_names_has_the_objective_as_its_output():
    result = solve(mfopt.Problem(lambda x, rng: (x[0] - 7) ** 2 + rng.normal(), [(1, 20)]))
    assert result.outputs.loc["objective", ["mean", "stderr"]].tolist() == [result.fun, result.stderr]


@pytest.mark.parametrize(
    ("returned", "changes", "complaint"),
    [
        ({"Wait": 1.0}, {}, "returned 'Wait', but not 'wait'"),
        ({"wait": math.nan}, {}, "'wait' = NaN"),
        ({"wait": np.ma.masked}, {}, "'wait' = NaN"),
        ({"wait": 1.0, "log": "text"}, {}, "as 'log', which is not a number"),
        ({"wait": 1.0, 3: 1.0}, {}, "Each name must be text"),
        ({f"y{i}": 1.0 for i in range(2001)}, {}, "The limit is 2,000"),
        (1.0, {"objective": "served"}, "one number, but the problem needs 'served' and 'wait'"),
        ({"wait": 1.0, "served": 1.0}, {"objective": None}, "Give the problem an objective"),
    ],
)
def test_outputs_that_will_not_do_are_named(returned, changes, complaint):
    with pytest.raises(mfopt.SimulationError, match=complaint):
        solve(desk(lambda x, rng: returned, **changes))


def test_a_wrong_name_is_not_taken_for_an_infeasible_point():
    with pytest.raises(mfopt.SimulationError, match="Check the names"):
        solve(desk(lambda x, rng: {"Wait": 1.0}), on_failure="infeasible")


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda: Target("wait"), "no limit"),
        (lambda: Target("wait", min=3, max=2), "Swap them"),
        (lambda: Target("wait", max="5"), "finite number"),
        (lambda: Target("wait", max=5, tolerance=-1), "0 or more"),
        (lambda: desk(targets=[Target("wait", max=5), Target("wait", min=1)]), "two targets"),
        (lambda: desk(targets=["wait"]), "mfopt.Target"),
        (lambda: desk(objective=["wait", "wait"]), "different ones"),
        (lambda: desk(objective=lambda x, rng: 1), "name of an output"),
        (lambda: desk(estimator=np.median), "exact"),
        (lambda: desk(units=["minutes"]), "dict of text"),
        (lambda: solve(desk(targets=[])), "no part"),
    ],
)
def test_a_question_that_makes_no_sense_is_refused(make, complaint):
    with pytest.raises((ValueError, TypeError), match=complaint):
        make()


def test_an_output_that_nothing_needs_may_be_missing_at_times():
    def patchy(x, rng):
        return day(x, rng) | ({"queue": 3.0} if rng.random() < 0.5 else {"never": None})

    outputs = solve(desk(patchy)).outputs
    assert outputs.loc["queue", "mean"] == 3
    assert math.isnan(outputs.loc["never", "mean"])


@pytest.mark.parametrize("method", ["gated-rspline", "rspline", "trust-region"])
def test_an_exact_cost_is_added_to_a_simulated_one(method):
    result = solve(desk(objective=[lambda x: 1.2 * x[0], "wait"], targets=[]), method=method)
    assert result.x.tolist() == [5]  # 1.2·x + 30/x
    assert result.fun == pytest.approx(6 + result.outputs.loc["wait", "mean"])


def test_the_metamodel_learns_only_the_simulated_part():
    class Watcher:
        def fit(self, data):
            self.data, self.model = data, metamodels.LocalPolynomial(2).fit(data)

        def predict(self, x):
            return self.model.predict(x)

    problem = desk(objective=[lambda x: 1000 + 1.2 * x[0], "wait"], targets=[])
    solve(problem, method=mfopt.GatedRSpline(metamodel=(watcher := Watcher())))
    assert watcher.data.y * watcher.data.x[:, 0] == pytest.approx(30, rel=0.6)


def stored_count(path):
    with closing(sqlite3.connect(path)) as store:
        return store.execute("SELECT count(*) FROM replications").fetchone()[0]


@pytest.mark.parametrize(
    ("changes", "best"),
    [
        ({"limit": 4.0}, 8),
        ({"objective": lambda x: 3 * x[0]}, 7),
        ({"objective": [lambda x: -5 * x[0], "served"], "maximize": True, "targets": []}, 8),
    ],
)
@pytest.mark.sampled
def test_another_question_starts_from_the_stores_replications(tmp_path, changes, best):
    store = tmp_path / "run.db"
    first = solve(desk(), store=store)
    again = solve(desk(**changes), store=store)
    assert again.x.tolist() == [best]
    assert again.replications_by_phase["stored"] == first.replications
    assert again.replications == stored_count(store) <= first.replications + 100

    count = stored_count(store)
    assert (solve(desk(**changes), store=store), solve(desk(), store=store)) == (again, first)
    assert stored_count(store) == count


def test_a_new_question_is_proved_on_streams_that_no_earlier_run_has_used(tmp_path):
    streams = []

    def watched(x, rng):
        streams.append(rng.bit_generator.state["state"]["state"])
        return day(x, rng)

    solve(desk(watched), store=tmp_path / "run.db")
    before, streams[:] = set(streams), []
    with warnings.catch_warnings(action="ignore"):
        solve(desk(watched, limit=4.0), store=tmp_path / "run.db", recheck=0)
    assert streams
    assert before.isdisjoint(streams)


@pytest.mark.parametrize("changes", [{}, {"objective": "wait", "targets": []}])
def test_an_export_holds_every_output(tmp_path, changes):
    def odd(x, rng):
        return day(x, rng) | {"=path": math.nan, "path": 1.0, "desks": 2.0}

    result = solve(desk(odd, labels={"wait": "Mean wait"}, units={"wait": "min"}, **changes))
    assert mfopt.Result.load(result.export(tmp_path)) == result
    assert json.loads((tmp_path / "summary.json").read_text())["format_version"] == 4
