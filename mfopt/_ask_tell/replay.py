"""A search or another task on a mailbox: through what has been told, and then on, a round at a time."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Generic, NoReturn, TypeVar

from .._evaluation import Evaluator
from .._evaluation.calls import Replication
from .._results.result import Result
from .._search.run import assesses
from .._search.settings import describe, described
from .._solve.drive import drive
from .._solve.request import Request
from .._solve.stopping import Progress, StoppingRules
from .._what_if.task import Samples, Task
from .coroutine import Coroutine
from .mailbox import Mailbox, MailRunner

T = TypeVar("T")


class Replay(ABC, Generic[T]):
    """It can be run as often as is needed, one at a time. A round is known by the `settings` that asked for it."""

    def __init__(self, mailbox: Mailbox, settings: list[Any]) -> None:
        self._mailbox, self._settings = mailbox, json.dumps(settings)

    @abstractmethod
    def _work(self, runner: MailRunner, watch: Callable[[Progress], None]) -> T: ...

    def _essentials(self, settings: str) -> list[Any]:
        return list(json.loads(settings))

    def open_ids(self) -> list[int]:
        """Those of the store's round, whichever process asked for it, unless a setting has changed since."""
        is_same = self._essentials(self._mailbox.round.get("settings", "[]")) == self._essentials(self._settings)
        return self._mailbox.open_ids() if is_same else []

    def run(self, coroutine: Coroutine[T], may_ask: bool = True) -> T:
        """It pauses for each round of jobs. Unless it `may_ask`, the first missing replication interrupts it."""
        about: dict[str, Any] = {"settings": self._settings}

        def watch(progress: Progress) -> None:
            coroutine.end_if_closed()
            about["progress"] = vars(progress) | {"x": progress.x.tolist()}

        def hand_out(runs: list[Replication]) -> None:
            if not may_ask:
                raise KeyboardInterrupt
            self._mailbox.hand_out(runs, **about)
            coroutine.pause()

        return self._work(MailRunner(self._mailbox, hand_out), watch)


class SearchReplay(Replay[Result]):
    def __init__(self, request: Request, mailbox: Mailbox) -> None:
        problem, solver = request.problem.with_models(simulate=_elsewhere), request.solver
        self._request = request.model_copy(update={"problem": problem})
        # A store that was made before targets had quantiles must still know its round.
        targets = describe(problem.targets)
        targets = [{key: own for key, own in each.items() if own or key != "quantile"} for each in targets]
        claim = describe([request.stops_within, request.confidence])
        question = [problem.goal.verb, problem.goal.output, targets, *claim]
        assumed = [problem.inputs.assumptions, request.scenarios.keys] if problem.inputs else []
        manner = describe([request.start, request.budget, request.batch_size, request.on_failure])
        super().__init__(mailbox, [*question, solver.name, described(solver), *manner, *assumed])

    def _essentials(self, settings: str) -> list[Any]:
        found = super()._essentials(settings)
        return found[:6] + found[7:] if assesses(self._request.solver) else found  # it can use runs of any settings

    def _work(self, runner: MailRunner, watch: Callable[[Progress], None]) -> Result:
        request, problem, mailbox = self._request, self._request.problem, self._mailbox
        evaluator = Evaluator(problem, request.budget, mailbox.seed, request.batch_size, runner, request.scenarios)
        evaluator.store_check = mailbox.check.summary if mailbox.check else ""
        result = drive(request, evaluator, StoppingRules(request, request.callback), watch)
        mailbox.require_noise(is_over=result.status != "interrupted")
        return result


class TaskReplay(Replay[T]):
    def __init__(self, task: Task[T], mailbox: Mailbox) -> None:
        self._task = task
        super().__init__(mailbox, [task.marks, task.problem.inputs.assumptions, task.options.budget])

    def _work(self, runner: MailRunner, watch: Callable[[Progress], None]) -> T:
        try:
            answer = self._task.answer(Samples(self._task.problem, runner, self._mailbox.seed))
        except KeyboardInterrupt:
            raise ValueError("There is no result until the first round of jobs has been told.") from None
        self._mailbox.require_noise(is_over=not self._mailbox.open_ids())
        return answer


def _elsewhere(x: object, rng: object, inputs: object = None, resource: int | None = None) -> NoReturn:
    """Stands for the simulator, to show the arguments that a job can carry."""
    raise AssertionError("An optimizer's replications come from its mailbox.")
