"""Gated R-SPLINE as users meet it."""

from dataclasses import dataclass
from typing import ClassVar

from metamodels import Metamodel
from validation import Gate

from .._engine import Options, find_plan, judge_only_plan
from .._search import Reason, Run
from .note import LineSearches


@dataclass(frozen=True, kw_only=True)
class GatedRSpline(Options):
    """R-SPLINE guided by a metamodel, whose predictions a gate tests against simulation.

    It converges to a local minimum as R-SPLINE does, however wrong the metamodel is, and spends what is left over on
    other basins. docs/search.md describes the method and gives the argument.

    Args:
        metamodel: "local", "physical", "autoregressive", "multi-output", "cheap" (the cheap model, uncorrected), "gp"
            (no cheap model), "osorio-chong", "linear", "quadratic", "gmrf", "p-spline", or any object with `fit` and
            `predict`. "auto" takes "local", or "autoregressive" if there are costly, noisy or several cheap models.
        gate: judges the predictions. None takes them on trust, and lets a wrong model mislead the search.
        audit: "always" simulates a gradient in every iteration. "adaptive" does so less often while the model keeps
            passing, and soon after it fails a check.
        long_steps: descend on the metamodel within a trust radius, and simulate only the end point. Otherwise the
            metamodel gives just the gradients for R-SPLINE's line searches, in one basin, with no probes or pooling.
        probes: in place of NE, simulate the points that tell most about where the optimum is.
        pooling: recommend from all the data, not from the latest sample path alone.
        common_noise: tell the metamodel which replications shared their random numbers.
        along_constraints: move along the constraints that bind.
    """

    name: ClassVar[str] = "gated-rspline"

    @classmethod
    def note_2024(cls, metamodel: str | Metamodel = "auto", *, gated: bool = True) -> "GatedRSpline":
        """The proposal of Burgess (2024), "Suggestions for multi-fidelity R-SPLINE", and nothing more.

        The metamodel replaces simulation in PLI only, and only in SPLI calls whose first gradient it got right.
        With `gated=False` it replaces simulation in every PLI.
        """
        return cls(
            metamodel=metamodel,
            gate=Gate() if gated else None,
            audit="always",
            long_steps=False,
            probes=False,
            pooling=False,
            along_constraints=False,
        )

    @property
    def assesses(self) -> bool:
        """Whether it gives a `gap` and `alternatives`, and so can stop by a `tolerance`."""
        return self.long_steps

    @property
    def takes_reals(self) -> bool:
        return self.long_steps and self.along_constraints

    takes_targets = assesses
    takes_choices = takes_reals

    def search(self, run: Run) -> Reason:
        if not len(run.region.basis) and not run.region.is_free_choice.any():
            if run.assessment is not None and run.evaluator.problem.targets:
                judge_only_plan(run, run.assessment)
            return Reason("finished", "The bounds and constraints leave only this point.")
        return find_plan(self, run) if self.long_steps else LineSearches(self, run).run()
