import os
import shutil
import subprocess
import sys
from pathlib import Path

import mfopt


def test_built_in_problems_run_where_numba_cannot_write_its_cache(tmp_path):
    # Permissions do not bind root, so files stand where the folders would go.
    for name in ("mfopt", "metamodels", "validation"):
        source = Path(mfopt.__file__).parent.with_name(name)
        shutil.copytree(source, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    for package in tmp_path.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    environment = os.environ | dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "home"))
    code = """
import importlib, pkgutil
import numpy as np
from mfopt import problems
for module in pkgutil.walk_packages(problems.__path__, "mfopt.problems."):
    print(importlib.import_module(module.name).__name__)
cases = [problems.load(name) for name in problems.NAMES]
cases[0].problem.simulate(cases[0].best_x, np.random.default_rng(1))
"""
    printed = subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path, env=environment, text=True)
    assert "mfopt.problems._targets.wards" in printed
