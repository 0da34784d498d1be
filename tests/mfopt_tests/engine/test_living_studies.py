"""The default solver with a store: it goes on exactly, and after any change it uses what has been paid for."""

import json

import numpy as np
import pytest
from diagnosed_runs import Rigid

import mfopt
from mfopt import Choice, GatedRSpline, Optimizer, Real, Target
from mfopt._engine.state import State
from mfopt.simulators import Seeded

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::mfopt.MetamodelWarning")
BOUNDS = {"desks": (1, 30), "nurses": (1, 30)}
CALLS = []


class Killed(BaseException):
    pass


class Drifting(Rigid):
    """What it predicts depends on how often it has been fitted, which it cannot save."""

    def fit(self, data):
        self.fits = 0

    def update(self, data):
        self.fits += 1

    def predict(self, x):
        return super().predict(x + self.fits % 3)


def means(x):
    loss = 50 + min(((x[:2] - 9) ** 2).sum(), ((x[:2] - 25) ** 2).sum() + 3) + x[2:].sum()
    return {"loss": loss, "wait": 40 * np.exp(-x[0] / 4) + 20 * np.exp(-x[1] / 3)}


def model(x, seed):
    luck, true = np.random.default_rng(seed).gamma(100, 0.01, 2), means(x)
    return {"loss": true["loss"] * luck[0], "wait": true["wait"] * luck[1]}


def cost(x):
    return 2 * x[0] + 3 * x[1]


def least_cost(limit, top=30):
    return min(cost(x) for x in np.indices([top, 30]).reshape(2, -1).T + 1 if means(x)["wait"] <= limit)


TARGETS = {"objective": cost, "targets": Target("wait", max=5)}
KINDS = {
    "objective": ({"low_fidelity": lambda x: means(x + 1)}, {}),
    "every kind": ({"bounds": {"desks": (1, 30), "nurses": Real(1, 30), "rule": Choice(["a", "b"])}}, {}),
    "targets": (TARGETS, {}),
    "stateful": ({}, {"method": GatedRSpline(metamodel=Drifting(lambda x: means(x)["loss"]))}),
    "frontier": ({"objective": cost, "targets": Target("loss", max=150)}, {"against": "wait"}),
}


def problem(simulate=model, **changes):
    return mfopt.Problem(Seeded(simulate), **{"bounds": BOUNDS, "objective": "loss"} | changes)


def solve(store, changes, dies_after=np.inf, **options):
    def simulate(x, seed):
        if len(CALLS) >= dies_after:
            raise Killed
        CALLS.append((*x.tolist(), seed))
        return model(x, seed)

    CALLS.clear()
    run = mfopt.frontier if "against" in options else mfopt.solve
    return run(problem(simulate, **changes), store=store, **{"budget": 200, "seed": 1, "recheck": 0} | options)


def play(optimizer):
    while jobs := optimizer.ask():
        for job in jobs:
            optimizer.tell(job, model(job.x, job.seed))
    return optimizer.result


@pytest.fixture
def store(tmp_path):
    return tmp_path / "run.db"


def types_in(data):
    parts = [*data, *data.values()] if isinstance(data, dict) else data if isinstance(data, list | tuple) else []
    return {type(data)}.union(*map(types_in, parts))


@pytest.mark.parametrize("kind", ["objective", "every kind", "targets", "frontier"])
@pytest.mark.sampled
def test_the_state_is_plain_data_that_survives_json(store, monkeypatch, kind):
    states, saved = [], State.saved
    monkeypatch.setattr(State, "saved", lambda self: states.append(saved(self)) or states[-1])
    solve(store, KINDS[kind][0], budget=400, **KINDS[kind][1])
    assert types_in(states) <= {dict, list, tuple, str, int, float, bool, type(None)}
    for text in map(json.dumps, states):
        assert json.dumps(saved(State.of(json.loads(text)))) == text
    last = states[-1]
    assert {"targets": last["proofs"], "frontier": last["front"]["history"]}.get(kind, last["basins"][1:])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.sampled
def test_killed_and_resumed_equals_uninterrupted(store, kind):
    changes, options = KINDS[kind]
    expected, expected_calls, calls = solve(None, changes, **options), CALLS.copy(), []
    for count in (3, 40, 70, 60):
        with pytest.raises(Killed):
            solve(store, changes, dies_after=count, **options)
        calls += CALLS
    result = solve(store, changes, **options)
    assert calls + CALLS == expected_calls
    assert result.table.equals(expected.table) if kind == "frontier" else result == expected


