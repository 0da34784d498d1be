"""A search that saves its state: with the same settings it goes on exactly, and after a change it uses every row."""

import sqlite3
import warnings
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mfopt_tests.running.rounds import Rounds
from scipy.optimize import LinearConstraint

import mfopt
from metamodels import Observations
from mfopt import Choice, Fidelity, Integer, Optimizer, Target
from mfopt._evaluation.records import Records, Source
from mfopt.simulators import Named, Seeded

BOUNDS = {"a": (0, 30), "b": (0, 30)}
TARGETS = {"objective": lambda x: x[0] + 2 * x[1], "targets": Target("wait", max=60)}
CALLS = []


class Killed(BaseException):
    pass


def model(x, seed):
    if x[0] % 7 == 3 and seed % 2:
        raise mfopt.Infeasible
    noise = np.random.default_rng(seed).normal(size=2)
    return {"wait": 50 + float(((x - 9) ** 2).sum() + noise[0]), "idle": float(x[0] + noise[1])}


def problem(simulate=model, **changes):
    return mfopt.Problem(Seeded(simulate), **{"bounds": BOUNDS, "objective": "wait"} | changes)


def solve(store=None, changes=(), dies_after=np.inf, **options):
    def simulate(x, seed):
        if len(CALLS) >= dies_after:
            raise Killed
        CALLS.append((*x.tolist(), seed))
        return model(x, seed)

    CALLS.clear()
    options = {"budget": 200, "seed": 1, "method": Rounds(), "recheck": 0} | options
    return mfopt.solve(problem(simulate, **dict(changes)), store=store, **options)


def opened(store, changes=(), **options):
    return Optimizer(problem(**dict(changes)), store=store, **{"budget": 200, "seed": 1, "method": Rounds()} | options)


def tell(optimizer, jobs, model=model):
    for job in jobs:
        try:
            optimizer.tell(job, model(job.x, job.seed))
        except mfopt.Infeasible as refusal:
            optimizer.tell(job, refusal)
    return jobs


def play(optimizer, rounds=10**6, model=model):
    told = []
    while rounds and (jobs := optimizer.ask()):
        told, rounds = told + tell(optimizer, jobs, model), rounds - 1
    return told


