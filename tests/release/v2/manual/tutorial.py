import heapq

import numpy as np

DESKS = ["reception", "triage", "pharmacy"]
ARRIVALS = np.array([60, 40, 30])  # patients an hour at each desk
MINUTES = np.array([5, 9, 12])  # that each takes, on average
WAGES = np.array([160, 240, 280])  # a day


def simulate(x, rng):
    """One day's mean wait at each desk, in minutes."""
    waits = {}
    for desk, staff, rate, minutes in zip(DESKS, x, ARRIVALS, MINUTES):
        arrivals = np.sort(rng.uniform(0, 480, rng.poisson(8 * rate)))
        free_at, waited = [0.0] * staff, 0.0
        for arrival, service in zip(arrivals, rng.exponential(minutes, len(arrivals))):
            start = max(arrival, free_at[0])
            heapq.heapreplace(free_at, start + service)
            waited += start - arrival
        waits[f"{desk}_wait"] = waited / len(arrivals)
    return waits

import mfopt


def formula(x, places=(0, 1, 1)):
    waits = {}
    for desk, staff, rate, each in zip(DESKS, x[list(places)], ARRIVALS, MINUTES):
        load = rate * each / 60 / staff
        wait = load ** (np.sqrt(2 * staff + 2) - 1) * each / staff / (1 - load) if load < 1 else np.inf
        waits[f"{desk}_wait"] = wait
    return waits


problem = mfopt.Problem(
    simulate,
    bounds=dict.fromkeys(DESKS, (4, 14)),
    objective=lambda x: WAGES @ x,
    targets=[
        mfopt.Target("reception_wait", max=2, tolerance=0.2),
        mfopt.Target("triage_wait", max=3, tolerance=0.3),
        mfopt.Target("pharmacy_wait", max=10, tolerance=1),
    ],
    low_fidelity=formula,
    labels={"objective": "Wages a day"},
    units={f"{desk}_wait": "minutes" for desk in DESKS},
)

found = mfopt.audit(problem, budget=240, seed=1, metamodels=[])
print(found.of("pharmacy_wait"))
assert "pharmacy" in found.of("pharmacy_wait").wrong_variables

mended = problem.with_models(low_fidelity=lambda x: formula(x, (0, 1, 2)))

result = mfopt.solve(mended, budget=1000, seed=1, tolerance="1%")
print(result)

front = mfopt.frontier(mended, result.x, against="pharmacy_wait", budget=1000, seed=1)
print(front)

print(result.report("clinic"))
