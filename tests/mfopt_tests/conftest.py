import os
import pickle
import sqlite3
import sys
from functools import partial

import pytest

from mfopt._cli import main
from mfopt._evaluation.workers import InProcess


class Printed(str):
    """All that a command printed. `out` and `err` hold each stream alone."""

    out: str
    err: str


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `mfopt` in `tmp_path`, and checks its exit code. `run` writes a report only on request."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def command(*arguments, code=0, report=False):
        with pytest.raises(SystemExit) as caught:
            main([*arguments, *["--no-report"] * (arguments[0] == "run" and not report)])
        out, err = capsys.readouterr()
        printed = Printed(out + err)
        printed.out, printed.err = out, err
        assert caught.value.code == code, printed
        return printed

    return command


class _Unsynced(sqlite3.Connection):
    def execute(self, statement, *parameters):
        return super().execute(statement.replace("synchronous = NORMAL", "synchronous = OFF"), *parameters)


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    """The wait matters only if the power fails, which no test can show."""
    monkeypatch.setattr(sqlite3, "connect", partial(sqlite3.connect, factory=_Unsynced))
    monkeypatch.setattr(os, "fsync", lambda _: None)


@pytest.fixture
def one_process(monkeypatch):
    """What a local worker would run is run here, which saves the second that it takes to start."""
    monkeypatch.setattr(
        "mfopt._evaluation.workers.local.LocalWorkers", lambda models, *_: InProcess(pickle.loads(models))
    )
