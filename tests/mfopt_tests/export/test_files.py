import csv
import io
import json
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mfopt._support.files import csv_text, json_text, unescape_cell, write_atomically


@given(st.text("=+-@'\t\r\n ,\"a1", min_size=1), st.floats(allow_nan=False))
def test_a_cell_is_never_a_formula_and_reads_back(text, number):
    (header, _), (cell, figure) = csv.reader(
        io.StringIO(csv_text(pd.DataFrame({text: [text], "n": [number]})), newline="")
    )
    assert cell[0] not in "=+-@\t\r\n "
    assert (unescape_cell(header), unescape_cell(cell), float(figure)) == (text, text, number)


def test_json_is_strict_whatever_the_numbers_are():
    content = {"a": np.array([1.5, np.inf]), "b": (np.float32("nan"), np.int8(3), np.True_, Fraction(1, 2), 2**80)}
    assert json.loads(json_text(content)) == {"a": [1.5, "inf"], "b": [None, 3, True, 0.5, 2**80]}


def test_writers_at_the_same_time_leave_one_whole_file(tmp_path):
    texts = [str(number) * 100_000 for number in range(8)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(write_atomically, [tmp_path / ("n" * 250)] * 8, texts))
    (path,) = tmp_path.iterdir()
    assert path.read_text() in texts


def test_a_failure_names_the_file_that_was_asked_for(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"missing/table\.csv'"):
        write_atomically(tmp_path / "missing" / "table.csv", "text")
