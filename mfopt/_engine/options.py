"""The settings of gated R-SPLINE, without the solver, for the parts that read them."""

from dataclasses import dataclass, field
from typing import Literal

from metamodels import Metamodel
from validation import Gate

from .._problem.lattice import Region
from .._search import settings
from .._search.registry import require_metamodel
from .._search.run import Run
from .._support.arguments import require_choice


@dataclass(frozen=True, kw_only=True)
class Options:
    """`GatedRSpline` says what they mean."""

    metamodel: str | Metamodel = "auto"
    gate: Gate | None = field(default_factory=Gate)
    audit: Literal["adaptive", "always"] = "adaptive"
    long_steps: bool = True
    probes: bool = True
    pooling: bool = True
    common_noise: bool = True
    along_constraints: bool = True

    def __post_init__(self) -> None:
        require_metamodel(self.metamodel)
        for name in ("long_steps", "probes", "pooling", "common_noise", "along_constraints"):
            settings.flag(self, name)
        require_choice("audit", self.audit, ("adaptive", "always"))
        if self.gate is not None and not isinstance(self.gate, Gate):
            raise TypeError(f"gate must be a validation.Gate, or None for no gate, not {self.gate!r}.")

    def region_of(self, run: Run) -> Region:
        """The region whose edges the moves follow. Other constraints just make points infeasible."""
        return run.region if self.along_constraints else run.region.bounds_only()
