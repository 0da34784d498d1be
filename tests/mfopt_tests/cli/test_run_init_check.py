"""The commands, as a user meets them."""

import os
import re
import signal
import sys
from pathlib import Path

import numpy as np
import pytest

import mfopt
from mfopt import problems
from mfopt._cli import build_command

QUICK = ("--method=rspline", "--budget=100")
STUDY = """\
budget = 100
method = "rspline"
variables = { "[red]a\\u001b" = [0, 50], b = [0, 50] }
simulator = { function = "model.py:simulate" }
"""


def write_study(body):
    Path("study.toml").write_text(STUDY)
    Path("model.py").write_text(f"import os, random, numpy as np\ndef simulate(x, rng):\n    {body}\n")


def test_help_shows_no_value_after_a_flag_and_names_arguments_as_the_manual_does(command):
    manual = (Path(__file__).parents[3] / "docs/command.md").read_text(encoding="utf-8")
    assert "bool" not in command("--help")
    for name in build_command().commands:
        shown = command(name, "--help")
        usage, documented = re.search(r"\[OPTIONS\](.*)", shown)[1], re.search(f"`mfopt {name} (.*?)`", manual)[1]
        assert "bool" not in shown
        assert re.findall(r"\w+", usage) == re.findall(r"\w+", documented)


@pytest.mark.parametrize("line", ["run", "audit", "compare", "frontier --against=wait"])
def test_local_workers_and_a_scheduler_are_refused_together_before_anything_starts(command, monkeypatch, line):
    name, *options = line.split()
    monkeypatch.setattr("mfopt._cli.cluster.dask_client", pytest.fail)
    assert "--workers or --scheduler" in command(name, "bus9", *options, "--workers=2", "--scheduler=nowhere", code=1)
    assert not os.listdir()


def test_the_starter_study_checks_runs_and_is_never_overwritten(command):
    command("init", "help desk")
    report = command("check", "help desk/study.toml")
    assert all(words in report for words in ("Time per replication", "they repeat", "they line up", "'average_day'"))
    assert "Better than the start" in command("run", "help desk", "--budget=100", "--compare=20")
    assert mfopt.Result.load("mfopt-results/help desk").names == ("morning", "afternoon", "night")
    assert "already exists" in command("init", "help desk", code=1)


def test_housing_is_summarised_and_exported(command):
    printed = command("run", "housing", "--budget=120", "--compare=20", "--metamodel=cheap")
    result = mfopt.Result.load("mfopt-results/housing")
    plan = problems.housing().plan_table(result.x, full_size=True)
    assert ["1", f"{plan['houses_built'][1]:,}", f"{plan['shelter_built'][1]:,}"] in [
        line.split()[:3] for line in printed.splitlines()
    ]
    assert f"{result.fun:,.0f} (95% interval" in printed
    assert all(words in printed for words in ("than the start", "fluid model's own optimum", "What the gate decided"))
    assert result.settings["metamodel"] == "cheap"


def test_the_starter_study_stops_by_its_tolerance_unless_told_otherwise(command):
    def run(*options):
        return command("run", "study.toml", *options), mfopt.Result.load("mfopt-results/study")

    command("init")
    printed, result = run("--tolerance=3%", "--confidence=0.9")
    assert (result.status, result.confidence) == ("converged", 0.9)
    assert result.tolerance == pytest.approx(0.03 * result.fun)
    assert all(words in printed for words in ("within 3%", "At 90% confidence", "Other plans", "one fewer", ", gap "))

    _, result = run("--budget=60")
    assert result.tolerance == pytest.approx(0.01 * result.fun)
    assert np.isnan(run("--budget=60", "--no-tolerance")[1].tolerance)
    assert "cannot stop by a tolerance, so it spends" in run(*QUICK)[0]
    assert "cannot stop by a tolerance. Use" in command("run", "study.toml", *QUICK, "--tolerance=5", code=1)
    assert "not both" in command("run", "study.toml", "--tolerance=5", "--no-tolerance", code=1)


@pytest.mark.parametrize("line", ['tolerance = "0,5%"', "tolerance = -1", "tolerance = true", "confidence = 95"])
def test_a_bad_tolerance_in_a_study_is_named(command, line):
    write_study("return 0")
    Path("study.toml").write_text(f"{line}\n{STUDY}")
    assert line.split()[0] in command("run", "study.toml", code=1)


def test_the_demo_stops_by_itself_and_reports_its_alternatives(command):
    command("run", "housing", "--compare=0", report=True)
    result = mfopt.Result.load("mfopt-results/housing")
    assert (result.status, result.replications < 500) == ("converged", True)
    assert problems.housing().gap(result.x) <= result.gap
    page = Path("mfopt-results/housing/report.html").read_text(encoding="utf-8")
    assert all(
        words in page
        for words in ("<html", "within the tolerance", "The alternatives", "The gate confirmed the cheap model")
    )


