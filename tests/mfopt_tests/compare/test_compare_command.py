import pandas as pd
import pytest

QUICK = ["--budget", "100", "--seeds", "2"]


def test_it_compares_exports_and_resumes(command):
    printed = command("compare", "inventory", "--method", "rspline, aha", *QUICK)
    assert printed.err.count("runs") == 4
    assert "behind the leader" in printed.out
    printed = command("compare", "inventory", "--method", "aha", "--method", "ocba", *QUICK)
    assert printed.err == "3 of 4 runs\n4 of 4 runs\n"
    assert pd.read_csv("mfopt-results/inventory-comparison/table.csv")["method"].tolist() == ["aha", "ocba"]


def test_it_compares_on_a_study(command):
    command("init", "study")
    command("compare", "study", "--method", "aha", "--replications", "5", "--output", "out", *QUICK)
    assert len(pd.read_csv("out/runs.csv")) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["inventory", "--method", "simplex"], "Unknown method"),
        (["inventory", "--same-start"], "gives none"),
        (["inventory", "--seeds", "0"], "seeds must be"),
        (["bus9", "--method", "gmia"], "'gmia' failed with seed 0. gmia takes a box"),
    ],
)
def test_mistakes_are_explained(command, arguments, message):
    assert message in command("compare", *arguments, code=1).err
