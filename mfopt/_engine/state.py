"""All that a search carries from one round to the next, besides the ledger. It is plain data, and is saved as JSON."""

from dataclasses import dataclass, field
from functools import cache
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BeforeValidator, PlainSerializer, PlainValidator, TypeAdapter

from validation import TrackRecord

from .._search import Proof
from .._search.spline import FIRST_SAMPLE_SIZE
from .._support.types import Floats, Ints, Point
from .constants import FIRST_WAIT, LEADER_SHARE

T = TypeVar("T")
_AS_LIST = PlainSerializer(np.ndarray.tolist)
Codes = Annotated[Ints, PlainValidator(np.array), _AS_LIST]
Numbers = Annotated[Floats, PlainValidator(np.array), _AS_LIST]
ByPoint = Annotated[
    dict[Point, T],
    BeforeValidator(lambda pairs: {tuple(x): value for x, value in pairs}),
    PlainSerializer(lambda table: list(table.items())),
]


@dataclass(eq=False)
class Basin:
    """One local search.

    Attributes:
        x: its recommendation. The `trail` has the earlier ones, each with what had been spent here when it came.
        paths: the sample paths that are its own. The plans of the `fresh` ones have yet to be held against `x`.
        cliffs: plans whose values would only bend its metamodels.
        challengers: plans that meet `x` on every path, each with the number of the last path before they began to.
        regrets: the posterior's bound at the start of each round. It is emptied when the posterior has been wrong.
        tested: how many of those there were at the last test of a stop.
        polled: its recommendation at the latest poll and run-off.
        resolution: the least difference in loss that the replications so far could show.
        entry: the plan that stands for it in the race, and `unseen_gain` is how much better `x` is thought to be.
        shape, reach, fineness: see `scale`.
        trust_radius: how far a step may go.
        warm_starts: the hyperparameters of its metamodels.
    """

    x: Codes
    entry: Codes
    shape: Numbers
    fineness: Numbers
    reach: float
    trust_radius: float
    rounds: int = 0
    spent: int = 0
    trail: list[tuple[int, Point]] = field(default_factory=list)
    paths: list[int] = field(default_factory=list)
    fresh: list[int] = field(default_factory=list)
    cliffs: list[Point] = field(default_factory=list)
    challengers: ByPoint[int] = field(default_factory=dict)
    regrets: list[float] = field(default_factory=list)
    tested: int = 0
    polled: Codes | None = None
    noise_sd: float = 0.0
    resolution: float = 0.0
    unseen_gain: float = 0.0
    warm_starts: dict[str, Any] = field(default_factory=dict)


@dataclass
class Exploration:
    """The look for other basins.

    Attributes:
        path, race_path: every start is tried on the first, and the basins are compared on the second.
        starts: the best of the draws that have not been followed downhill.
        misses: the latest rounds that found nothing.
        cheap_optima: of the cheap model's basins, which `has_cheap_optima` says have all been found.
        labels: the choices' labels that have had a descent.
    """

    path: int | None = None
    race_path: int | None = None
    starts: list[Point] = field(default_factory=list)
    misses: int = 0
    cheap_optima: list[Point] = field(default_factory=list)
    has_cheap_optima: bool = False
    labels: list[Point] = field(default_factory=list)
    is_symmetric: bool | None = None


@dataclass
class Front:
    """A frontier so far. All its plans are on one `path`, and the efficient ones have `size` replications.

    Attributes:
        proof_path: that of the verdicts on other targets, which a resumed run thus has too.
        controls: the plans that have many more, as control variates.
        history: the efficient plans each time they changed, with the replications spent by then.
    """

    path: int = 0
    proof_path: int = 0
    size: int = FIRST_SAMPLE_SIZE
    controls: list[Point] = field(default_factory=list)
    history: list[tuple[int, list[Point]]] = field(default_factory=list)


@dataclass(eq=False)
class Structure:
    """Of outputs in parts.

    Attributes:
        depends, hints: the variables that each part has been found to depend on, and those of a cheap model.
        is_dropped: whether the search has gone on without the parts' own models.
    """

    spreads: Numbers | None = None
    depends: dict[str, list[int]] = field(default_factory=dict)
    hints: dict[str, list[int]] = field(default_factory=dict)
    is_dropped: bool = False


@dataclass
class State:
    """That of the whole search.

    Attributes:
        basins: the leader, then its rivals.
        replications: in the ledger at the start of this round. Any more were added from outside.
        turns: what each stage has spent, over its share.
        landmarks: the plans to hold the answer against, with their roles.
        records: each output's metamodel at the gate.
        paused_until: the replications after which a model that failed is tried again.
        run_off, look: the paths of the latest run-off, and of the answer alone. The `claim` is the gap they bore out.
        proofs, looks: of targets; the best proof of each plan, and how many looks all have had.
        anchors: where the plans that are tried on the metamodels last led.
        hopeless: the latest rounds in which no plan had a chance of meeting the targets.
        scenarios: those that have been found to bind, and the plan that they were last `screened` at.
    """

    basins: list[Basin] = field(default_factory=list)
    rounds: int = 0
    replications: int = 0
    turns: dict[str, float] = field(default_factory=lambda: {"refine": 0.0, "explore": FIRST_WAIT / LEADER_SHARE})
    exploration: Exploration = field(default_factory=Exploration)
    landmarks: ByPoint[str] = field(default_factory=dict)
    records: dict[str, TrackRecord] = field(default_factory=dict)
    paused_until: int = 0
    run_off: int | None = None
    look: int | None = None
    claim: float | None = None
    proofs: ByPoint[Proof] = field(default_factory=dict)
    looks: float = 0.0
    anchors: list[Point] = field(default_factory=list)
    hopeless: int = 0
    front: Front = field(default_factory=Front)
    structure: Structure = field(default_factory=Structure)
    scenarios: list[str] = field(default_factory=list)
    screened: Point | None = None

    @classmethod
    def of(cls, saved: dict[str, Any] | None) -> "State":
        return cls() if saved is None else _adapter().validate_python(saved)

    def saved(self) -> dict[str, Any]:
        return _adapter().dump_python(self)


@cache
def _adapter() -> TypeAdapter[State]:
    return TypeAdapter(State)
