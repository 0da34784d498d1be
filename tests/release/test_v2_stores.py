"""What mfopt 0.2.0 stored of a run or a comparison is served, and is not paid for again."""

import platform
import shutil
from collections import Counter
from pathlib import Path

import pytest
from mfopt_tests.running.rounds import Rounds
from release.doubles import watching
from release.programs import HOUSING, command
from release.reading import assert_same_answer, assert_same_table, read_csv, read_json, replications, stored_values
from release.v2 import programs

import mfopt

RELEASE = "v2"
# The most calls of one function that checking a store may repeat. Another Python's bytecode cannot be compared.
SPOT_CHECK = 10 if platform.python_version().startswith("3.11.") else 60
RECOGNITION = 40  # the most with which a comparison may recognise its problem; its runs made 200 or more

checked_or_trusted = pytest.mark.parametrize("recheck", [None, 0])


def most_repeats(calls, stored):
    """Noise makes each value unique to its random numbers, so a call that gives a stored value has run it again."""
    return max(Counter(call[0] for call in calls if call in stored).values(), default=0)


@pytest.mark.parametrize(("problem", "method"), [store for store in programs.STORES if store[1] != "gated-rspline"])
def test_a_trusted_store_gives_its_answer_with_no_call(release, expected, problem, method):
    with watching() as calls:
        result = programs.solve(problem, method, store=release / f"stores/{problem}-{method}.db", recheck=0)

    assert calls == []
    assert_same_answer(result, expected["stores"][f"{problem}-{method}"])


@checked_or_trusted
@pytest.mark.parametrize(("problem", "method"), programs.STORES)
def test_no_search_pays_again_for_a_stored_replication(release, problem, method, recheck):
    """A better search may take another route, so neither the answer nor the number of new calls is pinned."""
    store = release / f"stores/{problem}-{method}.db"
    searched, everything = stored_values(store, with_final=False), stored_values(store)
    with watching() as calls:
        result = programs.solve(problem, method, store=store, recheck=recheck)

    assert result.seed == programs.SEED  # which only the store can have told it
    assert most_repeats(calls, searched) <= (0 if recheck == 0 else SPOT_CHECK + len(everything) / 5)  # for a claim
    assert stored_values(store)[: len(everything)] == everything


def test_a_store_that_wrote_choices_as_indices_is_matched_by_label(release):
    store, old = release / "stores/kinds-random-search.db", ["fifo", "première", "1-2"]
    then = {value: (pallets, old[rule]) for _, (pallets, _, _, rule), value in replications(store)}
    bounds = {"rule": mfopt.Choice(["new", *old[::-1]]), "rate": (1, 2000), "price": mfopt.Real(1, 20, step=0.5)}
    problem = mfopt.Problem(None, bounds | {"pallets": (0, 500)})
    for _ in range(2):  # the second time it also has rows in the present format
        with mfopt.Optimizer(problem, budget=150, method=Rounds(), store=store) as optimizer:
            for job in optimizer.ask():
                optimizer.tell(job, value := 3 + job.seed / 1e9 + job.id / 100)
                then[value] = job.point["pallets"], job.point["rule"]
        data = optimizer.result.observations
        points = map(problem.space.by_name, data.x)
        assert dict(zip(data.y, ((point["pallets"], point["rule"]) for point in points), strict=True)) == then


@checked_or_trusted
def test_a_killed_run_goes_on_from_its_log(release, expected, recheck):
    store = release / "stores/killed.db"
    stored = stored_values(store)
    assert (len(stored), store.stat().st_size) == (40, 1024)  # all are in killed.db-wal
    with watching() as calls:
        result = programs.solve("plain", "rspline", store=store, recheck=recheck)

    assert most_repeats(calls, stored) <= (0 if recheck == 0 else SPOT_CHECK)
    assert_same_answer(result, expected["stores"]["plain-rspline"])


@checked_or_trusted
def test_the_command_resumes_in_its_results_folder(release, expected, recheck):
    folder = shutil.copytree(release / "folders/targets", Path("mfopt-results/targets"))
    searched = stored_values(folder / "seed-1.db", with_final=False)
    with watching() as calls:
        command("run", release / "studies/targets.toml", "--no-report", *["--recheck", 0] * (recheck == 0))

    assert most_repeats(calls, searched) <= SPOT_CHECK < len(searched)
    assert recheck != 0 or calls == []
    assert_same_answer(mfopt.Result.load(folder), expected["studies"]["targets.toml"])


def test_the_command_finds_its_housing_store(release):
    folder = shutil.copytree(release / "folders/housing", Path("mfopt-results/housing"))
    (store,) = folder.glob("*.db")
    stored, then = stored_values(store), read_json(folder / "summary.json")
    command(*HOUSING, "--no-report", "--recheck", 0)

    assert list(folder.glob("*.db")) == [store]
    assert stored_values(store) == stored  # a replication that was simulated would have been added
    assert_same_answer(mfopt.Result.load(folder), then)


@pytest.mark.parametrize("problem", programs.COMPARED)
def test_stored_runs_give_the_tables_that_they_gave(release, problem):
    folder = release / "comparisons" / problem
    with watching() as calls:
        comparison = programs.compare(problem, programs.COMPARED[problem], folder / "runs")

    assert max(Counter(fidelity for fidelity, _ in calls).values(), default=0) <= RECOGNITION
    for name in ("table", "runs", "progress", "solvability"):
        assert_same_table(getattr(comparison, name), folder / f"export/{name}.csv")
    summary = read_json(folder / "export/comparison.json")
    for name in ("budget", "best_value", "tolerance"):
        assert getattr(comparison, name) == pytest.approx(summary[name])


def test_an_interrupted_comparison_goes_on_from_its_replications(release):
    folder = release / "comparisons/interrupted"
    (store,) = folder.rglob("*.db")
    searched = stored_values(store, with_final=False)
    with watching() as calls:
        runs = programs.compare("kinds", ["random-search"], folder).runs

    assert most_repeats(calls, searched) <= SPOT_CHECK < len(searched)
    uninterrupted = read_csv(release / "comparisons/kinds/export/runs.csv")
    for column in ("fun", "replications"):
        assert runs[column].tolist() == pytest.approx(list(map(float, uninterrupted[column])))
