"""Staffing a help desk over three shifts. Replace these two functions with your own."""

import numpy as np
from scipy.stats import norm

CALLS = np.array([180, 260, 70])  # expected in each shift
CALLS_PER_AGENT = 12


def simulate(x: np.ndarray, rng: np.random.Generator) -> dict[str, float]:
    """One day's outputs. x holds the variables, in the order of the study file.

    Draw everything from rng, and in the same order whatever x is. Two plans then meet the same day, and a few
    replications are enough to tell them apart.
    """
    busyness = rng.gamma(shape=25, scale=1 / 25)
    calls, capacity = rng.poisson(busyness * CALLS), CALLS_PER_AGENT * x
    answered = np.minimum(calls, capacity)
    return {
        "answered": 100 * answered.sum() / calls.sum(),
        "lost_at_night": calls[2] - answered[2],
        "busy": 100 * answered.sum() / capacity.sum(),
    }


def normal_calls(x: np.ndarray) -> dict[str, float]:
    """The cheap model: the outputs if the calls were normal. It may be rough, and may leave outputs out."""
    sd = 0.2 * CALLS
    spare = (CALLS_PER_AGENT * x - CALLS) / sd
    lost = sd * (norm.pdf(spare) - spare * norm.sf(spare))
    return {"answered": 100 * (1 - lost.sum() / CALLS.sum()), "lost_at_night": lost[2]}
