"""Local processes and executors: the same result, whatever happens to them."""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from process_helpers import first_time, wait_until_gone

import mfopt
from mfopt._evaluation.execution import Execution
from mfopt._evaluation.workers.local import LocalWorkers

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")


def solve(mischief=lambda x: None, **options):
    def simulate(x, rng):
        mischief(x)
        if x[0] == 8:
            raise mfopt.Infeasible
        return ((x - 7) ** 2).sum() + rng.normal()

    problem = mfopt.Problem(simulate, [(0, 50)] * 2)
    return mfopt.solve(problem, [40, 40], **{"budget": 200, "seed": 1, "method": "rspline"} | options)


def process_pool():
    return ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn"))


def test_closures_run_in_several_processes_with_the_same_result(tmp_path):
    result = solve(lambda x: (tmp_path / str(os.getpid())).touch(), workers=3, batch_size=4)
    workers = {int(file.name) for file in tmp_path.iterdir()} - {os.getpid()}
    assert result == solve(batch_size=4)
    assert len(workers) == 3
    wait_until_gone(workers)


@pytest.mark.parametrize("make", [ThreadPoolExecutor, process_pool])
def test_any_executor_gives_the_same_result_and_stays_open(make):
    with make() as executor:
        assert solve(executor=executor) == solve()
        assert executor.submit(abs, -1).result() == 1


def test_a_whole_batch_is_in_flight_at_once():
    barrier = threading.Barrier(4, timeout=60)  # breaks unless replications come in fours
    with ThreadPoolExecutor(4) as threads:
        problem = mfopt.Problem(lambda x, rng: barrier.wait() * 0 + x[0], [(0, 50)])
        result = mfopt.solve(
            problem, budget=100, method="rspline", executor=threads, batch_size=4, retries=0, check_workers=False
        )
    assert result.x.tolist() == [0]


def test_a_dead_worker_is_replaced_and_its_replication_retried(tmp_path):
    def die_once(x):
        if x[0] < 20 and first_time(tmp_path / "died"):
            os.kill(os.getpid(), signal.SIGKILL)

    assert solve(die_once, workers=2) == solve()
    assert (tmp_path / "died").exists()


def test_a_crash_is_noticed_and_its_children_ended_though_they_hold_its_pipes(tmp_path):
    def crash(x):
        os.system(f"sleep 600 & echo $! > {tmp_path / 'pid'}")
        os._exit(3)

    with pytest.raises(mfopt.SimulationError, match="died with exit code 3"):
        solve(crash, timeout=600, retries=0)
    wait_until_gone([int((tmp_path / "pid").read_text())])


def test_an_unguarded_script_runs_under_spawn_with_nothing_that_windows_lacks(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import os\ndel os.fork, os.setsid, os.killpg")
    (tmp_path / "script.py").write_text("""
import multiprocessing, multiprocessing.reduction, os, pathlib, time
multiprocessing.set_start_method("spawn")
del multiprocessing.reduction.send_handle
import mfopt
print("began")
def simulate(x, rng):
    assert not hasattr(os, "fork")
    for name, fault in ("crashed", lambda: os._exit(1)), ("hung", lambda: time.sleep(600)):
        if not os.path.exists(name):
            pathlib.Path(name).touch()
            fault()
    return (x[0] - 7) ** 2 + rng.normal()
print(mfopt.solve(mfopt.Problem(simulate, [(0, 20)]), budget=60, seed=1, method="rspline", workers=2, timeout=2).x)
""")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])}
    run = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (run.stdout, run.stderr) == ("began\n[7]\n", "")


def test_ctrl_c_at_a_console_does_not_disturb_a_worker():
    assert solve(lambda x: os.kill(os.getpid(), signal.SIGINT), workers=2, retries=0, check_workers=False) == solve()


def test_a_simulator_may_start_processes_of_its_own():
    def with_a_child(x, rng):
        child = multiprocessing.Process(target=int)
        child.start()
        child.join()
        return child.exitcode

    with Execution(workers=2, retries=0).evaluator(mfopt.Problem(with_a_child, [(0, 9)]), 9, seed=1) as evaluator:
        assert evaluator.sample(np.array([[0]]), 1, path=1, phase="test") == 0


def test_the_limit_on_open_files_is_raised_for_many_workers():
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, before[1]))
    try:
        LocalWorkers(b"", 256, None).close()
        assert resource.getrlimit(resource.RLIMIT_NOFILE)[0] > 8 * 256
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, before)


