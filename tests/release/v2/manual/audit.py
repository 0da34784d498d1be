import mfopt

problem = mfopt.Problem(
    lambda x, rng: ((x - [12, 25, 18]) ** 2).sum() + rng.normal(),
    bounds={"beds": (0, 40), "nurses": (0, 40), "porters": (0, 40)},
    low_fidelity=lambda x: ((x - [12, 35, 18]) ** 2).sum(),
)
found = mfopt.audit(problem, budget=80, seed=1, metamodels=["physical", "quadratic"])
print(found)
assert found.wrong_variables == ("nurses",)

solver = mfopt.GatedRSpline(metamodel=found.recommended)
result = mfopt.solve(problem, budget=100, seed=2, method=solver, observations=found.observations)

problem = mfopt.Problem(
    lambda x, rng: {"wait": rng.normal(1, 0.1) * (60 / x[0] + 30 / x[1]), "load": rng.normal(6, 0.1) / x[0]},
    bounds={"nurses": (2, 20), "rooms": (2, 20)},
    objective=lambda x: 3 * x[0] + 2 * x[1],
    targets=[mfopt.Target("wait", max=10), mfopt.Target("load", max=0.9)],
    low_fidelity=lambda x: {"wait": 60 / x[0]},
)
found = mfopt.audit(problem, budget=72, seed=1, metamodels=[])
assert found.of("wait").wrong_variables == ("rooms",)
assert found.lacking == {"cheap model": ("load",)}
