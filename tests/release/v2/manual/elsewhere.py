import numpy as np

import mfopt


def run_elsewhere(x, seed):
    return ((x - 7) ** 2).sum() + np.random.default_rng(seed).normal()


problem = mfopt.Problem(None, {"beds": (0, 40), "staff": (0, 40)})
with mfopt.Optimizer(problem, budget=100, seed=1, batch_size=16, store="run.db") as optimizer:
    while jobs := optimizer.ask():
        for job in jobs:
            optimizer.tell(job, run_elsewhere(job.x, job.seed))
print(optimizer.result.point)
