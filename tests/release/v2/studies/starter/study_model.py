"""Staffing a help desk over three shifts. Replace these two functions with your own."""

import numpy as np
from scipy.stats import norm

CALLS = np.array([180, 260, 70])  # expected in each shift
CALLS_PER_AGENT = 12
DAYS = 30


def simulate(x: np.ndarray, rng: np.random.Generator) -> dict[str, float]:
    """One month's outputs. x holds the variables, in the order of the study file.

    Draw everything from rng, and in the same order whatever x is. Two plans then meet the same days, and a few
    replications are enough to tell them apart.
    """
    busyness = rng.gamma(shape=25, scale=1 / 25, size=(DAYS, 1))
    calls, capacity = rng.poisson(busyness * CALLS), CALLS_PER_AGENT * x
    answered = np.minimum(calls, capacity)
    return {
        "answered": 100 * answered.sum() / calls.sum(),
        "lost_at_night": (calls - answered)[:, 2].mean(),
        "busy": 100 * answered.sum() / (DAYS * capacity.sum()),
    }


def normal_calls(x: np.ndarray) -> dict[str, float]:
    """The cheap model: the outputs if the calls were normal. It may be rough, and may leave outputs out."""
    sd = 0.2 * CALLS
    spare = (CALLS_PER_AGENT * x - CALLS) / sd
    lost = sd * (norm.pdf(spare) - spare * norm.sf(spare))
    return {"answered": 100 * (1 - lost.sum() / CALLS.sum()), "lost_at_night": lost[2]}
