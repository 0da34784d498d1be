import numpy as np
import mfopt
from mfopt import problems

case = problems.load("inventory")  # or problems.inventory(); see problems.NAMES
start = case.random_start(np.random.default_rng(1))
result = mfopt.solve(case.problem, start, budget=2000, seed=1, method="rspline")
print(result.x, case.true_value(result.x), case.gap(result.x) <= case.tolerance)

from pathlib import Path

text = problems.scenario_text()  # commented TOML
Path("county.toml").write_text(text.replace("200_000_000", "250_000_000"), encoding="utf-8")
county = problems.housing("county.toml", plan="shaped", scale=20)

plan = county.random_start(np.random.default_rng(1))
print(county.plan_table(plan, full_size=True))  # built, stock and cost, by year
fluid = county.fluid_trajectory(plan)  # housed, sheltered and unsheltered, by day
simulated = county.simulated_trajectory(plan, seed=1)

case = problems.instance("queues", seed=3, cheap_model=False)  # see problems.FAMILIES
start = case.random_start(np.random.default_rng(0))  # the instance's own
print(case.gap(mfopt.solve(case.problem, start, budget=100, seed=3).x) / case.tolerance)

case = problems.target_instance("wards", seed=3)  # see problems.TARGET_FAMILIES
start = case.random_start(np.random.default_rng(0))  # the instance's own
result = mfopt.solve(case.problem, start, budget=500, seed=3, method="rspline")
print(case.true_outputs(result.x), case.meets(result.x), case.gap(result.x) <= case.tolerance)