@pytest.mark.parametrize("kind", ["objective", "targets", "stateful"])
@pytest.mark.sampled
def test_an_optimizer_that_is_reopened_for_every_round_gives_the_result_of_solve(store, kind):
    changes, options = KINDS[kind][0], KINDS[kind][1] | {"budget": 90, "seed": 1, "batch_size": 8}
    while True:
        with Optimizer(problem(**changes), store=store, **options) as optimizer:
            if not (jobs := optimizer.ask()):
                break
            for job in jobs:
                optimizer.tell(job, model(job.x, job.seed))
    assert optimizer.result == solve(None, changes, **options)


NARROWER = {"bounds": BOUNDS | {"desks": (1, 10)}}


@pytest.mark.parametrize(
    ("changes", "options", "best"),
    [
        ({}, {"budget": 300}, 50),
        ({}, {"budget": 100}, 50),
        ({}, {"budget": 600, "tolerance": 2}, 50),
        ({"bounds": BOUNDS | {"desks": (1, 40)}}, {}, 50),
        ({"bounds": BOUNDS | {"desks": (10, 15)}}, {"budget": 300}, 51),
    ],
)
@pytest.mark.sampled
def test_an_objective_uses_every_row_after_a_change(store, changes, options, best):
    first, result = solve(store, {}), solve(store, changes, **options)
    assert result.replications == first.replications + len(CALLS)
    assert means(result.x)["loss"] <= best + 1
    assert np.isfinite(result.fun)
    assert options.get("budget", 200) >= 200 or not CALLS


@pytest.mark.parametrize(
    ("changes", "options", "best"),
    [
        ({}, {"budget": 410}, least_cost(5)),
        ({}, {"budget": 390}, least_cost(5)),
        ({}, {"budget": 100}, least_cost(5)),
        ({}, {"budget": 600, "tolerance": 2}, least_cost(5)),
        ({"targets": Target("wait", max=4)}, {}, least_cost(4)),
        (NARROWER, {"budget": 1000}, least_cost(5, top=10)),  # with no cheap model, the new bound takes a search
        (NARROWER | {"low_fidelity": lambda x: means(1.2 * x)}, {}, least_cost(5, top=10)),
    ],
)
@pytest.mark.sampled
def test_targets_use_every_row_after_a_change_and_are_still_shown_to_be_met(store, changes, options, best):
    first = solve(store, TARGETS, budget=400)
    result = solve(store, TARGETS | changes, **{"budget": 400} | options)
    assert result.replications == first.replications + len(CALLS)
    assert first.outputs["verdict"]["wait"] == result.outputs["verdict"]["wait"] == "met"
    assert best <= result.fun <= best + 2


@pytest.mark.parametrize("kind", ["objective", "targets", "frontier"])
@pytest.mark.sampled
def test_rows_of_another_question_or_beyond_the_budget_give_an_answer(store, kind):
    solve(store, {"objective": "wait"}, budget=150)
    first = solve(store, KINDS[kind][0], budget=300, **KINDS[kind][1])
    result = solve(store, KINDS[kind][0], budget=100, **KINDS[kind][1])
    assert (result.replications, CALLS) == (first.replications, [])
    assert len(result.table) >= len(first.table) / 2 if kind == "frontier" else np.abs(result.x - first.x).max() <= 1


@pytest.mark.parametrize("changes", [{}, TARGETS, TARGETS | {"objective": "loss"}], ids=["none", "exact", "simulated"])
@pytest.mark.parametrize("has_converged", [False, True])
@pytest.mark.sampled
def test_a_suggestion_is_among_the_alternatives(store, changes, has_converged):
    with Optimizer(problem(**changes), store=store, budget=1500, seed=1, tolerance=4) as optimizer:
        assert not has_converged or play(optimizer).status == "converged"
        optimizer.suggest([20, 14])
        result = play(optimizer)
    (row,) = result.alternatives.query("role == 'suggested'").itertuples()
    assert (result.status, row.x, row.verdict) == ("converged", (20, 14), "worse")
    assert [20, 14] in result.observations.x.tolist()


def test_observations_inform_the_outputs_of_targets():
    earlier = solve(None, TARGETS, budget=400, seed=9).observations
    warm, cold = (solve(None, TARGETS, budget=1000, tolerance=2, observations=each) for each in (earlier, None))
    assert (warm.status, warm.fun <= least_cost(5) + 2) == ("converged", True)
    assert warm.replications < cold.replications
