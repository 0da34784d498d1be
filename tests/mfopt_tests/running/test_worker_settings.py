"""Workers solve the problem that the caller has, or say why they cannot."""

import decimal
import importlib
import multiprocessing
import os
import pickle
import sys
import types
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import mfopt
from mfopt._evaluation.execution import Execution
from mfopt._evaluation.workers.packing import pack
from mfopt._study.code import FileFunction

MODEL = """
import ctypes, dataclasses, decimal, enum, functools, os, random, sqlite3, threading
import numpy as np
from . import rates
from .rates import TABLE

DEMAND = 1
MISSING = object()
LOCK, LIBRARY = threading.Lock(), ctypes.PyDLL(None, handle=ctypes.pythonapi._handle)
GUARDED = {"lock": LOCK, "demand": 1}
ARRAY = np.ones(3)
SOURCE = random.Random()
draw = SOURCE.random
current = None
rule = lambda: DEMAND * 0 + 1

class Shift(enum.Enum):
    DAY = 1
    NIGHT = 40

SHIFT = Shift.DAY

class Van:
    capacity = 1
    def load(self): return 1
    @classmethod
    def fleet(cls): return 1

class Site:
    __slots__ = ("lock", "demand")
    def __init__(self, demand): self.lock, self.demand = threading.Lock(), demand

@dataclasses.dataclass(frozen=True)
class Plan:
    demand: int = 1
    notes: list = dataclasses.field(default_factory=list)

SITE, PLAN, LATE_SITE = Site(1), Plan(), None
_hidden = 1

def configure(value):
    global _hidden
    _hidden = value

def cost(scale=1, extra=MISSING):
    return scale if extra is MISSING else 0

DATABASE = None

def query(x, rng):
    global DATABASE
    if DATABASE is None:
        DATABASE = sqlite3.connect(":memory:")
    return DATABASE.execute("select 7").fetchone()[0]

def dear(): return 40

@functools.cache
def cached(): return 1

def simulate(x, rng):
    global current
    from . import late
    current = 1
    SOURCE.seed(1)
    assert draw() == random.Random(1).random() and Plan().notes == [] and TABLE is rates.TABLE
    with LOCK:
        factors = [DEMAND, GUARDED["demand"], ARRAY[1], SHIFT.value, Van.capacity, Van().load(), Van.fleet()]
    factors += [SITE.demand, PLAN.demand, _hidden, cost(), rule(), cached(), TABLE["peak"][0], late.RATE]
    factors += [getattr(rates, "RATE_" + "b".upper(), 1), float(os.environ.get("DEPOT_DEMAND", 1))]
    factors += [float(open("demand.txt").read()) if os.path.exists("demand.txt") else 1]
    factors += [40 if np.geterr()["over"] == "ignore" else 1, 40 if decimal.getcontext().prec == 40 else 1]
    return float(np.prod(factors))
"""
DATA = [
    "model.DEMAND = 40",
    "model.rates.TABLE['peak'][0] = 40",
    "model.rates.RATE_B = 40",
    "model.ARRAY[1] = 40",
    "model.GUARDED['demand'] = 40",
    "model.SITE.demand = 40",
    "model.SITE = model.Site(40)",
    "model.PLAN = model.Plan(40)",
    "model.SHIFT = model.Shift.NIGHT",
    "model.Van.capacity = 40",
    "model.configure(40)",
    "from depot import late; late.RATE = 40",
    "model.Van.load = lambda self: 40",
    "model.cost = model.dear",
    "model.cost = lambda: 40",
]
CODE = [
    "model.cost.__defaults__ = (40, model.MISSING)",
    "model.Van.fleet = classmethod(lambda cls: 40)",
    "model.cached = model.dear",
    "exec('rule = lambda: 40 * current', vars(model))",
    "import functools; old = model.cost; model.cost = functools.wraps(old)(lambda: 40 * old())",
]
SURROUNDINGS = [
    "import os; os.environ['DEPOT_DEMAND'] = '40'",
    "import os; os.mkdir('busy'); os.chdir('busy'); __import__('pathlib').Path('demand.txt').write_text('40')",
    "import numpy; numpy.seterr(over='ignore')",
    "import decimal; decimal.getcontext().prec = 40",
]


