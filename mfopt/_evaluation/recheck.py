"""Whether a store's replications are still those of the user's functions.

Nothing can list all that a simulator depends on, so some stored replications are always run again. A fingerprint that
differs only makes the check larger, and is reported.
"""

import logging
import math
import warnings
from contextlib import suppress

from .._problem import Reading
from .._support.errors import SimulationError
from .._support.wording import counted, listed
from .budget import Stop
from .calls import Model, Replication
from .fingerprint import fingerprint
from .runner import Finished, Runner
from .specimens import telling
from .store import UNTOUCHED, Entry, Store
from .workers import Workers

USUAL_COUNT = 8
FEWEST_AFTER_CHANGE, MOST_AFTER_CHANGE = 10, 100  # and between them, a tenth of what is stored
OWN_SCATTER = 10  # how many times its own scatter a function that never repeats may be from the store
LOG = logging.getLogger("mfopt")


def how_many(asked: int | None, stored: int, is_edited: bool) -> int:
    if asked is not None:
        return asked
    return min(max(stored // 10, FEWEST_AFTER_CHANGE), MOST_AFTER_CHANGE) if is_edited else USUAL_COUNT


def is_same(old: float, new: float) -> bool:
    return math.isclose(old, new, rel_tol=1e-9) or (math.isnan(old) and math.isnan(new))


def tell(finding: str, is_doubtful: bool) -> None:
    if is_doubtful:
        warnings.warn(finding, stacklevel=3)
    else:
        LOG.info(finding)


class Recheck:
    """The check of one store, which is not written to until it has passed.

    Attributes:
        findings: for each function with stored replications, what was checked, in words.
        fingerprints: those that the store should hold from now on.
    """

    def __init__(self, store: Store, models: dict[int, Model], workers: Workers, retries: int, deadline: float) -> None:
        self._store, self._models = store, models
        self._runner, self._one_try = Runner(models, workers, retries=retries), Runner(models, workers)
        self._runner.deadline = self._one_try.deadline = deadline
        self._vouched: list[int] = []
        self.findings: list[str] = []
        self.fingerprints = dict(store.fingerprints)

    def run(self, count: int | None, with_failures: bool) -> None:
        """Raise a `ValueError` if a function has changed. Stored failures matter only to a run that rules them out."""
        # All are taken first, as running one function may change what another holds.
        fingerprints = {fidelity: fingerprint(model.function) for fidelity, model in self._models.items()}
        for fidelity, model in self._models.items():
            current, entries = fingerprints[fidelity], self._in_use(fidelity, with_failures)
            is_known = current in self.fingerprints.get(str(fidelity), ())
            is_edited = bool(entries) and not is_known
            if entries:
                try:
                    self._check(model, entries, how_many(count, len(entries), is_edited), is_edited)
                except Stop as stop:
                    raise TimeoutError(
                        f"{stop.reason.message} The store {self._store.path} could not be checked, and was left as it "
                        "is. Run again once there are workers."
                    ) from None
            if is_edited and count == 0:
                continue  # so that the next check still knows of the edit
            if not is_known:
                self.fingerprints[str(fidelity)] = [current]
            self._vouched.append(fidelity)

    def vouch_again(self) -> None:
        """A function that keeps a cache or a count has another fingerprint after a run, and is still the same."""
        for fidelity in self._vouched:
            self._store.fingerprints[str(fidelity)][1:] = [fingerprint(self._models[fidelity].function)]
        with suppress(OSError):  # at worst the next run checks more
            self._store.save_description()

    def _in_use(self, fidelity: int, with_failures: bool) -> dict[Replication, Entry]:
        entries, accept = self._store.entries(fidelity), self._models[fidelity].outputs.accept
        entries = {job: entry for job, entry in entries.items() if with_failures or entry.failure is None}
        usable = {job: entry for job, entry in entries.items() if entry.value is None or accept(entry.value)}
        # A simulator that has gained a needed output must still not add its values to those of another.
        return usable if usable or fidelity else entries

    def _check(self, model: Model, entries: dict[Replication, Entry], count: int, is_edited: bool) -> None:
        chosen, path = telling(entries, model.outputs, count), self._store.path
        share = f"{len(chosen):,} of its {counted(len(entries), 'replication')} in {path}"
        if chosen:
            LOG.info(f"Checking {model.role}: running {share} again, outside the budget.")
        stored = {job: entries[job].value for job in chosen if entries[job].failure is None}
        restless = self._require_repeats(model, stored, is_edited)
        points = f"{len({job.x for job in chosen}):,} of {counted(len({job.x for job in entries}), 'point')}"
        said = [f"Checked {model.role}: {share}, at {points}, gave the stored values again."]
        if not chosen:
            said = [f"Did not check {model.role} against {path}, as recheck is 0."]
        if restless:
            said = [
                f"Could not check {model.role} closely: {share} were run again, but its {listed(restless)} does not "
                "repeat on equal random numbers. Draw all randomness from rng, or start a new store after any change."
            ]
        if any(self._now_runs(job) for job in chosen if job not in stored):
            self._store.forget_failures()
            said.append("One that had failed now runs, so the points that failures ruled out are tried again.")
        if is_edited:
            said.insert(0, f"The code of {model.role}, or a value that it uses, has changed since the store was used.")
            if len(chosen) < len(entries):
                said.append("If the change may affect the others, raise recheck or start a new store.")
        self.findings.append(" ".join(said))
        tell(self.findings[-1], is_doubtful=is_edited or bool(restless))

    def _require_repeats(self, model: Model, stored: Finished, is_edited: bool) -> list[str]:
        """Refuse a function that gives other values. Return the needed outputs that differ whenever it is run."""
        now = self._repeated(stored)
        gaps = {job: found for job in stored if (found := _gaps(model, stored[job], now.get(job)))}
        for job, found in gaps.items():
            if math.inf in found.values() or (is_edited and found.keys() & set(model.outputs.needed)):
                raise self._refusal(model, job, stored[job], now.get(job))
        # An output such as the running time differs each time, which is no sign of a change.
        again, scatter = self._repeated({job: now[job] for job in gaps}), dict[str, float]()
        for job in gaps:
            for name, gap in _gaps(model, now[job], again.get(job)).items():
                scatter[name] = max(gap, scatter.get(name, 0))
        for job, found in gaps.items():
            for name, gap in found.items():
                if name not in scatter or (name in model.outputs.needed and gap > OWN_SCATTER * scatter[name]):
                    raise self._refusal(model, job, stored[job], now[job])
        return [name for name in model.outputs.needed if name in scatter]

    def _repeated(self, stored: Finished) -> Finished:
        # In one batch, an infeasible replication would keep the others at its point from being run.
        batches = [[job for job in stored if stored[job] is not None], *([j] for j in stored if stored[j] is None)]
        finished = Finished()
        try:
            for batch in filter(None, batches):
                self._runner.run(batch, finished)
        except SimulationError as error:
            error.add_note(f"This replication did not fail when it was stored in {self._store.path}. {UNTOUCHED}")
            raise
        return finished

    def _now_runs(self, job: Replication) -> bool:
        finished = Finished()
        with suppress(SimulationError):
            self._one_try.run([job], finished)
        return finished.get(job) is not None

    def _refusal(self, model: Model, job: Replication, old: Reading | None, new: Reading | None) -> ValueError:
        then, now = ("no value" if reading is None else reading for reading in (old, new))
        return ValueError(
            f"The store {self._store.path} is from a different problem: {model.role} has changed. "
            f"At x = {model.space.plan(job.x)} it gave {then}, and on the same random numbers it now gives {now}. "
            + UNTOUCHED
        )


def _gaps(model: Model, stored: Reading | None, now: Reading | None) -> dict[str, float]:
    """By how much each output differs. A function may gain or lose outputs, so long as it keeps one."""
    if stored is None and now is None:
        return {}
    old, new = ({} if reading is None else model.outputs.by_name(reading) for reading in (stored, now))
    if not (kept := [name for name in old if name in new]):
        return {"": math.inf}
    gaps = {name: abs(old[name] - new[name]) for name in kept if not is_same(old[name], new[name])}
    return {name: math.inf if math.isnan(gap) else gap for name, gap in gaps.items()}
