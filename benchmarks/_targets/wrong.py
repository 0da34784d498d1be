"""Cheap models that mislead, made from a problem's own."""

import numpy as np

import mfopt

from .lead import cheap_optimum

OPTIMISM = 5


def with_reversed_model(problem: mfopt.Problem) -> mfopt.Problem:
    """Mirrored about its own optimum: its values there are plausible, and every slope has the wrong sign."""
    model, centre = problem.low_fidelity[-1].function, np.array(cheap_optimum(problem))
    lower, upper = problem.lower.astype(np.int64), problem.upper.astype(np.int64)

    def mirrored(x: np.ndarray) -> dict[str, float]:
        return model(np.clip(2 * centre - x, lower, upper))

    return problem.with_models(low_fidelity=mirrored)


def with_optimistic_model(problem: mfopt.Problem) -> mfopt.Problem:
    """Every output with a target looks `OPTIMISM` times better. A share with a floor is that much nearer to 1."""
    model = problem.low_fidelity[-1].function

    def optimistic(x: np.ndarray) -> dict[str, float]:
        outputs = model(x)
        return outputs | {target.output: _flattered(outputs[target.output], target) for target in problem.targets}

    return problem.with_models(low_fidelity=optimistic)


def _flattered(value: float, target: mfopt.Target) -> float:
    if target.min is None:
        return value / OPTIMISM
    return 1 - (1 - value) / OPTIMISM if target.min < 1 else value * OPTIMISM
