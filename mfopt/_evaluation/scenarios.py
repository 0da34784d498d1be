"""Named sets of assumptions. A run that has them simulates a plan under each, and names the outputs as `busy: wait`."""

import math
import secrets
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

from .._problem import Problem
from .._problem.inputs import Inputs, Scenario
from .calls import Replication
from .fingerprint import fingerprint
from .paired import identity_of

MAX_SCENARIOS = 100

Given = Mapping[str, Mapping[str, Any]]


class Scenarios(NamedTuple):
    """By name. With none, the problem's own assumptions are the one scenario, whose name is empty.

    Attributes:
        take_turns: whether each stream has just one of them. Their mean then costs little more than one does.
    """

    keys: dict[str, Scenario] = {"": ()}  # noqa: RUF012
    take_turns: bool = False

    @property
    def are_named(self) -> bool:
        return "" not in self.keys

    @property
    def in_a_row(self) -> list[str]:
        """Those that a stream may have all of."""
        return [""] if self.take_turns else list(self.keys)

    def key_at(self, name: str, path: int, number: int) -> Scenario:
        return list(self.keys.values())[(path + number) % len(self.keys)] if self.take_turns else self.keys[name]

    def includes(self, job: Replication) -> bool:
        return job.scenario in [self.key_at(name, job.path, job.number) for name in self.in_a_row]

    def placed(self, job: Replication, outputs: dict[str, float]) -> tuple[str, dict[str, float]]:
        """Which of those `in_a_row` the job is. If they take turns, its outputs go under their scenario's name too."""
        name = next(name for name, own in self.keys.items() if own == job.scenario)
        if self.take_turns:
            return "", outputs | {named(name, output): value for output, value in outputs.items()}
        return name, outputs

    def split(self, output: str) -> tuple[str, str]:
        """The scenario, and the simulator's own name for the output."""
        name = next((name for name in self.keys if name and output.startswith(named(name, ""))), "")
        return name, output.removeprefix(named(name, ""))

    def merged(self, readings: list[dict[str, float]], objective: str | None) -> dict[str, float]:
        """One from the reading under each, with the mean of the `objective`."""
        pairs = zip(self.keys, readings, strict=True)
        outputs = {named(name, output): value for name, reading in pairs for output, value in reading.items()}
        if objective and all(objective in reading for reading in readings):
            outputs[objective] = sum(reading[objective] for reading in readings) / len(readings)
        return outputs

    def numbers(self) -> dict[str, dict[str, float | None]]:
        """What each changes. Anything but a number may be private, and is None."""
        return {
            name: {input: None if isinstance(value, str) else value for input, value in key}
            for name, key in self.keys.items()
            if name
        }


def named(scenario: str, output: str) -> str:
    return f"{scenario}: {output}" if scenario else output


def with_scenarios(problem: Problem, given: Given | None) -> tuple[Problem, Scenarios]:
    """A problem that knows the sources which the `given` scenarios bring, and their keys."""
    if given is None:
        return problem, Scenarios()
    if not isinstance(given, Mapping) or not all(isinstance(each, Mapping) for each in given.values()) or not given:
        raise TypeError(
            f'scenarios must be a dict such as {{"usual": {{}}, "busy": {{"demand": 1.1}}}}, not {given!r:.80}.'
        )
    if len(given) > MAX_SCENARIOS:
        raise ValueError(
            f"There are {len(given):,} scenarios, and the limit is {MAX_SCENARIOS}. Leave out the milder ones."
        )
    keys, others = dict[str, Scenario](), dict[str, Any]()
    for name, changes in given.items():
        if not isinstance(name, str) or not name.strip() or ": " in name or "[" in name:
            raise ValueError(f"A scenario is called {name!r:.80}. Give it a name in text, with no colon or bracket.")
        key = _key(problem, name, changes, others)
        if same := [other for other, own in keys.items() if own == key]:
            raise ValueError(f"The scenarios {same[0]!r} and {name!r} are the same. Change one, or leave it out.")
        keys[name] = key
    knowing = copy(problem)
    knowing.inputs = replace(problem.inputs, others=others)
    return knowing, Scenarios(keys)


def _key(problem: Problem, name: str, changes: Mapping[str, Any], others: dict[str, Any]) -> Scenario:
    try:
        inputs = problem.given(**changes).inputs
    except (ValueError, TypeError) as error:
        raise ValueError(f"In the scenario {name!r}: {error}") from error
    if inputs.are_random and not problem.inputs.are_random and problem.low_fidelity:
        raise ValueError(f"The scenario {name!r} draws an input that the cheap model takes as fixed. Give it a number.")
    key: dict[str, float | str] = {}
    for input, source in sorted(changes.items()):
        number = Inputs({input: source}).assumptions.get(input)
        if number is None and input in problem.inputs.assumptions and isinstance(source, str):
            raise ValueError(f"The scenario {name!r} has the text {source!r:.80} for {input!r}. Give a number.")
        if number is None and source is not problem.inputs[input]:
            key[input] = digest = str(fingerprint(identity_of({input: source})) or secrets.token_hex(16))
            others[digest] = source
        elif number is not None and not math.isfinite(number):
            raise ValueError(f"The scenario {name!r} has {input} = {number}. Give a finite number.")
        elif number is not None and number != problem.inputs.assumptions.get(input):
            key[input] = number
    return tuple(key.items())
