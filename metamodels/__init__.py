"""Metamodels of simulation output: data in, predictions out.

Put the output in `Observations`, `fit` a model to it, then `predict` or take its `gradient`.
"""

import lazy_loader

# __init__.pyi lists the names. Each is imported on first use, since BoTorchMetamodel loads torch, which takes seconds.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
