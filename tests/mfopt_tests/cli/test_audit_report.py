"""`mfopt audit` and `mfopt report`, as a user meets them."""

import json
from pathlib import Path

import pytest

STUDY = """\
budget = 120
method = "rspline"
variables = { "[red]=1+1\\u001b" = [0, 50], "$x_$" = [0, 50] }
simulator = { function = "audited.py:simulate" }
cheap_models = [{ function = "audited.py:fluid" }]
"""
MODEL = """\
def simulate(x, rng):
    return (x[0] - 10) ** 2 + (x[1] - 10) ** 2 + rng.normal()
def fluid(x):
    return (x[0] - 40) ** 2 + (x[1] - 10) ** 2
"""


@pytest.fixture(autouse=True)
def study(command):
    Path("study.toml").write_text(STUDY)
    Path("audited.py").write_text(MODEL)


def test_audit_names_the_variable_as_text_and_keeps_to_the_studys_budget(command):
    printed = command("audit", "--metamodel", "quadratic,linear").out
    assert "The cheap model is wrong in [red]=1+1\\x1b." in printed
    assert "Recommended metamodel: quadratic" in printed
    assert json.loads(Path("mfopt-results/study-audit/audit.json").read_text())["replications"] == 120
    assert Path("mfopt-results/study-audit/audit.png").read_bytes().startswith(b"\x89PNG")


def test_run_writes_the_report_and_report_writes_it_again_without_the_simulator(command):
    command("run", "study.toml", "--output", "out", report=True)
    page = Path("out/report.html").read_bytes()
    Path("audited.py").unlink()
    for export in ("out", "out/summary.json"):  # as Result.load takes it
        Path("out/report.html").unlink()
        command("report", export)
        assert Path("out/report.html").read_bytes() == page


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("report nowhere", "There is no nowhere/summary.json"),
        ("report study.toml", "Give a folder"),
        ("audit --budget 12", "too small to audit"),
        ("audit --metamodel kriging", "Unknown metamodel"),
        ("audit --output study.toml", "it is a file"),
    ],
)
def test_mistakes_get_a_message(command, line, complaint):
    assert complaint in command(*line.split(), code=1).err
