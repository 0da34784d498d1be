"""Running a benchmark within a test."""

from concurrent.futures import Future

import _runner


class Inline:
    """Stands in for the runner's pool of processes, so that a test's patches reach the runs."""

    def __init__(self, *_, **__):
        pass

    def submit(self, function, **arguments):
        future = Future()
        try:
            future.set_result(function(**arguments))
        except Exception as error:
            future.set_exception(error)
        return future

    def shutdown(self, **_):
        pass


def run_here(folder, monkeypatch):
    """From now on, runs are made in this process, at a clean commit, and kept in `folder`."""
    monkeypatch.setattr(_runner, "ProcessPoolExecutor", Inline)
    monkeypatch.setattr(_runner, "FOLDER", folder)
    monkeypatch.setattr(_runner, "commit", lambda: "1111111")
    return folder
