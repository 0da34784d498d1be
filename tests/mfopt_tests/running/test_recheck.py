"""A store never answers for a function that has changed, wherever the change is."""

import json
import logging
import re
import sys

import numpy as np
import pytest

import mfopt
from mfopt._evaluation.recheck import USUAL_COUNT
from mfopt.simulators import Program

pytestmark = [pytest.mark.filterwarnings("error::UserWarning"), pytest.mark.filterwarnings("ignore:At x")]


class Ward:
    """Its settings are in a file, where no fingerprint sees them."""

    def __init__(self, folder):
        self.file = str(folder / "settings.json")
        self.set()

    def set(self, **settings):
        with open(self.file, "w") as file:
            json.dump({"centre": 7, "bonus_at": None, "loss": 0, "least": 0, "breaks_below": 0} | settings, file)

    def __call__(self, x, rng):
        with open(self.file) as file:
            given = json.load(file)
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
def ward(tmp_path):
    return Ward(tmp_path)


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
def test_a_change_that_no_fingerprint_sees_is_refused(ward, store, before, after):
    ward.set(**before)
    assert solve(ward, store) == solve(ward, store)
    ward.set(**after)
    with pytest.raises(ValueError, match="the simulator has changed"):
        solve(ward, store)


def test_a_change_to_a_costly_cheap_model_is_refused_in_an_audit(ward, store):
    cheap = mfopt.Fidelity(ward, cost=0.1, stochastic=True)
    problem = mfopt.Problem(lambda x, rng: x[0] + rng.normal(), [(0, 40)], low_fidelity=cheap)
    asked = {"budget": 60, "seed": 1, "metamodels": [], "store": store}
    mfopt.audit(problem, **asked)
    assert "Checked the cheap model 'Ward': 3 of" in mfopt.audit(problem, recheck=3, **asked).store_check
    ward.set(centre=9)
    with pytest.raises(ValueError, match="the cheap model 'Ward' has changed"):
        mfopt.audit(problem, **asked)


def test_a_change_to_a_file_that_a_program_opens_is_refused(tmp_path, store):
    (tmp_path / "centre").write_text("7")
    program = Program([sys.executable, "-Sc", "print({x} - int(open('centre').read()) + 0 * {seed})"], cwd=tmp_path)
    solve(program, store, budget=10)
    (tmp_path / "centre").write_text("9")
    with pytest.raises(ValueError, match="the simulator has changed"):
        solve(program, store, budget=10)


def test_points_that_a_mended_fault_ruled_out_are_tried_again(ward, store):
    ward.set(breaks_below=10)
    assert solve(ward, store, on_failure="infeasible").x == [10]
    ward.set()
    result = solve(ward, store, on_failure="infeasible")
    assert result == solve(ward, None)
    assert "tried again" in result.store_check


@pytest.mark.parametrize(("asked", "made"), [(None, USUAL_COUNT), (0, 0), (1, 1), (50, 50), (10**9, None)])
def test_the_user_sets_how_many_and_is_told(store, caplog, asked, made):
    calls = []

    def simulate(x, rng):
        calls.append(rng.random())
        return (x[0] - 7) ** 2 + calls[-1]

    first = solve(simulate, store)
    made = first.replications if made is None else made
    with caplog.at_level(logging.INFO, "mfopt"):
        again = solve(simulate, store, recheck=asked)
    assert (again, first.store_check, len(calls)) == (first, "", first.replications + made)
    assert (f"{made} of its {first.replications}" if made else "Did not check") in again.store_check
    assert again.store_check in caplog.messages


