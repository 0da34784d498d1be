"""`make quality` pairs the working tree's runs with the baseline's."""

from types import SimpleNamespace

import _runner
import numpy as np
import pandas as pd
import pytest
import quality
from benchmark_tools import run_here
from scipy import stats

import mfopt
from mfopt import problems


def pairs_of(ratios, seeds):
    return pd.DataFrame({"paid": 100 * np.array(ratios), "paid_before": 100, "family": "any", "seed": seeds})


def test_the_interval_is_student_s_and_counts_an_instance_once():
    ratios = [0.5, 0.8, 1.1, 2.5]
    low, high = np.exp(stats.ttest_1samp(np.log(ratios), 0).confidence_interval())
    expected = f"{stats.gmean(ratios):.3f} ({low:.3f} to {high:.3f})"
    assert quality.paid_ratio(pairs_of(ratios, range(4))) == expected
    assert quality.paid_ratio(pairs_of(ratios * 2, [*range(4)] * 2)) == expected
    assert quality.paid_ratio(pairs_of([1, 4], [0, 0])) == "2.000"


def test_the_baseline_has_every_run_of_tuning_and_of_reporting_seeds():
    baseline = _runner.as_table(_runner.read(quality.BASELINE))
    firsts = 0, quality.REPORTING_SEED
    jobs = pd.concat(pd.DataFrame(quality.planned(quality.FAMILIES, quality.NAMES, None, first)) for first in firsts)
    assert len(baseline.merge(jobs.astype({"cheap": float}))) == len(baseline) == len(jobs)


def test_a_run_pays_what_a_plain_solve_does():
    case = problems.target_instance("line_rates", 0)
    start = case.random_start(np.random.default_rng(0))
    result = mfopt.solve(case.problem, start, budget=case.budget, seed=0, tolerance=case.tolerance)
    row = quality.measure("targets", "line_rates", True, 0)
    assert (row["paid"], row["never_stops"]) == (result.replications, result.status != "converged")


@pytest.mark.parametrize(("status", "is_false"), [("converged", True), ("budget", False)])
def test_only_a_claim_outside_the_tolerance_is_a_false_stop(status, is_false, monkeypatch):
    def stay(problem, start, **_):
        return SimpleNamespace(history={"cost": [0], "x": [start]}, x=np.array(start), cost=10, status=status)

    monkeypatch.setattr(mfopt, "solve", stay)
    row = quality.measure("testbed", "peaks", False, 0)
    assert (row["within"], row["false_stop"], row["never_stops"]) == (False, is_false, not is_false)


def test_a_change_shows_against_the_saved_baseline(tmp_path, monkeypatch, capsys):
    def measure(suite, family, seed, **_):
        is_worse = _runner.commit() != "1111111" and family == "wards"
        row = {"paid": (seed + 1) * (200 if is_worse else 100), "within": not is_worse, "seconds": 1, "checksum": seed}
        return row if suite == "frontiers" else row | {"never_stops": False, "false_stop": is_worse}

    run_here(tmp_path, monkeypatch)
    monkeypatch.setattr(quality, "BASELINE", tmp_path / "baseline.csv")
    monkeypatch.setattr(quality, "SEEDS", dict.fromkeys(quality.SEEDS, 2))
    monkeypatch.setattr(quality, "measure", measure)
    quality.main(["--save"])
    monkeypatch.setattr(_runner, "commit", lambda: "1111111-dirty")
    quality.main(["--families", "wards", "queues"])
    quality.main(["--suites", "frontiers", "--seeds", "1"])
    printed = capsys.readouterr().out
    assert (
        "| wards | 0 of 4 | 2.000 (2.000 to 2.000) | 300 (150) | 4 (0) | 0 (0) | 0.0% (100.0%) | 1.00 (1.00) |"
        in printed
    )
    assert "| **all** | 4 of 8 | 1.414 (" in printed
    assert "| **frontiers** | 4 of 4 | 1.000 (1.000 to 1.000) | 100 (100) |  |  | 100.0% (100.0%) |" in printed


@pytest.mark.parametrize("arguments", [["--save", "--seeds", "1"], ["--suites", "targets", "--families", "queues"]])
def test_a_partial_baseline_and_an_empty_choice_are_refused(arguments, capsys):
    with pytest.raises(SystemExit):
        quality.main(arguments)
    assert "suites" in capsys.readouterr().err.splitlines()[-1]
