"""The simulators of the stored files. Never edit this file: a store knows its simulator by its code.

Each call is noted in a log, since a list of calls would be a value that the simulator names, and one that changes.
Nor do they name a package, whose version would change. No two plans have the same mean, so a value tells its call.
"""

import logging
import math

from mfopt import Infeasible


def noted(fidelity, value):
    logging.getLogger("pinned").info("call", extra={"call": (fidelity, value)})
    return value


def profit(x, rng):
    if x.tolist() == [10, 10]:
        raise Infeasible
    return noted(0, float(100 - (x[0] - 12.137) ** 2 - 2 * (x[1] - 9.0713) ** 2 + rng.normal()))


def coarse_profit(x, rng):
    return noted(1, float(90 - (x[0] - 12.137) ** 2 - 2 * (x[1] - 15.0713) ** 2 + rng.normal()))


def queue(x, rng):
    return noted(0, {"wait": float(60 / x[0] + 30 / x[1] + rng.normal()), "idle": float(x.sum() + rng.normal())})


def fluid_queue(x):
    return {"wait": 55 / x[0] + 30 / x[1]}


def wages(x, rate=3):
    return rate * x[0] + 2 * x[1]


def stock(x, rng):
    pallets, price, rate, rule = x
    loss = (pallets / 25 - 6.137) ** 2 + (price - 7.5713) ** 2 + math.log10(rate) ** 2 + [2.00031, 0, 1.00007][int(rule)]
    return noted(0, float(loss + rng.normal()))


def stock_by_name(rng, pallets, price, rate, rule):
    return {"loss": stock([pallets, price, rate, ["fifo", "première", "1-2"].index(rule)], rng)}


def rent(pallets, price, rate, rule, each=0):
    return each * pallets


def depot(x, rng):
    wait = 600 / x[0] + [2, 0][int(x[1])] + rng.normal(0, 0.2)
    return noted(0, {"wait": float(wait), "cost": float(x[0] / 10 + 5 * x[1] + rng.normal())})


def cheap(x):
    return x[0] / 3 + (x[1] - 5) ** 2 / 20


def cheap_at_once(points):
    return cheap(points.T)
