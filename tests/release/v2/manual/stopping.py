import mfopt


def simulate(x, rng):  # the day's cost of stocking x
    return 2 * x.sum() + 9 * (rng.poisson([40, 25]) - x).clip(0).sum()


problem = mfopt.Problem(simulate, {"bread": (0, 100), "cake": (0, 100)})
result = mfopt.solve(problem, budget=5000, seed=1, tolerance="2%", confidence=0.95)
print(result.status, result.replications, result.point, result.gap)
print(result.alternatives)

mfopt.solve(problem, budget=10**6, seed=1, time_limit=0.5)  # seconds
mfopt.solve(problem, budget=10**6, seed=1, patience=50)  # replications with no change of recommendation
mfopt.solve(problem, budget=10**6, seed=1, callback=lambda progress: progress.gap < 5)