def test_other_seeds_plans_and_scenarios_get_stores_of_their_own(command):
    command("init", "--scenario")
    scenario = Path("housing.toml")
    scenario.write_text(scenario.read_text().replace("shelter_weight = 0.3", "shelter_weight = 0.5"))
    for options in ([], ["--seed=2"], ["--plan=shaped"], ["--scale=20"], ["--scenario=housing.toml"]):
        command("run", "housing", "--method=rspline", "--budget=10", "--compare=0", "--output=out", *options)
    assert len(list(Path("out").glob("*.db"))) == 5


def test_a_study_resumes_by_default_and_never_passes_its_budget(command):
    write_study("open('calls', 'a').write('.'); return x @ x + rng.normal()")
    first = command("run", "study.toml")
    assert "[red]a\\x1b" in first
    assert "Resuming from" in command("run", "study.toml", "--recheck", "0")
    assert len(Path("calls").read_text()) == mfopt.Result.load("mfopt-results/study").replications <= 100

    write_study("return -1.0")
    assert "Starting afresh" in command("run", "study.toml")
    assert mfopt.Result.load("mfopt-results/study").fun == -1


@pytest.mark.parametrize(
    ("line", "file"),
    [("run", "history.csv"), ("audit", "audit.png"), ("compare", "runs.csv"), ("frontier --against=x", "frontier.csv")],
)
def test_a_users_file_in_the_results_folder_is_found_before_anything_is_spent(command, line, file):
    write_study("open('calls', 'a').write('.'); return 1.0")
    Path(file).write_text("mine")
    assert file in command(*line.split(), "study.toml", "--output=.", code=1)
    assert (Path(file).read_text(), Path("calls").exists()) == ("mine", False)


@pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")
def test_sigterm_exports_the_best_so_far_and_the_next_run_finishes(command):
    write_study(
        "if x[0] < 15 and not os.path.exists('sent'): open('sent', 'w'); os.kill(os.getpid(), 15)\n"
        "    return x @ x + rng.normal()"
    )
    assert "again to resume" in command("run", "study.toml", code=130)
    assert mfopt.Result.load("mfopt-results/study").message.startswith("Interrupted")
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    command("run", "study.toml")
    command("run", "study.toml", "--output=uninterrupted")
    assert mfopt.Result.load("mfopt-results/study") == mfopt.Result.load("uninterrupted")


def test_a_crash_is_reported_in_the_simulators_words(command):
    write_study("raise KeyError('depot')")
    printed = command("run", "study.toml", code=1)
    assert all(words in printed for words in ("At x = (25, 25) (seed 1", "'depot' (model.py, line 3)", "tried 3 times"))


@pytest.mark.parametrize(
    ("body", "code", "words"),
    [
        ("return random.random()", 1, "they do not repeat"),
        ("return rng.random(x.sum())[-1]", 0, "they do not clearly line up"),
        ("return np.random.default_rng(0).random()", 0, "ignoring the generator"),
        ("return float(rng.random() < 1e-6)", 0, "too rare to show"),
        ("return float(random.random() < 1e-9)", 0, "so do different seeds"),
    ],
)
@pytest.mark.usefixtures("one_process")
def test_check_finds_misused_randomness(command, body, code, words):
    write_study(body)
    assert words in command("check", code=code)


def test_check_repeats_the_replication_in_which_a_rare_event_came(command):
    write_study("simulate.calls = getattr(simulate, 'calls', 0) + 1; return float(simulate.calls == 6)")
    assert "they do not repeat" in command("check", code=1)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["housng"], "no study file housng, nor a built-in problem"),
        (["bus9", "--scale=5"], "--scale applies only to housing"),
        (["bus9", "--method=simplex"], "Unknown method"),
        (["bus9", "--metamodel=oracle"], "oracle"),
        (["bus9", *QUICK, "--metamodel=gp"], "rspline has no setting 'metamodel'"),
        (["bus9", "--budget=0"], "too small"),
        (["bus9", "--store=a.db", "--no-store"], "not both"),
        (["bus9", f"--output={os.devnull}/results"], "results"),
    ],
)
def test_a_wrong_command_gets_a_sentence(command, arguments, words):
    assert words in command("run", *arguments, code=1)


def test_a_terminal_gets_a_progress_bar(command, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    assert "Searching" in command("run", "inventory", *QUICK)


def test_a_frontier_stops_at_its_tolerance(command):
    write_study("return {'objective': x[0], 'wait': 20 - x[0] + rng.normal(0, 0.01)}")
    Path("study.toml").write_text(f"rarest = 0.7\n{STUDY}")
    line = ("frontier", "study.toml", "--against=wait", "--budget=2000")
    assert "as a share" in command(*line, "--tolerance=3", code=1)
    assert "Converged, with a gap of" in command(*line, "--tolerance=20%")
