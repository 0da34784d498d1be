from mfopt import solvers

mean_wait = {"first come": 5.0, "shortest job": 3.0, "random": 5.5}


def simulate(rule, rng):
    return rng.exponential(mean_wait[rule])


selection = solvers.kn(simulate, mean_wait, tolerance=0.5, budget=2000, seed=1)
assert (selection.best, selection.status) == ("shortest job", "converged")
print(selection.message)
print(solvers.evi(simulate, mean_wait, budget=300, seed=1).table)

import numpy as np

import validation

rng, means = np.random.default_rng(1), np.array([3.0, 1.0, 2.0])

race = validation.KN(3, tolerance=0.5)
while race.wanted:  # a row for each contender, and a column for each replication
    race.add([rng.normal(mean, 1, race.wanted) for mean in means[race.contenders]])
print(race.best, race.size, race.is_rough)

first = rng.normal(means, 1, (5, 3))
for rule in (validation.ocba_round, validation.evi_round):  # who gets the next 20?
    print(rule(first.mean(axis=0), first.var(axis=0, ddof=1), [5, 5, 5], 20))

last_year = validation.Noise.of([[35.0] * 355 + [2035.0] * 10])
this_month = validation.estimate([35.0] * 30, confidence=0.95, noise=last_year)
assert this_month.low < 35 < this_month.high
print(this_month.stderr, this_month.is_rough)  # rough if a few outliers make up all the noise seen
