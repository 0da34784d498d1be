"""The runner keeps each run with its commit, and makes it again only when that is due."""

import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import _runner
import pytest
from _runner import Runner, grid, parser
from benchmark_tools import run_here
from hypothesis import given, settings
from hypothesis import strategies as st

import mfopt


@pytest.fixture
def run(tmp_path, monkeypatch):
    """A command at some commit. It returns the methods that it ran."""
    run_here(tmp_path, monkeypatch)

    def command(commit, seed, *arguments, measure=lambda **_: {"gap": 0.5}):
        made, jobs = [], grid(method=["default", "peer"], seed=[seed])
        monkeypatch.setattr(_runner, "commit", commit if callable(commit) else lambda: commit)
        with Runner("any", parser("").parse_args(arguments), ["peer"]) as runner:
            runner.make(lambda **job: made.append(job["method"]) or measure(**job), jobs)
            command.table = runner.table(jobs)
        return made

    return command


@pytest.mark.parametrize(
    ("seed", "first", "second", "arguments", "made"),
    [
        (1000, "a", "b", [], []),
        (1000, "a", "b-dirty", [], []),
        (1000, "a", "b", ["--again"], ["default", "peer"]),
        (1000, "a", "a", ["--again"], []),
        (1000, "a-dirty", "a-dirty", ["--again"], ["default", "peer"]),
        (0, "a", "a", [], []),
        (0, "a", "b", [], ["default"]),
        (0, "a", "a-dirty", [], ["default"]),
        (0, "a-dirty", "a-dirty", [], ["default"]),
        (0, "a-dirty", "a", [], ["default"]),
        (0, "a", "b", ["--tables"], []),
    ],
)
def test_which_runs_are_made_again(run, tmp_path, seed, first, second, arguments, made):
    assert run(first, seed) == ["default", "peer"]
    assert run(second, seed, *arguments) == made
    for method in ("default", "peer"):
        text = (tmp_path / ("results" if seed else "runs") / "any" / f"{method}.csv").read_text()
        assert text == f"commit,method,seed,gap\n{second if method in made else first},{method},{seed},0.5\n"


def test_a_failed_run_stops_no_other_and_is_all_that_is_left_to_do(run):
    run("a", 1000)
    with pytest.raises(SystemExit, match="method default, seed 1000"):
        run("b", 1000, "--again", measure=lambda method, seed: {"gap": 1 / (method == "peer")})
    assert run.table["method"].tolist() == ["peer"]
    assert run("b", 1000, "--again") == ["default"]


def test_a_missing_library_is_named_with_the_remedy(run):
    with pytest.raises(SystemExit, match=r"no_such_peer.*pip install"):
        run("a", 1000, measure=lambda **_: __import__("no_such_peer"))


def test_an_edit_during_a_command_marks_its_rows(run):
    states = iter(["a", "a-dirty", "a"])
    run(lambda: next(states), 0)
    assert run.table["commit"].tolist() == ["a-dirty", "a-dirty"]


@pytest.mark.skipif(os.name != "posix", reason="it sends itself Ctrl-C")
def test_workers_have_one_thread_and_ctrl_c_keeps_only_the_finished_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(_runner, "FOLDER", tmp_path)
    monkeypatch.setattr(_runner, "commit", lambda: "a")
    monkeypatch.setenv("OMP_NUM_THREADS", "4")
    kept, test = tmp_path / "runs" / "any" / "default.csv", os.getpid()

    def measure(method, seed):
        if seed == 1:
            while not kept.exists():
                time.sleep(0.01)
            os.kill(test, signal.SIGINT)
        return {"threads": os.environ["OMP_NUM_THREADS"]}

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # a test run in the background ignores it
    try:
        with pytest.raises(KeyboardInterrupt), Runner("any", parser("").parse_args([])) as runner:
            runner.make(measure, grid(method=["default"], seed=range(3)))
    finally:
        signal.signal(signal.SIGINT, previous)
    assert kept.read_text() == "commit,method,seed,threads\na,default,0,1\n"


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_the_commit_is_marked_after_any_change_but_to_the_results(tmp_path, monkeypatch):
    def git(*arguments):
        settings = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
        return subprocess.check_output(["git", *settings, *arguments], cwd=tmp_path, text=True)

    source, rows = tmp_path / "mfopt" / "__init__.py", tmp_path / "benchmarks" / "results" / "default.csv"
    for path in (source, rows):
        path.parent.mkdir(parents=True)
        path.touch()
    monkeypatch.setattr(mfopt, "__file__", str(source))
    assert _runner.commit() == "unknown-dirty"
    git("init")
    git("add", ".")
    git("commit", "-m", "Start")
    head = git("rev-parse", "HEAD")[:7]
    rows.write_text("more")
    assert _runner.commit() == head
    for changed in (source.with_name("new.py"), source):
        changed.write_text("x = 1")
        assert _runner.commit() == f"{head}-dirty"
        source.with_name("new.py").unlink(missing_ok=True)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.text("ab ,'\"=", min_size=1), st.floats(allow_nan=False), st.sampled_from(["0123456", "12e4567", "abcdef0"]))
def test_a_row_is_read_back_as_it_was_written(tmp_path_factory, label, value, commit):
    path = tmp_path_factory.mktemp("rows") / "default.csv"
    _runner.write(path, [{"commit": commit, "label": label}, {"commit": commit, "value": value}])
    table = _runner.as_table(_runner.read(path))
    assert (table["commit"][0], table["label"][0], table["value"][1]) == (commit, label, pytest.approx(value))


def test_every_kept_row_names_its_commit():
    files = list((Path(_runner.__file__).parent / "results").glob("*/*.csv"))
    assert files
    assert all(len(row["commit"].removesuffix("-dirty")) >= 7 for path in files for row in _runner.read(path))
