"""From a saved file back to a model. Only a class that is listed here is ever built from one."""

import inspect
import os
from collections.abc import Callable
from importlib import import_module
from typing import Any

from ._cheap import require_callable
from ._saving import checked_points, damaged, read, unpack

# By name, since only the GPs in the second row need torch.
SAVED_CLASSES = (
    *("CheapModel", "GMRF", "LocalGP", "LocalPolynomial", "OsorioChong", "PSpline"),
    *("AutoregressiveGP", "MultiOutputGP", "PhysicalGP", "SimulationGP"),
)


def load(path: str | os.PathLike[str], *, physical: Callable[[Any], Any] | None = None) -> Any:
    """The model that `model.save(path)` wrote, with its data. It predicts as it did then.

    A file holds no code, so it is safe to load one that you were sent.

    Args:
        physical: the cheap model again, if the saved model has one. It must give the values that it gave before.

    Returns:
        A fitted model of the class that was saved.
    """
    header, arrays = read(path)
    if header.get("model") not in SAVED_CLASSES:
        raise ValueError(f"{path} holds a {header.get('model')!r:.60}, which this mfopt does not have. Upgrade mfopt.")
    kind = getattr(import_module(__package__), header["model"])
    setting = inspect.signature(kind).parameters.get("physical")
    # Where the cheap model is optional, the file shows whether there was one.
    needs_physical = setting is not None and (setting.default is not None or "cheap_values" in arrays)
    if needs_physical != (physical is not None):
        remedy = "needs its cheap model: give it as" if needs_physical else "calls no cheap model: leave out"
        raise ValueError(f"The {kind.__name__} in {path} {remedy} the option physical.")
    if needs_physical:
        require_callable(physical)
    saved = unpack(path, header, arrays, physical)
    try:
        model = kind.from_saved(saved)
        model.predict(checked_points(saved.data))
    except (KeyError, TypeError, ValueError, IndexError, RuntimeError) as error:
        raise damaged(path, error) from error
    return model
