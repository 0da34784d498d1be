"""Whether a store's replications are still those of the user's functions."""

import math
from contextlib import suppress

from .._problem import Reading
from .._support.errors import SimulationError
from .calls import Model
from .fingerprint import fingerprint
from .runner import Finished, Runner
from .store import UNTOUCHED, Store


def vouched_for(store: Store, runner: Runner) -> dict[str, list[str]]:
    """The fingerprints that the store should now hold. Changed code is refused unless it repeats stored values."""
    fingerprints = dict(store.fingerprints)
    for fidelity, model in runner.models.items():
        current = fingerprint(model.function)
        if current in fingerprints.get(str(fidelity), ()):
            continue
        stored, repeated = store.specimens(fidelity), Finished()
        try:
            if stored:
                runner.run(list(stored), repeated)
        except SimulationError as error:
            error.add_note(f"This replication is in {store.path}, and was run again because {model.role} has changed.")
            raise
        for job, value in stored.items():
            now = repeated.get(job)
            if now is None or not _repeats(model, value, now):
                raise ValueError(
                    f"The store {store.path} is from a different problem: {model.role} has changed. At x = {job.x} it "
                    f"gave {value}, and on the same random numbers it now gives {'no value' if now is None else now}. "
                    + UNTOUCHED
                )
        fingerprints[str(fidelity)] = [current]
    return fingerprints


def vouch_again(store: Store, models: dict[int, Model]) -> None:
    """A function that keeps a cache or a count has another fingerprint after a run, and is still the same."""
    for fidelity, model in models.items():
        store.fingerprints[str(fidelity)][1:] = [fingerprint(model.function)]
    with suppress(OSError):  # at worst the next run makes a spot check
        store.save_description()


def _repeats(model: Model, stored: Reading, now: Reading) -> bool:
    """A function may have gained or lost outputs, so long as it repeats those that it has kept."""
    old, new = model.outputs.by_name(stored), model.outputs.by_name(now)
    pairs = [(old[name], new[name]) for name in old if name in new]
    return bool(pairs) and all(math.isclose(a, b, rel_tol=1e-9) or (math.isnan(a) and math.isnan(b)) for a, b in pairs)
