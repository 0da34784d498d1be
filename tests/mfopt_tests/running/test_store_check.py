"""A store never answers for a function that has changed, wherever the change is."""

import json
import os
import re
import shutil
import sqlite3
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import metamodels
import mfopt
from mfopt._evaluation.store_check import USUAL_COUNT
from mfopt.simulators import Program

pytestmark = [pytest.mark.filterwarnings("error::UserWarning"), pytest.mark.filterwarnings("ignore:At x")]
afresh = partial(pytest.warns, UserWarning, match="Starting afresh")


def saved_earlier(file, text):
    """A file that is written while a replication runs would be taken for its scratch."""
    file.write_text(text)
    os.utime(file, (0, file.stat().st_mtime - 1))


class Ward:
    """Its settings and its count of calls are out of sight, as those in a database or in compiled code are."""

    def __init__(self):
        self.set()

    def __reduce__(self):
        return "ward"

    def set(self, **settings):
        self.calls = 0
        self.given = {"centre": 7, "bonus_at": None, "loss": 0, "least": 0, "breaks_below": 0} | settings

    def __call__(self, x, rng):
        self.calls, given = self.calls + 1, self.given
        if x[0] < given["least"]:
            raise mfopt.Infeasible
        if x[0] < given["breaks_below"]:
            raise RuntimeError("a bug")
        noise, is_rare = rng.normal(), rng.random() < 0.03
        return (x[0] - given["centre"]) ** 2 + noise + given["loss"] * is_rare - 100 * (x[0] == given["bonus_at"])


def solve(simulate, store, problem=None, **options):
    problem = mfopt.Problem(simulate, [(0, 40)], **problem or {})
    return mfopt.solve(problem, [30], store=store, **{"budget": 300, "seed": 1, "method": "rspline"} | options)


@pytest.fixture
def ward():
    return Ward()


@pytest.fixture
def store(tmp_path):
    return tmp_path / "run.db"


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({}, {"centre": 30}),
        *(({}, {"bonus_at": x}) for x in (6, 7, 8)),
        ({"loss": 20}, {"loss": 21}),
        ({"least": 10}, {"least": 0}),
        ({}, {"least": 8}),
    ],
    ids=str,
)
@pytest.mark.sampled
def test_a_change_out_of_sight_shows_in_the_replications_that_are_made_again(ward, store, before, after):
    ward.set(**before)
    assert solve(ward, store) == solve(ward, store)
    ward.set(**after)
    with afresh():
        assert solve(ward, store) == solve(ward, None)


def priced(prices):
    return lambda x, rng: prices[x[0]] + rng.normal()


def test_an_edit_to_a_value_sets_the_store_aside_wherever_it_matters(store):
    prices = [(x - 7) ** 2 for x in range(41)]
    first = solve(priced(prices), store)
    for x in set(first.observations.x[:, 0].astype(int)):
        copy, edited = shutil.copy(store, store.with_stem(f"at-{x}")), priced([*prices[:x], -99, *prices[x + 1 :]])
        with afresh(match="a value that it names, is not what it was: .*prices"):
            assert solve(edited, copy) == solve(edited, None)
        assert solve(edited, copy) == solve(edited, None)


def test_what_is_set_aside_can_be_put_back_and_is_then_reused_only_on_request(store, tmp_path):
    prices = [(x - 7) ** 2 for x in range(41)]
    first, edited = solve(priced(prices), store), priced([*prices[:-1], 0])
    with afresh(match=r"run\.set-aside-1\.db.*recheck set to 0"):
        assert "were not used" in solve(edited, store).store_check
    (tmp_path / "run.set-aside-1.db").replace(store)
    reused = solve(edited, store, recheck=0)
    assert f"{first.replications} stored replications of the simulator were reused" in reused.store_check
    assert "although it has changed" in reused.store_check
    for simulate in (edited, priced(prices)):  # it may hold values of both
        with afresh():
            solve(simulate, shutil.copy(store, tmp_path / "copy.db"))


def by_text(file):
    return float(file.read_text())


def for_update(file):
    with file.open("r+") as opened:
        return float(opened.read())


def by_sqlite(file):
    with closing(sqlite3.connect(file)) as connection:
        return connection.execute("PRAGMA user_version").fetchone()[0]


