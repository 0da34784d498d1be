"""The models under test for one output, and what they and the simulator have said of it so far."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from metamodels import Metamodel

from ..._evaluation import Evaluator
from ..._problem import Problem
from ..._results.columns import CHEAP_MODEL
from ..._search.evidence import Evidence
from ..._search.guide import Guide
from ..._search.path import SamplePath
from ..._search.pli import pli, slope
from ..._search.registry import CALLING_CHEAP_MODEL, FITTED_TO_CHEAP_MODEL, build_metamodel
from ..._support.errors import ModelFailure
from ..._support.types import Floats, Ints

PHASE = "audit"
Candidates = dict[str, str | Metamodel]  # by label


class Trial(NamedTuple):
    """One point. Gradients are of losses, with a row for each replication."""

    point: int
    vertices: Ints
    predicted: dict[str, Floats]
    simulated: Floats
    replications: int


class Panel:
    """It reads the shared replications through an `evaluator` whose goal is that output.

    Attributes:
        failures: why each model that failed did so, by label.
    """

    def __init__(self, evaluator: Evaluator, candidates: Candidates, is_alone: bool) -> None:
        self.evaluator = evaluator
        self.trials: list[Trial] = []
        self.failures: dict[str, str] = {}
        self.candidates, self.cheap_labels = candidates, cheap_labels(evaluator.problem)
        self._answering: set[str] = set()
        self._evidence = Evidence(evaluator, common_noise=True, earlier=[])
        self._vertices = np.empty((0, evaluator.problem.dimension), dtype=np.int64)
        self._guides = {}
        for label, model in candidates.items():
            own = build_metamodel(model if is_alone else deepcopy(model), evaluator)  # a user's own learns in place
            self._guides[label] = Guide(own, evaluator, self._evidence, lambda: self._vertices)

    @property
    def is_multi_fidelity(self) -> bool:
        return any(guide.multi_fidelity for guide in self._guides.values())

    @property
    def lacking(self) -> list[str]:
        """The cheap models that have given no value for this output."""
        return [label for label in self.cheap_labels if label not in self._answering and label not in self.failures]

    def ask_cheap_models(self, vertices: Ints, path: SamplePath) -> dict[str, Floats]:
        predicted = {}
        for label, level in self.cheap_labels.items():
            if label not in self.failures:
                with self._dropping_on_failure(label):
                    losses = self.evaluator.cheap(vertices, level, size=path.size, path=path.number)
                    if np.isfinite(losses).any():
                        self._answering.add(label)
                    if np.isfinite(losses).all():
                        predicted[label] = slope(vertices, losses)
        return predicted

    def ask_metamodels(self, vertices: Ints) -> dict[str, Floats]:
        self._vertices, predicted = vertices, {}
        for label, guide in self._guides.items():
            if label not in self.failures and self.trials and not self._lacks_its_cheap_model(label):
                with self._dropping_on_failure(label):
                    guide.learn(vertices[0])
                    predicted[label] = np.array([pli(vertices, guide.mean)])
        return predicted

    def record(self, point: int, vertices: Ints, path: SamplePath, predicted: dict[str, Floats]) -> None:
        """Take the replications that `path` has just run."""
        losses = self.evaluator.sample(vertices, path.size, path=path.number, phase=PHASE)
        known = np.isfinite(losses).all(axis=1)
        self._evidence.add_simulated(path, vertices[known])
        if known.all():
            spent = self.evaluator.budget.replications
            self.trials.append(Trial(point, vertices, predicted, slope(vertices, losses), spent))

    def _lacks_its_cheap_model(self, label: str) -> bool:
        model, best = self.candidates[label], next(iter(self.cheap_labels), None)
        if model in FITTED_TO_CHEAP_MODEL:
            return self.lacking == list(self.cheap_labels)
        return model in CALLING_CHEAP_MODEL and best in self.lacking

    @contextmanager
    def _dropping_on_failure(self, label: str) -> Iterator[None]:
        try:
            yield
        except ModelFailure as failure:
            failure.warn(f"The audit goes on without {label!r}.")
            self.failures[label] = str(failure)
            for trial in self.trials:
                trial.predicted.pop(label, None)


def cheap_labels(problem: Problem) -> dict[str, int]:
    """Each cheap model's place in `low_fidelity` by its label, the best first."""
    if len(models := problem.low_fidelity) == 1:
        return {CHEAP_MODEL: 0}
    return {f"{CHEAP_MODEL} {level + 1} ({models[level].name})": level for level in reversed(range(len(models)))}
