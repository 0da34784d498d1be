import mfopt


def simulate(x, rng):  # one replication: a day. Each of the staff can take 12 calls
    calls = rng.poisson([150, 90])
    at_noon = max(calls[0] - 12 * x[0], 0)
    at_close = max(at_noon + calls[1] - 12 * x[1], 0)
    return {"backlog": at_noon, "cleared": at_close == 0}


def fluid(x):  # the cheap model: calls are always at their mean. It may give any of the outputs
    return {"backlog": max(150 - 12 * x[0], 0)}


problem = mfopt.Problem(
    simulate,
    bounds={"early": (1, 40), "late": (1, 40)},
    objective=lambda x: 160 * x[0] + 190 * x[1],
    targets=[mfopt.Target("backlog", max=4), mfopt.Target("cleared", min=0.85, tolerance=0.02)],
    low_fidelity=fluid,  # optional
)
result = mfopt.solve(problem, budget=2000, tolerance="1%", seed=1)
print(result)
