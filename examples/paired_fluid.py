"""Staff a call centre in SimPy, with a fluid model that is run on each simulated day's own calls.

python examples/paired_fluid.py
"""

import time

import numpy as np
import simpy
from scipy import stats

import mfopt

FORECAST = np.repeat([420.0, 780.0, 640.0, 360.0], 2)  # calls in each hour
SHIFT_HOURS, MINUTES_A_CALL, STEP = 2, 4.0, 5  # the fluid moves in steps of five minutes
WAGE, WAITING = 18.0, 0.1  # for an hour of one agent, and for a minute of one caller


def calls(rng, inputs):
    """Each call's arrival and length, in minutes."""
    counts = rng.poisson(inputs["demand"] * inputs["volume"] * FORECAST)
    arrivals = np.sort(60 * (np.repeat(np.arange(len(FORECAST)), counts) + rng.random(counts.sum())))
    return np.array([arrivals, rng.gamma(2, MINUTES_A_CALL / 2, len(arrivals))])


def work(rng, inputs):
    """The minutes of work that arrive in each step."""
    arrivals, lengths = inputs["calls"]
    return np.bincount((arrivals // STEP).astype(int), lengths, minlength=len(FORECAST) * 60 // STEP)


def simulate(x, rng, inputs):
    """Agents also write a note after each call, which the fluid knows nothing of."""
    env, waits = simpy.Environment(), []
    queue, (arrivals, lengths) = simpy.Store(env), inputs["calls"]

    def callers():
        for call in zip(arrivals, lengths + rng.exponential(0.2, len(lengths)), strict=True):
            yield env.timeout(call[0] - env.now)
            queue.put(call)

    def agent(begins, ends):
        yield env.timeout(begins)
        while env.now < ends:
            arrival, length = yield queue.get()
            waits.append(env.now - arrival)
            yield env.timeout(length)

    env.process(callers())
    for shift, count in enumerate(x):
        for _ in range(count):
            env.process(agent(60 * SHIFT_HOURS * shift, 60 * SHIFT_HOURS * (shift + 1)))
    env.run(until=(closing := 60 * len(FORECAST)))
    return WAITING * (sum(waits) + sum(closing - arrival for arrival, _ in queue.items))


def fluid(x, inputs):
    excess = (inputs["work"] - STEP * np.repeat(x, 60 * SHIFT_HOURS // STEP)).cumsum()
    backlog = excess - np.minimum.accumulate(excess.clip(max=0))
    return WAITING * STEP * float(backlog.sum()) / MINUTES_A_CALL


def problem(cheap=True):
    return mfopt.Problem(
        simulate,
        {f"shift_{number}": (1, 120) for number in range(1, 5)},
        objective=[lambda x: WAGE * SHIFT_HOURS * x.sum(), "objective"],
        inputs={"demand": 1.0, "volume": stats.gamma(40, scale=1 / 40), "calls": calls, "work": work},
        low_fidelity=mfopt.Fidelity(fluid, cost=0.002) if cheap else None,
    )


def main(budget=4000, seed=1):
    for cheap in (True, False):
        began = time.perf_counter()
        result = mfopt.solve(problem(cheap), budget=budget, tolerance="0.5%", seed=seed)
        seconds = time.perf_counter() - began
        print(f"{result.point}: {result.replications:,} simulated days in {seconds:.0f} s. {result.message}\n")


if __name__ == "__main__":
    main()