@pytest.mark.parametrize("read", [by_text, for_update, np.loadtxt, by_sqlite])
@pytest.mark.parametrize("in_threads", [False, True])
@pytest.mark.sampled
def test_an_edit_to_a_file_that_it_read_sets_the_store_aside_though_no_stored_value_shows_it(store, read, in_threads):
    def write(cost):
        if read is by_sqlite:
            with closing(sqlite3.connect(file)) as connection:
                connection.execute(f"PRAGMA user_version = {cost}")
            os.utime(file, (0, 0))
        else:
            saved_earlier(file, str(cost))

    def simulate(x, rng):
        return (x[0] - 7) ** 2 + rng.normal() + read(file) * (rng.random() < 1e-6)

    file = store.with_name("storm.txt")
    with ThreadPoolExecutor(2) as threads:
        run = partial(solve, simulate, store, budget=40, executor=threads if in_threads else None)
        write(30)
        run()
        os.utime(file, (0, 1))
        assert "gave the same values" in run().store_check
        write(3000)
        with afresh(match=r"storm\.txt, which has been edited"):
            run()


def test_a_file_that_is_edited_during_a_run_is_not_trusted_even_once_it_is_put_back(store):
    saved_earlier(file := store.with_name("storm.txt"), "30")

    def simulate(x, rng):
        return x[0] + rng.normal() + 0 * by_text(file)

    solve(simulate, store, callback=lambda progress: saved_earlier(file, "31" if progress.replications else "30"))
    saved_earlier(file, "30")
    with afresh():
        solve(simulate, store)


def test_a_copy_of_a_project_is_judged_by_its_own_files(tmp_path, monkeypatch):
    def simulate(x, rng):
        return x[0] + rng.normal() + 0 * by_text(Path("storm.txt"))

    (tmp_path / "north").mkdir()
    monkeypatch.chdir(tmp_path / "north")
    saved_earlier(Path("storm.txt"), "30")
    solve(simulate, "run.db")
    monkeypatch.chdir(shutil.copytree(tmp_path / "north", tmp_path / "south"))
    assert f" {USUAL_COUNT} of its" in solve(simulate, "run.db").store_check
    saved_earlier(Path("storm.txt"), "31")
    with afresh():
        solve(simulate, "run.db")


def test_scratch_files_and_logs_are_no_part_of_the_simulator(store):
    def simulate(x, rng):
        store.with_name("in.txt").write_text(str(x[0] + rng.normal()))
        with store.with_name("log.txt").open("a") as log:
            log.write("called\n")
        return by_text(store.with_name("in.txt"))

    assert solve(simulate, store) == solve(simulate, store) == solve(simulate, store)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a shell")
def test_a_program_is_taken_to_read_the_files_that_its_scripts_name(tmp_path, store):
    saved_earlier(tmp_path / "model.sh", ". ./rates.sh; echo $(($1 * 10 + $2 % 7)) > out.txt; cat out.txt")
    saved_earlier(tmp_path / "rates.sh", "read STORM < storm.csv")
    saved_earlier(tmp_path / "storm.csv", "30\n")
    run = partial(solve, Program(["sh", "model.sh", "{x}", "{seed}"], cwd=tmp_path), store, budget=10)
    run()
    saved_earlier(tmp_path / "notes.txt", "not named")
    run()
    saved_earlier(tmp_path / "storm.csv", "3000\n")
    with afresh(match=r"storm\.csv"):
        run()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a shell")
@pytest.mark.parametrize(
    ("script", "argument", "data"),
    [
        ("", "--rates=storm.csv", "storm.csv"),
        ('cat "$4/storm.csv"', "../shared", "../shared/storm.csv"),
        ('cat "${4#*=}"/north/storm.csv', "--data=../shared", "../shared/north/storm.csv"),
        ('cd data; cd "$4"; cat storm.csv', "north", "data/north/storm.csv"),
        ("cat ../shared/storm.csv", "", "../shared/storm.csv"),
    ],
)
@pytest.mark.sampled
def test_a_programs_data_is_found_however_its_path_is_made_and_its_log_is_none(tmp_path, store, script, argument, data):
    (folder := tmp_path / "model").mkdir()
    (folder / data).resolve().parent.mkdir(parents=True, exist_ok=True)
    saved_earlier(folder / data, "30\n")
    saved_earlier(folder / "model.sh", f"echo $$ >> $3; ({script or 'true'}); echo $(($1 * 10 + $2 % 7))")
    run = partial(
        solve, Program(["sh", "model.sh", "{x}", "{seed}", "calls.log", argument], cwd=folder), store, budget=10
    )
    run()
    (folder / "calls.log").write_text("cleared")
    assert run().store_check.startswith("Checked")
    saved_earlier(folder / data, "3000\n")
    with afresh(match=r"storm\.csv"):
        run()


