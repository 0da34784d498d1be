"""A cell means one thing to every reader, or is refused with its place and a remedy."""

import io
import math
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mfopt
from metamodels import Observations, files
from mfopt._cli.elsewhere.reading import Form, read_earlier, read_results
from mfopt._results.tables import read_table
from mfopt._support.files import csv_text
from mfopt.simulators._printed import Unreadable, answer_in

PROBLEM = mfopt.Problem(None, {"beds": (0, 30)})


def told(path, problem=PROBLEM):
    with mfopt.Optimizer(problem, [7], budget=50, seed=1, method="rspline") as optimizer:
        optimizer.ask()
        return read_results(path, Form(), problem, optimizer._mailbox)[0][1].value


READERS = {
    "data": lambda path: Observations.from_file(path, x="beds").y[0],
    "points": lambda path: files.read_points(path, ["beds", "objective"])[0, 1],
    "told": told,
    "earlier": lambda path: read_earlier(path, Form(), PROBLEM)["objective"].iloc[0],
    "export": lambda path: read_table(path, ["beds", "objective"], ["int64", "float64"], PROBLEM.space)[0][0][1],
    "printed": lambda path: answer_in(path.read_text(encoding="utf-8").splitlines())["objective"],
}
OF_WORKBOOKS = ["data", "points", "told", "earlier"]


def saved(folder, cell):
    (path := folder / "table.csv").write_text(f"job;beds;objective\n1;7;{cell}\n", encoding="utf-8")
    return path


def workbook(folder, value, style="General", note=None):
    book = openpyxl.Workbook()
    book.active.append(["job", "beds", "objective", "note"])
    book.active.append([1, 7, value, note])
    book.active["C2"].number_format = style
    book.save(path := folder / "table.xlsx")
    return path


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(
    ("cell", "value"),
    [("2,5", 2.5), ("1,234.5", 1234.5), ("1.234,5", 1234.5), ("$12", 12), ("−3", -3), ("(1.5)", -1.5), ("1.5D2", 150)],
)
def test_a_number_is_the_same_to_every_reader(tmp_path, reader, cell, value):
    assert READERS[reader](saved(tmp_path, cell)) == value


@pytest.mark.parametrize("reader", READERS)
def test_no_reader_guesses_at_a_thousand(tmp_path, reader):
    with pytest.raises((ValueError, Unreadable), match=r"'1,234'.*decimals or thousands"):
        READERS[reader](saved(tmp_path, "1,234"))


@pytest.mark.parametrize("reader", OF_WORKBOOKS)
def test_ten_per_cent_is_a_tenth_in_both_formats(tmp_path, reader):
    forms = [lambda: saved(tmp_path, "10%"), lambda: workbook(tmp_path, 0.1, "0%"), lambda: workbook(tmp_path, "10 %")]
    assert [READERS[reader](form()) for form in forms] == [0.1] * 3
    assert READERS[reader](workbook(tmp_path, 10, '0"%"')) == 10


def test_a_percentage_is_refused_where_the_problem_may_count_in_per_cent(tmp_path):
    with_unit = mfopt.Problem(None, {"beds": (0, 30)}, units={"objective": "%"})
    with_limit = mfopt.Problem(None, {"beds": (0, 30)}, objective=sum, targets=mfopt.Target("objective", max=15))
    for problem in (with_unit, with_limit):
        for path in (saved(tmp_path, "10%"), workbook(tmp_path, 0.1, "0%")):
            for read in (told, lambda path, problem: read_earlier(path, Form(), problem)):
                with pytest.raises(ValueError, match=r"(line|row) 2: 'objective' is '10(.0)?%'.*Write a plain number"):
                    read(path, problem)
    for lines in (["10%"], ["wait,busy", "2,10%"]):
        with pytest.raises(Unreadable, match=r"'10%'.*share or a percentage"):
            answer_in(lines)


