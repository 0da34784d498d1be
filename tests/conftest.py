import gc
import os

from hypothesis import settings

# Test processes share the cores; threaded linear algebra would only make them fight.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# With PyTorch and thousands of tests in memory, each collection is slow.
gc.set_threshold(50_000)

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("quick")