def test_a_claim_is_not_taken_from_the_store_alone(ward, store):
    run = partial(solve, ward, store, method="gated-rspline", tolerance=2)
    first = run()
    ward.set()
    assert run() == first
    assert first.status == "converged"
    assert USUAL_COUNT < ward.calls < first.replications / 3

    # Only one replication of the final estimate is another, and it is none of the extremes.
    def spoil(x, rng, call=Ward.__call__):
        value = call(ward, x, rng)
        return value + 1 if value == middle else value

    middle = sorted(first.observations.y[-5:])[2]
    ward.__class__ = type("Ward", (Ward,), {"__call__": staticmethod(spoil)})
    with afresh(match=f"it gave {middle}"):
        assert run() == solve(ward, None, method="gated-rspline", tolerance=2) != first


def test_after_an_upgrade_the_code_cannot_be_compared_so_every_plan_is_tried(store, monkeypatch):
    prices = [(x - 7) ** 2 for x in range(41)]
    first = solve(priced(prices), store)
    monkeypatch.setattr("mfopt.__version__", "99")
    for x in set(first.observations.x[:, 0].astype(int)):
        with afresh(match=rf"At x = \({x},\)"):
            solve(priced([*prices[:x], -99, *prices[x + 1 :]]), shutil.copy(store, store.with_stem(f"at-{x}")))
    same = priced(tuple(prices))
    assert solve(same, store) == first
    assert f" {USUAL_COUNT} of its" in solve(same, store).store_check


def test_a_change_to_a_costly_cheap_model_keeps_the_simulators_replications(ward, store):
    cheap, simulate = mfopt.Fidelity(ward, cost=0.1, stochastic=True), Ward()
    audit = partial(
        mfopt.audit, mfopt.Problem(simulate, [(0, 40)], low_fidelity=cheap), budget=60, seed=1, metamodels=[]
    )
    audit(store=store)
    assert "Checked the cheap model 'Ward': 3 of" in audit(store=store, recheck=3).store_check
    ward.set(centre=9)
    simulate.set()
    with afresh(match="the cheap model 'Ward', which has changed"):
        resumed = audit(store=store)
    assert simulate.calls == USUAL_COUNT
    assert resumed.variables.equals(audit().variables)


def test_told_results_are_never_set_aside_for_a_simulator(ward, store):
    with mfopt.Optimizer(mfopt.Problem(None, [(0, 40)]), budget=50, seed=1, method="rspline", store=store) as optimizer:
        optimizer.tell(optimizer.ask()[0], 1.0)
    with pytest.raises(ValueError, match="are not this simulator's"):
        solve(ward, store)


def test_points_that_a_mended_fault_ruled_out_are_tried_again(ward, store):
    ward.set(breaks_below=10)
    assert solve(ward, store, on_failure="infeasible").x == [10]
    ward.set()
    assert solve(ward, store, on_failure="infeasible") == solve(ward, None)


@pytest.mark.parametrize(("asked", "made"), [(None, USUAL_COUNT), (0, 0), (1, 1), (50, 50), (10**9, None)])
def test_the_user_sets_how_many_and_is_told(ward, store, asked, made):
    first = solve(ward, store)
    made = first.replications if made is None else made
    again = solve(ward, store, recheck=asked)
    assert (again, first.store_check, ward.calls) == (first, "", first.replications + made)
    assert (f"{made} of its {first.replications}" if made else "reused with no check") in again.store_check


def test_a_simulator_that_keeps_a_tally_is_not_taken_for_edited(store):
    def make():
        calls = []
        return lambda x, rng: calls.append(1) or x[0] + rng.normal()

    for simulate in [make()] * 3 + [make()]:
        assert "not used" not in solve(simulate, store).store_check


