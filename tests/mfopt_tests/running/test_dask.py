"""Against a real scheduler and real worker processes, on loopback."""

import ctypes
import os
import pickle
import shutil
import signal
import subprocess
import time

import numpy as np
import pytest
from process_helpers import first_time, wait_until, wait_until_gone

import mfopt
from mfopt._cli.cluster import dask_client
from mfopt._evaluation.workers.dask import DaskExecutor

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")

LOOPBACK = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}


@pytest.fixture(scope="module")
def client():
    cluster = distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK)
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


def solve(mischief=lambda x, value: None, **options):
    def simulate(x, rng):
        mischief(x, value := ((x - 7) ** 2).sum() + rng.normal())
        return value

    problem = mfopt.Problem(simulate, [(0, 50)] * 2)
    return mfopt.solve(problem, [40, 40], **{"budget": 100, "seed": 1, "method": "rspline", "batch_size": 2} | options)


def test_a_killed_worker_costs_only_what_it_had_in_hand(client, tmp_path):
    def log_and_die_once(x, value):
        with (tmp_path / "calls").open("a") as log:
            log.write(f"{x} {value!r}\n")
        if x[0] < 20 and first_time(tmp_path / "died"):
            os.kill(os.getppid(), signal.SIGKILL)  # Dask's worker, of which this is a child
            time.sleep(600)

    result = solve(log_and_die_once, executor=client, store=tmp_path / "run.db", check_workers=False, recheck=0)
    calls = (tmp_path / "calls").read_text().splitlines()
    assert result == solve()
    assert len(set(calls)) == result.replications
    assert 1 <= len(calls) - result.replications <= 2 * 8  # the largest batch, on the lost worker and in its orphan


def test_a_failure_is_really_retried_and_not_answered_from_dasks_cache(client, tmp_path):
    def fail_once(x, value):
        if first_time(tmp_path / "failed"):
            raise RuntimeError("a hiccup")

    assert solve(fail_once, executor=client.get_executor()) == solve()


def test_a_time_out_kills_the_replication_and_no_process_outlasts_the_run(client, tmp_path):
    def hang_once(x, value):
        (tmp_path / f"{os.getpid()}.pid").touch()
        if first_time(tmp_path / "hung"):
            ctypes.PyDLL(None).sleep(600)

    assert solve(hang_once, executor=client, timeout=2) == solve()
    wait_until_gone({int(file.stem) for file in tmp_path.glob("*.pid")} - {os.getpid()})


def test_large_data_is_not_sent_with_each_task(client, monkeypatch):
    data, sizes, submit = np.zeros(125_000), [], DaskExecutor.submit

    def counting(self, function, order):
        sizes.append(len(pickle.dumps(order)))
        return submit(self, function, order)

    monkeypatch.setattr(DaskExecutor, "submit", counting)
    solve(lambda x, value: data[0], executor=client)
    assert sum(sizes) < 10 * data.nbytes < len(sizes) * data.nbytes / 5


def test_a_replication_may_hold_the_gil_for_longer_than_dask_waits_for_a_heartbeat(tmp_path):
    def hold_once(x, value):
        if first_time(tmp_path / "began"):
            ctypes.PyDLL(None).sleep(8)  # Dask waits at least 5 s
            (tmp_path / "ended").touch()

    with (
        dask.config.set({"distributed.scheduler.worker-ttl": "1s"}),
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        assert solve(hold_once, executor=client, retries=0) == solve()
    assert (tmp_path / "ended").exists()


@pytest.mark.parametrize(("method", "after"), [("rspline", 0), ("gated-rspline", 20)])
def test_with_no_workers_left_it_says_so_and_keeps_the_time_limit(method, after, monkeypatch):
    def take_workers_away(progress):
        if progress.replications >= after:
            cluster.scale(0)
            wait_until(lambda: not client.nthreads(), "the worker has gone")

    monkeypatch.setattr("mfopt._solve.stopping.StoppingRules.deadline", 0.0)  # it has passed, but only for waiting
    with (
        distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp", **LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        pytest.warns(RuntimeWarning, match="has no workers"),
    ):
        result = solve(executor=client, method=method, callback=take_workers_away)
    assert (result.status, result.replications >= after) == ("time", True)
    assert "waiting for workers" in result.message


def test_the_check_of_a_store_keeps_the_time_limit_too(tmp_path):
    first = solve(store=tmp_path / "run.db")
    with (
        distributed.LocalCluster(n_workers=0, processes=False, protocol="tcp", **LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        pytest.warns(RuntimeWarning, match="has no workers"),
        pytest.raises(TimeoutError, match="could not be checked"),
    ):
        solve(executor=client, store=tmp_path / "run.db", time_limit=0.01)
    assert solve(store=tmp_path / "run.db") == first


@pytest.mark.skipif(not shutil.which("openssl"), reason="makes a certificate with openssl")
def test_the_command_reaches_a_cluster_over_tls_or_says_what_it_lacks(tmp_path):
    cert, key = str(tmp_path / "cert.pem"), str(tmp_path / "key.pem")
    request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=mfopt"]
    subprocess.run([*request, "-keyout", key, "-out", cert], check=True, capture_output=True)
    tls = "distributed.comm.tls"
    settings = {f"{tls}.ca-file": cert, "distributed.comm.require-encryption": True}
    for role in ("client", "scheduler", "worker"):
        settings |= {f"{tls}.{role}.cert": cert, f"{tls}.{role}.key": key}
    with dask.config.set(settings):
        cluster = distributed.LocalCluster(n_workers=1, threads_per_worker=1, protocol="tls", **LOOPBACK)
    with cluster:
        address = cluster.scheduler_address
        with dask.config.set(settings), dask_client(address) as client:
            assert solve(executor=client) == solve()
        for given, where, message in [
            ({}, address, "needs certificates.*CA_FILE"),
            (settings | {f"{tls}.ca-file": key}, address, "could not be read"),
            (settings, address.replace("tls:", "tcp:"), "give a tls:// address"),
        ]:
            with dask.config.set(given), pytest.raises((OSError, ValueError), match=message), dask_client(where):
                pass


@pytest.mark.parametrize("as_executor", [False, True])
def test_a_lost_scheduler_ends_the_run_with_an_error(as_executor):
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "2s"}),
        distributed.LocalCluster(n_workers=0, **LOOPBACK) as cluster,
        distributed.Client(cluster.scheduler_address, timeout=2, set_as_default=False) as client,
        pytest.raises(mfopt.SimulationError, match="executor"),
    ):
        solve(
            executor=client.get_executor() if as_executor else client,
            on_failure="infeasible",
            callback=lambda _: cluster.sync(cluster.scheduler.close),
        )


def test_the_command_runs_a_study_on_a_scheduler(client, command):
    command("init")
    run = ["run", "study.toml", "--budget=100", "--method=rspline"]
    command(*run, "--output=here")
    command(*run, "--output=there", "--scheduler", client.scheduler.address)
    assert mfopt.Result.load("there") == mfopt.Result.load("here")
