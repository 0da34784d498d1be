"""One table, saved in the ways that people save it."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from metamodels import Observations

CLEAN = "café beds,staff,fidelity,seed,objective\n1200,3,0,7,-1.5\n1200,3,1,7,2250.25\n8,4,1,9,0.125\n"
EXPECTED = Observations(
    [[1200, 3], [1200, 3], [8, 4]], [-1.5, 2250.25, 0.125], [0, 1, 1], [7, 7, 9], names=["café beds", "staff"]
)
HEADER, *ROWS = CLEAN.splitlines()
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAME = {
    "semicolons and decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1200", "1.200").replace("2250", "2.250"),
    "thousands spaces": EUROPEAN.replace("1200", "1\u202f200"),
    "thousands commas": CLEAN.replace("1200", '"1,200"'),
    "quoted decimal commas": "\n".join('"' + line.replace(";", '","') + '"' for line in EUROPEAN.splitlines()),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "separator line": "sep=;\n" + EUROPEAN,
    "titles": "Results; March, 2026\nSeed,42\n,,,,\n\n" + CLEAN,
    "comments": "# made by hand\n# " + CLEAN + "# the end\n",
    "empty rows": "\n\n" + CLEAN.replace("\n", "\n,,,,\n \n"),
    "empty columns": "\n".join(f",{line},," for line in CLEAN.splitlines()),
    "old line ends": CLEAN.replace("\n", "\r"),
    "case and spaces": CLEAN.replace("fidelity,seed,objective", " FIDELITY , Sample_Path ,Objective "),
    "fidelities in words": CLEAN.replace(",0,", ",Low fidelity,")
    .replace(",1,7", ",HIGH,7")
    .replace(",1,9", ", high,9"),
    "a full stop after a fidelity": CLEAN.replace(",0,", ",low,")
    .replace(",1,7", ",high.,7")
    .replace(",1,9", ",high,9"),
    "a Markdown fence": f"```csv\n{CLEAN}```\n",
    "typeset minus": CLEAN.replace("-", "−"),
    "exponents": CLEAN.replace("0.125", "1.25E-01"),
    "row numbers": "\n".join([f",{HEADER}", *(f"{i},{row}" for i, row in enumerate(ROWS))]),
    "a column of notes": "\n".join([f"{HEADER},Remarks", f"{ROWS[0]},checked", *ROWS[1:]]),
    "two files joined": "\n".join([HEADER, ROWS[0], HEADER, *ROWS[1:]]),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "data.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return Observations.from_file(tmp_path / "data.csv", **options)

    return read


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize("form", SAME)
def test_forms_of_one_table(read, form):
    assert read(SAME[form]) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_unicode(read, encoding):
    assert read(CLEAN.encode(encoding)) == EXPECTED


def test_a_code_page_is_guessed_aloud_or_given(read):
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert read(CLEAN.encode("cp1252")) == EXPECTED
    assert read(CLEAN.encode("mac_roman"), encoding="mac_roman") == EXPECTED
    with pytest.raises(ValueError, match="encoding 'klingon'"):
        read(CLEAN, encoding="klingon")


def test_excel(read):
    rows = [["Results"], [], [None, *HEADER.split(",")], *([None, *map(float, row.split(","))] for row in ROWS)]
    rows[-1][-1] = "0.125"
    assert read(workbook(Data=rows)) == EXPECTED
    assert read(workbook(Notes=[["hello"]], Data=rows)) == EXPECTED
    several = workbook(Old=rows[:4], Data=rows)
    assert read(several, sheet="data") == EXPECTED
    with pytest.raises(ValueError, match=r"\['Old', 'Data'\].*option sheet"):
        read(several)
    with pytest.raises(ValueError, match="row 3: 'y' is missing"):
        read(workbook(Data=[["x", "y"], [1, 2], [2, "#N/A"]]))


def test_dataframes():
    frame = pd.read_csv(io.StringIO(CLEAN))
    for form in (frame, frame.astype(str), frame.convert_dtypes(), frame.set_index(["café beds", "staff"])):
        assert Observations.from_dataframe(form) == EXPECTED
    assert Observations.from_dataframe(pd.read_csv(io.StringIO(frame.to_csv()))) == EXPECTED
    frame.loc[1, "staff"] = None
    with pytest.raises(ValueError, match="row 1: 'staff' is missing"):
        Observations.from_dataframe(frame)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x;y\n1;1,234\n", "line 2: in '1,234' .* option decimal"),
        ("x;y\n1;1.234\n", "line 2: in '1.234' .* option decimal"),
        ("x;y\n1;1,5\n2;2.5\n", "line 3: 'y' is '2.5', but the table's decimal mark is ','"),
        ("x,y\n1,2\n2,1,5\n", "line 3 has 3 cells"),
        ("x,y\n1,2\n\n2,\n", "line 4: 'y' is missing .*1 of 2 rows"),
        ("x,y\n1,2\n#N/A,3\n", "line 3: 'x' is missing"),
        ("x,y\n1,2\n#DIV/0!,3\n", "line 3: 'x' is '#DIV/0!'"),
        ("x,y\n1,2\n2\n", "line 3: 'y' is missing"),
        ("x,y\n1,inf\n", "'inf', which is not a finite number"),
        ("x,y\n1,2_0\n", "'2_0', which is not"),
        ("x,y\n1,2\nTotal,2\n", "line 3: 'x' is 'Total'"),
        ("x,y\nbeds,days\n1,2\n", "line 2: 'x' is 'beds'"),
        ("1,2\n3,4\n", "no header"),
        ("", "no header"),
        ("x,y\n", "no rows"),
        ("beds,wait\n1,2\n", r"\['beds', 'wait'\].*option y"),
        ("x,x,y\n1,2,3\n", "2 columns named 'x'"),
        ("x,,y\n1,2.5,3\n", "column with no name"),
        ("x,seed,rep,y\n1,2,3,4\n", "path could be any of"),
        ("x,seed,y\n1,,3\n1,2,3\n", "line 2: 'seed' is missing"),
        ("x,fidelity,y\n1,red,3\n1,blue,3\n", "order of the fidelities .* option levels"),
        ("x,fidelity,y\n1,low,3\n1,cheap,3\n", "order of the fidelities"),
        ("x,count,y\n1,0,3\n", "line 2: 'count' must be a whole number"),
        ("x,count,y,sd\n1,5,3,-1\n", "line 2: 'sd' must be 0 or more"),
        ("x,count,y,sd\n1,5,3,\n", "line 2: 'sd' is missing"),
        (b"\xd0\xcf\x11\xe0", "old or password-protected"),
        (b"PK\x03\x04 and no more", "not a readable Excel file"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not a text file"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_options_settle_what_is_ambiguous(read):
    assert [read("x;y\n1;1,234\n", decimal=mark).y[0] for mark in ",."] == [1.234, 1234]
    content = "Note,count,Wait Time,model\nok,1,3,red\nok,2,4,Blue\n"
    data = read(content, x=["count"], y="wait_time", fidelity="model", levels=["blue", "red"])
    assert data == Observations([1, 2], [3, 4], [1, 0], names=["count"])


def test_missing_values_are_dropped_only_on_request_and_aloud(read):
    with pytest.warns(UserWarning, match=r"line 5: .*\(2 of 5 rows.* left out"):
        assert read(CLEAN + "1,2,0,3,NA\n,2,0,3,1\n", drop_missing=True) == EXPECTED


@pytest.mark.parametrize(("name", "spread"), [("variance", 36), ("SD", 6), ("std_err", 2)])
def test_means_with_their_spread(read, name, spread):
    data = read(f"x,mean,{name},n\n1,5,{spread},9\n2,6,,1\n")
    assert data == Observations([1, 2], [5, 6], count=[9, 1], variance=[36, np.nan], names=["x"])


def test_variables_may_be_called_y_and_n_and_seeds_may_be_huge(read):
    data = read(f"n,y,'=z,objective,path\n1,2,3,4,{2**63}\n1,2,3,4,{2**63 + 1}\n")
    assert data.names == ("n", "y", "=z")
    assert data.path[0] != data.path[1]


def test_a_huge_table_is_refused(read, monkeypatch):
    monkeypatch.setattr("metamodels._reading.table.MAX_CELLS", 10)
    with pytest.raises(ValueError, match="over 10 cells"):
        read(CLEAN)


@given(
    values=st.lists(st.floats(-1e300, 1e300), min_size=1, max_size=5),
    form=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", ".")]),
)
def test_what_pandas_writes_is_read_exactly(tmp_path_factory, values, form):
    file, y = tmp_path_factory.getbasetemp() / "written.csv", [*values, 0.5]
    pd.DataFrame({"x": range(len(y)), "y": y}).to_csv(file, sep=form[0], decimal=form[1], index=False)
    assert Observations.from_file(file).y.tolist() == y


@pytest.mark.parametrize("units", ["beds,people,,,min", "-,-,,-,$", "[-],(FTE),-,-,1/h"])
def test_a_row_of_units_is_left_out(read, units):
    with pytest.warns(UserWarning, match="line 2: left out, as the units"):
        assert read("\n".join([HEADER, units, *ROWS])) == EXPECTED


@pytest.mark.parametrize("first", ["NA,NA,,,NA", "8,4,1,9,failed", "8 beds,4 FTE,,,2 min", "#REF!,#REF!,,,#REF!"])
def test_a_faulty_first_row_is_not_taken_for_units(read, first):
    with pytest.raises(ValueError, match="line 2"):
        read("\n".join([HEADER, first, *ROWS]))


def test_a_first_row_of_labels_is_not_taken_for_units(read):
    with pytest.raises(ValueError, match="line 2: 'wait' is 'failed'"):
        read("rule,wait,cost\nfifo,failed,\nedd,2.5,7\nlifo,3.5,9\n", x=["rule"], y="wait")
