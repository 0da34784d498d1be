from concurrent.futures import ThreadPoolExecutor

import mfopt

problem = mfopt.Problem(lambda x, rng: ((x - 7) ** 2).sum() + rng.normal(), [(0, 50)] * 2)
settings = {"budget": 300, "seed": 1, "method": "rspline", "batch_size": 4}

in_processes = mfopt.solve(problem, workers=2, **settings)
with ThreadPoolExecutor(4) as threads:
    assert mfopt.solve(problem, executor=threads, **settings) == in_processes
