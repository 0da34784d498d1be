"""Time and memory to fit each global metamodel to 100,000 replications at 1,000 points in 10 variables.

    python benchmarks/metamodel_size.py [--points 4000] [MODEL ...]

Replications share their random numbers. For the multi-fidelity GPs, half of the points are of a cheap fidelity. The
GMRF's box holds 3 values of each variable, and the others' 101. Each fit has a process of its own, on one thread.
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

import metamodels

VARIABLES, REPLICATIONS = 10, 100
MODELS = (
    *("AutoregressiveGP", "MultiOutputGP", "PhysicalGP", "SimulationGP"),
    *("OsorioChong", "LocalPolynomial", "PSpline", "GMRF"),
)


def measure(name: str, points: int) -> str:
    highest = 2 if name == "GMRF" else 100

    def cheap(x: np.ndarray) -> np.ndarray:
        return np.sin(3 * x / highest).sum(axis=1)

    def truth(x: np.ndarray) -> np.ndarray:
        return 1.5 * cheap(x) + 2 * x[:, 0] * x[:, 1] / highest**2

    arguments = {"GMRF": {"bounds": [(0, highest)] * VARIABLES}}
    arguments |= dict.fromkeys(("PhysicalGP", "OsorioChong"), {"physical": cheap, "vectorized": True})  # noqa: RUF024
    model, rng = getattr(metamodels, name)(**arguments.get(name, {})), np.random.default_rng(0)
    x = np.repeat(rng.integers(0, highest + 1, (points, VARIABLES)), REPLICATIONS, axis=0)
    path = np.tile(np.arange(REPLICATIONS), points)
    is_top = np.arange(len(x)) >= (len(x) // 2 if getattr(model, "multi_fidelity", False) else 0)
    y = np.where(is_top, truth(x), cheap(x)) + 0.3 * rng.normal(size=REPLICATIONS)[path] + rng.normal(size=len(x))
    with threadpool_limits(1):
        start = time.process_time()
        model.fit(metamodels.Observations(x, y, is_top, path))
        seconds = time.process_time() - start
    unseen = rng.integers(0, highest + 1, (500, VARIABLES))
    error = np.sqrt(np.mean((model.predict(unseen)[0] - truth(unseen)) ** 2)) / truth(unseen).std()
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return f"| `{name}` | {seconds:.1f} | {megabytes:,.0f} | {error:.3f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="*", default=MODELS)
    parser.add_argument("--points", type=int, default=1_000)
    options = parser.parse_args()
    print("| model | CPU seconds | peak MB | RMSE / sd |\n| --- | --- | --- | --- |")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for row in pool.map(measure, options.models, [options.points] * len(options.models)):
            print(row, flush=True)


if __name__ == "__main__":
    main()
