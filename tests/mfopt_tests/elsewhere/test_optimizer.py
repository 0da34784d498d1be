"""Ask and tell from Python. `solve`, given the same simulator through `Seeded`, is the reference."""

import dataclasses
import gc
import os
import pickle
import random
import signal
import sqlite3
import subprocess
import sys
import threading
import warnings
from contextlib import closing

import elsewhere
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mfopt
from metamodels import Observations
from mfopt import Optimizer, solvers
from mfopt._solvers import SOLVERS
from mfopt.simulators import Seeded

BOUNDS = {"beds": (0, 30), "staff": (0, 30)}
QUICK = {"x0": [20, 25], "budget": 80, "seed": 1, "method": "rspline", "batch_size": 4}
ELSEWHERE = mfopt.Problem(None, BOUNDS)


def bowl(x, seed, resource=None):
    return float(((x - 7) ** 2).sum()) + random.Random(seed).gauss(0, 2 + x[0] / 10) + 9 / (resource or 9)


def clinic(x, seed):
    return {"wait": 60 / (1 + x[0] + x[1]) * random.Random(seed).uniform(0.8, 1.2), "idle": x[0] + seed % 3}


WITH_TARGETS = mfopt.Problem(None, BOUNDS, objective=lambda x: 3 * x[0] + 2 * x[1], targets=mfopt.Target("wait", max=5))


def outcome(simulate, job):
    try:
        return simulate(job.x, job.seed, **({} if job.resource is None else {"resource": job.resource}))
    except Exception as error:
        return error


def play(optimizer, simulate=bowl, rounds=10**6):
    """Last job first. It returns the jobs."""
    told = []
    while rounds and (jobs := optimizer.ask()):
        for job in reversed(jobs):
            optimizer.tell(job, outcome(simulate, job))
        told, rounds = told + jobs, rounds - 1
    return told


def played(problem=ELSEWHERE, simulate=bowl, **options):
    with Optimizer(problem, **options) as optimizer:
        play(optimizer, simulate)
    return optimizer.result


def solved(problem=ELSEWHERE, simulate=bowl, **options):
    return mfopt.solve(problem.with_models(simulate=Seeded(simulate)), **options)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "run.db"


@pytest.fixture(autouse=True)
def leaves_no_thread():
    yield
    assert [thread for thread in threading.enumerate() if thread.name == "mfopt"] == []


def files(store):
    return {file.name: file.read_bytes() for file in store.parent.iterdir()}


CHEAPER = {
    "mfsko": solvers.MFSKO(replications=25),
    "restarts": solvers.Restarts(local="rspline", starts=2),
    "trust-region": solvers.TrustRegion(metamodel="quadratic"),
    "bayesian": solvers.Bayesian(replications=20),
}


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.sampled
def test_every_solver_gives_the_result_of_solve(name):
    problem = ELSEWHERE.with_models(low_fidelity=lambda x: float(((x - 9) ** 2).sum()))
    options = {"budget": 120, "seed": 3, "method": CHEAPER.get(name, name)}
    assert played(problem, **options) == solved(problem, **options)


@pytest.mark.parametrize("options", [{"tolerance": 5, "batch_size": 8}, {"method": "rspline", "patience": 30}])
def test_named_outputs_and_targets_give_the_result_of_solve(options):
    result = played(WITH_TARGETS, clinic, budget=150, seed=1, **options)
    assert result == solved(WITH_TARGETS, clinic, budget=150, seed=1, **options)
    assert list(result.outputs.index) == ["wait", "idle"]


def test_a_search_that_stops_by_itself_gives_the_result_of_solve():
    for options, status in [({"tolerance": 20}, "converged"), ({"callback": lambda now: now.cost > 30}, "callback")]:
        result = played(budget=1000, seed=1, **options)
        assert result == solved(budget=1000, seed=1, **options)
        assert result.status == status


