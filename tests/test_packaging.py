import subprocess
import sys
from importlib.metadata import distributions, metadata
from pathlib import Path

import pytest
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name


def python(code, folder):
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)


def test_the_command_and_plain_r_spline_load_no_torch(tmp_path):
    code = """
import contextlib, sys, mfopt
from mfopt._cli import main
mfopt.solve(mfopt.Problem(lambda x, rng: x[0], [(0, 9)]), budget=50, method="rspline")
with contextlib.suppress(SystemExit):
    main(["--help"])
print("loaded:", [name for name in ("torch", "gpytorch", "botorch") if name in sys.modules])
"""
    assert python(code, tmp_path).stdout.endswith("loaded: []\n")


@pytest.mark.parametrize("file", ["validation.py", "metamodels.py", "validation/__init__.py"])
def test_a_users_file_that_hides_our_package_is_named(file, tmp_path):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).touch()
    assert f"{tmp_path / file} hides" in python("import mfopt", tmp_path).stderr


@pytest.mark.parametrize("folder", ["validation", "metamodels"])
def test_a_users_folder_of_data_hides_nothing(folder, tmp_path):
    (tmp_path / folder).mkdir()
    assert python("import mfopt", tmp_path).stderr == ""


def test_every_pinned_version_installs_on_the_oldest_python_that_we_name():
    oldest = metadata("mfopt")["Requires-Python"].removeprefix(">=")
    lines = (Path(__file__).parents[1] / "constraints.txt").read_text("utf-8").splitlines()
    pins = {(canonicalize_name(name), version) for name, _, version in (line.partition("==") for line in lines)}
    pinned = [found for found in distributions() if (canonicalize_name(found.name), found.version) in pins]
    needs = {found.name: found.metadata.get("Requires-Python", "") for found in pinned}
    assert {name: need for name, need in needs.items() if oldest not in SpecifierSet(need)} == {}
