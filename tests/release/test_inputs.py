"""A release's study files and housing scenario still mean what they meant."""

import tomllib

import numpy as np
import pytest
from release import programs
from release.v2 import programs as v2

import mfopt

RELEASE = "v1"
STUDIES = [("v1", *study) for study in programs.STUDIES.items()] + [("v2", *study) for study in v2.STUDIES.items()]
in_every_release = pytest.mark.parametrize("release", ["v1", "v2"], indirect=True)


@pytest.mark.parametrize(("release", "name", "options"), STUDIES, indirect=["release"])
def test_a_study_gives_the_same_answer(release, expected, name, options):
    result, then = programs.run_study(release / "studies" / name, *options), expected["studies"][name]

    assert (result.x.tolist(), list(result.names)) == (then["x"], then["names"])
    assert [list(pair) for pair in result.bounds] == then["bounds"]
    for field in ("fun", "stderr", "replications", "seed", "budget", "maximize"):
        assert getattr(result, field) == pytest.approx(then[field]), field


def test_a_study_still_sets_up_its_method_and_cheap_models(release):
    """R-SPLINE calls no cheap model, so this runs the study's own method, whose answer is free to improve."""
    result = programs.run_study(release / "studies/function.toml", "--budget", "60")

    settings = {name: result.settings[name] for name in ("metamodel", "audit", "probes", "batch_size")}
    assert settings == {"metamodel": "cheap", "audit": "always", "probes": False, "batch_size": 2}
    assert (result.method, result.settings["gate"]["level"]) == ("gated-rspline", 0.1)
    assert result.cost > result.replications  # the noisy cheap model was called, and charged for


@in_every_release
def test_a_scenario_is_read_whole(release):
    written = tomllib.loads((release / "scenario.toml").read_text(encoding="utf-8"))
    scenario = mfopt.problems.Scenario.read(release / "scenario.toml")

    assert (scenario.version, scenario.name) == (written.pop("version"), written.pop("name"))
    for table, figures in written.items():
        for key, figure in figures.items():
            np.testing.assert_array_equal(getattr(getattr(scenario, table), key), figure, f"{table}.{key}")


@in_every_release
def test_a_scenario_makes_the_same_problem(release, expected):
    """Were it another, every store of it would be refused."""
    problem = mfopt.problems.housing(release / "scenario.toml", plan="shaped", scale=20).problem
    then = expected["scenario"]
    x = np.array(then["x"])

    assert problem.is_feasible(x)
    assert problem.low_fidelity[0].function(x) == pytest.approx(then["fluid"])
    assert problem.simulate(x, np.random.default_rng(0)) == pytest.approx(then["simulated"])