def test_every_kind_of_variable_gives_the_result_of_solve_and_jobs_in_the_users_terms(store):
    bounds = {"lot": mfopt.Integer(0, 500, step=25), "price": mfopt.Real(1, 20), "rule": mfopt.Choice(["fifo", "edd"])}
    problem, options = mfopt.Problem(None, bounds), {"budget": 80, "seed": 1}
    with Optimizer(problem, store=store, **options) as optimizer:
        jobs = play(optimizer, rounds=3)
    assert played(problem, store=store, **options) == solved(problem, **options)
    for job in jobs:
        assert job.x[0] % 25 == 0
        assert job.point == {"lot": job.x[0], "price": job.x[1], "rule": ["fifo", "edd"][int(job.x[2])]}


def test_a_job_carries_hyperbands_resource():
    options = {"budget": 60, "seed": 1, "method": solvers.Hyperband(resource="argument", max_resource=9)}
    with Optimizer(ELSEWHERE, **options) as optimizer:
        assert {job.resource for job in play(optimizer)} >= {1, 3, None}
    assert optimizer.result == solved(**options)


def test_a_costly_cheap_model_is_run_here_stored_and_checked(store):
    calls = []

    def with_model(centre):
        def cheap(x):
            calls.append(x)
            return float(((x - centre) ** 2).sum())

        return ELSEWHERE.with_models(low_fidelity=mfopt.Fidelity(cheap, cost=0.01))

    options = {"budget": 30, "seed": 1, "method": "mo2tos"}
    expected = solved(with_model(9), **options)
    calls.clear()
    for _ in range(2):
        assert played(with_model(9), store=store, **options) == expected
    assert len(calls) == expected.low_fidelity_calls + 8
    with pytest.warns(UserWarning, match="cheap model 'cheap', which has changed"):
        assert played(with_model(2), store=store, **options) == solved(with_model(2), **options)


def picky(x, seed):
    if x[0] % 5 == 3 or (x[1] % 7 == 3 and seed % 2):
        raise mfopt.Infeasible
    if x[0] == 9:
        raise RuntimeError("no licence")
    return bowl(x, seed)


@pytest.mark.filterwarnings("ignore:At x = ")
@settings(max_examples=4)
@given(st.integers())
def test_any_order_any_parts_and_a_new_start_between_any_two_calls(tmp_path_factory, luck):
    chance = random.Random(luck)
    options, store = QUICK | {"on_failure": "infeasible"}, tmp_path_factory.mktemp("run") / "run.db"
    optimizer, seen = Optimizer(ELSEWHERE, store=store, **options), {}

    def perhaps_reopened():
        if chance.random() < 0.7:
            return optimizer
        optimizer.close()
        return Optimizer(ELSEWHERE, store=store, **options)

    while jobs := (optimizer := perhaps_reopened()).ask():
        for job in jobs:
            assert seen.setdefault(job.id, (job.point, job.seed)) == (job.point, job.seed)
        for job in chance.sample(jobs, chance.randint(1, len(jobs))):
            (optimizer := perhaps_reopened()).tell(chance.choice([job, job.id]), outcome(picky, job))
    optimizer.close()
    assert optimizer.result == solved(simulate=picky, **options)


def test_what_was_told_survives_a_kill_and_the_rest_is_told_by_id(store):
    unseeded = QUICK | {"seed": None}
    program = (
        "import mfopt, os\n"
        f"optimizer = mfopt.Optimizer(mfopt.Problem(None, {BOUNDS}), store={str(store)!r}, **{unseeded})\n"
        "jobs = optimizer.ask()\n"
        "optimizer.tell(jobs[1], 12.5)\n"
        "print([(job.id, job.seed) for job in jobs if job is not jobs[1]], flush=True)\n"
        "os._exit(0)"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], text=True)
    with Optimizer(ELSEWHERE, store=store, **unseeded) as optimizer:
        assert str([(job.id, job.seed) for job in optimizer.ask()]) == printed.strip()
        optimizer.tell(1, 10.0)
    assert optimizer.result.observations.y.tolist() == [10, 12.5]


