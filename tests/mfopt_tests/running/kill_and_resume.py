"""A run that is sent SIGKILL at random moments and resumed each time, and one that is left in peace.

Usage: kill_and_resume.py METHOD WORKERS KILLS, besides one at the outset.
Each attempt is a fork, which saves importing everything again.
"""

import os
import random
import signal
import sys
import threading
import time

import mfopt

BUDGET = 300


def bowl(x, rng):
    return ((x - 7) ** 2).sum() + rng.normal()


def logged_bowl(x, rng):
    value = bowl(x, rng)
    with open("calls.log", "a") as log:
        log.write(f"{x} {value!r}\n")
    time.sleep(0.0005)
    return value


def solve(simulate, **options):
    problem = mfopt.Problem(simulate, [(0, 50)] * 3)
    return mfopt.solve(problem, [40] * 3, budget=BUDGET, seed=1, method=sys.argv[1], **options)


def doomed_attempt(after, delay):
    """The kill comes `delay` seconds after replication `after`, so it can land in a simulation or in a write."""
    timer = threading.Timer(delay, os.kill, (os.getpid(), signal.SIGKILL))

    def arm(progress):
        if progress.replications >= after and timer.ident is None:
            timer.start()
        if progress.replications > after + 20:
            timer.join()

    if after == 0:  # while the store is being made
        timer.start()
    solve(logged_bowl, store="run.db", workers=int(sys.argv[2]), callback=arm)


if __name__ == "__main__":
    solve(bowl).export("uninterrupted")
    draws = random.Random(1)
    for after in [0, *sorted(draws.sample(range(1, BUDGET * 2 // 3), int(sys.argv[3])))]:
        delay = draws.uniform(0, 0.004)
        if (child := os.fork()) == 0:
            doomed_attempt(after, delay)
            os._exit(0)
        if os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) != -signal.SIGKILL:
            sys.exit("An attempt ended before it was killed.")
    solve(logged_bowl, store="run.db", workers=int(sys.argv[2])).export("resumed")
