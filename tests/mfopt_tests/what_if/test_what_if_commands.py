import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from desk import simulate

STUDY = """budget = 900
tolerance = "2%"
objective = { coefficients = { staff = 1 } }
targets = [{ output = "wait", max = 2 }]
variables = { staff = { min = 1, max = 20, start = 8 } }
inputs = { demand = 1.0 }
scenarios = { usual = {}, busy = { demand = 1.2 } }
"""


def test_the_answer_of_a_study_is_tested_against_its_start_and_for_its_headroom(command, tmp_path):
    shutil.copy(Path(__file__).parents[2] / "desk.py", tmp_path / "model.py")
    (tmp_path / "study.toml").write_text(STUDY + 'simulator = { function = "model.py:simulate" }')
    assert "busy: wait" in command("run", "study.toml").out
    printed = " ".join(command("evaluate", "study.toml", "--given", "demand=2").out.split())
    assert "'start' meets the targets in 'usual'; it misses wait in 'busy' and 'demand=2'." in printed
    assert "'answer' meets the targets in 'usual' and 'busy'" in printed
    assert "first misses wait when demand rises to 1.3" in command("headroom", "study.toml", "demand", "0.8", "1.5").out


@pytest.mark.parametrize(
    ("arguments", "finding"),
    [
        (["evaluate", "study.toml", "--plan", "mine:staff=9"], "'mine' meets the targets"),
        (["headroom", "study.toml", "demand", "0.8", "1.5", "--plan", "staff=9"], "first misses wait"),
    ],
)
def test_with_no_simulator_it_takes_turns_with_a_table(command, tmp_path, arguments, finding):
    (tmp_path / "study.toml").write_text(STUDY)
    while "Fill in their outputs" in " ".join((printed := command(*arguments, "--budget=250").out).split()):
        table = pd.read_csv(file := next(tmp_path.glob("mfopt-results/study-*/jobs.csv")))
        runs = [
            simulate([row.staff], np.random.default_rng(row.seed), {"demand": row.demand}) for row in table.itertuples()
        ]
        table.assign(wait=[run["wait"] for run in runs]).to_csv(file, index=False)
    assert finding in printed
