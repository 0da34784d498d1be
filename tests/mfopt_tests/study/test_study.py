"""Study files: what they build, and what their mistakes are told."""

import pickle
import sys
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mfopt
from mfopt._study import load_study
from mfopt._study.schema import StudyFile
from mfopt._support.toml import _explain, suggestion

STUDY = """\
budget = 200
[variables]
"café" = { min = 0, max = 20, start = 5 }
night = { min = 1, start = 6 }
[[constraints]]
coefficients = { "café" = 2, night = 1 }
max = 30
[simulator]
function = "model.py:simulate"
"""
MODEL = """\
import threading
LOCK = threading.Lock()  # cannot be pickled
def simulate(x, rng, scale=1): return scale * x.sum() + rng.random()
def seeded(x, seed): return seed
def batch(points, rngs): return points.sum(axis=1)
def formula(x): return x.sum()
def worst(values): return max(values)
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def load(text=STUDY, model=MODEL, encoding="utf-8", newline="\n"):
        (tmp_path / "model.py").write_text(model, encoding=encoding, newline=newline)
        (tmp_path / "study.toml").write_text(text, encoding=encoding, newline=newline)
        return load_study(tmp_path / "study.toml")

    return load


def replicate(study):
    return study.problem.simulate(study.x0, np.random.default_rng(1))


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_it_reads_the_same_however_it_was_saved(load, encoding):
    study = load(STUDY.replace("model.py", r".\\model.py"), MODEL + "# café\n", encoding, newline="\r\n")
    problem = study.problem
    assert (problem.names, study.x0.tolist(), study.budget) == (("café", "night"), [5, 6], 200)
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([0, 1], [20, np.inf])
    assert [problem.is_feasible(x) for x in ([10, 10], [10, 11])] == [True, False]
    assert replicate(study) == 11 + np.random.default_rng(1).random()


def test_every_key_reaches_the_problem_or_the_solver(load):
    study = load(
        'goal = "Maximise"\nseed = 7\n'
        + STUDY.replace("200", "1e4").replace("max = 30", "equals = 16")
        + """parameters = { scale = 100 }
