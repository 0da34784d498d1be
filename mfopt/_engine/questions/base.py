"""What the engine needs of a question."""

from abc import ABC, abstractmethod
from typing import ClassVar

from ..._evaluation import Reason
from ..._search.assessment import CONVERGED
from ..._support.errors import ModelFailure
from ..search import Search
from ..state import Basin


class Question(ABC):
    """Each method is one round, or part of one. Whatever must outlast it goes into the search's state."""

    explores: ClassVar[bool] = False  # for other basins

    def __init__(self, search: Search) -> None:
        self.search, self.state, self.evaluator = search, search.state, search.evaluator

    @abstractmethod
    def survey(self) -> None:
        """Find where to begin."""

    @abstractmethod
    def adopt(self) -> None:
        """Take note of replications and plans that have come from outside the search."""

    @abstractmethod
    def refine(self, basin: Basin) -> None:
        """Recommend, bound the regret and, unless the answer `is_ready`, simulate what tells most."""

    @abstractmethod
    def is_ready(self) -> bool:
        """Whether the regret is small enough for a stop to be tested."""

    @abstractmethod
    def certify(self) -> None:
        """Test the answer on fresh replications, and set the state's `claim` if it passes."""

    @abstractmethod
    def conclude(self) -> None:
        """Recommend, and say what is known of the answer. It simulates nothing."""

    def finish(self) -> None:
        """The search was stopped, and has a little left to spend on its answer."""
        self.conclude()

    def reason_to_stop(self) -> Reason | None:
        claim = self.state.claim
        return CONVERGED if claim is not None and claim <= self.search.tolerance() else None

    def search_plainly(self, failure: ModelFailure) -> None:
        """A round by simulation alone, since even the GP with no cheap model has failed."""
        raise failure