def test_asking_again_gives_the_open_jobs_and_needs_no_replay(store):
    with Optimizer(ELSEWHERE, store=store, **QUICK) as optimizer:
        play(optimizer, rounds=2)
        jobs, progress = optimizer.ask(), optimizer.progress
        assert optimizer.ask() == jobs
    with Optimizer(ELSEWHERE, store=store, callback=lambda _: pytest.fail("replayed"), **QUICK) as optimizer:
        optimizer.tell(pickle.loads(pickle.dumps(jobs[1])), 1.0)
        assert optimizer.ask() == [jobs[0], *jobs[2:]]
        assert optimizer.progress.replications == progress.replications == jobs[0].id - 1
        assert optimizer.progress.x.tolist() == progress.x.tolist()


def test_an_infeasible_job_closes_the_later_ones_at_its_point():
    with Optimizer(ELSEWHERE, **QUICK) as optimizer:
        jobs = optimizer.ask()
        optimizer.tell(jobs[1], mfopt.Infeasible)
        assert [job for job in optimizer.ask() if job.point == jobs[1].point] == [jobs[0]]
        optimizer.tell(jobs[0], 1.0)
        for _ in range(2):
            with pytest.raises(ValueError, match=r"declared the start x0 = \(20, 25\) infeasible"):
                play(optimizer)


def test_a_failed_job_stops_the_next_ask_and_stays_open():
    with Optimizer(ELSEWHERE, **QUICK) as optimizer:
        first, *others = optimizer.ask()
        optimizer.tell(first, OSError("no licence"))
        for job in others:
            optimizer.tell(job, outcome(bowl, job))
        with pytest.raises(mfopt.SimulationError, match=r"(?s)job 1 .* failed: no licence.*still open"):
            optimizer.ask()
        assert optimizer.ask() == [first]
        play(optimizer)
    assert optimizer.result == solved(**QUICK)


@pytest.mark.parametrize(
    ("job", "told", "complaint"),
    [
        (lambda job: 99, {"wait": 1}, "no job 99"),
        (lambda job: 0, {"wait": 1}, "no job 0"),
        (lambda job: "2", {"wait": 1}, "no job '2'"),
        (lambda job: 1, {"wait": 2}, r"Job 1 was told as \{'wait': 1.23456789\}, and now as \{'wait': 2.0\}"),
        (lambda job: 1, {"wait": 1.2}, "Job 1 was told as"),
        (lambda job: 1, mfopt.Infeasible(), "and now as infeasible"),
        (lambda job: 1, OSError(), "and now as failed"),
        (lambda job: dataclasses.replace(job, x=job.x + np.array([0, 1])), {"wait": 1}, "Job 2 .* staff = 25, but"),
        (lambda job: dataclasses.replace(job, point=job.point | {"beds": 3}), {"wait": 1}, "Job 2 .* beds = 20, but"),
        (lambda job: dataclasses.replace(job, seed=5), {"wait": 1}, "Job 2 .* seed = "),
        (lambda job: job, {"delay": 1}, "job 2.* not 'wait'"),
        (lambda job: job, {"wait": np.nan}, "job 2.*NaN.*tell the exception"),
        (lambda job: job, "3", "job 2.*not a number"),
    ],
)
def test_a_refusal_names_the_job_and_leaves_the_store_as_it_was(store, job, told, complaint):
    with Optimizer(WITH_TARGETS, store=store, **QUICK) as optimizer:
        first, second, *_ = optimizer.ask()
        optimizer.tell(first, {"wait": 1.23456789})
    before = files(store)
    with Optimizer(WITH_TARGETS, store=store, **QUICK) as optimizer:
        optimizer.tell(first, {"wait": 1.23456789})
        optimizer.tell(first, {"wait": 1.234568})
        with pytest.raises(ValueError, match=complaint):
            optimizer.tell(job(second), told)
    assert files(store) == before


