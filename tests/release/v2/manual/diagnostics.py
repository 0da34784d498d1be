import mfopt

problem = mfopt.Problem(
    lambda x, rng: (x[0] - 12) ** 2 + (x[1] - 25) ** 2 + rng.normal(),
    bounds={"beds": (0, 40), "nurses": (0, 40)},
    low_fidelity=lambda x: (x[0] - 12) ** 2 + (x[1] - 35) ** 2,
)
result = mfopt.solve(problem, [30, 5], budget=200, seed=1)
print(result.diagnostics.gradients[["x", "predicted[nurses]", "simulated[nurses]", "cosine", "reason"]])
print(result.slope_errors())

result.export("results")
assert mfopt.Result.load("results") == result
