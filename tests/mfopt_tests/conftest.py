import sys

import pytest

from mfopt._cli import main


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