def test_another_route_loses_nothing(store):
    with Optimizer(ELSEWHERE, store=store, **QUICK) as optimizer:
        play(optimizer, rounds=3)
        old = optimizer.ask()
    other_start = QUICK | {"x0": [2, 2]}
    with Optimizer(ELSEWHERE, store=store, **other_start) as optimizer:
        assert optimizer.ask()[0].id == old[-1].id + 1
        play(optimizer, rounds=1)
    with Optimizer(ELSEWHERE, store=store, **other_start) as optimizer, warnings.catch_warnings(action="error"):
        optimizer.ask()
        optimizer.tell(old[0], outcome(bowl, old[0]))
    with Optimizer(ELSEWHERE, store=store, **QUICK) as optimizer, warnings.catch_warnings(action="ignore"):
        assert optimizer.ask() == old[1:]
        play(optimizer)
    assert optimizer.result == solved(**QUICK)


def test_the_result_before_the_end_is_that_of_an_interruption_and_the_search_can_go_on():
    with Optimizer(ELSEWHERE, **QUICK) as optimizer:
        assert optimizer.progress is None
        assert (optimizer.result.x.tolist(), optimizer.result.replications) == ([20, 25], 0)
        told = play(optimizer, rounds=4)
        assert (optimizer.result.status, optimizer.result.replications) == ("interrupted", len(told))
        play(optimizer)
    assert optimizer.result == solved(**QUICK)


def test_leaving_early_releases_the_store_and_keeps_the_best_so_far(store):
    with Optimizer(ELSEWHERE, store=store, **QUICK) as optimizer:
        told = play(optimizer, rounds=4)
        with pytest.raises(ValueError, match="in use by another run"):
            Optimizer(ELSEWHERE, store=store, **QUICK)
    before = files(store)
    assert optimizer.result.replications == len(told)
    assert bowl(optimizer.result.x, 1) < bowl(np.array(QUICK["x0"]), 1)
    assert files(store) == before
    with pytest.raises(ValueError, match="closed"):
        optimizer.ask()


def test_one_that_is_dropped_releases_its_thread_and_store(store):
    def broken(_):
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        Optimizer(ELSEWHERE, store=store, callback=broken, **QUICK).ask()
    gc.collect()
    play(Optimizer(ELSEWHERE, store=store, **QUICK), rounds=2)
    assert played(store=store, **QUICK) == solved(**QUICK)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a signal")
def test_ctrl_c_ends_the_wait_and_not_the_search(request):
    # A process that was started in the background inherits an ignored SIGINT.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    has_stopped_waiting = threading.Event()

    def press_once(progress):
        if progress.cost and not has_stopped_waiting.is_set():
            os.kill(os.getpid(), signal.SIGINT)
            assert has_stopped_waiting.wait(60)

    with Optimizer(ELSEWHERE, callback=press_once, **QUICK) as optimizer:
        with pytest.raises(KeyboardInterrupt):
            play(optimizer)
        has_stopped_waiting.set()
        play(optimizer)
    assert optimizer.result == solved(**QUICK)


def test_a_store_of_solve_can_go_on_by_jobs_and_damage_to_them_is_found(store):
    def run(statement):
        with closing(sqlite3.connect(store, isolation_level=None)) as connection:
            return connection.execute(statement).fetchone()

    expected = solved(store=store, **QUICK)
    assert played(store=store, **QUICK) == expected
    with warnings.catch_warnings(action="ignore"):
        assert played(store=store, **QUICK | {"budget": 120}) == solved(**QUICK | {"budget": 120})
    run("UPDATE jobs SET number = 77 WHERE id = 2")
    with pytest.raises(ValueError, match=r"damaged.*job 2"):
        Optimizer(ELSEWHERE, store=store, **QUICK)


def restarting(x, seed):
    """A package that starts every run from the same random numbers, and says how long it took."""
    return {"objective": bowl(x, 3), "seconds": seed % 100}