def test_large_data_is_sent_to_a_worker_once_and_not_with_each_task():
    data, sizes = np.zeros(125_000), []

    class Counting(ProcessPoolExecutor):
        def submit(self, function, *arguments):
            sizes.append(len(pickle.dumps(arguments)))
            return super().submit(function, *arguments)

    with Counting(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        assert solve(lambda x: data[0], executor=pool, batch_size=16) == solve(batch_size=16)
    assert data.nbytes < sum(sizes) < 2 * data.nbytes


def test_workers_do_not_share_the_state_of_global_generators():
    problem = mfopt.Problem(lambda x, rng: np.random.random(), [(0, 9)])  # noqa: NPY002
    with Execution(workers=3, check_workers=False).evaluator(problem, 9, seed=1) as evaluator:
        assert len(np.unique(evaluator.sample(np.array([[0]]), 3, path=1, phase="test"))) == 3


def test_a_crash_is_pinned_on_its_own_point():
    problem = mfopt.Problem(lambda x, rng: os._exit(9) if x[0] == 1 else time.sleep(0.05) or 5, [(0, 9)])
    with (
        Execution(workers=2, retries=0, on_failure="infeasible").evaluator(problem, 9, seed=1) as evaluator,
        pytest.warns(RuntimeWarning, match=r"At x = \(1,\) .* died with exit code 9"),
    ):
        assert evaluator.sample(np.array([[0], [1], [2]]), 1, path=1, phase="test").tolist() == [[5], [np.inf], [5]]


def test_a_time_out_ends_the_replication_and_its_children(tmp_path):
    def hang(x):
        (tmp_path / "pids").write_text(f"{os.getpid()} {subprocess.Popen(['sleep', '600']).pid}")
        time.sleep(600)

    with pytest.raises(mfopt.SimulationError, match=r"At x = \(40, 40\) \(seed 1.* timed out.* limit of 1 s"):
        solve(hang, timeout=1, retries=0)
    wait_until_gone(map(int, (tmp_path / "pids").read_text().split()))


def test_a_time_out_on_an_executor_frees_the_run():
    released = threading.Event()
    with ThreadPoolExecutor(1) as thread, pytest.raises(mfopt.SimulationError, match="timed out"):
        solve(lambda x: released.wait(), executor=thread, timeout=0.05)
    released.set()


def test_a_workers_exception_arrives_with_its_traceback_even_if_it_cannot_be_pickled():
    def fail(x):
        raise ValueError("no such depot", threading.Lock())

    with pytest.raises(mfopt.SimulationError, match="no such depot") as caught:
        solve(fail, timeout=600)
    assert "in fail" in str(caught.value.__cause__)


def test_a_simulator_that_cannot_be_sent_is_explained():
    lock = threading.Lock()
    with pytest.raises(ValueError, match=r"cannot be sent to another process.*ThreadPoolExecutor"):
        solve(lambda x: lock.locked(), workers=2)


def test_broken_machinery_never_marks_a_point_infeasible():
    class Unloadable:
        def __call__(self, x): ...

        def __reduce__(self):
            return __import__, ("a_module_that_workers_lack",)

    with pytest.raises(
        mfopt.SimulationError, match=r"could not be loaded by a worker: ModuleNotFoundError.*register_pickle_by_value"
    ):
        solve(Unloadable(), timeout=600, on_failure="infeasible")
    with process_pool() as pool, pytest.raises(mfopt.SimulationError, match="a worker died and broke the executor"):
        solve(lambda x: os._exit(1), executor=pool, on_failure="infeasible")
    closed = ThreadPoolExecutor()
    closed.shutdown()
    with pytest.raises(mfopt.SimulationError, match="could not be run by the executor"):
        solve(executor=closed, on_failure="infeasible")


def test_replications_under_way_are_stored_before_a_failure_stops_the_run(tmp_path):
    slow_began, failed, calls = threading.Event(), threading.Event(), []

    def simulate(x, rng):
        calls.append(x[0])
        if x[0] == 1:
            slow_began.wait(60)
            failed.set()
            raise RuntimeError("a bug")
        slow_began.set()
        failed.wait(60)
        time.sleep(0.1)
        return 5

    with ThreadPoolExecutor(2) as threads:
        execution = Execution(executor=threads, store=tmp_path / "run.db", recheck=0, check_workers=False, retries=0)
        problem = mfopt.Problem(simulate, [(0, 9)])
        with execution.evaluator(problem, 9, seed=1) as evaluator, pytest.raises(mfopt.SimulationError):
            evaluator.sample(np.array([[0], [1]]), 1, path=1, phase="test")
        with execution.evaluator(problem, 9, seed=1) as evaluator:
            assert evaluator.sample(np.array([[0]]), 1, path=1, phase="test") == 5
    assert sorted(calls) == [0, 1]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_a_run_that_is_interrupted_or_killed(tmp_path, how):
    script = """
import ctypes, os, signal, mfopt
signal.signal(signal.SIGINT, signal.default_int_handler)
def simulate(x, rng):
    print(os.getpid(), flush=True)
    ctypes.PyDLL(None).sleep(600)  # keeps the GIL, as compiled code does
print(mfopt.solve(mfopt.Problem(simulate, [(0, 9)]), budget=50, method="rspline", timeout=900).message)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as run:
        worker = int(run.stdout.readline())
        run.send_signal(how)
        wait_until_gone([worker])
        assert run.stdout.read().startswith("Interrupted") == (how == signal.SIGINT)
