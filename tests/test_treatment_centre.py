"""The example that runs treat-sim."""

import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("treat_sim")
FOLDER = Path(__file__).parent.parent / "examples" / "treatment_centre"


def test_each_resource_shortens_its_own_wait_in_both_models():
    problem = runpy.run_path(str(FOLDER / "model.py"))["problem"]()
    plan = np.array([2, 2, 5, 4, 3, 2])
    for model in (lambda x: problem.simulate(x, np.random.default_rng(1)), problem.low_fidelity[0].function):
        before = model(plan)
        assert model(plan) == before
        for step, target in zip(np.eye(6, dtype=int), problem.targets, strict=True):
            assert model(plan + step)[target.output] < before[target.output]


def test_the_script_runs(tmp_path):
    printed = subprocess.check_output([sys.executable, FOLDER / "solve.py", "12", "rspline"], cwd=tmp_path, text=True)
    assert "units: {'triage_bays'" in printed