def execute(store, statement):
    with closing(sqlite3.connect(store, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


def paid(store):
    return execute(store, "SELECT count(*) FROM replications WHERE fidelity = 0")[0][0]


def latest_start():
    return Rounds.STARTS[-1]


@pytest.fixture
def store(tmp_path):
    return tmp_path / "run.db"


KINDS = {
    "objective": {},
    "targets": TARGETS,
    "free": {"low_fidelity": lambda x: float(x @ x)},
    "free and noisy": {"low_fidelity": Fidelity(lambda x, rng: x[0] + rng.normal(), stochastic=True)},
    "costly": {"low_fidelity": Fidelity(lambda x: float(x @ x), cost=0.1)},
    "costly and noisy": {"low_fidelity": Fidelity(lambda x, rng: x[0] + rng.normal(), cost=0.1, stochastic=True)},
    "quantile": {"estimator": np.max},
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.sampled
def test_killed_and_resumed_equals_uninterrupted(store, kind):
    expected, calls = solve(None, KINDS[kind], budget=120), []
    for count in (1, 30, 25):
        with pytest.raises(Killed):
            solve(store, KINDS[kind], dies_after=count, budget=120)
        calls += CALLS
    assert solve(store, KINDS[kind], budget=120) == expected
    assert latest_start()[0]["round"] > 1
    assert len(calls + CALLS) == len({*calls, *CALLS}) == expected.replications
    assert (solve(store, KINDS[kind], budget=120), CALLS) == (expected, [])


def test_a_search_that_was_stopped_goes_on_as_if_it_had_not_been(store):
    for count in (30, 90):
        solve(store, callback=lambda progress, count=count: progress.replications > count)
    assert solve(store) == solve() == solve(store)


@pytest.mark.parametrize("kind", ["targets", "free"])
def test_an_optimizer_that_is_reopened_for_every_round_gives_the_result_of_solve(store, kind):
    while True:
        with opened(store, KINDS[kind], budget=120) as optimizer:
            if not tell(optimizer, optimizer.ask()):
                break
    assert optimizer.result == solve(None, KINDS[kind], budget=120)


def test_on_another_processor_it_goes_on_from_its_state_with_every_row(store, monkeypatch):
    with pytest.raises(Killed):
        solve(store, dies_after=70)
    monkeypatch.setattr(Rounds, "DRIFT", [2])
    result = solve(store)
    assert result.replications == paid(store) <= 200
    assert latest_start()[0]["round"] > 1
    assert (solve(store), CALLS) == (result, [])


@pytest.mark.parametrize("options", [{}, {"tolerance": 1}, {"rarest": 0.1}, {"batch_size": 4}])
def test_a_changed_setting_keeps_the_state_and_every_row(store, options):
    first, seeds = solve(store), {call[-1] for call in CALLS}
    result = solve(store, budget=300, **options)
    assert latest_start()[0]["round"] > 1
    assert latest_start()[1] == len(first.observations)
    assert first.replications + len(CALLS) == result.replications == sum(result.replications_by_phase.values())
    assert 280 < result.replications <= 300
    assert result.history[:5].equals(first.history[:5])
    assert len(result.diagnostics.trust) > len(first.diagnostics.trust)
    assert seeds.isdisjoint(call[-1] for call in CALLS[-result.fresh_replications :])
    assert (solve(store, budget=300, **options), CALLS) == (result, [])


def test_a_budget_that_is_spent_already_gives_an_answer_from_the_rows(store):
    first, result = solve(store), solve(store, budget=100)
    assert (result.replications, result.status, CALLS) == (first.replications, "budget", [])
    assert result.x.tolist() == Rounds().best(latest_start()[2]).tolist()


QUESTIONS = {
    "objective": {"objective": "idle"},
    "cost": {"objective": ["wait", lambda x: x[0]]},
    "direction": {"maximize": True},
    "targets": TARGETS,
    "wider": {"bounds": {"a": (0, 40), "b": (0, 30)}},
    "narrower": {"bounds": {"a": (0, 12), "b": (0, 30)}},
    "steps": {"bounds": {"a": Integer(0, 30, step=2), "b": (0, 30)}},
    "linear": {"constraints": LinearConstraint([[1, 1]], ub=24)},
    "black box": {"constraints": lambda x: x[0] < 13},
    "cheap model": KINDS["free"],
}


@pytest.mark.parametrize("change", QUESTIONS)
@pytest.mark.sampled
def test_another_question_gets_every_row_and_half_of_the_budget(store, change):
    first, seeds = solve(store), {call[-1] for call in CALLS}
    result, later = solve(store, QUESTIONS[change]), problem(**QUESTIONS[change])
    state, loaded, run = latest_start()
    assert state is None
    assert result.replications_by_phase["stored"] == first.replications == result.replications - len(CALLS)
    assert 70 < len(CALLS) <= 100
    assert seeds.isdisjoint(call[-1] for call in CALLS)
    assert all(later.is_feasible(x[:2]) for x in [*CALLS, *result.observations.x, result.x])

    outside = np.array([not later.is_feasible(x) for x in first.observations.x])
    assert loaded == (~outside).sum()
    if outside.any():
        old, x = first.observations[outside], later.space.grid.values(run.earlier.x)
        assert np.array_equal(np.c_[x, run.earlier.outputs["idle"]], np.c_[old.x, old.outputs["idle"]])
        assert pd.factorize(run.earlier.path)[0].tolist() == pd.factorize(old.path)[0].tolist()
    for changes, expected in [((), first), (QUESTIONS[change], result)]:
        assert (solve(store, changes), CALLS) == (expected, [])


def test_an_exact_cost_need_have_no_value_outside_the_new_bounds(store):
    solve(store)
    costs = dict.fromkeys(range(15), 1.0)
    solve(store, {"objective": ["wait", lambda x: costs[x[0]]]} | QUESTIONS["narrower"])
    assert set(latest_start()[2].earlier.x[:, 0]) <= {13, 14}


@pytest.mark.parametrize("change", ["version", "damage", "cheap model"])
def test_a_state_that_cannot_be_trusted_is_rebuilt_within_the_same_budget(store, monkeypatch, change):
    with pytest.raises(Killed):
        solve(store, KINDS["free"], dies_after=150)
    if change == "version":
        monkeypatch.setattr(mfopt, "__version__", "9")
    if change == "damage":
        execute(store, "UPDATE states SET state = replace(state, 'round', 'rind')")
    result = solve(store, {"low_fidelity": sum} if change == "cheap model" else KINDS["free"])
    assert latest_start()[0] is None
    assert result.replications == paid(store) <= 200


def test_variables_and_labels_are_matched_by_name_and_a_label_can_come_back(store):
    def run(bounds, budget):
        named = Named(lambda rng, n, rule: n + 100 * "abc".index(rule) + rng.random())
        result = mfopt.solve(mfopt.Problem(named, bounds), budget=budget, seed=1, method=Rounds(), store=store)
        points = map(result.space.by_name, result.observations.x)
        assert [point["n"] + 100 * "abc".index(point["rule"]) for point in points] == list(result.observations.y // 1)
        return result

    first = run({"n": (0, 9), "rule": Choice(list("abc"))}, 150)
    gone = (first.observations.x[:, 1] == 1).sum()
    with warnings.catch_warnings(action="error"):
        assert run({"rule": Choice(list("ca")), "n": (0, 12)}, 150).replications == paid(store) - gone < paid(store)
        assert run({"n": (0, 9), "rule": Choice(list("bca"))}, 150).replications == paid(store)


def test_a_changed_simulator_is_noticed_when_no_stored_plan_is_still_feasible(store):
    def run(simulate, bounds):
        mfopt.solve(mfopt.Problem(simulate, [bounds]), budget=30, seed=1, method=Rounds(), store=store)
        return latest_start()[2].earlier

    run(lambda x, rng: rng.random(), (0, 9))
    with pytest.warns(UserWarning, match="has changed"):
        assert run(lambda x, rng: 5 + rng.random(), (20, 29)) is None


@settings(max_examples=50)
@given(st.lists(st.sets(st.integers(0, 12), min_size=1), min_size=1, max_size=3))
def test_gaps_are_closed_with_no_number_lost_or_used_twice(parts):
    records, source, known = Records([""], ()), Source(0, 1), set()
    for part in parts:
        records.load(source, (0,), {number: {"y": number} for number in part - known}, "")
        known |= part
    numbers = records.numbers(source, (0,), range(20))
    assert sorted(numbers) == list(range(20))
    assert records.column(source, (0,), "y").tolist() == numbers[: len(known)]
    assert len(parts) > 1 or all(numbers[number] == number for number in known if number < len(known))


@pytest.mark.parametrize("change", [{"budget": 300}, {"changes": QUESTIONS["steps"]}])
def test_a_round_from_before_a_change_may_be_told_in_part_and_late(store, change):
    with opened(store) as optimizer:
        play(optimizer, rounds=5)
        old = optimizer.ask()
        tell(optimizer, old[1::2])
    with opened(store, **change) as optimizer:
        play(optimizer, rounds=2)
        tell(optimizer, old[::2])
        play(optimizer)
    data, later = optimizer.result.observations, problem(**change.get("changes", {}))
    told = {model(job.x, job.seed)["wait"] for job in old if job.x[0] % 7 != 3 and later.is_feasible(job.x)}
    assert told <= set(data.y)
    assert len(np.unique(np.c_[data.x, data.y], axis=0)) == len(data)


@pytest.mark.parametrize("has_file", [True, False])
@pytest.mark.parametrize("rounds", [4, 99])
def test_a_result_can_be_replaced_or_withdrawn_at_any_time(store, has_file, rounds):
    with opened(store if has_file else None) as optimizer:
        play(optimizer, rounds=1)
        first, second, *_ = (job for job in tell(optimizer, optimizer.ask()) if job.x[0] % 7 != 3)
        play(optimizer, rounds)
        old = [model(job.x, job.seed) for job in (first, second)]
        optimizer.tell(first, {"wait": 77.0}, replace=True)
        optimizer.withdraw(second)
        play(optimizer)
        assert latest_start()[0] is None
        for job, value in zip((first, second), old, strict=True):
            with pytest.warns(UserWarning, match=f"Job {job.id} was left out"):
                optimizer.tell(job, value, replace=job is second)
    values = optimizer.result.observations.y.tolist()
    assert [values.count(value) for value in (77, old[0]["wait"], old[1]["wait"])] == [1, 0, 0]
    if has_file:
        assert execute(store, f"SELECT count(*) FROM replications WHERE value LIKE '%{old[0]['wait']}%'") == [(1,)]
        with opened(store) as again:
            assert (again.ask(), again.result) == ([], optimizer.result)


def test_a_withdrawn_run_that_is_needed_comes_back_as_a_new_job(store):
    with opened(store, method="rspline") as optimizer:
        bad = tell(optimizer, optimizer.ask())[0]
        optimizer.withdraw(bad)
    with opened(store, method="rspline") as optimizer:
        (again,) = tell(optimizer, optimizer.ask())
        assert (again.point, again.seed) == (bad.point, bad.seed)
        assert again.id != bad.id
        optimizer.withdraw(bad)  # it has been, and the new job's result is not touched
        play(optimizer)
    assert optimizer.result == solve(method="rspline")


def test_a_suggestion_is_kept_and_tried(store):
    with opened(store) as optimizer:
        play(optimizer)
        with pytest.raises(ValueError, match=r"suggested plan .* b = 31 is outside"):
            optimizer.suggest({"a": 1, "b": 31})
        optimizer.suggest({"b": 29, "a": 1})
        play(optimizer)
        assert "before a plan that you suggested" in optimizer.result.message
    with opened(store, budget=300) as optimizer:
        assert {"a": 1, "b": 29} in [job.point for job in play(optimizer)]
    with opened(None, method="rspline") as optimizer, pytest.raises(ValueError, match="Only gated-rspline"):
        optimizer.suggest([1, 2])


def table_of(count):
    points = np.random.default_rng(0).integers(0, 3, (count, 2))
    return pd.DataFrame([model(x, seed) for seed, x in enumerate(points)]).assign(a=points[:, 0], b=points[:, 1])


def test_added_runs_are_used_once_and_never_run_again(store):
    table = table_of(30).assign(path=np.arange(30) // 3)
    with opened(store) as optimizer:
        play(optimizer, rounds=6)
        assert [optimizer.add(part) for part in (table[:20], table[:20][::-1], table, table)] == [20, 0, 10, 0]
        play(optimizer, rounds=2)
        assert latest_start()[0]["round"] > 1
    result = mfopt.solve(problem(), budget=200, method=Rounds(), store=store)
    assert result.replications == paid(store) <= 200
    data = result.observations
    (rows,) = np.nonzero(np.isin(data.y, table["wait"]))
    assert sorted(data.y[rows]) == sorted(table["wait"])
    assert set(data.path[rows]).isdisjoint(np.delete(data.path, rows))
    assert (table.set_index("wait")["path"][data.y[rows]].groupby(data.path[rows]).nunique() == 1).all()


def test_observations_bring_every_output_in_any_form(store):
    table, data = table_of(12), solve().observations
    for earlier, waits in [(table, table["wait"]), (data, data.y)]:
        solve(None, TARGETS, observations=earlier, budget=20)
        found = latest_start()[2].earlier
        assert found.outputs["wait"].tolist() == waits.tolist()
        assert found.y.tolist() == (found.x @ [1, 2]).tolist()
    with pytest.warns(UserWarning, match="observations lack 'wait'"):
        solve(None, TARGETS, observations=Observations(data.x, data.y), budget=20)

    opened(store, observations=data).close()
    with opened(store, {"objective": "idle", "bounds": dict(reversed(BOUNDS.items()))}) as optimizer:
        optimizer.ask()
    found = latest_start()[2].earlier
    assert np.array_equal(np.c_[found.x, found.y], np.c_[data.x[:, ::-1], data.outputs["idle"]])


def renamed(x, seed):
    return {"mean wait" if name == "wait" else name: value for name, value in model(x, seed).items()}


@pytest.mark.parametrize("has_simulator", [True, False])
def test_a_renamed_output_is_refused_until_it_is_said_to_be_the_same(store, has_simulator):
    def run(simulate, objective, **options):
        options |= {"budget": 100, "seed": 1, "method": Rounds(), "store": store}
        if has_simulator:
            return mfopt.solve(problem(simulate, objective=objective), **options)
        with Optimizer(problem(objective=objective), **options) as optimizer:
            play(optimizer, model=simulate)
        return optimizer.result

    first, before = run(model, "wait"), store.read_bytes()
    for mistaken in (None, {"wiat": "mean wait"}):
        with pytest.raises(ValueError, match=r"'wait'.* but not 'mean wait'.*renamed=\{'wait': 'mean wait'\}"):
            run(renamed, "mean wait", renamed=mistaken)
    assert store.read_bytes() == before
    with warnings.catch_warnings(action="error"):
        for options in ({"renamed": {"wait": "mean wait"}}, {}):
            result = run(renamed, "mean wait", **options)
            assert set(first.observations.y) <= set(result.output_values["mean wait"])
            assert result.replications == paid(store) <= 100


def test_a_simulator_that_has_gained_an_output_is_not_refused(store):
    solve(store)
    gained = problem(lambda x, seed: model(x, seed) | {"queue": seed % 5}, objective="queue")
    assert mfopt.solve(gained, budget=50, method=Rounds(), store=store, recheck=0).replications <= 50
    with opened(store, {"objective": "other"}, renamed={}) as optimizer:
        assert optimizer.ask()
