"""Resuming from a store, and refusing the wrong one."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import mfopt
from mfopt._evaluation.calls import Replication
from mfopt._evaluation.execution import Execution
from mfopt._evaluation.store import Entry, Store
from mfopt._evaluation.store_check import USUAL_COUNT

BOUNDS = [(0, 50)] * 2


class Bowl:
    def __init__(self, centre=7, breaks_below=0):
        self.centre, self.breaks_below, self.calls = centre, breaks_below, 0

    def __call__(self, x, rng):
        self.calls += 1
        if x[0] < self.breaks_below:
            raise RuntimeError("a bug")
        return ((x - self.centre) ** 2).sum() + rng.normal()


def solve(simulate, store=None, *, problem=None, **options):
    problem = mfopt.Problem(simulate, **{"bounds": BOUNDS} | (problem or {}))
    return mfopt.solve(problem, [40, 40], store=store, **{"budget": 300, "seed": 1, "method": "rspline"} | options)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.suffix != ".lock"}


@pytest.fixture
def store(tmp_path):
    solve(Bowl(), tmp_path / "run?#%.db")
    return tmp_path / "run?#%.db"


def test_running_again_simulates_only_the_check_and_needs_no_seed(store):
    again = Bowl()
    assert solve(again, store, seed=None) == solve(Bowl())
    assert again.calls == USUAL_COUNT
    assert list(contents(store.parent)) == [store.name]


def test_a_larger_budget_goes_on_from_there(tmp_path):
    simulate = Bowl()
    first, longer = solve(simulate, tmp_path / "run.db", budget=150), solve(simulate, tmp_path / "run.db")
    assert longer == solve(Bowl())
    # Only the first run's final estimate can be of no further use.
    assert simulate.calls <= longer.replications + first.replications_by_phase["final estimate"] + USUAL_COUNT


def test_costly_cheap_models_are_stored_and_vouched_for(tmp_path):
    def sampled(noisy, exact):
        models = [mfopt.Fidelity(noisy, cost=0.1, stochastic=True), mfopt.Fidelity(exact, cost=0.2)]
        problem, points = mfopt.Problem(Bowl(), BOUNDS, low_fidelity=models), np.array([[1, 2], [3, 4]])
        with Execution(store=tmp_path / "run.db").evaluator(problem, 9, seed=1) as evaluator:
            return evaluator.cheap(points, 0, size=3).tolist(), evaluator.cheap(points, 1).tolist()

    noisy, asked = Bowl(), []

    def exact(x):
        asked.append(x)
        return x.sum()

    assert sampled(noisy, exact) == sampled(noisy, exact)
    assert (noisy.calls, len(asked)) == (2 * 6, 2 * 2)  # so few are all checked
    with pytest.warns(UserWarning, match="the cheap model '<lambda>', which has changed"):
        assert sampled(noisy, lambda x: x.prod())[1] == [[2], [12]]
    assert noisy.calls == 3 * 6  # the other model's were only checked


def test_after_fixing_a_crash_the_user_may_keep_the_replications(tmp_path):
    broken, fixed = Bowl(breaks_below=10), Bowl()
    with pytest.raises(mfopt.SimulationError, match="run again to resume"):
        solve(broken, tmp_path / "run.db", retries=0)
    result = solve(fixed, tmp_path / "run.db", recheck=0)
    assert result == solve(Bowl())
    assert broken.calls + fixed.calls == result.replications + 1  # the crash


@pytest.mark.filterwarnings("ignore:At x")
def test_points_ruled_out_stay_so_until_the_user_chooses_otherwise(tmp_path):
    simulate = Bowl(breaks_below=10)
    first, calls = solve(simulate, tmp_path / "run.db", on_failure="infeasible"), simulate.calls
    assert solve(simulate, tmp_path / "run.db", on_failure="infeasible") == first
    assert simulate.calls == calls + USUAL_COUNT
    assert solve(Bowl(), tmp_path / "run.db", recheck=0) == solve(Bowl())


@pytest.mark.parametrize(
    ("simulate", "options", "message"),
    [
        (Bowl(), {"seed": 2}, "seed 1, not 2"),
        (Bowl(), {"problem": {"bounds": {"a": (0, 50), "b": (0, 50)}}}, "other variables: x1 and x2"),
    ],
)
def test_another_runs_store_is_refused_and_untouched(store, simulate, options, message):
    before = contents(store.parent)
    with pytest.raises(ValueError, match=message):
        solve(simulate, store, **options)
    assert contents(store.parent) == before


def opened(path):
    return mfopt.Optimizer(mfopt.Problem(None, BOUNDS), budget=200, seed=1, method="rspline", batch_size=8, store=path)


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_the_lock_holds_after_a_kill_and_through_a_backup(tmp_path):
    path = tmp_path / "live" / "run.db"
    script = (
        "import os, mfopt\n"
        f"problem = mfopt.Problem(None, {BOUNDS})\n"
        f"o = mfopt.Optimizer(problem, budget=200, seed=1, method='rspline', store={str(path)!r})\n"
        "o.tell(o.ask()[0], 1.0); os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == -9
    with opened(path) as optimizer:
        shutil.copytree(path.parent, tmp_path / "backup")
        with pytest.raises(ValueError, match="in use by another run"):
            opened(path)
        assert (
            "in use by another run"
            in subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
        )
        with pytest.raises(ValueError, match=r"was told as 1\.0"):
            optimizer.tell(1, 99.0)
    opened(path).close()


def test_a_copy_of_the_one_file_between_two_calls_holds_all_that_was_told(tmp_path):
    with opened(tmp_path / "run.db") as optimizer:
        jobs = optimizer.ask()
        for told, job in enumerate(jobs[:-1], start=1):
            optimizer.tell(job, float(told))
            with opened(shutil.copy(tmp_path / "run.db", tmp_path / f"{told}.db")) as restored:
                assert restored.ask() == jobs[told:]


def test_a_copy_during_a_slow_run_holds_every_replication(tmp_path, monkeypatch):
    def copy(progress):
        with closing(Store(shutil.copy(tmp_path / "run.db", tmp_path / "copy.db"), problem, 1)) as store:
            counts.append((len(store.entries(0)), progress.replications))

    monkeypatch.setattr("mfopt._evaluation.store.SLOW_SECONDS", 0)
    problem, counts = mfopt.Problem(Bowl(), BOUNDS), []
    solve(Bowl(), tmp_path / "run.db", budget=40, callback=copy)
    assert [stored for stored, _ in counts] == [made for _, made in counts] != [0]


def test_a_read_only_store_is_called_so(store, monkeypatch):
    monkeypatch.setattr("os.access", lambda path, mode: Path(path) != store)  # root could write to it in any case
    with pytest.raises(PermissionError, match="read-only"):
        solve(Bowl(), store)


def execute(path, statement):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(statement)


def overwrite(path, offset, data):
    whole = path.read_bytes()
    path.write_bytes(whole[:offset] + data + whole[offset + len(data) :])


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda path: path.write_text("x,y\n1,2\n" * 50), "damaged, or is not a store"),
        (lambda path: path.write_text("x"), "damaged, or is not a store"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "damaged"),
        (lambda path: overwrite(path, 4096, bytes(2048)), "damaged"),
        (lambda path: execute(path, "UPDATE replications SET value = value + 1e-9 WHERE rowid = 9"), "checksum"),
        (lambda path: execute(path, "DELETE FROM about"), "damaged"),
        (lambda path: execute(path, "DROP TABLE replications"), "damaged"),
        (lambda path: execute(path, "PRAGMA user_version = 99"), "version 99 of its format.*Upgrade"),
        (lambda path: (path.unlink(), execute(path, "CREATE TABLE accounts (name)")), "not an mfopt store"),
    ],
)
def test_a_damaged_store_is_refused_and_untouched(store, harm, message):
    harm(store)
    before = contents(store.parent)
    with pytest.raises(ValueError, match=message):
        solve(Bowl(), store)
    assert contents(store.parent) == before


def test_a_folder_is_not_a_store(tmp_path):
    with pytest.raises(OSError, match="is a folder"):
        solve(Bowl(), tmp_path)


def test_awkward_values_come_back_exactly(tmp_path):
    problem, seed = mfopt.Problem(Bowl(), BOUNDS), 2**100
    values = dict(enumerate([0.1, -0.0, 3.0, 5e-324, 1.7e308, 2.0**63, None]))
    jobs = {number: Replication((10**12, -3), seed, 0, 1, number) for number in values}
    with closing(Store(tmp_path / "run.db", problem, seed)) as store:
        for number, value in values.items():
            store.add_all({jobs[number]: Entry(value, "'); -- \0 é \udc80" if value is None else None)})
    with closing(Store(tmp_path / "run.db", problem, None)) as store:
        assert {number: store.get(job).value for number, job in jobs.items()} == values


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
@pytest.mark.parametrize("room", [0, 3000, 100_000])
def test_a_full_disk_is_explained_and_the_store_still_opens(tmp_path, room):
    import resource

    simulate, limits = Bowl(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(OSError, match="disk is full"):
            solve(simulate, tmp_path / "run.db")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    resumed = Bowl()
    result = solve(resumed, tmp_path / "run.db")
    assert result == solve(Bowl())
    assert simulate.calls + resumed.calls <= result.replications + 1 + USUAL_COUNT


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
@pytest.mark.parametrize(
    ("method", "workers", "kills"), [("rspline", 1, 20), ("gated-rspline", 1, 2), ("rspline", 2, 1)]
)
@pytest.mark.sampled
def test_killed_again_and_again_it_repeats_only_what_was_in_flight(tmp_path, method, workers, kills):
    script = shutil.copy(Path(__file__).with_name("kill_and_resume.py"), tmp_path)
    subprocess.run([sys.executable, script, method, str(workers), str(kills)], cwd=tmp_path, check=True)
    result = mfopt.Result.load(tmp_path / "resumed")
    calls = (tmp_path / "calls.log").read_text().splitlines()
    assert result == mfopt.Result.load(tmp_path / "uninterrupted")
    assert len(set(calls)) == result.replications
    checks_of_workers = 12 * (workers > 1)
    assert len(calls) <= result.replications + (kills + 1) * (workers + USUAL_COUNT) + (kills + 1) * checks_of_workers


def test_the_disk_is_asked_to_empty_its_own_cache(tmp_path):
    with closing(Store(tmp_path / "run.db", mfopt.Problem(Bowl(), BOUNDS), 1)) as store:
        assert store._connection.execute("PRAGMA fullfsync").fetchone() == (1,)


@pytest.mark.skipif(sys.platform == "win32", reason="every drive has locks")
def test_a_drive_on_which_sqlite_cannot_lock_still_serves(tmp_path, monkeypatch):
    class Lockless(sqlite3.Connection):
        def executescript(self, script):
            error = sqlite3.OperationalError("disk I/O error")
            error.sqlite_errorcode = sqlite3.SQLITE_IOERR_LOCK
            raise error

    def connect(address, *arguments, connect=sqlite3.connect, **options):
        return connect(
            address, *arguments, factory=sqlite3.Connection if "-none" in str(address) else Lockless, **options
        )

    monkeypatch.setattr("sqlite3.connect", connect)
    again = Bowl()
    assert solve(Bowl(), tmp_path / "run?.db") == solve(again, tmp_path / "run?.db")
    assert again.calls == USUAL_COUNT
