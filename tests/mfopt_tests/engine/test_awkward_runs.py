"""Whatever the region, the noise, the refusals and the settings, a run ends within its budget and with an answer."""

import numpy as np
import pytest

import mfopt
from mfopt import Choice, GatedRSpline, Real, Target
from mfopt._engine import Engine
from mfopt._evaluation import Evaluator

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::mfopt.MetamodelWarning")

REGIONS = [
    [(0, 1)],
    [(0, 2), (1, 1)],
    [(0, 30)],
    [(0, 30)] * 2,
    [Choice(["a", "b"])],
    [(0, 3), Choice(["a", "b", "c"])],
    [Real(0, 30), (0, 2)],
]
SETTINGS = [{}, {}, {"gate": None}, {"probes": False}, {"pooling": False}, {"audit": "always"}]


@pytest.fixture(autouse=True)
def no_endless_loop(monkeypatch):
    take_turn, spending = Engine._take_turn, []

    def watched(self):
        spending.append((self, self._search.budget.spent))
        assert spending[-40:].count(spending[-1]) < 40, "Round after round has spent nothing."
        take_turn(self)

    monkeypatch.setattr(Engine, "_take_turn", watched)


def two_wells(x):
    return 50 + min(((x - 4) ** 2).sum(), ((x - 25) ** 2).sum() + 0.5)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.sampled
def test_a_drawn_run_ends_with_an_answer_that_the_simulator_accepts(seed):
    rng, calls, refused = np.random.default_rng(seed), [], set()

    def pick(*options):
        return options[rng.integers(len(options))]

    bounds, question = pick(*REGIONS), pick("objective", "objective", "targets", "both", "frontier")
    sd, slope, refusal = pick(0, 3), pick(0, 1, 1, 1), pick("never", "never", "odd", "by chance", "all but the start")

    def simulate(x, rng):
        calls.append(x)
        is_refused = {"odd": x.sum() % 2, "by chance": rng.random() < 0.03, "all but the start": True}.get(refusal)
        if is_refused and (x != start).any():
            refused.add(tuple(x))
            raise mfopt.Infeasible
        luck = sd * rng.normal(size=2)
        return {"loss": slope * two_wells(x) + luck[0] * (1 + x[0] / 9), "wait": 20 / (1 + slope * x[0]) + luck[1]}

    start = [1 if each == (1, 1) else 0 for each in bounds]
    cheap = pick(None, None, lambda x: {"loss": two_wells(x + 1), "wait": 9 / (1 + x[0])})
    cheap = None if question == "frontier" and isinstance(bounds[0], Real) else cheap  # its dense front is slow to find
    targets = [Target("wait", max=pick(-5, 12, 99))] if question in ("targets", "both") else []
    targets += [Target("loss", max=pick(-5, 200))] if question == "frontier" and pick(True, False) else []
    objective = sum if question in ("targets", "frontier") else "loss"
    problem = mfopt.Problem(simulate, bounds, objective=objective, targets=targets, low_fidelity=cheap)
    options = {"seed": seed, "tolerance": pick(None, "5%", "5%")}
    if question == "frontier":
        result = mfopt.frontier(problem, start, against="wait", budget=(budget := pick(100, 250)), **options)
        answers = set(result.table["x"])
    else:
        options |= {"method": GatedRSpline(**pick(*SETTINGS)), "batch_size": pick(1, 1, 8)}
        result = mfopt.solve(problem, start, budget=(budget := pick(10, 17, 60, 200)), **options)
        answers = {tuple(result.x)}
    assert len(calls) <= budget
    assert answers
    assert answers.isdisjoint(refused)


@pytest.mark.parametrize("wells", [(0,), (1,), (0, 1)])
@pytest.mark.parametrize("tolerance", [None, 3])
@pytest.mark.sampled
def test_a_race_goes_on_when_its_entries_are_refused(monkeypatch, wells, tolerance):
    sample, refused = Evaluator.sample, set()

    def refusing(self, points, size, *, path, phase):
        if phase == "selection" and not refused:
            refused.update(tuple(points[index]) for index in wells)
        return sample(self, points, size, path=path, phase=phase)

    def simulate(x, rng):
        if tuple(x) in refused:
            raise mfopt.Infeasible
        return two_wells(x) + rng.normal() * (1 + x[0] / 30)

    monkeypatch.setattr(Evaluator, "sample", refusing)
    result = mfopt.solve(mfopt.Problem(simulate, [(0, 30)] * 2), [2, 2], budget=350, seed=1, tolerance=tolerance)
    assert refused
    assert tuple(result.x) not in refused
    assert two_wells(result.x) <= 54
