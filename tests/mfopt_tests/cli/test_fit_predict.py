import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import metamodels
import mfopt


def truth(beds, staff):
    return (beds - 6) ** 2 + 2 * staff


@pytest.fixture
def run(command):
    rng = np.random.default_rng(0)
    beds, staff = rng.integers(0, 12, (2, 40))
    is_high = np.arange(40) >= 20
    wait = truth(beds, staff) + np.where(is_high, 0.1 * rng.normal(size=40), -10)
    frame = pd.DataFrame({"Beds": beds, "=staff": staff, "Fidelity": np.where(is_high, "high", "low"), "wait": wait})
    frame.to_csv("data.csv", sep=";", decimal=",", index=False)
    Path("fluid.py").write_text("def wait(x):\n    return (x[0] - 6) ** 2\n")

    def run(line, status=0):
        printed = command(*line.split(), code=status)
        return printed.err if status else printed.out

    return run


def test_a_users_picture_is_not_drawn_over(run):
    Path("slices.png").write_text("mine")
    assert "slices.png" in run("fit data.csv --y wait --plots .", status=1)
    assert Path("slices.png").read_text() == "mine"


@pytest.mark.parametrize("line", ["fit data.csv --y wait --model linear --folds 0", "predict m.npz --at 1,2"])
def test_an_output_replaces_only_what_the_command_wrote(run, line):
    run("fit data.csv --y wait --model linear --folds 0 --output m.npz")
    np.savez("mine.npz", header=np.array("beds"))
    Path("mine.csv").write_text("Beds,'=staff,mean,sd\n1,2,3.5,0.1\n")
    run("predict m.npz --at 3,4 --output edited.csv")
    Path("edited.csv").write_text(Path("edited.csv").read_text() + "my note")
    for file in map(Path, ["mine.npz", "mine.csv", "edited.csv"]):
        before = file.read_bytes()
        assert f"would overwrite {file}" in run(f"{line} --output {file}", status=1)
        assert file.read_bytes() == before
    for again in (line, line.replace("1,2", "5,6"), line):
        run(f"{again} --output out/ours")
    assert len(list(Path("out").iterdir())) <= 2


def test_fit_then_predict(run):
    report = run("fit data.csv --y wait --folds 2 --plots pictures")
    for part in ("variables are Beds, =staff", "20 at 0, 20 at 1", "AutoregressiveGP", "rho", "95% intervals cover"):
        assert part in report
    assert {file.stem for file in Path("pictures").iterdir()} == {"slices", "predictions", "correction"}

    Path("points.csv").write_text("Plans\n\n=STAFF,note,beds\n3,a,4\n5,b,9\n")
    run("predict mfopt-results/data.npz points.csv --gradient --output out/answer.csv")
    answer = pd.read_csv("out/answer.csv")
    assert answer.columns.tolist() == ["Beds", "'=staff", "mean", "sd", "slope in Beds", "slope in =staff"]
    np.testing.assert_allclose(answer.drop(columns="sd"), [[4, 3, 10, -4, 2], [9, 5, 19, 6, 2]], atol=0.3)
    np.testing.assert_allclose(answer["sd"], metamodels.load("mfopt-results/data.npz").predict([[4, 3], [9, 5]])[1])
    cheap = pd.read_csv(io.StringIO(run("predict mfopt-results/data.npz --at 4,3 --fidelity 0")))
    assert cheap["mean"].item() == pytest.approx(0, abs=0.3)


def test_the_most_accurate_of_several_models_is_kept(run):
    report = run("fit data.csv --y wait --model linear,quadratic --model gmrf --output m.npz")
    assert report.index("quadratic") < report.index("linear")
    assert metamodels.load("m.npz").degree == 2


def test_a_poor_model_is_called_poor(run):
    Path("noise.csv").write_text("x,y\n" + "".join(f"{x},{x % 2}\n" for x in range(12)))
    assert "no better than a constant" in run("fit noise.csv --model linear")


