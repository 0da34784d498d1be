"""Any metamodel can carry a run, and the run ends with the gate's verdict on the cheap model."""

import numpy as np
import pytest
from diagnosed_runs import Rigid

import mfopt
from mfopt import GatedRSpline, Target

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::mfopt.MetamodelWarning")


def means(x):
    return {"loss": 50 + ((x - [4, 12]) ** 2).sum(), "wait": 40 * np.exp(-x[0] / 4)}


def simulate(x, rng):
    return {name: mean * rng.gamma(200, 1 / 200) for name, mean in means(x).items()}


def solve(cheap, metamodel="auto", targets=(), **options):
    problem = mfopt.Problem(simulate, [(1, 30)] * 2, objective="loss", targets=targets, low_fidelity=cheap)
    return mfopt.solve(problem, [25, 3], method=GatedRSpline(metamodel=metamodel), **{"seed": 1} | options)


def biased(x):
    return means(1.2 * x)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("factor", "verdict"), [(1, None), (-1, "contradicted"), (0, "no direction predicted")])
def test_a_negated_or_constant_cheap_model_is_rejected_and_a_good_one_is_not(factor, verdict, seed):
    result = solve(lambda x: {"loss": factor * biased(x)["loss"]}, budget=120, seed=seed)
    trust = result.diagnostics.trust
    rejections = trust["reason"][trust["reason"].str.startswith("cheap model")].tolist()
    assert rejections == ([f"cheap model: {verdict}"] if verdict else [])
    assert verdict is None or not trust["trusted"].iloc[-1]
    assert means(result.x)["loss"] <= 51


def botorch_model():
    from botorch.models import SingleTaskGP

    from metamodels import BoTorchMetamodel

    return BoTorchMetamodel(SingleTaskGP)


class Nearest(Rigid):
    """A user's own, which serves for any output."""

    def fit(self, data):
        self.function = lambda x: data.y[np.abs(data.x - x).sum(axis=1).argmin()]


@pytest.mark.parametrize("metamodel", ["physical", "autoregressive", "multi-output", Nearest(None), botorch_model])
@pytest.mark.sampled
def test_a_metamodel_carries_a_run_with_targets_to_a_stop(metamodel):
    metamodel = metamodel() if callable(metamodel) else metamodel
    result = solve(biased, metamodel, [Target("wait", max=5)], budget=1000, tolerance=3)
    assert (result.status, result.outputs["verdict"]["wait"]) == ("converged", "met")
    assert result.x[0] == 9  # the fewest that meets the target, where the loss is at least 75
    assert means(result.x)["loss"] <= 75 + 3
    assert set(result.diagnostics.gradients["output"]) >= {"wait"}
