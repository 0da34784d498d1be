import numpy as np

import mfopt


def simulate(x, rng):
    turned_away = (rng.poisson([12, 7]) - x).clip(0)
    return {"medical": turned_away[0], "surgical": turned_away[1], "all_placed": turned_away.sum() == 0}


problem = mfopt.Problem(
    simulate,
    bounds={"medical_beds": (0, 40), "surgical_beds": (0, 40)},
    objective=lambda x: np.dot([300, 450], x),
    targets=[mfopt.Target("medical", max=0.5), mfopt.Target("all_placed", min=0.7, tolerance=0.02)],
    labels={"medical": "Medical patients turned away"},
    units={"medical": "a day", "objective": "£ a day"},
)
result = mfopt.solve(problem, budget=1500, seed=1, tolerance="2%")
print(result.point, result.status)
print(result.outputs)

front = mfopt.frontier(problem, against="all_placed", budget=3000, seed=1)
print(front.table)
front.export("trade-off")  # frontier.csv, frontier.png and frontier.json; front.plot() gives the figure
