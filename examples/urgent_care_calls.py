"""The questions after an answer, on a call centre in Ciw: `pip install ciw`, then run this file.

The figures are those of Monks and Harper's urgent-care call centre (stars-ciw-example). An operator takes each call,
and a nurse rings back 40% of the callers. The wages are our own.
"""

import ciw
import numpy as np

import mfopt
from mfopt.simulators import Seeded


def day(x, seed, inputs):
    ciw.seed(seed)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(inputs["demand"] * 100 / 60), None],
        service_distributions=[ciw.dists.Triangular(5, 7, 10), ciw.dists.Uniform(10, 20)],
        routing=[[0.0, 0.4], [0.0, 0.0]],
        number_of_servers=x.tolist(),
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(1000)
    nodes, waits = np.transpose([(call.node, call.waiting_time) for call in simulation.get_all_records()])
    return {"answered": np.mean(waits[nodes == 1] <= 1), "nurse_wait": np.quantile(waits[nodes == 2], 0.9)}


targets = [mfopt.Target("answered", min=0.8, tolerance=0.01), mfopt.Target("nurse_wait", max=5, tolerance=0.25)]
staff, wages = {"operators": (10, 25), "nurses": (6, 25)}, np.array([150, 250])
problem = mfopt.Problem(Seeded(day), staff, objective=wages.dot, targets=targets, inputs={"demand": 1.0})

if __name__ == "__main__":
    options = {"budget": 1000, "seed": 1, "workers": 2}
    best = mfopt.solve(problem, tolerance="1%", **options)
    plans = {"best": best.x, "today": [13, 9], "one nurse fewer": best.x - [0, 1]}
    scenarios = {"usual": {}, "10% more calls": {"demand": 1.1}}
    print(mfopt.evaluate(problem, plans, scenarios=scenarios, **options))
    print(mfopt.headroom(problem, best.x, "demand", (0.9, 1.2), **options))
    print(best.point, mfopt.solve(problem.given(demand=1.1), best.x, tolerance="1%", **options).point)
