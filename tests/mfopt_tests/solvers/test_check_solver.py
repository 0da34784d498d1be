"""The test kit finds each fault of a solver, and says what to do about it."""

import random
from contextlib import suppress

import numpy as np
import pytest

from mfopt._experiments.conformance import rules
from mfopt.solvers import Restarts, check_solver

pytestmark = pytest.mark.usefixtures("soon_idle")
# The situations that these faults show in. The others would only take time.
TELLING = ("minimising", "maximising", "a binding constraint", "a real variable", "a choice", "one feasible point")


class Sound:
    name = "mine"

    def search(self, run):
        while True:
            path = run.new_path(5)
            path.values([path.best, *self.points(run)])
            run.recommend(self.answer(run, path))

    def points(self, run):
        return run.draw(4)

    def answer(self, run, path):
        return path.best


class Mute(Sound):
    def answer(self, run, path):
        return run.start


class Climbing(Sound):
    def search(self, run):
        points = np.vstack([run.start, run.draw(30)])
        run.recommend(points[run.new_path(1).values(points).argmax()])


class Global(Sound):
    def points(self, run):
        return run.draw(random.randint(3, 5))


class GlobalNumpy(Sound):
    def points(self, run):
        return run.draw(np.random.randint(3, 6))  # noqa: NPY002


class Unseeded(Sound):
    def points(self, run):
        return np.random.default_rng().permutation(run.draw(50))[:4]


class Remembering(Sound):
    calls = 0

    def points(self, run):
        self.calls += 1
        return run.draw(self.calls)[-4:]


class Straying(Sound):
    def points(self, run):
        return run.draw(4) + 1


class Unconstrained(Sound):
    def answer(self, run, path):
        return run.box[1]


class NeedingNeighbours(Sound):
    def points(self, run):
        return [run.neighbours(run.start)[0], *run.draw(3)]


class TakingRealsForCodes(Sound):
    takes_reals = True

    def points(self, run):
        return run.decode(run.draw(4))


class Cheating(Sound):
    def points(self, run):
        with suppress(Exception):
            run.evaluator.problem.simulate(run.start, run.rng)
        return run.draw(4)


class Peeking(Sound):
    def points(self, run):
        run.evaluator.sample(run.draw(1), 2, path=0, phase="peek")
        return run.draw(4)


class Swallowing(Sound):
    def search(self, run):
        with suppress(BaseException):
            super().search(run)


class Endless(Sound):
    def search(self, run):
        while True:
            with suppress(BaseException):
                super().search(run)


class Nameless(Sound):
    name = None


def test_a_sound_solver_passes_and_the_global_generators_are_left_alone():
    before = random.getstate()
    check_solver(Sound())
    assert random.getstate() == before


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        (Mute(), r"does not improve.*run\.recommend"),
        (Climbing(), "lower loss as better"),
        (Global(), r"global state.*run\.rng"),
        (GlobalNumpy(), r"global state.*run\.rng"),
        (Unseeded(), "same seed gives another result"),
        (Remembering(), "local variables"),
        (Straying(), r"ValueError at line \d+ of test_check_solver.py: .*out of bounds"),
        (Unconstrained(), "takes a feasible point.*Seen with a binding constraint"),
        (NeedingNeighbours(), r"IndexError at line.*\(Seen with one feasible point\.\)"),
        (TakingRealsForCodes(), "integer codes.*Seen with a real variable"),
        (Cheating(), "calls outside the budget"),
        (Peeking(), "final estimate"),
        (Swallowing(), "caught the exception that ends a search"),
        (Endless(), "caught the exception that ends a search"),
        (Restarts(local=Endless()), "caught the exception that ends a search"),
        (Nameless(), "needs a name"),
        (Sound, "not its class"),
    ],
    ids=lambda value: "" if isinstance(value, str) else type(value).__name__,
)
@pytest.mark.sampled
def test_a_fault_is_found(solver, message, monkeypatch):
    telling = {name: situation for name, situation in rules.situations().items() if name in TELLING}
    monkeypatch.setattr(rules, "situations", telling.copy)
    with pytest.raises(AssertionError, match=message):
        check_solver(solver)


def test_a_fault_that_shows_everywhere_is_listed_once():
    class Answering(Sound):
        def search(self, run):
            return run.start

    with pytest.raises(AssertionError) as caught:
        check_solver(Answering())
    assert str(caught.value).count("\n- ") == 1


def test_ctrl_c_ends_the_check_and_says_where_it_was():
    class Stuck(Sound):
        def points(self, run):
            if len(run.start) == 3:
                raise KeyboardInterrupt
            return run.draw(4)

    with pytest.raises(KeyboardInterrupt, match="a fixed total"):
        check_solver(Stuck())