def test_a_known_edit_is_checked_more_and_told_of_until_it_has_been_checked(store):
    def edited(x, rng):
        return (x[0] - 7) ** 2 + rng.normal() - 100 * (x[0] == 99)

    count = solve(lambda x, rng: (x[0] - 7) ** 2 + rng.normal(), store).replications // 10
    with pytest.warns(UserWarning, match="has changed since.*Did not check"):
        solve(edited, store, recheck=0)
    with pytest.warns(UserWarning, match=f"has changed since.* {count} of its"):
        solve(edited, store)
    assert count > USUAL_COUNT
    assert f" {USUAL_COUNT} of its" in solve(edited, store).store_check


def test_a_simulator_that_keeps_a_tally_is_not_taken_for_edited(store):
    def make():
        calls = []
        return lambda x, rng: calls.append(1) or x[0] + rng.normal()

    for simulate in [make()] * 3 + [make()]:
        assert "changed" not in solve(simulate, store).store_check


def test_a_simulator_that_ignores_its_seed_resumes_with_a_warning_unless_it_is_far_off(ward, store):
    def simulate(x, rng):
        return ward(x, rng) + 0.01 * np.random.default_rng().normal()

    first = solve(simulate, store)
    with pytest.warns(UserWarning, match="does not repeat on equal random numbers"):
        assert solve(simulate, store) == first
    ward.set(centre=30)
    with pytest.raises(ValueError, match="has changed"):
        solve(simulate, store)


def test_another_question_reuses_the_store_and_every_output_that_repeats_is_checked(ward, store):
    def simulate(x, rng):
        return {"a": x[0] + rng.normal(), "b": -x[0], "c": ward(x, rng), "seconds": np.random.default_rng().random()}

    solve(simulate, store, {"objective": "a"})
    for question in ({"objective": "b"}, {"objective": "a", "targets": mfopt.Target("b", max=-5)}):
        assert solve(simulate, store, question).store_check.startswith("Checked")
    ward.set(centre=9)
    with pytest.raises(ValueError, match="has changed"):
        solve(simulate, store, {"objective": "a"})


@pytest.mark.parametrize("estimator", [None, np.median])
@pytest.mark.parametrize("bonus_at", [6, 7, 8])
def test_a_stored_comparison_is_refused_after_a_change_near_its_answers(ward, tmp_path, bonus_at, estimator):
    problem = mfopt.Problem(ward, [(0, 400)], estimator=estimator)
    asked = {"methods": ["rspline"], "budget": 200, "seeds": 2, "replications": 5, "store": tmp_path / "runs"}
    assert mfopt.compare(problem, **asked).runs.equals(mfopt.compare(problem, **asked).runs)
    ward.set(bonus_at=bonus_at)
    with pytest.raises(ValueError, match=rf"has changed. At x = \({bonus_at},\)"):
        mfopt.compare(problem, **asked)


def test_a_comparison_stored_with_no_witness_is_refused_after_a_change(ward, tmp_path):
    problem = mfopt.Problem(ward, [(0, 400)])
    asked = {"methods": ["rspline"], "budget": 200, "seeds": 1, "replications": 5, "store": tmp_path / "runs"}
    mfopt.compare(problem, **asked)
    (file,) = tmp_path.glob("runs/*/*.json")
    file.write_text(json.dumps({key: part for key, part in json.loads(file.read_text()).items() if key != "witness"}))
    ward.set(bonus_at=7)
    with pytest.raises(ValueError, match="has changed"):
        mfopt.compare(problem, **asked)


def test_the_command_says_what_it_checked_by_the_study_or_the_flag(command, tmp_path):
    def run(*options):
        return re.findall(r"Checked the simulator: (\d+) of", command("run", "study.toml", *options).out)

    (tmp_path / "model.py").write_text("def simulate(x, rng):\n    return x[0] + rng.normal()\n")
    study = 'budget=50\nmethod="rspline"\n[variables]\nn=[0,9]\n[simulator]\nfunction="model.py:simulate"\n'
    (tmp_path / "study.toml").write_text(study + "[run]\nrecheck=3\n")
    assert [run(), run(), run("--recheck", "5", "--compare", "2")] == [[], ["3"], ["5"]]
