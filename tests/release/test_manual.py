"""A program that follows the manual of mfopt 0.2.0 keeps working."""

import inspect
import pkgutil
import re
import sys
import tomllib
import types
from pathlib import Path

import pandas as pd
import pytest
from release import programs
from release.reading import python_program

import metamodels
import mfopt

ROOT = Path(__file__).parents[2]
MANUAL = Path(__file__).parent / "v2" / "manual"
SHOWN = tomllib.loads((MANUAL / "names.toml").read_text(encoding="utf-8"))
TODAY = [python_program(page) for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]]
CHANGED = [file for file in sorted(MANUAL.glob("*.py")) if not any(file.read_text("utf-8") in now for now in TODAY)]

# The asserts of these programs hold at any budget, so their searches are cut short.
SHORTENED = {"README", "problems", "stopping", "targets", "tutorial", "variables"}
SHORT_BUDGET = 200
EXECUTION = {"batch_size": 1, "retries": 1, "timeout": None, "on_failure": "stop", "workers": 1, "executor": None}


def shortened(search):
    return lambda *arguments, budget, **options: search(*arguments, budget=min(budget, SHORT_BUDGET), **options)


@pytest.mark.parametrize("file", CHANGED, ids=lambda file: file.stem)
def test_a_program_that_the_manual_no_longer_shows_still_runs(file, tmp_path, monkeypatch):
    """tests/test_docs.py runs the others."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setitem(sys.modules, "__main__", module := types.ModuleType("__main__"))
    if file.stem in SHORTENED:
        monkeypatch.setattr(mfopt, "solve", shortened(mfopt.solve))
        monkeypatch.setattr(mfopt, "frontier", shortened(mfopt.frontier))
    exec(compile(file.read_text("utf-8"), file, "exec"), vars(module))


@pytest.mark.parametrize("module", SHOWN["names"])
def test_no_name_is_gone(module):
    assert [name for name in SHOWN["names"][module].split() if not hasattr(pkgutil.resolve_name(module), name)] == []


def test_no_argument_is_gone():
    """What `**options` takes is in no signature, so other tests pass those."""
    gone = []
    for name, arguments in SHOWN["arguments"].items():
        signature = inspect.signature(pkgutil.resolve_name(name))
        if not any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values()):
            gone += [f"{name}({argument})" for argument in arguments.split() if argument not in signature.parameters]
    assert gone == []


def test_no_member_is_gone():
    problem = programs.shop([])
    instances = [
        problem,
        mfopt.solve(problem, budget=20, seed=1, method="rspline"),
        mfopt.compare(problem, ["rspline"], budget=20, seeds=2, replications=2),
        metamodels.Observations([1], [1]),
    ]
    examples, gone = {type(instance): instance for instance in instances}, []
    for name, members in SHOWN["members"].items():
        kind = pkgutil.resolve_name(name)
        fields = [field for base in kind.__mro__ for field in inspect.get_annotations(base)]
        gone += [f"{name}.{member}" for member in set(members.split()) - {*dir(examples.get(kind, kind)), *fields}]
    assert gone == []


@pytest.mark.parametrize("name", SHOWN["options"])
def test_no_option_of_a_command_is_gone(name, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    programs.command(name, "--help")
    offered = re.findall(r"--[a-z-]+", re.sub(r"\x1b\[[\d;]*m", "", capsys.readouterr().out))
    assert set(SHOWN["options"][name].split()) - set(offered) == set()


def test_the_settings_of_a_run_are_still_taken(tmp_path):
    problem, stored = programs.shop([]), EXECUTION | {"recheck": 2}
    search = {"x0": [3, 3], "budget": 20, "seed": 1, "method": "rspline", "tolerance": None, "confidence": 0.9}
    search |= {"observations": None, "patience": 100, "callback": None}
    mfopt.solve(problem, **search, time_limit=600, store=tmp_path / "solve.db", **stored)
    with mfopt.Optimizer(problem, **search, batch_size=2, on_failure="stop", store=tmp_path / "told.db") as optimizer:
        optimizer.ask()
    mfopt.audit(problem, budget=60, seed=1, metamodels=["linear"], store=tmp_path / "audit.db", **stored)
    mfopt.compare(problem, ["rspline"], budget=20, seeds=2, replications=2, store=tmp_path / "runs", **stored)
    mfopt.solvers.ocba(
        lambda x, rng: x + rng.normal(), [0, 5], budget=60, seed=1, store=tmp_path / "ocba.db", **EXECUTION
    )
    assert {"solve.db", "told.db", "audit.db", "runs", "ocba.db"} <= {path.name for path in tmp_path.iterdir()}


def test_the_options_for_reading_a_table_are_still_taken(tmp_path):
    frame = pd.DataFrame({"a": [1, 2, 3], "b": ["1,5", "2,5", None], "c": ["q", "p", "p"], "d": 1, "e": 4, "f": 2})
    frame.to_csv(tmp_path / "table.csv", index=False)
    options = {"x": ["a"], "y": "b", "fidelity": "c", "path": "d", "count": "e", "variance": "f"}
    options |= {"levels": ["q", "p"], "decimal": ",", "drop_missing": True}

    with pytest.warns(UserWarning, match="left out"):
        data = metamodels.Observations.from_dataframe(frame, **options)
    with pytest.warns(UserWarning, match="left out"):
        assert metamodels.Observations.from_file(tmp_path / "table.csv", **options) == data
    assert (data.y.tolist(), data.fidelity.tolist(), data.count.tolist()) == ([1.5, 2.5], [0, 1], [4, 4])
