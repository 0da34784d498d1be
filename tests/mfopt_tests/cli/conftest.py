import sys

import pytest

from mfopt._cli import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def command(*arguments, code=0, report=False):
        with pytest.raises(SystemExit) as caught:
            main([*arguments, *["--no-report"] * (arguments[0] == "run" and not report)])
        printed = "".join(capsys.readouterr())
        assert caught.value.code == code, printed
        return printed

    return command
