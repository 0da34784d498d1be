"""What does and does not change the digests of a function."""

import ast
import os
import subprocess
import sys

import pytest

from mfopt._evaluation.fingerprint import is_library, named_values

SOURCE = """
import enum, functools, logging, threading, typing
import numpy as np, pandas as pd, pydantic, scipy.stats
from os import environ
LOG = logging.getLogger(__file__)
class Settings(pydantic.BaseModel):
    rate: float = 23
class Rule(enum.Enum):
    FIRST, LAST = "first", "last"
class Pair(typing.NamedTuple):
    low: int
    def high(self): return 24
class Scaled:
    def __init__(self, function): self.by, self.__wrapped__ = 25, function
def marked(): return marked.level, Settings().rate, Rule.FIRST, RULE, PAIR, LOG, environ, __file__
marked.level, RULE, PAIR, scaled = 26, Rule.FIRST, Pair(27), Scaled(marked)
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
        return [RATES for _ in NAMES], TABLE, FRAME, LAW, helper(2), model.run(), captured, scaled, 20  # a comment
    return simulate
model = Model()
simulate = functools.partial(make(21), keyword=22)
"""


def values_of(source, file="model.py"):
    namespace = {"__name__": "__main__", "__file__": file}
    exec(compile(source, file, "exec"), namespace)
    return named_values(namespace["simulate"])


def edited(before, after):
    return {name for name in before.keys() & after.keys() if before[name] != after[name]}


@pytest.mark.parametrize("figure", ["1.5", *map(str, range(11, 28))])
def test_every_figure_that_the_code_can_reach_counts(figure):
    names = edited(values_of(SOURCE), values_of(SOURCE.replace(figure, figure + "1")))
    assert len({name for name in names if "__init__" not in name}) == 1


def test_it_counts_which_of_two_objects_a_name_stands_for():
    assert edited(values_of(SOURCE), values_of(SOURCE.replace("26, Rule.FIRST", "26, Rule.LAST")))
    source = "class Site: pass\nA, B = Site(), Site()\nC = A\ndef simulate(x, rng): return A, B, C"
    assert edited(values_of(source), values_of(source.replace("C = A", "C = B"))) == {"C"}


def test_comments_layout_unused_values_and_the_surroundings_do_not_count(monkeypatch):
    before = values_of(SOURCE)
    monkeypatch.setenv("DEPOT_OTHER", "40")
    assert values_of("\n\n" + SOURCE.replace("a comment", "other").replace("99", "0"), "moved.py") == before


def test_they_are_the_same_in_another_process():
    script = f"__file__ = 'model.py'{SOURCE}from {named_values.__module__} import *; print(named_values(simulate))"
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert ast.literal_eval(printed).items() <= values_of(SOURCE).items()  # here more modules are loaded


def test_a_tensor_counts_by_its_numbers():
    source = "import torch\nW = torch.ones(3, requires_grad=True)\ndef simulate(x, rng): return W"
    kept = [values_of(source), values_of(source), values_of(source.replace("ones", "zeros"))]
    assert (edited(kept[0], kept[1]), edited(kept[0], kept[2])) == (set(), {"W"})


@pytest.mark.parametrize("limit", ["MAX_OBJECTS", "MAX_VALUES"])
def test_what_is_too_large_to_walk_has_no_digest(monkeypatch, limit):
    monkeypatch.setattr(f"mfopt._evaluation.fingerprint.{limit}", 10)
    assert None in values_of(SOURCE).values()


@pytest.mark.parametrize(
    "source",
    [
        "def simulate(x, rng): return depots.north.DEMAND",
        "def simulate(x, rng): from depots.north import DEMAND; return DEMAND",
        "def simulate(x, rng): from .north import DEMAND; return DEMAND",
        "def simulate(x, rng): from . import north; return north.DEMAND",
        "def simulate(x, rng): return importlib.import_module('depots.north').DEMAND",
        "def simulate(x, rng): return getattr(site, 'DEMAND')",
        "KEY = 'DEMAND'\ndef simulate(x, rng): return getattr(site, KEY)",
        "simulate = functools.partial(lambda x, rng, config: config.DEMAND, config=site)",
        "class Model:\n def __call__(self): return self.config.DEMAND\nsimulate = Model(); simulate.config = site",
    ],
)
def test_a_value_in_a_module_of_the_users_counts_however_it_is_reached(tmp_path, monkeypatch, source):
    (tmp_path / "depots").mkdir()
    (tmp_path / "depots/north.py").write_text("DEMAND = UNUSED = 1")
    monkeypatch.syspath_prepend(tmp_path)
    before = values_of(source := f"import functools, importlib, depots.north, depots.north as site\n{source}")
    monkeypatch.setattr("depots.north.DEMAND", 2)
    monkeypatch.setattr("depots.north.UNUSED", 2)
    assert edited(before, values_of(source)) == {"DEMAND"}


@pytest.mark.parametrize("body", ["os.getenv('DEPOT_DEMAND')", "os.environ[KEY]"])
def test_an_environment_variable_counts_only_if_it_is_named_as_text(monkeypatch, body):
    source = f"import os\nKEY, PATH = 'DEPOT_DEMAND', 1\ndef simulate(x, rng): return {body}, PATH, '_'"
    unset = values_of(source)
    for name in ("DEPOT_OTHER", "PATH", "_"):
        monkeypatch.setenv(name, "40")
    assert values_of(source) == unset
    monkeypatch.setenv("DEPOT_DEMAND", "40")
    assert edited(unset, first := values_of(source))
    monkeypatch.setenv("DEPOT_DEMAND", "41")
    assert edited(first, values_of(source)) == {"DEPOT_DEMAND"}


@pytest.mark.parametrize("folder", ["/home/ann/.local/lib/python3.11/site-packages", "/usr/lib/python3/dist-packages"])
def test_a_package_is_not_the_users_wherever_it_is_installed(folder):
    assert is_library(f"{folder}/simpy/core.py")
    assert not is_library("/home/ann/depot.py")
