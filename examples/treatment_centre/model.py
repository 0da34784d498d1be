"""The fewest bays, clerks, rooms and cubicles that keep an urgent care centre's mean waits within their targets.

The simulator is `treat-sim` 3.0, by Monks and Harper, with its own figures. Every patient is triaged. Trauma patients
are then stabilised and treated; the others are registered and examined, and some are treated. A replication is one day.

The cheap model is Erlang C at each stage. It pretends that patients arrive at one steady rate, so it is infinite for a
stage that could not keep up with that rate for ever, even if it copes with a real day.
"""

import math
from typing import NamedTuple

import numpy as np
from treat_sim import model as treat_sim

import mfopt


class Stage(NamedTuple):
    """A resource and the wait for it. `argument` and `column` are treat-sim's names for the two."""

    resource: str
    argument: str
    wait: str
    column: str
    limit: float  # minutes


STAGES = (
    Stage("triage_bays", "n_triage", "triage_wait", "01a_triage_wait", 2),
    Stage("registration_clerks", "n_reg", "registration_wait", "02a_registration_wait", 15),
    Stage("examination_rooms", "n_exam", "examination_wait", "03a_examination_wait", 15),
    Stage("trauma_rooms", "n_trauma", "trauma_wait", "06a_trauma_wait", 5),
    Stage("cubicles", "n_cubicles_1", "cubicle_wait", "04a_treatment_wait(non_trauma)", 15),
    Stage("trauma_cubicles", "n_cubicles_2", "trauma_cubicle_wait", "07a_treatment_wait(trauma)", 15),
)
TOLERANCE = 0.1  # the share of its limit by which a mean wait may run over

CENTRE = treat_sim.Scenario()
HOURLY = CENTRE.arrivals["arrival_rate"].to_numpy()
RATE = HOURLY @ HOURLY / HOURLY.sum() / 60  # arrivals a minute, in the hour in which the average patient comes
MINOR = 1 - CENTRE.prob_trauma
# For each stage: the share of patients who come to it, and the mean and variance of their minutes there.
WORK = (
    (1, CENTRE.triage_mean, CENTRE.triage_mean**2),
    (MINOR, CENTRE.reg_mean, CENTRE.reg_var),
    (MINOR, CENTRE.exam_mean, CENTRE.exam_var),
    (CENTRE.prob_trauma, CENTRE.trauma_mean, CENTRE.trauma_mean**2),
    (MINOR * CENTRE.non_trauma_treat_p, CENTRE.non_trauma_treat_mean, CENTRE.non_trauma_treat_var),
    (CENTRE.prob_trauma, CENTRE.trauma_treat_mean, CENTRE.trauma_treat_var),
)


def simulate(x: np.ndarray, rng: np.random.Generator) -> dict[str, float]:
    """One day's mean wait at each stage."""
    scenario = treat_sim.Scenario(**{stage.argument: int(count) for stage, count in zip(STAGES, x, strict=True)})
    day = treat_sim.single_run(scenario, random_no_set=int(rng.integers(2**63))).iloc[0]
    return {stage.wait: float(day[stage.column]) for stage in STAGES}


def erlang(x: np.ndarray) -> dict[str, float]:
    """The same waits, if each stage were a queue of its own in steady state."""
    return {
        stage.wait: mean_wait(share * RATE, mean, variance, int(count))
        for stage, (share, mean, variance), count in zip(STAGES, WORK, x, strict=True)
    }


def mean_wait(rate: float, mean: float, variance: float, servers: int) -> float:
    load = rate * mean
    if load >= servers:
        return math.inf
    blocking = 1.0
    for count in range(1, servers + 1):
        blocking = load * blocking / (count + load * blocking)
    delayed = blocking / (1 - load / servers * (1 - blocking))
    # The last factor is 1 for exponential times, and a half for fixed ones.
    return float(delayed * mean / (servers - load) * (1 + variance / mean**2) / 2)


def total_units(x: np.ndarray) -> float:
    return float(x.sum())


def problem() -> mfopt.Problem:
    names = [name for stage in STAGES for name in (stage.resource, stage.wait)]
    return mfopt.Problem(
        simulate,
        bounds={stage.resource: (1, 10) for stage in STAGES},
        objective=total_units,
        targets=[mfopt.Target(stage.wait, max=stage.limit, tolerance=TOLERANCE * stage.limit) for stage in STAGES],
        low_fidelity=erlang,
        labels={name: name.replace("_", " ").capitalize() for name in names} | {"objective": "Resources in all"},
        units={stage.wait: "minutes" for stage in STAGES} | {"objective": "units"},
    )
