"""A parallel run gives the values of a serial one, or is refused with the cause. Workers get only what they need."""

import importlib
import multiprocessing
import os
import pickle
import random
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest

import mfopt

DEPOT = """
import os
DEMAND, STORM, FLOOD_RATE, CALLS, TOKEN, HOME = 7, 0, 0, [], None, os.getpid()
def simulate(x, rng, demand=None):
    assert HOME == os.getpid()  # what a module makes on import is each process's own
    return (x[0] - (demand or DEMAND)) ** 2 + rng.normal() + (100 + STORM) * (rng.random() < 0.1)
def flooded(x, rng):
    CALLS.append(1)
    return (x[0] - 7) ** 2 + rng.normal() + 500 * (rng.random() < FLOOD_RATE)
def fluid(x):
    return (x[0] - DEMAND) ** 2
"""
LAZY = """
import os, sqlite3
class Model:
    def __init__(self, folder): self.folder, self.connection = folder, None
    def __call__(self, x, rng):
        if self.connection is None:
            self.connection = sqlite3.connect(":memory:")
            os.chdir(self.folder)
        return (x[0] - 7) ** 2 + rng.normal() + 100 * (os.getcwd() != str(self.folder))
"""


class Recording(ProcessPoolExecutor):
    sent = b""

    def submit(self, function, *arguments):
        self.sent += pickle.dumps(arguments)
        return super().submit(function, *arguments)


