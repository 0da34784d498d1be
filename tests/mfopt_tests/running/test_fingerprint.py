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


def test_what_is_too_large_to_walk_counts_as_changed(monkeypatch):
    monkeypatch.setattr("mfopt._evaluation.fingerprint.MAX_OBJECTS", 10)
    assert fingerprint_of(SOURCE) != fingerprint_of(SOURCE)
