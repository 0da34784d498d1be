"""The driver on a mailbox: through what has been told, and then on, a round at a time."""

import json
from typing import Any, NoReturn

from .._evaluation import Evaluator
from .._evaluation.calls import Replication
from .._results.result import Result
from .._search.run import assesses
from .._search.settings import describe, described
from .._solve.drive import drive
from .._solve.request import Request
from .._solve.stopping import Progress, StoppingRules
from .coroutine import Coroutine
from .mailbox import Mailbox, MailRunner


class Replay:
    """It can be run as often as is needed, one at a time."""

    def __init__(self, request: Request, mailbox: Mailbox) -> None:
        problem, solver = request.problem.with_models(simulate=_elsewhere), request.solver
        self._request, self._mailbox = request.model_copy(update={"problem": problem}), mailbox
        # A store that was made before targets had quantiles must still know its round.
        targets = [
            {key: value for key, value in each.items() if value or key != "quantile"}
            for each in describe(problem.targets)
        ]
        question = [
            problem.goal.verb,
            problem.goal.output,
            targets,
            *describe([request.stops_within, request.confidence]),
        ]
        assumed = [problem.inputs.assumptions, request.scenarios.keys] if problem.inputs else []
        manner = [request.start, request.budget, request.batch_size, request.on_failure]
        self._settings = json.dumps([*question, solver.name, described(solver), *describe(manner), *assumed])

    def open_ids(self) -> list[int]:
        """Those of the store's round, whichever process asked for it, unless a setting has changed since."""
        then, now = json.loads(self._mailbox.round.get("settings", "[]")), json.loads(self._settings)
        if assesses(self._request.solver):  # it can use any run, whatever its own settings were
            del then[6:7], now[6:7]
        return self._mailbox.open_ids() if then == now else []

    def run(self, coroutine: Coroutine[Result], may_ask: bool = True) -> Result:
        """It pauses for each round of jobs. Unless it `may_ask`, the first missing replication interrupts it."""
        mailbox, request, problem = self._mailbox, self._request, self._request.problem
        about: dict[str, Any] = {"settings": self._settings}

        def watch(progress: Progress) -> None:
            coroutine.end_if_closed()
            about["progress"] = vars(progress) | {"x": progress.x.tolist()}

        def hand_out(runs: list[Replication]) -> None:
            if not may_ask:
                raise KeyboardInterrupt
            mailbox.hand_out(runs, **about)
            coroutine.pause()

        runner = MailRunner(mailbox, hand_out)
        evaluator = Evaluator(
            problem,
            request.budget,
            mailbox.seed,
            batch_size=request.batch_size,
            runner=runner,
            scenarios=request.scenarios,
        )
        evaluator.store_check = mailbox.check.summary if mailbox.check else ""
        result = drive(request, evaluator, StoppingRules(request, request.callback), watch)
        mailbox.require_noise(is_over=result.status != "interrupted")
        return result


def _elsewhere(x: object, rng: object, inputs: object = None, resource: int | None = None) -> NoReturn:
    """Stands for the simulator, to show the arguments that a job can carry."""
    raise AssertionError("An optimizer's replications come from its mailbox.")
