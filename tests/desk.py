"""A desk whose mean wait is 120 × demand / staff², so a limit of 2 needs 8 staff, and 9 with a fifth more demand."""

import mfopt

SCENARIOS = {"quiet": {"demand": 0.7}, "usual": {}, "busy": {"demand": 1.2}}


def wait(staff, demand=1.0):
    return 120 * demand / staff**2


def simulate(x, rng, inputs):
    return {"wait": rng.gamma(25, 1 / 25) * wait(x[0], inputs["demand"])}


def desk(simulator=simulate, **options):
    options = {"objective": sum, "targets": [mfopt.Target("wait", max=2)], "inputs": {"demand": 1.0}} | options
    return mfopt.Problem(simulator, {"staff": (1, 20)}, **options)