def test_a_cheap_model_is_given_to_both_commands(run):
    run("fit data.csv --y wait --model osorio-chong --physical fluid.py:wait --output m.npz")
    assert "needs its cheap model" in run("predict m.npz --at 4,3", status=1)
    answer = pd.read_csv(io.StringIO(run("predict m.npz --at 4,3 --physical fluid.py:wait")))
    assert answer["mean"].item() == pytest.approx(10, abs=0.3)


@pytest.mark.parametrize("physical", ["", "--physical fluid.py:wait"])
def test_the_local_model_works_with_or_without_a_cheap_model(run, physical):
    assert "LocalGP" in run(f"fit data.csv --y wait --model local {physical} --folds 2 --output m.npz --plots pictures")
    assert Path("pictures/correction.png").exists() == bool(physical)
    answer = pd.read_csv(io.StringIO(run(f"predict m.npz --at 4,3 --gradient {physical}")))
    assert answer["mean"].item() == pytest.approx(10, abs=0.3)


def test_an_exported_result_is_read_as_it_is(run):
    problem = mfopt.Problem(lambda x, rng: truth(*x) + rng.normal(), bounds={"-x": (0, 12), "y": (0, 12)})
    result = mfopt.solve(problem, [2, 9], budget=100, seed=1, method="rspline")
    result.export("result")
    run("fit result/observations.csv --model quadratic --output m.npz")
    assert metamodels.load("m.npz").data == result.observations


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit data.csv", "option y"),
        ("fit absent.csv", "absent.csv"),
        ("fit data.csv --y wait --model forest", "Unknown model 'forest'"),
        ("fit data.csv --y wait --model physical", "--physical"),
        ("fit data.csv --y wait --model linear --physical fluid.py:wait", "--physical is for"),
        ("fit data.csv --y wait --lower 0", "--lower is for"),
        ("fit data.csv --y wait --folds 1", "--folds"),
        ("fit data.csv --y wait --output data.csv", "would overwrite"),
        ("predict m.npz", "Give the points"),
        ("predict m.npz --at 1", "a number for each of Beds, =staff"),
        ("predict m.npz --at 1,2 --fidelity 0", "highest fidelity only"),
        ("predict m.npz data.csv --output data.csv", "would overwrite"),
        ("predict m.npz fluid.py", "fluid.py"),
        ("predict data.csv --at 1,2", "not a saved metamodel"),
    ],
)
def test_mistakes_are_explained(run, line, message):
    run("fit data.csv --y wait --model p-spline --lower 0 --folds 0 --output m.npz")
    before = Path("data.csv").read_bytes()
    assert message in run(line, status=1)
    assert Path("data.csv").read_bytes() == before


@pytest.mark.parametrize("name", ["count", "path", "objective", "fidelity", "var", "sd", "seed", "max"])
def test_an_exported_variable_may_have_any_name(run, name):
    problem = mfopt.Problem(lambda x, rng: truth(*x) + rng.normal(), bounds={name: (1, 12), "staff": (1, 12)})
    result = mfopt.solve(problem, [2, 9], budget=40, seed=1, method="rspline")
    result.export("result")
    run("fit result/observations.csv --model linear --folds 0 --output m.npz")
    assert metamodels.load("m.npz").data == result.observations


def test_every_column_is_shown_with_its_role(run):
    rows = [f"{k},{beds},${beds}.50,0.{beds},3,{beds}.75" for k, beds in enumerate([2, 3, 5, 8, 9, 4])]
    Path("means.csv").write_text("\n".join([",beds,cost,s,n,max", *rows]))
    report = run("fit means.csv --y cost --sd s --model linear --folds 0 --output m.npz")
    assert [" ".join(line.split()) for line in report.splitlines()[1:7]] == [
        "(column 1) passed over: numbers the runs",
        "beds variable",
        "cost output, in $",
        "s standard deviation",
        "n count of replications",
        "max passed over: a statistic of the output",
    ]
    Path("plans.csv").write_text("plan,beds\nsmall,2\nusual,3\nMax,9\n")
    assert "--summary-rows" in run("predict m.npz plans.csv", status=1)
    assert len(run("predict m.npz plans.csv --summary-rows keep").splitlines()) == 4
