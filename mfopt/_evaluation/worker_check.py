"""Whether what workers make is what this process would have made alone.

A worker imports the user's modules afresh, so it lacks any setting that was made on them here. And calls that run at
one time may share a scratch file. Neither raises an error, so a few replications are made again as the run goes on.
"""

import os
import warnings
from collections import defaultdict
from contextlib import chdir, suppress
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice

from .._problem import Reading
from .._support.errors import SimulationError
from .._support.wording import listed
from .calls import Model, Replication
from .fingerprint import NamedValues, named_values
from .repeats import contrast, covering, differing, extremes, twins
from .runner import Finished, Runner
from .workers import InProcess, copied

EACH_TIME = 3  # replications
IN_DOUBT, IN_DOUBT_AT_END = 10, 100  # more, if the workers are seen to hold other values
PATIENCE = 8  # repeats that must agree before a simulator is taken to repeat
GROWTH = 4  # in the number that workers have made, from one check to the next

NO_REPEAT = (
    "It does not repeat even in one process, so its values cannot be checked. Draw all randomness from the generator "
    "or seed that it is given, and keep no state between calls. If that cannot be done, set check_workers to false."
)
INTERFERENCE = (
    "Alone on a worker it repeats, so calls that run at one time disturb each other. They probably share a scratch "
    "file or a global variable. Give each call its own, or use one worker."
)
OTHER_SETTINGS = (
    "A worker imports your modules afresh, so it probably lacks a setting that was made after the import, as by "
    "`depot.DEMAND = 40`. Pass that as an argument, as in functools.partial(depot.simulate, demand=40). On another "
    "machine, a data file, an environment variable or the version of a package may also differ."
)


class WorkerCheck:
    """The check of one `runner`'s workers. If it fails, what they made is taken out of the store."""

    def __init__(self, runner: Runner, timeout: float | None, is_serial: bool) -> None:
        self._store, self._models, self._timeout, self._is_serial = runner.store, runner.models, timeout, is_serial
        runner.reports.update({fidelity: [] for fidelity, model in self._models.items() if model.cost})
        self._on_worker = replace(runner, on_files=None, on_batch=None)
        self._folder, self._is_unrepeatable = os.getcwd(), False
        self._made: dict[int, Finished] = defaultdict(dict)
        self._checked: dict[int, int] = defaultdict(int)

    def add(self, batch: Finished) -> None:
        for job, reading in batch.items():
            self._made[job.fidelity][job] = reading
        for fidelity, made in self._made.items():
            if len(made) >= GROWTH * self._checked[fidelity]:
                self._check(fidelity, IN_DOUBT)

    def finish(self) -> None:
        """Check what the simulator has made since the last time, and its last replication, which is the answer's."""
        self._check(0, IN_DOUBT_AT_END, *islice(reversed(self._made[0]), 1))

    def other_values(self, fidelity: int) -> list[str]:
        """The names of those on which the workers agree with each other, call after call, but not with this process."""
        held, reports = self._copies[fidelity][1], self._on_worker.reports[fidelity]
        theirs = {name: {report[name] for report in reports if name in report} for name in held}
        return [name for name, values in theirs.items() if len(values) == 1 and held[name] not in values]

    def _check(self, fidelity: int, in_doubt: int, *chosen: Replication) -> None:
        made = self._made[fidelity]
        new, self._checked[fidelity] = dict(islice(made.items(), self._checked[fidelity], None)), len(made)
        suspects = dict.fromkeys(chain(twins(new), extremes(new, self._models[fidelity].outputs), new))
        more = covering(made)[:in_doubt] if self.other_values(fidelity) else []
        for job in dict.fromkeys([*islice(suspects, EACH_TIME), *chosen, *more]):
            if not self._is_unrepeatable:
                self._require_repeat(job, made[job])

    @cached_property
    def _copies(self) -> dict[int, tuple[Model, NamedValues]]:
        """Of the models as they were sent, so that a call leaves nothing, such as a connection, in the user's own."""
        models, workers = self._models, self._on_worker.workers
        with suppress(Exception):  # the model may be installed only where the workers are
            models = copied(workers.sent) if workers and workers.sent else models
        return {each: (models[each], named_values(models[each].function)) for each in self._on_worker.reports}

    def _alone(self, job: Replication) -> Reading | None:
        models = {job.fidelity: self._copies[job.fidelity][0]}
        with suppress(SimulationError), chdir(self._folder):
            alone = Runner(models, InProcess(models, self._timeout)).repeated({job: None})[job]
            self._folder = os.getcwd()
            return alone
        return self._there(job)

    def _there(self, job: Replication) -> Reading | None:
        return self._on_worker.repeated({job: None})[job]

    def _require_repeat(self, job: Replication, value: Reading | None) -> None:
        model, alone, names = self._models[job.fidelity], self._alone(job), self.other_values(job.fidelity)
        if not (changed := differing(model.outputs, value, alone)):
            return
        unsteady = differing(model.outputs, alone, self._alone(job))
        if not (needed := set(changed) & set(model.outputs.needed_in(changed))):
            # The search does not use these, and a running time or the name of a machine is meant to differ.
            if steady := [name for name in changed if name not in unsteady]:
                message = f"On a worker, {model.role} gives another {listed(steady)}. {OTHER_SETTINGS}"
                warnings.warn(message, stacklevel=2)
            return
        again = (needed.intersection(differing(model.outputs, value, self._there(job))) for _ in range(PATIENCE))
        if self._is_serial and not names and (needed & set(unsteady) or any(again)):
            self._is_unrepeatable = True  # which does no harm, as no two calls run at one time
            return
        cause = NO_REPEAT
        if not needed & set(unsteady):
            cause = OTHER_SETTINGS if needed & set(differing(model.outputs, alone, self._there(job))) else INTERFERENCE
        if names and cause != INTERFERENCE:
            cause = f"The workers hold another value of {listed(names[:3])}. {cause}"
        difference = contrast(model, job, value, alone)
        error = SimulationError(f"On the workers, {model.role} does not give what it gives alone. {difference} {cause}")
        if self._store is not None:
            copy = self._store.set_aside(job.fidelity, only_added=True)
            error.add_note(f"What the workers made has been taken out of the store, of which {copy} is a copy.")
        raise error
