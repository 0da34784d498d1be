"""What does and does not change a function's fingerprint."""

import os
import subprocess
import sys

import pytest

from mfopt._evaluation.fingerprint import fingerprint

SOURCE = """
import functools, threading
import numpy as np, pandas as pd, scipy.stats
RATES, NAMES, LOCK = {"a": [1.5]}, {"x", "y", "z"}, threading.Lock()
TABLE, FRAME, LAW = np.arange(11), pd.DataFrame({"c": [12.0]}), scipy.stats.norm(13)
UNUSED = 99
@functools.cache
def helper(n): return helper(n - 1) if n else 14
class Model:
    size = 15
    def __init__(self): self.level, self.itself, self.lock = 16, self, LOCK
    @property
    def depth(self): return 17
    def run(self): return 18
def make(captured):
    def simulate(x, rng, default=19, *, keyword):
        return [RATES for _ in NAMES], TABLE, FRAME, LAW, helper(2), model.run(), captured, 20  # a comment
    return simulate
model = Model()
simulate = functools.partial(make(21), keyword=22)
"""


def fingerprint_of(source):
    namespace = {"__name__": "__main__"}
    exec(compile(source, "model.py", "exec"), namespace)
    return fingerprint(namespace["simulate"])


@pytest.mark.parametrize("figure", ["1.5", *map(str, range(11, 23))])
def test_every_figure_that_the_code_can_reach_counts(figure):
    assert fingerprint_of(SOURCE.replace(figure, figure + "1")) != fingerprint_of(SOURCE)


def test_comments_layout_and_unused_values_do_not_count():
    assert fingerprint_of("\n\n" + SOURCE.replace("a comment", "other").replace("99", "0")) == fingerprint_of(SOURCE)


def test_it_is_the_same_in_another_process():
    script = SOURCE + "from mfopt._evaluation.fingerprint import fingerprint; print(fingerprint(simulate))"
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.strip() == fingerprint_of(SOURCE)


def test_what_is_too_large_to_walk_has_none(monkeypatch):
    monkeypatch.setattr("mfopt._evaluation.fingerprint.MAX_OBJECTS", 10)
    assert fingerprint_of(SOURCE) is None


@pytest.mark.parametrize("body", ["return depots.north.DEMAND", "from depots.north import DEMAND; return DEMAND"])
def test_a_value_in_a_module_of_the_users_counts_however_it_is_reached(tmp_path, monkeypatch, body):
    (tmp_path / "depots").mkdir()
    (tmp_path / "depots/north.py").write_text("DEMAND = 1")
    monkeypatch.syspath_prepend(tmp_path)
    source = f"import depots.north\ndef simulate(x, rng): {body}"
    before = fingerprint_of(source)
    monkeypatch.setattr("depots.north.DEMAND", 2)
    assert fingerprint_of(source) != before


def test_an_environment_variable_counts_only_if_the_code_names_it(monkeypatch):
    source = "import os\ndef simulate(x, rng): return os.getenv('DEPOT_DEMAND')"
    before = fingerprint_of(source)
    monkeypatch.setenv("DEPOT_OTHER", "40")
    assert fingerprint_of(source) == before
    monkeypatch.setenv("DEPOT_DEMAND", "40")
    assert fingerprint_of(source) != before