@pytest.fixture(scope="module")
def pool():
    """Begun before any setting is made, and kept from one problem to the next."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        pool.submit(int).result()
        yield pool


@pytest.fixture
def model(request, tmp_path, monkeypatch):
    """The user's own package, or else one in the folder that a test names."""
    package = tmp_path / getattr(request, "param", "code") / "depot"
    package.mkdir(parents=True)
    for name, text in {"__init__": "", "model": MODEL, "rates": "TABLE = {'peak': [1]}", "late": "RATE = 1"}.items():
        (package / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(package.parent)
    monkeypatch.chdir(tmp_path)
    with np.errstate(), decimal.localcontext():
        yield importlib.import_module("depot.model")
    os.environ.pop("DEPOT_DEMAND", None)
    for name in [name for name in sys.modules if name.partition(".")[0] == "depot"]:
        del sys.modules[name]


def value(simulate, **options):
    with Execution(retries=0, **options).evaluator(mfopt.Problem(simulate, [(0, 9)]), 9, seed=1) as evaluator:
        return evaluator.sample(np.array([[0]]), 1, path=1, phase="test").item()


def in_a_script(statement, model):
    exec(statement, {"__name__": "__main__", "model": model})


@pytest.mark.parametrize("statement", DATA + CODE + SURROUNDINGS)
def test_a_setting_reaches_an_executor_and_does_not_outlast_its_run(model, pool, statement):
    assert value(model.simulate, executor=pool) == 1
    in_a_script(statement, model)
    assert value(model.simulate, executor=pool) == value(model.simulate) == 40


def test_all_reach_local_workers_also_through_a_lambda(model):
    for statement in DATA + SURROUNDINGS:
        in_a_script(statement, model)
    assert value(lambda x, rng: model.simulate(x, rng), workers=2) == value(model.simulate) > 40**15


@pytest.mark.parametrize("statement", DATA)
@pytest.mark.parametrize("model", ["site-packages"], indirect=True)
def test_a_setting_on_an_installed_package_reaches_workers(model, pool, statement):
    assert value(model.simulate, executor=pool) == 1
    in_a_script(statement, model)
    assert value(model.simulate, executor=pool) == 40


def test_workers_run_the_code_that_was_imported_and_not_a_later_edit(tmp_path, monkeypatch, pool):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "edited.py").write_text("def simulate(x, rng): return 40")
    edited = importlib.import_module("edited")
    (tmp_path / "edited.py").write_text("def simulate(x, rng): return 1")
    assert value(edited.simulate, executor=pool) == 40


@pytest.mark.parametrize(
    ("statement", "name"),
    [
        ("model.LATE_SITE = model.Site(40)", "LATE_SITE"),
        ("model.DEMAND = (demand for demand in [40])", "DEMAND"),
        ("lock = model.LOCK; model.cost = lambda: 40 + lock.locked()", "cost"),
    ],
)
def test_a_setting_that_cannot_be_sent_is_named(model, pool, statement, name):
    in_a_script(statement, model)
    with pytest.raises(mfopt.SimulationError, match=rf"your value of depot\.model\.{name}.*ThreadPoolExecutor"):
        value(model.simulate, executor=pool, on_failure="infeasible")


def test_a_connection_that_is_opened_at_first_use_is_each_workers_own(model, pool):
    assert value(model.query) == value(model.query, executor=pool) == 7
    model.DATABASE.close()


def test_what_a_studys_file_does_to_a_helper_is_done_once(tmp_path, monkeypatch, pool):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "tariffs.py").write_text("RATE = 1")
    (tmp_path / "study.py").write_text("import tariffs\ntariffs.RATE *= 2\ndef simulate(x, rng): return tariffs.RATE")
    simulate = FileFunction.find("study.py:simulate", tmp_path)
    sys.modules["tariffs"].RATE *= 20
    assert value(simulate, executor=pool) == 40


def test_a_temporary_folder_made_on_import_is_not_shared(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    (tmp_path / "scratchy.py").write_text(
        "import os, pathlib, tempfile\nMARK = pathlib.Path(tempfile.mkdtemp(), 'mark')\n"
        "MARK.write_text(str(os.getpid()))\ndef simulate(x, rng): return int(MARK.read_text()) - os.getpid()"
    )
    assert value(importlib.import_module("scratchy").simulate, workers=2) == 0


def test_what_draws_from_a_global_generator_still_follows_its_seed(tmp_path, monkeypatch, pool):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "seeded.py").write_text("""
import random, numpy, scipy.stats
from random import gauss
from numpy.random import normal
DEMAND = scipy.stats.norm()
def simulate(x, rng):
    random.seed(1), numpy.random.seed(1)
    return gauss() + normal() + DEMAND.rvs()
""")
    simulate = importlib.import_module("seeded").simulate
    assert value(simulate, executor=pool) == value(simulate)


def test_a_compiled_function_sees_the_setting(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "compiled.py").write_text(
        "import numba\nDEMAND = 1\n@numba.njit\ndef demand(): return DEMAND\ndef simulate(x, rng): return demand()"
    )
    compiled = importlib.import_module("compiled")
    compiled.DEMAND = 40
    assert value(compiled.simulate) == value(compiled.simulate, workers=2) == 40


def test_a_variable_that_the_simulator_does_not_name_stays_here(monkeypatch):
    name = "DEPOT_" + "token".upper()
    monkeypatch.setenv(name, "not for the cluster")
    monkeypatch.setattr("mfopt._evaluation.workers.surroundings.ENVIRONMENT_AT_IMPORT", dict(os.environ))
    monkeypatch.setattr("psutil.Process", lambda: types.SimpleNamespace(environ=lambda: dict(os.environ)))
    assert pickle.loads(pack(lambda: 0))[0].variables == {}
    assert pickle.loads(pack(lambda: os.environ["DEPOT_TOKEN"]))[0].variables == {name: "not for the cluster"}
