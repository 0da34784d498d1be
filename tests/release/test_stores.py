"""A release's stores and stored comparisons are found, and what they hold is not simulated again."""

import platform
import shutil
from collections import Counter
from pathlib import Path

import pytest
from release import programs
from release.reading import cells, read_csv, read_json, replications

import mfopt

RELEASE = "v1"
pytestmark = pytest.mark.filterwarnings("ignore:(?s).*marked infeasible")

# The most calls of one function that checking a store may repeat. Another Python's bytecode counts as an edit.
SPOT_CHECK = 10 if platform.python_version().startswith("3.11.") else 15
RECOGNITION = 20  # the most with which a comparison may recognise its problem; one run makes about 100


def most_repeats(calls, stored):
    """Noise makes each value unique to its random numbers, so a call that gives a stored row has run it again."""
    valued = [call for call in calls if call[2] is not None]  # a refusal looks the same on any random numbers
    return max(Counter(call[0] for call in valued if call in stored).values(), default=0)


def stored_runs(folder):
    return {file.relative_to(folder): file.read_bytes() for file in folder.rglob("*.json")}


def test_r_spline_resumes_to_the_same_answer_with_no_new_replication(release, expected):
    store, calls, then = release / "stores/rspline.db", [], expected["stores"]["rspline"]
    stored = replications(store)
    result = programs.solve_ward("rspline", store, calls)

    assert len(calls) <= SPOT_CHECK
    assert set(calls) <= set(stored)
    assert replications(store) == stored
    assert (result.x.tolist(), result.seed, result.replications) == (then["x"], then["seed"], then["replications"])
    assert (result.fun, result.stderr) == pytest.approx((then["fun"], then["stderr"]))
    observed = zip(map(tuple, result.observations.x.tolist()), result.observations.y, strict=True)
    assert sorted(observed) == sorted((x, value) for _, x, value in stored if value is not None)
    # One point was refused and one failed. Only the failure counts in the message.
    assert {x for _, x, value in stored if value is None} == {(10, 10), (12, 8)}
    assert "1 point" in result.message


@pytest.mark.parametrize("name", ["default", "hyperband"])
def test_other_searches_run_no_stored_replication_again(release, expected, name):
    """A better search may take another route, so neither the answer nor the number of new calls is pinned."""
    store, calls = release / f"stores/{name}.db", []
    stored = replications(store)
    result = programs.solve_ward(name, store, calls)

    assert result.seed == expected["stores"][name]["seed"]  # which only the store can have told it
    assert most_repeats(calls, stored) <= SPOT_CHECK
    assert set(stored) <= set(replications(store))


def test_the_command_finds_its_housing_store(release, capsys):
    """The file's name holds a digest of the scenario, which a new key with a default must not change."""
    folder = shutil.copytree(release / "housing", Path("mfopt-results/housing"))
    (store,) = folder.glob("*.db")
    stored, then = replications(store), read_json(folder / "summary.json")
    programs.command(*programs.HOUSING, "--no-report")

    assert list(folder.glob("*.db")) == [store]
    assert f"Resuming from {store}" in capsys.readouterr().out
    assert replications(store) == stored  # a replication that was simulated would have been added
    result = mfopt.Result.load(folder)
    assert (result.x.tolist(), result.fun) == (then["x"], pytest.approx(then["fun"]))


@pytest.mark.parametrize("label", programs.COMPARED)
def test_a_compared_method_is_not_run_again(release, label):
    """A run's file is named by a digest of the solver's settings, which a new one with a default must not change."""
    folder, calls = release / "comparisons/runs", []
    before, exported = stored_runs(folder), read_csv(release / "comparisons/export/runs.csv")
    runs = programs.compare_shop([label], folder, calls).runs

    assert len(calls) <= RECOGNITION
    assert stored_runs(folder) == before
    own = [row for row, method in enumerate(exported["method"]) if method == label]
    columns = exported.keys() - {"gap", "settled_at"}  # these two depend on the other methods
    assert cells(runs, columns) == {name: [exported[name][row] for row in own] for name in columns}


def test_stored_runs_give_the_tables_that_they_gave(release):
    folder = release / "comparisons"
    labels = dict.fromkeys(read_csv(folder / "export/table.csv")["method"])
    comparison = programs.compare_shop(labels, folder / "runs", [])

    for name in ("table", "runs", "progress", "solvability"):
        for column, then in read_csv(folder / f"export/{name}.csv").items():
            now = getattr(comparison, name)[column]
            if now.dtype.kind == "f":
                assert now.tolist() == pytest.approx([float(cell or "nan") for cell in then], nan_ok=True), column
            else:
                assert cells(now.to_frame(), [column]) == {column: then}
    summary = read_json(folder / "export/comparison.json")
    for name in ("budget", "best_value", "tolerance"):
        assert getattr(comparison, name) == pytest.approx(summary[name])


def test_a_comparison_with_an_estimator_and_a_constraint_function_is_found(release, expected):
    if list(platform.python_version_tuple()[:2]) != expected["python"]:
        pytest.skip("These runs are named by the functions' bytecode, which differs between versions of Python.")
    folder, calls = release / "comparisons/with-functions", []
    before = stored_runs(folder)
    programs.compare_shop(["rspline"], folder, calls, constraints=programs.is_staffed, estimator=programs.midrange)

    assert len(calls) <= RECOGNITION
    assert stored_runs(folder) == before


def test_an_interrupted_comparison_goes_on_from_its_replications(release):
    folder, calls = release / "comparisons/interrupted", []
    (store,) = folder.rglob("*.db")
    stored = replications(store)
    runs = programs.compare_shop(["rspline"], folder, calls).runs

    assert most_repeats(calls, stored) <= SPOT_CHECK < len(stored)
    uninterrupted = programs.compare_shop(["rspline"], None, []).runs
    assert runs[["x", "fun", "replications"]].equals(uninterrupted[["x", "fun", "replications"]])


def test_the_command_finds_its_comparison_of_a_built_in_problem(release):
    folder = shutil.copytree(release / "comparisons/built-in", Path("mfopt-results/inventory-comparison"))
    before, seconds = stored_runs(folder / "runs"), read_csv(folder / "runs.csv")["solver_seconds"]
    programs.command(*programs.BUILT_IN_COMPARISON)

    assert stored_runs(folder / "runs") == before
    assert read_csv(folder / "runs.csv")["solver_seconds"] == seconds  # no new run would take exactly as long
