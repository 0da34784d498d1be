import shutil
from pathlib import Path

import pytest
from release.reading import read_json

collect_ignore_glob = ["write.py", "v[0-9]*"]


@pytest.fixture
def release(request, tmp_path, monkeypatch):
    """A copy of what a release wrote, since opening a store changes it. Commands run beside the copy.

    The release is the test's parameter, or else its module's `RELEASE`: v1 is mfopt 0.1.0, and v2 is 0.2.0.
    """
    monkeypatch.chdir(tmp_path)
    name = getattr(request, "param", None) or request.module.RELEASE
    return shutil.copytree(Path(__file__).parent / name, tmp_path / "release")


@pytest.fixture
def expected(release):
    """What the release itself made of those files."""
    return read_json(release / "expected.json")
