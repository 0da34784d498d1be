"""Random streams.

A replication's stream is named by (seed, fidelity, sample path, replication number) and by nothing else. So two
points on one path get common random numbers, and no result depends on the order in which work was done.
"""

import random
from collections.abc import Sequence
from hashlib import blake2b
from typing import Any

import numpy as np

from metamodels import Observations

_REPLICATION, _SOLVER, _BOOTSTRAP, _FURTHER = 0, 1, 2, 3


def replication_stream(seed: int, fidelity: int, path: int, replication: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_REPLICATION, fidelity, path, replication)))


def further_stream(seed: int, path: int, replication: int) -> np.random.Generator:
    """For the draws that give a cheap model's mean, in the paired call of one replication."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_FURTHER, path, replication)))


def positions(rngs: Sequence[np.random.Generator]) -> list[object]:
    """They change with any draw from these, from streams that they spawn, or from Python's or NumPy's global ones."""
    generators: list[Any] = [rng.bit_generator for rng in rngs]
    own = [(generator.state, generator.seed_seq.n_children_spawned) for generator in generators]
    return [own, random.getstate(), np.random.get_state(legacy=False)["state"]["pos"]]  # noqa: NPY002


def first_path(seen: Sequence[Observations]) -> int:
    """Where a run numbers its sample paths from, so that they are new to a model that has `seen` earlier runs.

    Data do not say which streams made them. But no run that made them can have known their digest.
    """
    if not seen:
        return 0
    digest = blake2b(b"".join(data.x.tobytes() + data.y.tobytes() for data in seen), digest_size=4).digest()
    return (1 + int.from_bytes(digest) // 2) * 10**9


def solver_stream(seed: int, spawned: int = 0) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_SOLVER,), n_children_spawned=spawned))


def bootstrap_stream(seed: int, path: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_BOOTSTRAP, path)))


def integer_seed(rng: np.random.Generator) -> int:
    """A seed that any generator accepts: positive, and within a signed 32-bit integer."""
    return int(rng.integers(1, 2**31 - 1))