class Depot:
    def __init__(self):
        self.calls, self.cache, self.settings = 0, {}, {"x": None, "storm": 30}

    def __call__(self, x, rng):
        self.calls, self.settings["x"] = self.calls + 1, x
        return self.cache.setdefault(x[0], (x[0] - 7) ** 2) + rng.normal() + 0 * self.settings["storm"]


def test_working_state_is_no_edit_and_hides_none(store):
    first = solve(depot := Depot(), store)
    for same in (depot, Depot()):
        assert f" {USUAL_COUNT} of its" in solve(same, store).store_check
    depot(np.array([40]), np.random.default_rng(1))
    tried = int(re.search(r"Checked the simulator: (\d+) of", solve(depot, store).store_check)[1])
    assert len(set(first.observations.x[:, 0])) <= tried < first.replications
    depot.settings["storm"] = 3000
    with afresh(match=r"what it was: .?Depot\.settings\['storm'\].?\. "):
        solve(depot, store)


def test_a_setting_counts_in_a_module_that_the_first_call_imports(store, tmp_path, monkeypatch):
    def simulate(x, rng):
        import late_settings

        return x[0] + rng.normal() + 0 * late_settings.STORM

    saved_earlier(tmp_path / "late_settings.py", "STORM = 30")
    monkeypatch.syspath_prepend(tmp_path)
    solve(simulate, store)
    del sys.modules["late_settings"]
    assert f" {USUAL_COUNT} of its" in solve(simulate, store).store_check
    sys.modules["late_settings"].STORM = 3000
    with afresh(match="STORM"):
        solve(simulate, store)
    del sys.modules["late_settings"]


def test_an_output_that_only_sometimes_differs_from_call_to_call_is_no_edit(ward, store):
    def simulate(x, rng):
        return {"cost": ward(x, rng), "seconds": 1 + (ward.given["slow"] and ward.calls != USUAL_COUNT + 3)}

    ward.set(slow=False)
    solve(simulate, store, {"objective": "cost"})
    ward.set(slow=True)
    assert solve(simulate, store, {"objective": "cost"}).store_check.startswith("Checked")


def test_a_simulator_that_ignores_its_seed_starts_afresh(ward, store):
    def simulate(x, rng):
        return ward(x, rng) + 0.01 * np.random.default_rng().normal()

    first = solve(simulate, store)
    assert solve(simulate, store, recheck=0) == first
    with afresh(match="does not repeat on equal random numbers"):
        assert not set(solve(simulate, store).observations.y) & set(first.observations.y)


def test_another_question_reuses_the_store_and_every_output_that_repeats_is_checked(ward, store):
    def simulate(x, rng):
        return {"a": x[0] + rng.normal(), "b": -x[0], "c": ward(x, rng), "seconds": np.random.default_rng().random()}

    solve(simulate, store, {"objective": "a"})
    for question in ({"objective": "b"}, {"objective": "a", "targets": mfopt.Target("b", max=-5)}):
        assert solve(simulate, store, question).store_check.startswith("Checked")
    ward.set(centre=9)
    with afresh():
        solve(simulate, store, {"objective": "a"})


def compare(problem, method, store):
    runs = mfopt.compare(problem, {"mine": method}, budget=100, seeds=2, replications=5, store=store).runs
    return runs[["x", "value", "fun", "solver_seconds"] if store else ["x", "value", "fun"]]


@pytest.mark.parametrize("estimator", [None, np.median])
@pytest.mark.parametrize("bonus_at", [6, 7, 8])
@pytest.mark.sampled
def test_a_stored_comparison_is_made_again_after_a_change_near_its_answers(ward, tmp_path, bonus_at, estimator):
    run = partial(compare, mfopt.Problem(ward, [(0, 40)], estimator=estimator), "rspline")
    assert run(tmp_path).equals(run(tmp_path))
    ward.set(bonus_at=bonus_at)
    with afresh(match=rf"At x = \({bonus_at},\)"):
        assert run(tmp_path).iloc[:, :3].equals(run(None))


