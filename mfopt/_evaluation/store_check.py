"""Whether a store's replications are still those of the user's functions. Any that are not are set aside.

An edit to a function's code, to a value that it names or to a file that it read can be seen. Nothing can list all
else that it depends on, so some of its stored replications are always made again. A value that changes during a run
is working state, such as a cache or a count. It shows no edit, but more is made again if it is new to the store.
"""

import logging
import os
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

from .._support.errors import SimulationError
from .._support.wording import counted, listed
from .budget import Stop
from .calls import Replication
from .files_read import Digests, digest, note_file
from .fingerprint import ITSELF, fingerprint, named_values, platform
from .repeats import contrast, covering, differing, most_telling
from .runner import Finished, Runner
from .store import Store

USUAL_COUNT = 8
CLAIM_SHARE = 0.2  # of the store, the most that is made again for a claim that rests on nothing else
LOG = logging.getLogger("mfopt")


class StoreCheck:
    """The check of the functions of these `fidelities`. With a `count` of 0 the store is used whatever has changed."""

    def __init__(self, store: Store, runner: Runner, fidelities: list[int], count: int | None) -> None:
        self._store, self._runner, self._count = store, runner, count
        self._functions = {fidelity: runner.models[fidelity].function for fidelity in fidelities}
        # All are taken first, as running one function may change what another holds.
        self._values = {fidelity: named_values(function) for fidelity, function in self._functions.items()}
        self._verdicts = {fidelity: self._compare_values(fidelity) for fidelity in fidelities}
        self._read: dict[int, Digests] = {fidelity: {} for fidelity in fidelities}
        self._vouched: list[int] = []
        self._repeated: set[Replication] = set()
        self._unsteady: set[tuple[int, str]] = set()
        self._findings: dict[int, str] = {}
        runner.on_files = self.note_files

    @property
    def summary(self) -> str:
        """What was reused and what was checked, in words that may go into a report."""
        return " ".join(self._findings.values())

    def run(self) -> None:
        try:
            for fidelity in self._functions:
                self._check(fidelity)
        except Stop as stop:
            raise TimeoutError(
                f"{stop.reason.message} The store {self._store.path} could not be checked, and was left as it is. "
                "Run again once there are workers."
            ) from None

    def confirm(self) -> bool:
        """For a claim that has come from the store alone: whether its latest evidence repeats, or was set aside."""
        if self._runner.simulated or self._count == 0 or not (stored := self._stored(0)):
            return True
        change = self._difference(0, stored, covering(stored)[: int(CLAIM_SHARE * len(stored))])
        self._conclude(0, stored, change)
        return not change

    def close(self) -> None:
        """Record the working state, as the run leaves it."""
        for fidelity in self._vouched:
            first, last = self._values[fidelity], named_values(self._functions[fidelity])
            moved = {name: value for name, value in last.items() if value != first.get(name)}
            with suppress(OSError):  # a full disk has been reported already
                self._record(fidelity, working=self._known("working", fidelity) | moved)

    def note_files(self, fidelity: int, files: Digests) -> None:
        """Count these among the files that a function has read."""
        read = self._read[fidelity]
        # A file that is edited during the run gets a digest that nothing will match.
        news = {path: found if read.get(path, found) == found else "edited" for path, found in files.items()}
        if any(path.endswith(".py") for path in news.keys() - read.keys()):  # a module that the call has imported
            self._values[fidelity] = named_values(self._functions[fidelity]) | self._values[fidelity]
        if not news.items() <= read.items():
            read |= news
            if fidelity in self._vouched:
                self._vouch(fidelity)

    def _compare_values(self, fidelity: int) -> tuple[bool, str]:
        """Whether the store knows the function as it is, and how it shows an edit, if it does."""
        now, then, working = self._values[fidelity], self._known("values", fidelity), self._known("working", fidelity)
        if not then:  # earlier releases kept digests of the whole
            known = self._known("fingerprints", fidelity)
            return bool(known) and fingerprint(self._functions[fidelity]) in known, ""
        other = [name for name, value in now.items() if value not in (then.get(name, value), working.get(name, ""))]
        edited = [name for name in other if name not in working]
        if edited and self._known("platforms", fidelity) == platform():
            return False, f"Its code, or a value that it names, is not what it was: {listed(edited[:3])}."
        return not other and None not in now.values(), ""

    def _check(self, fidelity: int) -> None:
        stored, (is_known, change) = self._stored(fidelity), self._verdicts[fidelity]
        change = change or self._edited_files(fidelity)
        if stored and self._count == 0:
            self._trust(fidelity, stored, change)
            return
        if stored and not change:
            chosen = most_telling(stored, self._runner.models[fidelity].outputs)[: self._count or USUAL_COUNT]
            change = self._difference(fidelity, stored, chosen) or self._edited_files(fidelity)
            files = self._files(fidelity)
            is_certain = is_known and self._read[fidelity].keys() <= files.keys() and all(map(digest, files))
            if not (change or is_certain or self._count):  # as after an upgrade, or once files have been moved
                change = self._difference(fidelity, stored, covering(stored))
        if stored:
            self._conclude(fidelity, stored, change)
        if stored and not change:
            self._read[fidelity] |= {path: found for path, found in self._files(fidelity).items() if digest(path)}
        if change or not stored or self._known("platforms", fidelity) != platform():
            self._record(fidelity, values={}, working={}, platforms=platform())
        self._vouched.append(fidelity)
        self._vouch(fidelity)

    def _vouch(self, fidelity: int) -> None:
        """Record what the stored values rest on. Files are named from the store's folder, as a project may be moved."""
        folder, files = self._store.path.absolute().parent, {}
        for path, found in self._read[fidelity].items():
            files[os.path.relpath(path, folder) if path.startswith(folder.anchor) else path] = found
            note_file(path)  # whatever this run is part of rests on them too
        self._record(fidelity, values=self._values[fidelity] | self._known("values", fidelity), files=files)

    def _edited_files(self, fidelity: int) -> str:
        now = {path: self._read[fidelity].get(path) or digest(path) for path in self._files(fidelity)}
        edited = [path for path, then in self._files(fidelity).items() if now[path] not in (None, then)]
        return f"It read {listed(edited)}, which has been edited." if edited else ""

    def _difference(self, fidelity: int, stored: Finished, chosen: list[Replication]) -> str:
        """How the function shows that it has changed, when those that are `chosen` are made again."""
        model, chosen = self._runner.models[fidelity], [job for job in chosen if job not in self._repeated]
        if chosen:
            LOG.info(f"Checking {model.role}: running {len(chosen):,} stored replications again, outside the budget.")
        self._repeated.update(chosen)
        failed = {job for job in chosen if self._store.has_failed(job)}
        if any(map(self._now_runs, failed)):
            self._store.forget_failures()
        try:
            now = self._runner.repeated({job: stored[job] for job in chosen if job not in failed})
        except SimulationError as error:
            error.add_note(f"This came up in the check of {self._store.path}, which was left as it is.")
            raise
        changed = {name: job for job in reversed(now) for name in differing(model.outputs, stored[job], now[job])}
        if not (changed := {name: job for name, job in changed.items() if (fidelity, name) not in self._unsteady}):
            return ""
        # An output such as the running time differs from call to call, but once it is rounded only in some.
        needed = [changed[name] for name in model.outputs.needed_in(changed) if name in changed]
        again = self._runner.repeated({job: now[job] for job in needed[:1] or now})
        unsteady = {name for job in again for name in differing(model.outputs, now[job], again[job])}
        if unsteady & set(model.outputs.needed_in(unsteady)):
            return "It does not repeat on equal random numbers, so draw all its randomness from rng."
        self._unsteady |= {(fidelity, name) for name in unsteady}
        return next((contrast(model, j, stored[j], now[j]) for name, j in changed.items() if name not in unsteady), "")

    def _now_runs(self, job: Replication) -> bool:
        with suppress(SimulationError):
            return replace(self._runner, retries=0).repeated({job: None})[job] is not None
        return False

    def _conclude(self, fidelity: int, stored: Finished, change: str) -> None:
        role, held = self._runner.models[fidelity].role, counted(len(stored), "replication")
        if not change:
            count = sum(job.fidelity == fidelity for job in self._repeated)
            LOG.info(finding := f"Checked {role}: {count:,} of its {held} in the store gave the same values again.")
            self._findings[fidelity] = finding
            return
        if self._store.jobs and not fidelity:
            raise ValueError(
                f"The results told to {self._store.path} are not this simulator's. {change} Give another store."
            )
        self._findings[fidelity] = f"The store held {held} that {role} may no longer give. They were not used."
        copy = self._store.set_aside(fidelity)
        warnings.warn(
            f"Starting afresh with {role}, which has changed since {self._store.path} was filled. {change} The old "
            f"store is now {copy}. If its {held} still hold, put it back, and run with recheck set to 0.",
            stacklevel=2,
        )

    def _trust(self, fidelity: int, stored: Finished, change: str) -> None:
        role, held = self._runner.models[fidelity].role, counted(len(stored), "stored replication")
        although = ", although it has changed since" if change else ""
        self._findings[fidelity] = f"As asked, {held} of {role} were reused with no check{although}."
        if change:  # the store will hold the values of two functions, so it must match neither
            LOG.info(self._findings[fidelity])
            self._record(fidelity, values={ITSELF: "mixed"}, working={}, platforms=platform())

    def _stored(self, fidelity: int) -> Finished:
        """The replications that the run could be served."""
        accept, entries = self._runner.models[fidelity].outputs.accept, self._store.entries(fidelity)
        if self._runner.on_failure == "stop":
            entries = {job: entry for job, entry in entries.items() if entry.failure is None}
        values = {job: entry.value for job, entry in entries.items()}
        usable = {job: value for job, value in values.items() if value is None or accept(value)}
        # A simulator that has gained a needed output must still not add its values to those of another.
        return usable if usable or fidelity else values

    def _files(self, fidelity: int) -> Digests:
        folder = self._store.path.absolute().parent
        return {os.path.abspath(folder / path): found for path, found in self._known("files", fidelity).items()}

    def _known(self, key: str, fidelity: int) -> Any:
        return self._store.notes.get(key, {}).get(str(fidelity), {})

    def _record(self, fidelity: int, **notes: object) -> None:
        self._store.note(**{key: self._store.notes.get(key, {}) | {str(fidelity): new} for key, new in notes.items()})
