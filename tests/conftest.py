import gc
import os
from collections import Counter

import pytest
from hypothesis import settings

# Test processes share the cores; threaded linear algebra would only make them fight.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# With PyTorch and thousands of tests in memory, each collection is slow.
gc.set_threshold(50_000)

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("quick")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    cases = Counter()
    for item in items:
        if item.get_closest_marker("sampled"):
            if cases[item.function] % 4:
                item.add_marker("slow")
            cases[item.function] += 1


@pytest.fixture
def soon_idle(monkeypatch):
    """A solver of the user's that asks for nothing new is ended at once, and not after seconds."""
    monkeypatch.setattr("mfopt._search.supervisor.MOST_IDLE_REQUESTS", 50)