def test_a_stored_comparison_is_made_again_after_an_edit_to_a_free_cheap_models_file(tmp_path):
    saved_earlier(file := tmp_path / "centre.json", "7")
    problem = mfopt.Problem(Ward(), [(0, 40)], low_fidelity=lambda x: 0 * json.loads(file.read_text()))
    first = compare(problem, "rspline", tmp_path)
    saved_earlier(file, "8")
    with afresh(match=r"centre\.json"):
        assert not compare(problem, "rspline", tmp_path).equals(first)


def read_by_the_objective(file):
    objective = [lambda x: x[0] * by_text(file), "wait"]
    return mfopt.Problem(lambda x, rng: {"wait": rng.normal()}, [(0, 40)], objective=objective)


def read_on_rare_days(file):
    return mfopt.Problem(lambda x, rng: rng.normal() + (by_text(file) if rng.random() < 0.1 else x[0]), [(0, 40)])


@pytest.mark.usefixtures("one_process")
@pytest.mark.parametrize("reader", [read_by_the_objective, read_on_rare_days])
@pytest.mark.parametrize("manner", [{}, {"timeout": 60}], ids=str)
@pytest.mark.sampled
def test_a_stored_comparison_is_made_again_after_an_edit_to_a_file_that_only_its_runs_read(tmp_path, reader, manner):
    saved_earlier(file := tmp_path / "price.txt", "1")
    run = partial(mfopt.compare, reader(file), ["rspline"], budget=60, seeds=1, replications=5, **manner)
    assert run(store=tmp_path).runs.equals(run(store=tmp_path).runs)
    saved_earlier(file, "-900")
    with afresh(match=r"price\.txt"):
        assert run(store=tmp_path).runs["fun"].equals(run().runs["fun"])


def test_an_interrupted_run_of_a_comparison_is_made_again_after_an_edit_to_a_file_that_it_read(ward, tmp_path):
    def simulate(x, rng):
        if ward.calls == ward.given.get("stop_at"):
            raise KeyboardInterrupt
        return ward(x, rng) + (by_text(file) if rng.random() < 0.1 else 0)

    saved_earlier(file := tmp_path / "storm.txt", "1")
    ward.set(stop_at=80)
    with pytest.raises(KeyboardInterrupt):
        compare(problem := mfopt.Problem(simulate, [(0, 40)]), "rspline", tmp_path)
    ward.set()
    saved_earlier(file, "900")
    with afresh(match=r"storm\.txt"):
        assert compare(problem, "rspline", tmp_path).iloc[:, :3].equals(compare(problem, "rspline", None))


def guess(problem, x0, budget, seed, at):
    return {"replications": [1], "x": [[at]]}


@pytest.mark.parametrize(
    "method",
    [
        lambda k: partial(guess, at=k),
        lambda k: lambda *arguments, **options: guess(*arguments, **options, at=k),
        lambda k: mfopt.solvers.TrustRegion(metamodel=metamodels.LocalPolynomial(degree=k)),
    ],
    ids=["partial", "closure", "metamodel"],
)
def test_a_stored_comparison_serves_only_the_same_settings(ward, tmp_path, method):
    problem = mfopt.Problem(ward, [(0, 40)])
    first, second = (compare(problem, method(k), tmp_path) for k in (1, 2))
    assert len(list(tmp_path.glob("mine/*.json"))) == 4
    assert second.iloc[:, :3].equals(compare(problem, method(2), None))
    assert compare(problem, method(1), tmp_path).equals(first)


def test_the_command_says_what_it_checked_and_starts_afresh_after_an_edit(command, tmp_path):
    def run(*options):
        return re.findall(r"Checked the simulator: (\d+) of", command("run", "study.toml", *options).out)

    (tmp_path / "model.py").write_text("def simulate(x, rng):\n    return x[0] + rng.normal()\n")
    study = 'budget=50\nmethod="rspline"\n[variables]\nn=[0,9]\n[simulator]\nfunction="model.py:simulate"\n'
    (tmp_path / "study.toml").write_text(study + "[run]\nrecheck=3\n")
    assert [run(), run(), run("--recheck", "5", "--compare", "2")] == [[], ["3"], ["5"]]
    (tmp_path / "model.py").write_text("def simulate(x, rng):\n    return -x[0] + rng.normal()\n")
    with warnings.catch_warnings(action="always"):
        assert "Starting afresh" in command("run", "study.toml").err
    assert mfopt.Result.load("mfopt-results/study").x == [9]
