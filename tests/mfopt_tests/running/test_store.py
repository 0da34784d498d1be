"""Resuming from a store, and refusing the wrong one."""

import errno
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import mfopt
from mfopt._evaluation.calls import Replication
from mfopt._evaluation.database import uri
from mfopt._evaluation.execution import Execution
from mfopt._evaluation.recheck import USUAL_COUNT
from mfopt._evaluation.store import Store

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
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.fixture
def store(tmp_path):
    solve(Bowl(), tmp_path / "run?#%.db")
    return tmp_path / "run?#%.db"


def test_running_again_simulates_only_the_check_and_needs_no_seed(store):
    again = Bowl()
    assert solve(again, store, seed=None) == solve(Bowl())
    assert again.calls == USUAL_COUNT
    assert list(contents(store.parent)) == [store.name]


@pytest.mark.parametrize("method", ["rspline", "gated-rspline"])
def test_a_larger_budget_goes_on_from_there(method, tmp_path):
    simulate = Bowl()
    first = solve(simulate, tmp_path / "run.db", method=method, budget=150)
    longer = solve(simulate, tmp_path / "run.db", method=method)
    assert longer == solve(Bowl(), method=method)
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
    with pytest.raises(ValueError, match="the cheap model '<lambda>' has changed"):
        sampled(noisy, lambda x: x.prod())


def test_fixing_a_crash_keeps_the_replications(tmp_path):
    broken, fixed = Bowl(breaks_below=10), Bowl()
    with pytest.raises(mfopt.SimulationError, match="run again to resume"):
        solve(broken, tmp_path / "run.db", retries=0)
    with pytest.warns(UserWarning, match="has changed since"):
        result = solve(fixed, tmp_path / "run.db", recheck=2)
    assert result == solve(Bowl())
    assert broken.calls + fixed.calls == result.replications + 1 + 2  # the crash, and the spot check


@pytest.mark.filterwarnings("ignore:At x")
def test_points_ruled_out_stay_so_until_the_user_chooses_otherwise(tmp_path):
    simulate = Bowl(breaks_below=10)
    first, calls = solve(simulate, tmp_path / "run.db", on_failure="infeasible"), simulate.calls
    assert solve(simulate, tmp_path / "run.db", on_failure="infeasible") == first
    assert simulate.calls == calls + USUAL_COUNT
    with pytest.warns(UserWarning, match="has changed since"):
        assert solve(Bowl(), tmp_path / "run.db") == solve(Bowl())


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize(
    ("simulate", "options", "message"),
    [
        (Bowl(), {"seed": 2}, "seed 1, not 2"),
        (Bowl(), {"problem": {"bounds": [(0, 60)] * 2}}, "differ in their bounds"),
        (Bowl(), {"problem": {"bounds": {"a": (0, 50), "b": (0, 50)}}}, "differ in their variables"),
        (Bowl(), {"problem": {"maximize": True}}, "differ in their goal"),
        (Bowl(), {"problem": {"constraints": LinearConstraint([[1, 1]], ub=90)}}, "differ in their constraints"),
        (Bowl(centre=8), {}, "the simulator has changed"),
    ],
)
def test_another_runs_store_is_refused_and_untouched(tmp_path, simulate, options, message, killed):
    live, copy = tmp_path / "live", tmp_path / "copy"

    def snapshot(progress):  # what a kill would leave: a log that is not yet folded into the file
        if progress.replications > 50 and not copy.exists():
            subprocess.run(["cp", "-r", live, copy], check=True)

    solve(Bowl(), live / "run.db", callback=snapshot if killed else None)
    folder = copy if killed else live
    before = contents(folder)
    assert ("run.db-wal" in before) == killed
    with pytest.raises(ValueError, match=message):
        solve(simulate, folder / "run.db", **options)
    assert contents(folder) == before


def test_a_store_in_use_is_refused_here_and_from_another_process(tmp_path):
    path, refusals = tmp_path / "run.db", []
    script = f"import mfopt; mfopt.solve(mfopt.Problem(lambda x, rng: 0, [(0, 1)]), budget=10, store={str(path)!r})"

    def intrude(progress):
        if progress.replications > 50 and not refusals:
            with pytest.raises(ValueError, match="in use by another run"):
                solve(Bowl(), path)
            refusals.append(subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr)

    assert solve(Bowl(), path, callback=intrude) == solve(Bowl(), path) == solve(Bowl())
    assert "in use by another run" in refusals[0]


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
        store.begin(seed, {})
        for number, value in values.items():
            store.add(jobs[number], value, "'); -- \0 é \udc80" if value is None else None)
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


@pytest.mark.slow_with("rspline-2-2")
@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
@pytest.mark.parametrize(
    ("method", "workers", "kills"), [("rspline", 1, 20), ("gated-rspline", 1, 2), ("rspline", 2, 2)]
)
def test_killed_again_and_again_it_repeats_only_what_was_in_flight(tmp_path, method, workers, kills):
    script = shutil.copy(Path(__file__).with_name("kill_and_resume.py"), tmp_path)
    subprocess.run([sys.executable, script, method, str(workers), str(kills)], cwd=tmp_path, check=True)
    result = mfopt.Result.load(tmp_path / "resumed")
    calls = (tmp_path / "calls.log").read_text().splitlines()
    assert result == mfopt.Result.load(tmp_path / "uninterrupted")
    assert len(set(calls)) == result.replications
    assert len(calls) <= result.replications + kills * (workers + USUAL_COUNT)


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        (r"\\server\team\run 1.db", "file:////server/team/run%201.db"),
        (r"C:\études\a?#%.db", "file:///C:/%C3%A9tudes/a%3F%23%25.db"),
    ],
)
def test_a_windows_path_gives_a_uri_with_no_authority(file, expected):
    assert uri(PureWindowsPath(file)) == expected


def test_the_disk_is_asked_to_empty_its_own_cache(tmp_path):
    with closing(Store(tmp_path / "run.db", mfopt.Problem(Bowl(), BOUNDS), 1)) as store:
        assert store._connection.execute("PRAGMA fullfsync").fetchone() == (1,)


@pytest.mark.skipif(sys.platform == "win32", reason="needs fcntl")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_with_no_locks_a_folder_keeps_out_a_second_run(tmp_path, monkeypatch, code):
    def no_locks(*_):
        raise OSError(code, "no locks")

    def snapshot(progress):
        if progress.replications > 50 and not killed.exists():
            shutil.copytree(live, killed)

    monkeypatch.setattr("fcntl.lockf", no_locks)
    live, killed, resumed = tmp_path / "live", tmp_path / "killed", Bowl()
    result = solve(Bowl(), live / "run.db", callback=snapshot)
    assert list(contents(live)) == ["run.db"]
    with pytest.raises(ValueError, match=r"in use.*no locks.*delete the folder .*run\.db\.lock"):
        solve(Bowl(), killed / "run.db")
    (killed / "run.db.lock").rmdir()
    assert solve(resumed, killed / "run.db") == result == solve(Bowl())
    assert resumed.calls < result.replications - 50 + USUAL_COUNT
