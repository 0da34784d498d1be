"""How often does the gate accept a worthless gradient, and a good one? Prints two Markdown tables.

    python benchmarks/gate_calibration.py

The true gradient has length 1. Each simulated gradient adds normal noise, sized by the root-mean-square length of
the noise in the mean of m. The noise is round, or lies along the prediction, or is correlated as on a simplex,
where neighbouring differences share a point. Each cell is the worst over these shapes.

The second table is for noise that is not normal. Nothing truly changes, and the noise lies along the prediction with
its long tail against it, so that most replications agree with the prediction.
"""

import argparse
from collections.abc import Callable
from itertools import product

import numpy as np
from _tables import markdown

from validation import Gate, Noise

DIMENSIONS, SAMPLE_SIZES = (2, 10, 50), (2, 5, 20)
SHAPES = ("round", "along", "simplex")
NOISE_LEVELS = (0.01, 1 / 3, 1.0, 100.0)
OTHER_REPLICATIONS = 200

Draw = Callable[[np.random.Generator, tuple[int, ...]], np.ndarray]


def event(chance: float) -> Draw:
    return lambda rng, shape: ((rng.random(shape) < chance) - chance) / np.sqrt(chance * (1 - chance))


# Each has mean 0 and sd 1, and any skew is to the high side.
NOISES: dict[str, Draw] = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "exponential": lambda rng, shape: rng.exponential(size=shape) - 1,
    "lognormal": lambda rng, shape: (rng.lognormal(size=shape) - np.sqrt(np.e)) / np.sqrt(np.e * (np.e - 1)),
    "Student t(3)": lambda rng, shape: rng.standard_t(3, shape) / np.sqrt(3),
    "10% event": event(0.1),
    "1% event": event(0.01),
}


def acceptance(d: int, m: int, cosine: float, noise: float, shape: str, trials: int) -> float:
    """The share accepted of predictions at `cosine` to a random true gradient."""
    rng = np.random.default_rng([d, m, SHAPES.index(shape)])
    truth, across = np.linalg.qr(rng.normal(size=(trials, d, 2))).Q.transpose(2, 0, 1)
    predicted = cosine * truth + np.sqrt(1 - cosine**2) * across
    if shape == "round":
        errors = rng.normal(size=(trials, m, d)) / np.sqrt(d)
    elif shape == "along":
        errors = rng.normal(size=(trials, m, 1)) * predicted[:, None]
    else:
        errors = np.diff(rng.normal(size=(trials, m, d + 1))) / np.sqrt(2 * d)
    simulated = truth[:, None] + noise * np.sqrt(m) * errors
    verdicts = map(Gate().check_gradient, predicted, simulated)
    return sum(verdict.accepted for verdict in verdicts) / trials


def false_acceptance(noise: Draw, m: int, is_learnt: bool, trials: int) -> float:
    """The share accepted of worthless gradients or of worthless steps, whichever is larger."""
    rng, gate = np.random.default_rng(m), Gate()
    changes = -noise(rng, (trials, m))
    sds = [Noise.of([others]) if is_learnt else None for others in noise(rng, (trials, OTHER_REPLICATIONS))]
    gradients = steps = 0
    for change, sd in zip(changes, sds, strict=True):
        gradients += gate.check_gradient([1, 0], np.outer(change, [1, 0]), noise_sd=sd).accepted
        steps += gate.check_step(0.1, change, noise_sd=sd).accepted
    return max(gradients, steps) / trials


def normal_row(d: int, m: int, trials: int) -> dict[str, str]:
    shares = {
        name: max(acceptance(d, m, cosine, noise, shape, trials) for noise, shape in product(NOISE_LEVELS, SHAPES))
        for name, cosine in (("orthogonal", 0.0), ("opposed", -1.0))
    }
    good = {shape: acceptance(d, m, 0.9, 1 / 3, shape, trials) for shape in SHAPES}
    shares |= {"cosine 0.9": min(good["round"], good["simplex"]), "cosine 0.9, noise along it": good["along"]}
    return {"d": str(d), "m": str(m)} | {name: f"{share:.1%}" for name, share in shares.items()}


def noise_row(name: str, trials: int) -> dict[str, str]:
    return {"noise": name} | {
        f"{label}, m = {m}": f"{false_acceptance(NOISES[name], m, is_learnt, trials):.1%}"
        for (label, is_learnt), m in product((("alone", False), ("learnt", True)), SAMPLE_SIZES)
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--trials", type=int, default=10_000, help="for each setting (default: %(default)s)")
    trials = parser.parse_args().trials

    print(markdown([normal_row(d, m, trials) for d, m in product(DIMENSIONS, SAMPLE_SIZES)]), end="\n\n", flush=True)
    print(markdown([noise_row(name, trials) for name in NOISES]))
    print(f"\nWith {trials:,} trials, a share near 5% has a standard error of {np.sqrt(0.05 * 0.95 / trials):.2%}.")


if __name__ == "__main__":
    main()
