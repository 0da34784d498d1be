"""A search that was half way through its ask and tell in mfopt 0.2.0 goes on, and has lost nothing that it was told."""

import shutil
from pathlib import Path

import pytest
from release.doubles import fill_in, read_jobs
from release.programs import command
from release.reading import assert_same_answer, stored_values
from release.v2 import programs

import mfopt

RELEASE = "v2"
# A better default may take another route, and say that it has not used all that was told.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def finish(optimizer, problem):
    """Tell every job to the end, and give the (x, seed) of each."""
    asked = []
    while jobs := optimizer.ask():
        for job in jobs:
            optimizer.tell(job, programs.run_elsewhere(problem, job.x, job.seed))
            asked.append((job.x.tolist(), job.seed))
    return asked


@pytest.mark.parametrize("name", programs.OPTIMIZERS)
def test_an_optimizer_goes_on_with_all_that_it_was_told(release, expected, name):
    (problem, method, _), then = programs.OPTIMIZERS[name], expected["told"][name]
    with programs.optimizer(name, release / f"told/{name}.db") as optimizer:
        assert [[job.id, job.x.tolist(), job.seed] for job in optimizer.ask()] == then["open"]
        for id, x, seed in then["told"]:
            optimizer.tell(id, programs.run_elsewhere(problem, x, seed))  # the same result again does nothing
            with pytest.raises(ValueError):  # noqa: PT011
                optimizer.tell(id, programs.run_elsewhere(problem, x, seed + 1))
        asked = finish(optimizer, problem)

        assert [id for id, x, seed in then["told"] if (x, seed) in asked] == []
        assert optimizer.result.seed == programs.SEED
        if method != "gated-rspline":
            assert_same_answer(optimizer.result, then["answer"])


def test_the_earlier_runs_of_a_search_with_targets_are_in_its_result(release):
    with programs.optimizer("warm-targets", release / "told/warm-targets.db") as optimizer:
        finish(optimizer, "named")
        assert set(programs.earlier_runs("named")["wait"]) <= set(optimizer.result.output_values["wait"])


@pytest.mark.parametrize(("name", "problem"), [("warm", "plain"), ("warm-targets", "named")])
def test_a_warm_start_is_still_known_by_its_runs(release, expected, name, problem):
    """The manual has the optimizer made again with the same arguments."""
    store, earlier = release / f"told/{name}.db", programs.earlier_runs(problem)
    with programs.optimizer(name, store, seed=programs.SEED, observations=earlier) as optimizer:
        assert [[job.id, job.x.tolist(), job.seed] for job in optimizer.ask()] == expected["told"][name]["open"]


@pytest.mark.parametrize("name", programs.TABLES)
def test_the_commands_go_on_from_a_half_filled_table(release, expected, name):
    study = release / f"studies/{name}.toml"
    folder = shutil.copytree(release / "folders" / name, Path("mfopt-results", name))
    table, (first_round,) = folder / programs.TABLES[name], (folder / "old-tables").iterdir()
    typed, jobs, stored = table.read_bytes(), read_jobs(table), stored_values(folder / "told-seed-1.db")
    is_open = jobs.iloc[:, -1].isna()

    with pytest.raises(AssertionError, match="exited with 1"):
        command("ask", study, "--file", table)
    assert table.read_bytes() == typed
    command("tell", study, first_round)  # the same results again do nothing
    fill_in(altered := Path(shutil.copy(first_round, ".")), error=1.0)
    with pytest.raises(AssertionError, match="exited with 1"):
        command("tell", study, altered)

    command("tell", study, table)
    command("ask", study, "--file", table)
    assert read_jobs(table).iloc[:, :4].to_numpy().tolist() == jobs[is_open].iloc[:, :4].to_numpy().tolist()
    told = {tuple(run) for done in (read_jobs(first_round), jobs[~is_open]) for run in done.iloc[:, 1:4].to_numpy()}
    while not (folder / "summary.json").exists():
        assert told.isdisjoint(map(tuple, read_jobs(table).iloc[:, 1:4].to_numpy()))
        fill_in(table)
        command("tell", study, table, "--no-report")
        command("ask", study, "--file", table, "--no-report")

    assert stored_values(folder / "told-seed-1.db")[: len(stored)] == stored
    if name == "desk":  # the other is the default's, whose answer is free to improve
        assert_same_answer(mfopt.Result.load(folder), expected["asked"][name])
