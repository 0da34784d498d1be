"""Whether what workers make is what this process would have made alone.

A worker imports the user's modules afresh, so it lacks any setting that was made on them here. And calls that run at
one time may share a scratch file. Neither raises an error, so a few replications are made again as the run goes on.
"""

import warnings
from collections import defaultdict
from dataclasses import replace
from itertools import chain, islice

from .._problem import Reading
from .._support.errors import SimulationError
from .._support.wording import listed
from .calls import Replication
from .repeats import contrast, differing, extremes, twins
from .runner import Finished, Runner
from .workers import InProcess

EACH_TIME = 3  # replications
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

    def __init__(self, runner: Runner, timeout: float | None) -> None:
        self._store, self._models = runner.store, runner.models
        self._on_worker = replace(runner, on_files=None, on_batch=None)
        self._here = Runner(runner.models, InProcess(runner.models, timeout))
        self._unchecked: dict[int, Finished] = defaultdict(dict)
        self._checked: dict[int, int] = defaultdict(int)

    def add(self, batch: Finished) -> None:
        for job, reading in batch.items():
            self._unchecked[job.fidelity][job] = reading
        for fidelity, made in list(self._unchecked.items()):
            if len(made) >= (GROWTH - 1) * self._checked[fidelity]:
                self._check(fidelity)

    def finish(self) -> None:
        """Check what the simulator has made since the last time."""
        self._check(0)

    def _check(self, fidelity: int) -> None:
        made = self._unchecked.pop(fidelity, {})
        self._checked[fidelity] += len(made)
        suspects = dict.fromkeys(chain(twins(made), extremes(made, self._models[fidelity].outputs), made))
        for job in islice(suspects, EACH_TIME):
            self._require_repeat(job, made[job])

    def _require_repeat(self, job: Replication, value: Reading | None) -> None:
        model, runner = self._models[job.fidelity], self._here
        try:
            alone = runner.repeated({job: value})[job]
        except SimulationError:  # the model may be installed only where the workers are
            runner = self._on_worker
            alone = runner.repeated({job: value})[job]
        if not (changed := differing(model.outputs, value, alone)):
            return
        unsteady = differing(model.outputs, alone, runner.repeated({job: value})[job])
        if not (needed := set(changed) & set(model.outputs.needed)):
            # The search does not use these, and a running time or the name of a machine is meant to differ.
            if steady := [name for name in changed if name not in unsteady]:
                warnings.warn(
                    f"On a worker, {model.role} gives another {listed(steady)}. {OTHER_SETTINGS}", stacklevel=2
                )
            return
        cause = NO_REPEAT
        if not needed & set(unsteady):
            differs_there = differing(model.outputs, alone, self._on_worker.repeated({job: value})[job])
            cause = OTHER_SETTINGS if needed & set(differs_there) else INTERFERENCE
        difference = contrast(model, job, value, alone)
        error = SimulationError(f"On the workers, {model.role} does not give what it gives alone. {difference} {cause}")
        if self._store is not None:
            copy = self._store.set_aside(job.fidelity, only_added=True)
            error.add_note(f"What the workers made has been taken out of the store, of which {copy} is a copy.")
        raise error