@pytest.mark.parametrize("reader", OF_WORKBOOKS)
def test_a_formula_needs_a_saved_value_if_its_column_is_read(tmp_path, reader):
    def with_value(value, is_calculated):
        with zipfile.ZipFile(workbook(tmp_path, "=B2*0")) as old, zipfile.ZipFile(path := tmp_path / "a", "w") as new:
            for name in old.namelist():
                xml = old.read(name).decode().replace("<v />", "<v></v>").replace("<v></v>", f"<v>{value}</v>")
                new.writestr(name, xml.replace('fullCalcOnLoad="1"', "") if is_calculated else xml)
        return path

    for placeholder in ("", 0):
        with pytest.raises(ValueError, match="row 2: 'objective' is a formula with no saved value"):
            READERS[reader](with_value(placeholder, is_calculated=False))
    assert READERS[reader](with_value(0, is_calculated=True)) == 0
    assert READERS[reader](workbook(tmp_path, 3, note="=B2")) == 3


@settings(max_examples=15)
@given(values=st.lists(st.floats(allow_nan=False), min_size=1, max_size=5))
def test_an_export_gives_back_any_float_and_a_cell_of_any_length(tmp_path_factory, values):
    rows = [[2**62 + 1, value, "x, " * 50_000 + "end"] for value in [*values, math.inf, -math.inf]]
    path = tmp_path_factory.getbasetemp() / "exported.csv"
    path.write_text(csv_text(pd.DataFrame(rows, columns=list("abc"))), newline="")
    assert read_table(path, "abc", ["int64", "float64", "object"], PROBLEM.space)[0] == rows


def test_an_open_quotation_mark_does_not_swallow_rows(tmp_path):
    (path := tmp_path / "runs.csv").write_text('x,y,note\n1,2,"see below\n3,4,\n')
    with pytest.raises(ValueError, match="never closed"):
        Observations.from_file(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("text", ["2.5", "job,cost\n1,£3.5\n2,£4.5\n\n", "µ,°C,±\n1,2,3\n", "ÀÉÎõüßÿ,b\n1,2\n\n"])
def test_digits_and_signs_are_decoded_like_prose(text, encoding):
    data = text.encode(encoding)
    assert data.decode(files.encoding_of(data)).lstrip("\ufeff") == text


EFFECTS = {"edd": 0, "fifo": 30, "none": 5, "short job": 20}  # no line through their alphabetical order fits


@pytest.fixture
def fitted(command):
    rows = [(beds, rule, 2 * beds + effect) for beds in (3, 5, 8) for rule, effect in EFFECTS.items()]
    table = pd.DataFrame(rows, columns=["beds", "rule", "wait"])
    table.loc[1, "rule"] = "FIFO "
    table.to_csv("runs.csv", index=False)
    assert "rule choice" in " ".join(command("fit", "runs.csv", "--y=wait", "--model=linear", "--output=m.npz").split())


def test_fit_takes_text_as_a_choice_and_predict_its_labels(command, fitted):
    Path("plans.csv").write_text("Rule;Beds\n" + "".join(f"{rule.title()};4\n" for rule in EFFECTS))
    for points in (["plans.csv"], [f"--at=4,{rule}" for rule in EFFECTS]):
        answer = pd.read_csv(io.StringIO(command("predict", "m.npz", *points)))
        np.testing.assert_allclose(answer["mean"], [8 + effect for effect in EFFECTS.values()], atol=0.1)


def test_an_unknown_label_is_answered_with_the_known_ones(command, fitted):
    Path("plans.csv").write_text("beds,rule\n4,edd\n4,lifo\n")
    assert "line 3: 'rule' is 'lifo'. Give one of the labels ['edd'," in command(
        "predict", "m.npz", "plans.csv", code=1
    )
    assert "rule = 'lifo'. Give one of the labels ['edd'," in command("predict", "m.npz", "--at=4,lifo", code=1)


@pytest.mark.parametrize("name", ["rule", "scenario", "range"])
def test_a_choice_may_be_the_only_variable_but_an_amount_with_its_unit_is_none(tmp_path, name):
    (path := tmp_path / "runs.csv").write_text(f"{name},y\nb,1\na,2\nc,3\nb,4\n")
    data = Observations.from_file(path, choices=True)
    assert (data.x.T.tolist(), data.choices) == ([[1, 0, 2, 1]], {name: {0: "a", 1: "b", 2: "c"}})
    path.write_text("load,y\n3 kg,1\n5 kg,2\n3 kg,4\n")
    with pytest.raises(ValueError, match="'3 kg', which is not a finite number"):
        Observations.from_file(path, choices=True)