quantile = 0.75
timeout = 5
retries = 0
on_failure = "infeasible"
[[cheap_models]]
function = "model.py:simulate"
stochastic = true
cost = 0.1
[[cheap_models]]
name = "sum"
command = ["{python}", "-S", "-c", "import sys; print(int(sys.argv[1]) + int(sys.argv[2]))"]
[method]
metamodel = "multi-output"
gate = { level = 0.1 }
[run]
workers = 3
batch_size = 6
time_limit = 60
patience = 99
recheck = 4
"""
    )
    problem, (exact, noisy) = study.problem, study.problem.low_fidelity
    assert (problem.maximize, study.seed, study.budget, int(replicate(study))) == (True, 7, 10_000, 1100)
    assert [problem.is_feasible(x) for x in ([5, 5], [5, 6], [5, 7])] == [False, True, False]
    assert problem.estimator(np.arange(5)) == 3
    assert (exact.name, exact.function(study.x0), noisy.name, noisy.cost) == ("sum", 11, "simulate", 0.1)
    assert (study.method.metamodel, study.method.gate.level) == ("multi-output", 0.1)
    assert study.options == {
        "rarest": 0.03,
        "check_workers": True,
        "confidence": 0.95,
        "workers": 3,
        "batch_size": 6,
        "time_limit": 60,
        "patience": 99,
        "recheck": 4,
        "timeout": 5,
        "retries": 0,
        "on_failure": "infeasible",
    }


def test_shorthands_and_other_kinds_of_function(load):
    short = load(
        'method = "rspline"\n' + STUDY.replace(", start = 6", "").replace("{ min = 0, max = 20, start = 5 }", "[2, 9]")
    )
    assert (short.method, short.x0, short.problem.upper[0]) == (mfopt.RSpline(), None, 9)
    assert type(replicate(load(STUDY.replace(":simulate", ":seeded")))) is int
    assert replicate(load(STUDY.replace(":simulate", ":batch") + 'takes = "batch"\nrows = 2')) == 11
    assert load(STUDY + 'estimator = "model.py:worst"').problem.estimator([1, 3]) == 3


def test_three_decimals_are_a_plain_number_where_fractions_are_allowed(load):
    study = load(STUDY + "parameters = { scale = 2.000 }", MODEL.replace("scale * x.sum() + rng.random()", "scale"))
    assert (type(replicate(study)), replicate(study)) == (float, 2)


def test_a_function_travels_as_it_was_when_the_run_began(load, tmp_path):
    (tmp_path / "beside_the_model.py").write_text("OFFSET = 50")
    study = load(model="from beside_the_model import OFFSET\n" + MODEL.replace("rng.random()", "OFFSET"))
    (tmp_path / "model.py").unlink()
    assert pickle.loads(pickle.dumps(study.problem.simulate))(study.x0, None) == 61


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("budget = 200", "", "budget is missing. Add it as a whole number"),
        ("budget = 200", 'budget = "lots"', "budget is 'lots', but should be a whole number"),
        ("max = 30", 'max = "30"', "should be a number, without quotes"),
        ("max = 30", "max\xa0= 30", "non-breaking space"),
        ("budget = 200", "budget = 20.000", "budget: 20.000 has a decimal point. Write 20000"),
        ("budget = 200", 'budget = 200\nmethod = { name = "hyperband", max_resource = 1.000 }', "Write 1000"),
        ("max = 20,", "max = 1.500,", "variables.café.max: .*Write 1500"),
        ("budget = 200", "budget = true", "budget is True, but"),
        ("budget = 200", "budget = 5,000", "budget = 5,000\n.*numbers like 5000"),
        ("budget = 200", "bugdet = 200", "bugdet is not a known key. Did you mean budget?"),
        ("budget = 200", "budget = 200\nversion = 2", "version 2 of its format.*Upgrade"),
        ("budget = 200", "budget = 200\nworkers = 2", r"workers is not a known key. Move it under \[run\]"),
        (
            "budget = 200",
            'budget = 200\nmethod = "rsplin"',
            "method: There is no method 'rsplin'. Did you mean rspline",
        ),
        ("budget = 200", "budget = 200\nmethod.metamodl = 1", "method: .* Did you mean metamodel"),
        ("budget = 200", 'budget = 200\nmethod.probes = "no"', "method: probes is 'no', but should be true or false"),
        ("max = 30", "max = 30\nseed = 3", r"constraints\[1\].seed is not a known key. Move it to the top"),
        ("min = 0", "min = 25", r"variables.café: Integer\(25, 20\): lower is above upper. Swap"),
        ("min = 0", "min = 0.5", "variables.café.min is 0.5, but should be a whole number"),
        ("min = 0", "lower = 0", "variables.café.lower is not a known key. Use one of: type, min, max, start"),
        ("{ min = 1, start = 6 }", "4", "variables.night is 4, but should be a table such as"),
        (", start = 6", "", "variables: night has no start"),
        ("start = 6", "start = 26", r"variables: start = \(5, 26\) is infeasible: constraints\[1\] comes to 36"),
        ("night = 1 }", "nihgt = 1 }", r"constraints\[1\].coefficients: 'nihgt' is not a variable. Did you mean night"),
        ("max = 30", "", r"constraints\[1\]: give min, max or both"),
        ("max = 30", "max = nan", r"constraints\[1\].max is nan, but should be a number"),
        ("[[constraints]]", "[constraints]", r"constraints is .*each headed \[\[constraints\]\]"),
        ("model.py:simulate", "model.py", "simulator.function: 'model.py' should be a file and a function"),
        ("model.py:simulate", "other.py:simulate", "simulator.function: There is no file 'other.py'"),
        ("model.py:simulate", r"C:\Users\model.py:simulate", "forward slashes"),
        (":simulate", ":simulat", "simulator.function: .* Did you mean simulate"),
        (":simulate", ":formula", r"simulator.function: It must be a function of \(x, rng\)"),
        ('simulate"', 'simulate"\nparameters = { scael = 2 }', "no argument 'scael'.* Did you mean scale"),
        ('simulate"', 'simulate"\ncommand = ["a"]', "simulator: give either function"),
        ('function = "model.py:simulate"', 'command = "a {x}"', "simulator.command is .*should be a list"),
        ('function = "model.py:simulate"', 'command = ["a", "{x}"]', "simulator.command: .*Add {seed}"),
        ('simulate"', 'simulate"\n[[cheap_models]]\nfunction = "model.py:simulate"', r"cheap_models\[1\].*stochastic"),
        ("max = 30", 'max = 30\n[inputs]\nd = { distribuion = "norm" }', "inputs.d.* Did you mean distribution"),
        ("max = 30", 'max = 30\n[inputs]\nd = { columns = "a" }', "inputs.d.columns .*those of the history to use"),
        ("max = 30", "max = 30\n[scenarios]\nbusy.d = { history = 3 }", "scenarios.busy.d.history .*a CSV file"),
        ("max = 30", "max = 30\n[scenarios]\nbusy = 3", r"scenarios.busy is 3, but should be a \[scenarios\] table"),
    ],
)
def test_a_mistake_names_the_key_and_the_remedy(load, old, new, message):
    with pytest.raises(ValueError, match=message):
        load(STUDY.replace(old, new))


@pytest.mark.parametrize(
    ("model", "message"),
    [("def simulate(:", "SyntaxError.*line 1"), ("\n1 / 0", r"ZeroDivisionError.*model.py, line 2")],
)
def test_a_model_that_does_not_load_is_placed(load, model, message):
    with pytest.raises(ValueError, match=f"simulator.function: Loading .*{message}"):
        load(model=model)


QUESTION = """
[objective]
output = "fine"
coefficients = { night = 2.5 }
[[targets]]
output = "wait"
min = 1
max = 5
tolerance = 0.5
[labels]
wait = "Mean wait"
[units]
objective = "£"
"""


def test_the_objective_and_the_targets_reach_the_problem(load):
    problem = load(STUDY + QUESTION).problem
    assert problem.targets == (mfopt.Target("wait", min=1, max=5, tolerance=0.5),)
    assert (problem.labels, problem.units) == ({"wait": "Mean wait"}, {"objective": "£"})
    goal = pickle.loads(pickle.dumps(problem.goal))
    assert (goal.output, goal.cost(np.array([[3, 4]])).tolist()) == ("fine", [10])

    goal = load('objective = "profit"\n' + STUDY).problem.goal
    assert (goal.output, goal.cost) == ("profit", None)
    goal = load(STUDY + '[objective]\nfunction = "model.py:formula"').problem.goal
    assert (goal.output, goal.cost(np.array([[3, 4]])).tolist()) == (None, [7])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("night = 2.5", "nihgt = 2.5", "objective.coefficients: 'nihgt' is not a variable. Did you mean night"),
        ("night = 2.5", 'night = "2.5"', "objective.coefficients.night is '2.5', but should be .*without quotes"),
        ('output = "fine"', 'function = "model.py:formula"', "objective: give the exact cost as .* not both"),
        ('output = "fine"', 'otput = "fine"', "objective.otput is not a known key. Did you mean output"),
        ('output = "fine"', 'goal = "maximize"', "objective.goal is not a known key. Move it to the top"),
        ("coefficients = { night = 2.5 }", 'function = "model.py:simulate"', r"objective.function: .* of \(x\)"),
        ('output = "fine"\ncoefficients = { night = 2.5 }', "", "objective: give an output, an exact cost"),
        (
            '[objective]\noutput = "fine"',
            "quantile = 0.9\n[objective]",
            "objective: It is exact, so it has no quantile",
        ),
        ("[[targets]]", "[targets]", r"targets is .*each headed \[\[targets\]\]"),
        ('output = "wait"', "", r"targets\[1\].output is missing. Add it as the name of"),
        ("min = 1\nmax = 5", "", r"targets\[1\]: The target on 'wait' has no limit"),
        ("min = 1\n", "min = 9\n", r"targets\[1\]: .* above max = 5. Swap"),
        ("tolerance = 0.5", 'tolerance = "1%"', r"targets\[1\].tolerance is '1%', but should be .* output's units"),
        ("[labels]", '[[targets]]\noutput = "wait"\nmax = 2\n[labels]', r"targets\[2\]: There are two targets"),
        ("tolerance = 0.5", 'unit = "minutes"', r"targets\[1\].unit is not a known key. Give it in a \[units\] table"),
        ('"Mean wait"', "3", "labels.wait is 3, but should be text in quotes"),
    ],
)
def test_a_mistake_in_the_question_names_the_key_and_the_remedy(load, old, new, message):
    with pytest.raises(ValueError, match=message):
        load(STUDY + QUESTION.replace(old, new))


def test_a_constraint_is_never_run_as_code(load, tmp_path):
    formula = f"'''open({str(tmp_path / 'ran')!r}, 'w')'''"
    without = STUDY[: STUDY.index("[[constraints]]")] + STUDY[STUDY.index("[simulator]") :]
    for text in (f"constraints = [{formula}]\n{without}", STUDY.replace("max = 30", f"max = {formula}")):
        with pytest.raises(ValueError, match=r"constraints\[1\].* should be"):
            load(text)
    assert not (tmp_path / "ran").exists()


KEYS = st.sampled_from([*StudyFile.model_fields, "min", "name", "output", "a"])
VALUES = st.recursive(
    st.integers() | st.floats() | st.booleans() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
)


@given(st.dictionaries(KEYS, VALUES))
def test_whatever_the_tables_hold_every_fault_is_explained(changes):
    with pytest.raises(ValueError, match="validation error") as caught:
        StudyFile.model_validate(tomllib.loads(STUDY) | changes | {"budget": 0})
    for explanation in (_explain(fault, StudyFile, suggestion) for fault in caught.value.errors()):
        assert not explanation.endswith((" .", " None."))