@pytest.fixture(scope="module")
def pool(tmp_path_factory):
    folder = tmp_path_factory.mktemp("depot")
    (folder / "depot.py").write_text(DEPOT)
    with pytest.MonkeyPatch.context() as patch, Recording(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        patch.syspath_prepend(folder)
        pool.submit(int).result()
        yield pool
    sys.modules.pop("depot", None)


@pytest.fixture
def depot(pool):
    return importlib.import_module("depot")


def solve(simulate, cheap=None, objective=None, **options):
    problem = mfopt.Problem(simulate, [(0, 50)], low_fidelity=cheap, objective=objective)
    return mfopt.solve(problem, [30], **{"budget": 150, "seed": 1, "method": "rspline", "batch_size": 2} | options)


@pytest.mark.parametrize("name", ["DEMAND", "STORM"])
def test_a_setting_that_workers_lack_is_refused_also_if_it_shows_only_on_rare_days(depot, pool, monkeypatch, name):
    monkeypatch.setattr(depot, name, 40)
    with pytest.raises(mfopt.SimulationError, match=r"lacks a setting.*functools\.partial"):
        solve(depot.simulate, executor=pool)


@pytest.mark.parametrize("seed", range(4))
def test_a_setting_that_workers_lack_is_named_though_their_values_show_no_sign_of_it(depot, pool, monkeypatch, seed):
    monkeypatch.setattr(depot, "FLOOD_RATE", 0.05)
    with pytest.raises(mfopt.SimulationError, match=r"hold another value of .?FLOOD_RATE.?\. "):
        solve(depot.flooded, executor=pool, seed=seed, budget=400)


def test_a_comparison_finds_such_a_setting_too(depot, pool, monkeypatch):
    monkeypatch.setattr(depot, "FLOOD_RATE", 0.05)
    with pytest.raises(mfopt.SimulationError, match="FLOOD_RATE"):
        mfopt.compare(mfopt.Problem(depot.flooded, [(0, 50)]), ["rspline"], budget=20, seeds=2, executor=pool)


def test_working_state_is_no_reason_to_check_harder(depot, pool, monkeypatch):
    monkeypatch.setattr(depot, "CALLS", [])
    solve(depot.flooded, executor=pool)
    assert len(depot.CALLS) <= 16


def test_the_answers_last_replication_is_always_checked():
    calls, main = [], threading.current_thread()

    def simulate(x, rng):
        calls.append((threading.current_thread() is main, value := (x[0] - 7) ** 2 + rng.normal()))
        return value

    with ThreadPoolExecutor(1) as thread:
        solve(simulate, executor=thread)
    assert (True, [value for is_here, value in calls if not is_here][-1]) in calls


def test_the_check_leaves_nothing_behind(pool, tmp_path, monkeypatch):
    script = {"__name__": "__main__"}
    exec(LAZY, script)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model").mkdir()
    model, method = script["Model"](tmp_path / "model"), script["Model"].__call__
    assert solve(model, executor=pool) == solve(model, executor=pool)
    assert (model.connection, Path.cwd(), script["Model"].__call__) == (None, tmp_path, method)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("outcomes", [2, 10**6])
def test_a_time_limit_alone_allows_a_simulator_that_never_repeats(one_process, monkeypatch, outcomes, seed):
    monkeypatch.setattr(random, "randrange", random.Random(seed).randrange)
    assert solve(lambda x, rng: (x[0] - 7) ** 2 + 0.1 * random.randrange(outcomes) / outcomes, timeout=60).x == [7]


def test_a_cached_function_of_a_script_is_refused_with_a_remedy(pool, monkeypatch):
    monkeypatch.setitem(sys.modules, "__main__", script := ModuleType("__main__"))
    exec("import functools\n@functools.cache\ndef rate(n): return n\nsimulate = lambda x, rng: rate(1)", vars(script))
    with pytest.raises(mfopt.SimulationError, match=r"'rate'.*define it in a module"):
        solve(script.simulate, executor=pool)


@pytest.mark.parametrize("where", [{"workers": 2}, {"timeout": 60}], ids=str)
def test_local_workers_are_checked_and_their_values_leave_the_store(depot, monkeypatch, tmp_path, where):
    monkeypatch.setattr(depot, "DEMAND", 40)
    with pytest.raises(mfopt.SimulationError, match="lacks a setting"):
        solve(depot.simulate, store=tmp_path / "run.db", **where)
    assert solve(depot.simulate, store=tmp_path / "run.db", recheck=0) == solve(depot.simulate)


def test_workers_that_lack_a_setting_do_not_cost_a_good_store(depot, pool, monkeypatch, tmp_path):
    monkeypatch.setattr(depot, "DEMAND", 40)
    first = solve(depot.simulate, store=tmp_path / "run.db")
    with pytest.raises(mfopt.SimulationError, match="lacks a setting"):
        solve(depot.simulate, store=tmp_path / "run.db", executor=pool)
    assert f"8 of its {first.replications}" in solve(depot.simulate, store=tmp_path / "run.db").store_check


@pytest.mark.parametrize("model", ["simulator", "cheap model"])
def test_a_comparison_is_checked_too(depot, pool, monkeypatch, model):
    monkeypatch.setattr(depot, "DEMAND", 40)
    problem = mfopt.Problem(
        depot.simulate if model == "simulator" else lambda x, rng: 1, [(0, 50)], low_fidelity=depot.fluid
    )
    with pytest.raises(mfopt.SimulationError, match=f"the {model}.*lacks a setting"):
        mfopt.compare(problem, ["rspline"], budget=20, seeds=2, executor=pool)


def test_a_setting_given_as_an_argument_reaches_workers_and_no_secret_does(depot, pool, monkeypatch):
    monkeypatch.setattr(depot, "TOKEN", "a-secret")
    monkeypatch.setenv("PAYROLL_PASSWORD", "a-secret")
    simulate = partial(depot.simulate, demand=40)
    assert solve(simulate, executor=pool) == solve(simulate)
    assert b"demand" in pool.sent
    assert b"a-secret" not in pool.sent


@pytest.mark.parametrize("after", [0, 30, 100])
def test_calls_that_share_scratch_are_refused_even_if_one_pair_ever_clashes(after):
    scratch, calls, together = [0.0], iter(range(10**6)), threading.Barrier(2, timeout=60)

    def simulate(x, rng):
        value = (x[0] - 7.3) ** 2 + rng.normal()
        if next(calls) not in clashing:
            return value
        scratch[0] = value
        together.wait()
        return scratch[0]

    def arm(progress):
        if progress.replications >= after and not clashing:
            first = next(calls) + 1
            clashing.extend([first, first + 1])

    clashing = []
    with ThreadPoolExecutor(2) as threads, pytest.raises(mfopt.SimulationError, match="share a scratch file"):
        solve(simulate, executor=threads, callback=arm)


def test_a_simulator_that_never_repeats_is_refused_unless_the_check_is_off():
    def simulate(x, rng):
        return (x[0] - 7) ** 2 + 0.01 * np.random.default_rng().random()

    with ThreadPoolExecutor(2) as threads:
        with pytest.raises(mfopt.SimulationError, match=r"does not repeat even in one process.*check_workers"):
            solve(simulate, executor=threads)
        assert solve(simulate, executor=threads, check_workers=False).x == [7]


def test_outputs_that_the_search_does_not_use_may_differ(pool):
    def simulate(x, rng):
        return {"cost": (x[0] - 7) ** 2 + rng.normal(), "seconds": np.random.default_rng().random(), "pid": os.getpid()}

    with pytest.warns(UserWarning, match="gives another pid"):
        assert solve(simulate, objective="cost", executor=pool).x == [7]


def test_a_simulator_that_runs_only_on_the_workers_is_checked_there(pool):
    here = os.getpid()

    def simulate(x, rng):
        assert os.getpid() != here
        return (x[0] - 7) ** 2 + rng.normal()

    assert solve(simulate, executor=pool).x == [7]


def test_the_check_costs_a_few_replications_however_long_the_run():
    calls = []
    with ThreadPoolExecutor(2) as threads:
        result = solve(
            lambda x, rng: calls.append(1) or x[0] + rng.normal(), executor=threads, budget=2000, batch_size=8
        )
    assert 0 < len(calls) - result.replications <= 19
