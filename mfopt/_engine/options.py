"""The settings of gated R-SPLINE, without the solver, for the parts that read them."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from metamodels import Metamodel
from validation import Gate

from .._problem.lattice import Region
from .._search import Run, Settings, flag, require_metamodel


@dataclass(frozen=True, kw_only=True)
class Options(Settings):
    """`GatedRSpline` says what they mean."""

    metamodel: str | Metamodel = "auto"
    gate: Gate | None = field(default_factory=Gate)
    audit: Literal["adaptive", "always"] = "adaptive"
    long_steps: Annotated[bool, flag] = True
    probes: Annotated[bool, flag] = True
    pooling: Annotated[bool, flag] = True
    common_noise: Annotated[bool, flag] = True
    along_constraints: Annotated[bool, flag] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_metamodel(self.metamodel)
        if self.gate is not None and not isinstance(self.gate, Gate):
            raise TypeError(f"gate must be a validation.Gate, or None for no gate, not {self.gate!r}.")

    def region_of(self, run: Run) -> Region:
        """The region whose edges the moves follow. Other constraints just make points infeasible."""
        return run.region if self.along_constraints else run.region.bounds_only()
