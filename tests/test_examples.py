"""The examples run, at a small budget, and find something sensible.

The other three are in test_treatment_centre.py, and in mfopt_tests: cli/test_ask_tell.py and solvers/test_hyperband.py.
"""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import mfopt
from mfopt._cli import main

EXAMPLES = Path(__file__).parent.parent / "examples"


def run_study(name, folder, *options):
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["run", str(EXAMPLES / name / "study.toml"), "--output", str(folder), "--no-report", *options])
    return mfopt.Result.load(folder)


@pytest.mark.slow
def test_call_centre(tmp_path):
    pytest.importorskip("simpy")
    model = runpy.run_path(str(EXAMPLES / "call_centre" / "model.py"))
    # M/M/2 with utilisation 1/2 waits a third of a mean service time.
    assert model["mean_wait"](0.2, 2) == pytest.approx(model["MEAN_CALL"] / 3)
    result = run_study("call_centre", tmp_path, "--budget=300")
    assert result.fun < 0.9 * model["simulate"](np.array(result.history["x"][0]), 1, waiting_cost=0.5)
    assert result.low_fidelity_calls > 0


def test_external_program(tmp_path):
    def expected_cost(stock):
        parts = runpy.run_path(str(EXAMPLES / "external_program" / "spares.py"))["PARTS"]
        counts = np.arange(100)
        return sum(
            price * spares + shortage * stats.poisson.pmf(counts, rate) @ np.maximum(counts - spares, 0)
            for spares, (rate, price, shortage) in zip(stock, parts, strict=True)
        )

    result = run_study("external_program", tmp_path, "--budget=100", "--workers=1")
    assert expected_cost(result.x) < 0.6 * expected_cost(result.history["x"][0])


def test_simopt_problem(monkeypatch, capsys):
    pytest.importorskip("simopt")
    monkeypatch.setattr(sys, "argv", ["simopt_problem.py", "100"])
    runpy.run_path(str(EXAMPLES / "simopt_problem.py"), run_name="__main__")
    assert 3100 < float(re.search(r"fun: ([\d.]+)", capsys.readouterr().out)[1]) < 3400


def test_own_solver(capsys, soon_idle):
    runpy.run_path(str(EXAMPLES / "own_solver.py"), run_name="__main__")
    beds, price = map(float, re.search(r"'beds': (\d+), 'price': ([\d.]+)", capsys.readouterr().out).groups())
    assert (beds, price) == (14, pytest.approx(6.5, abs=0.2))


@pytest.mark.filterwarnings("error:.*metamodel")
def test_paired_fluid():
    problem = runpy.run_path(str(EXAMPLES / "paired_fluid.py"))["problem"]()
    assert "The cheap model removed" in mfopt.solve(problem, budget=80, seed=1).message


def test_week_of_shifts():
    problem = runpy.run_path(str(EXAMPLES / "week_of_shifts.py"))["problem"]
    result = mfopt.solve(problem, [10] * 70, budget=250, seed=1)
    assert len(result.outputs) == 98
    assert result.fun < 0.95 * problem.objective(np.full(70, 10))


def test_urgent_care_calls():
    pytest.importorskip("ciw")
    problem = runpy.run_path(str(EXAMPLES / "urgent_care_calls.py"))["problem"]
    table = mfopt.evaluate(problem, {"today": [13, 9], "best": [15, 13]}, budget=16, seed=1).table
    answered = table.xs("answered", level="output")["mean"].tolist()
    assert answered[0] < 0.7 < answered[1]


def test_own_metamodel(capsys):
    runpy.run_path(str(EXAMPLES / "own_metamodel.py"), run_name="__main__")
    assert "ended at [14  6]" in capsys.readouterr().out


@pytest.mark.slow
def test_dask_run(tmp_path):
    pytest.importorskip("distributed")
    printed = subprocess.check_output([sys.executable, EXAMPLES / "dask_run.py", "60"], cwd=tmp_path, text=True)
    assert 90 < float(re.search(r"fun: ([\d.]+)", printed)[1]) < 140
    assert (tmp_path / "dask_run.db").exists()


def test_the_notebook_runs_in_a_kernel_and_reaches_a_decision(tmp_path, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(EXAMPLES / "assessment_unit.ipynb", as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell("print(*result.outputs['verdict'], result.fun)"))
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=300)

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    *verdicts, cost = outputs[-1].text.split()
    assert verdicts == ["met", "met"]
    assert float(cost) <= 6120
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 2
    assert (tmp_path / "mfopt-results" / "assessment-unit" / "report.html").exists()