@pytest.mark.parametrize("budget", [60, 500])
def test_a_package_that_ignores_its_seeds_gets_no_answer_unless_it_is_said_to_be_exact(store, budget):
    def play(problem):
        with Optimizer(problem, budget=budget, seed=1, method="rspline", batch_size=8, store=store) as optimizer:
            while jobs := optimizer.ask():
                for job in jobs:
                    optimizer.tell(job, restarting(job.x, job.seed))
                    told.append(job.id)
        return optimizer.result

    told, bounds = [], [(0, 9)]
    with pytest.raises(ValueError, match=r"same random numbers.*exact=True"), pytest.warns(UserWarning, match="seed"):
        play(mfopt.Problem(None, bounds))
    assert len(told) < 400
    with warnings.catch_warnings(action="error"):
        assert play(mfopt.Problem(None, bounds, exact=True)).replications == len(told)  # nothing was lost


@pytest.mark.filterwarnings("ignore:Runs of one plan")
def test_a_model_of_rare_events_is_not_taken_for_one_that_ignores_its_seeds():
    with Optimizer(mfopt.Problem(None, [(0, 9)]), budget=400, seed=1, method="rspline") as optimizer:
        while jobs := optimizer.ask():
            for job in jobs:
                optimizer.tell(job, abs(job.x[0] - 7) + (np.random.default_rng(job.seed).random() < 0.03))
    assert optimizer.result.x == [7]


def test_a_store_with_only_open_jobs_is_not_given_to_another_search(store):
    with Optimizer(ELSEWHERE, store=store, **QUICK) as optimizer:
        optimizer.ask()
    with pytest.raises(ValueError, match="seed 1, not 2"):
        Optimizer(ELSEWHERE, store=store, **QUICK | {"seed": 2})


def test_the_benchmark_judges_runs_without_seeds(capsys):
    elsewhere.main(["seeds", "--problems", "inventory", "--seeds", "1", "--replications", "100"])
    assert "| inventory | its own | 0 of 1 |" in capsys.readouterr().out


def earlier_runs(simulate, count=12):
    points = np.random.default_rng(0).integers(0, 15, (count, 2))
    outputs = [simulate(x, seed) for seed, x in enumerate(points)]
    table = pd.DataFrame(outputs) if isinstance(outputs[0], dict) else pd.DataFrame({"objective": outputs})
    return table.assign(beds=points[:, 0], staff=points[:, 1])


@pytest.mark.parametrize("as_table", [True, False])
def test_a_warm_start_is_that_of_solve_and_is_given_once(store, as_table):
    table, options = earlier_runs(bowl), {"budget": 60, "seed": 1}
    data = Observations(table[list(BOUNDS)], table["objective"], names=list(BOUNDS))
    for _ in range(2):
        with Optimizer(ELSEWHERE, store=store, observations=table if as_table else data, **options) as optimizer:
            play(optimizer, rounds=1)
    assert played(store=store, **options) == solved(observations=data, **options) != solved(**options)
    with pytest.warns(UserWarning, match="take the place of others"):
        Optimizer(ELSEWHERE, store=store, observations=table[1:], **options).close()


def test_a_warm_start_with_targets_is_kept_too(store):
    table, options = earlier_runs(clinic), {"budget": 100, "seed": 1}
    table.loc[3, "wait"], table.loc[5, "beds"] = np.nan, 99
    with pytest.warns(UserWarning, match="were left out: 3 and 5"):
        expected = played(WITH_TARGETS, clinic, observations=table, **options)
    with Optimizer(WITH_TARGETS, store=store, observations=table.drop([3, 5]), **options) as optimizer:
        play(optimizer, clinic, rounds=1)
    assert played(WITH_TARGETS, clinic, store=store, **options) == expected


def test_earlier_runs_of_one_objective_are_not_taken_for_anothers(store):
    def problem(objective):
        return mfopt.Problem(None, BOUNDS, objective=objective)

    Optimizer(problem(["wait", sum]), store=store, observations=earlier_runs(clinic), budget=50).close()
    with pytest.warns(UserWarning, match="of another objective, and are not used"):
        Optimizer(problem(["idle", sum]), store=store, budget=50).close()
